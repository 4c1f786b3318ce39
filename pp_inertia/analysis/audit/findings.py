"""The violations found so far."""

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


class Findings:
    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self._parts: list[pd.DataFrame] = []

    def at_most(self, check: str, who: Named, value: Any, limit: Any, unit: str, detail: str) -> None:
        """Both broadcast to (steps, elements). NaN in either means that nothing is required there."""
        with np.errstate(invalid="ignore"):
            self._add(check, who, np.subtract(value, limit, dtype=float), limit, unit, detail)

    def at_least(self, check: str, who: Named, value: Any, limit: Any, unit: str, detail: str) -> None:
        self.at_most(check, who, np.negative(value, dtype=float), -np.asarray(limit, float), unit, detail)

    def equal(self, check: str, who: Named, value: Any, expected: Any, unit: str, detail: str) -> None:
        with np.errstate(invalid="ignore"):
            self._add(check, who, np.abs(np.subtract(value, expected, dtype=float)), expected, unit, detail)

    def note(self, check: str, detail: str, amount: float = np.nan, unit: str = "") -> None:
        """A violation that belongs to no step or element."""
        row = {"check": check, "amount": amount, "unit": unit, "detail": detail}
        self._parts.append(_typed(pd.DataFrame([row])))

    def table(self) -> pd.DataFrame:
        return pd.concat(self._parts, ignore_index=True) if self._parts else _typed(pd.DataFrame())

    def _add(self, check: str, who: Named, excess: Any, size: Any, unit: str, detail: str) -> None:
        size = np.nan_to_num(np.asarray(size, dtype=float), posinf=0.0, neginf=0.0)
        step, place = np.nonzero(excess > self.tolerance * (1 + np.abs(size) / 100))
        if len(step):
            et = np.broadcast_to(who.et, len(who.index))[place]
            where = {"step": step, "et": et, "element": who.index[place], "amount": excess[step, place]}
            self._parts.append(
                _typed(pd.DataFrame({"check": check, **where, "unit": unit, "detail": detail}))
            )


def _typed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.reindex(columns=list(_COLUMNS)).astype(_COLUMNS)
