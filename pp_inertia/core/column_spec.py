"""What is said of one input column."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.option_checks import LARGEST, TOO_LARGE, span


@dataclass(frozen=True)
class Column:
    name: str
    tables: tuple[str, ...]
    unit: str
    meaning: str
    default: float = nan  # what an empty cell is read as; NaN leaves it to the reader
    unset: str = ""  # the default in words, where it is not one number
    kind: str = "number"  # "number", "flag" or "text"
    low: float = 0.0
    high: float = inf
    above_low: bool = False  # `low` itself is refused
    unlimited: bool = False  # may be infinite
    required: bool = False
    profile: bool = False  # may vary by step
    ours: bool = True  # False for pandapower's own
    usual: tuple[float, float, str] | None = None  # a size outside this range suggests that other unit
    inert: bool = False  # no result of a run depends on it
    group: str = ""  # the table of the docs that shows it

    @property
    def allowed(self) -> str:
        words = {"flag": "True or False", "text": "text"}
        return words.get(self.kind, f"a number{span(self.low, self.high, self.above_low)}")

    def expected(self, value: float) -> str:
        """What to tell someone who gave a value that is refused."""
        if self._largest < abs(value) < inf:
            return self.allowed + TOO_LARGE
        return self.allowed + (" (a fraction, not a percentage)" if self.high == 1 < value <= 100 else "")

    def refuses(self, values: Floats) -> Bools:
        """Which values are out of range. An empty cell is not."""
        if self.kind == "flag":
            return ~np.isnan(values) & (values != 0) & (values != 1)
        too_low = values <= self.low if self.above_low else values < self.low
        huge = (np.isinf(values) | (np.abs(values) > self._largest)) & (not self.unlimited)
        return too_low | (values > self.high) | huge

    @property
    def _largest(self) -> float:
        """Money and power that is no mere limit go into the solver as they are."""
        as_given = self.unit.startswith("€") or self.name in (
            "p_mw",
            "scaling",
            "min_fault_level_mva",
            "min_scr",
        )
        return LARGEST if as_given else inf


def column_group(group: str, usual_tables: str, *rows: tuple[Any, ...], **shared: Any) -> list[Column]:
    """Each row is a name (or several alike), a unit, a meaning and the fields that differ from `shared`."""
    columns = []
    for names, unit, meaning, fields in rows:
        fields = {**shared, **fields}
        tables = tuple(fields.pop("tables", usual_tables).split())
        columns += [Column(name, tables, unit, meaning, group=group, **fields) for name in names.split()]
    return columns
