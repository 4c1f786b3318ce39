"""The violations found so far."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Ints

_COLUMNS = {
    "check": object,
    "step": "Int64",
    "et": object,
    "element": "Int64",
    "amount": float,
    "unit": object,
    "detail": object,
}


class Named(Protocol):
    """The elements that the columns of a (steps, elements) array belong to."""

    @property
    def et(self) -> Any: ...

    @property
    def index(self) -> Ints: ...


@dataclass(frozen=True, eq=False)
class Subjects:
    et: Any
    index: Ints


class Findings:
    """An excess counts if it is above ``tolerance·(size + |limit|/100)``, with a size for each unit."""

    def __init__(self, tolerance: float, mw: float = 1.0, price: float = 1.0) -> None:
        self.tolerance = tolerance
        self.sizes = {"MW": mw, "MWh": mw, "t": mw, "MW·s": 10 * mw, "€": mw * price}
        self._parts: list[pd.DataFrame] = []

    def allowed(self, unit: str, limit: Any = 0.0) -> Any:
        size = np.nan_to_num(np.asarray(limit, dtype=float), posinf=0.0, neginf=0.0)
        return self.tolerance * (self.sizes.get(unit, 1.0) + np.abs(size) / 100)

    def at_most(
        self, check: str, who: Named, value: Any, limit: Any, unit: str, detail: str, first_step: int = 0
    ) -> None:
        """Both broadcast to (steps, elements). NaN in either means that nothing is required there."""
        with np.errstate(invalid="ignore"):
            excess = np.subtract(value, limit, dtype=float)
        step, place = np.nonzero(excess > self.allowed(unit, limit))
        if len(step):
            et = np.broadcast_to(who.et, len(who.index))[place]
            where = {"step": first_step + step, "et": et, "element": who.index[place]}
            what = {"amount": excess[step, place], "unit": unit, "detail": detail}
            self._parts.append(_typed(pd.DataFrame({"check": check, **where, **what})))

    def at_least(self, check: str, who: Named, value: Any, limit: Any, unit: str, detail: str) -> None:
        self.at_most(check, who, np.negative(value, dtype=float), -np.asarray(limit, float), unit, detail)

    def equal(self, check: str, who: Named, value: Any, expected: Any, unit: str, detail: str) -> None:
        with np.errstate(invalid="ignore"):
            above = np.abs(np.subtract(value, expected, dtype=float)) + expected
        self.at_most(check, who, above, expected, unit, detail)

    def note(self, check: str, detail: str, amount: float = np.nan, unit: str = "", **where: Any) -> None:
        """A violation that belongs to no element."""
        row = {"check": check, "amount": amount, "unit": unit, "detail": detail, **where}
        self._parts.append(_typed(pd.DataFrame([row])))

    def table(self) -> pd.DataFrame:
        return pd.concat(self._parts, ignore_index=True) if self._parts else _typed(pd.DataFrame())


def _typed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.reindex(columns=list(_COLUMNS)).astype(_COLUMNS)
