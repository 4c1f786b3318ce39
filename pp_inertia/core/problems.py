"""Collect what is wrong with an input, and what was assumed, so that each is said once and in full."""

import difflib
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.errors import InputError

_SHOWN = 8


def listing(items: Iterable[Any]) -> str:
    """The first few items, and how many more there are."""
    items = list(items)
    more = f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return ", ".join(map(str, items[:_SHOWN])) + more


def suggestion(name: object, known: Iterable[str]) -> str:
    """A question that names the nearest known name, to append to a message; empty if none is near."""
    text, names = str(name).lower(), list(known)
    near = difflib.get_close_matches(text, names, 1, 0.6) or [n for n in names if n.startswith(text)]
    return f" (did you mean {near[0]!r}?)" if near else ""


def _shown(value: Any) -> str:
    text = f"{value:.10g}" if isinstance(value, float) else " ".join(repr(value).split())
    return text if len(text) <= 70 else text[:67] + "..."


class Problems:
    """Faults found so far, as rows of ``table, index, column, value, expected``."""

    def __init__(self) -> None:
        self._rows: dict[tuple[Any, ...], tuple[Any, ...]] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, table: str, index: Any, column: str | None, value: Any, expected: str) -> None:
        index, value = (item.item() if isinstance(item, np.generic) else item for item in (index, value))
        self._rows.setdefault((table, index, column, expected), (table, index, column, value, expected))

    def raise_any(self) -> None:
        if not self._rows:
            return
        alike = defaultdict(list)
        for table, index, column, value, expected in self._rows.values():
            alike[table, column, expected].append((index, value))
        lines = []
        for (table, column, expected), found in alike.items():
            for index, value in found[:_SHOWN]:
                place = table if index is None else f"{table} {index}"
                place += (f", `{column}`" if table == "options" else f", {column}") if column else ""
                lines.append(f"{place}: got {_shown(value)}, expected {expected}")
            if len(found) > _SHOWN:
                lines.append(f"... and {len(found) - _SHOWN:,} more like it")
        heading = [f"{len(self):,} problems in the input:"] if len(self) > 1 else []
        columns = ["table", "index", "column", "value", "expected"]
        frame = pd.DataFrame(list(self._rows.values()), columns=columns, dtype=object)
        raise InputError("\n  ".join(heading + lines), frame)
