"""One call's changes to a net, which take effect together or not at all."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.core.errors import InputError, warn_user

_SHOWN = 10


class FileReading:
    """``draft`` is the net being changed. Call `own` before changing one of its tables."""

    def __init__(self, net: pandapowerNet) -> None:
        self.net, self.draft = net, copy.copy(net)
        self.notes: list[str] = []
        self._faults: list[str] = []
        self._problems: list[tuple[Any, ...]] = []

    def own(self, table: str) -> pd.DataFrame:
        if self.draft[table] is self.net[table]:
            self.draft[table] = self.net[table].copy()
        return self.draft[table]

    def fault(self, place: str, why: str, cell: tuple[str, int, str, Any] | None = None) -> None:
        """``cell`` is the table, index, column and value, where the fault is in a value."""
        self._faults.append(f"{place}: {why}")
        if cell:
            self._problems.append((*cell, why))

    def raise_faults(self) -> None:
        if not (count := len(self._faults)):
            return
        lines = [f"{count:,} problems in the file:"] * (count > 1) + self._faults[:_SHOWN]
        lines += [f"... and {count - _SHOWN:,} more"] * (count > _SHOWN)
        problems = pd.DataFrame(self._problems, columns=["table", "index", "column", "value", "expected"])
        raise InputError("\n  ".join(lines), problems if self._problems else None)


@contextmanager
def reading_into(net: pandapowerNet) -> Iterator[FileReading]:
    require_net(net)
    reading = FileReading(net)
    yield reading
    reading.raise_faults()
    for note in dict.fromkeys(reading.notes):  # first, since warnings may be set to raise
        warn_user(note)
    dict.update(net, reading.draft)
