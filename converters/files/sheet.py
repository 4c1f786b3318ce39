"""The cells of a CSV file or a worksheet, each knowing where the user will find it."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pp_inertia.core.errors import InputError

MAX_CELLS = 20_000_000

Cell = str | float  # trimmed text, "" if empty; a float only where a workbook holds a fraction


class Percent(float):
    """A number shown as a percentage. Its value is the fraction: 0.04 for 4%."""


class Uncomputed(str):
    """A formula whose result is not in the workbook."""


class Row(NamedTuple):
    line: int
    cells: list[Cell]  # without the empty cells at its end

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    path: str
    title: str | None  # None for a text file
    rows: list[Row]  # without the empty ones
    separator: str | None = None
    titles: tuple[str, ...] = ()  # of all the workbook's sheets
    may_be_garbled: bool = False  # it was read in a legacy code page

    @property
    def source(self) -> str:
        return self.path if self.title is None else f"{self.path}, sheet {self.title!r}"

    @property
    def names(self) -> list[str]:
        """What may say which data it holds: its title, then its file's name."""
        return [name for name in (self.title, Path(self.path).name) if name]

    def where(self, row: Row) -> str:
        return f"{self.source}, {'line' if self.title is None else 'row'} {row.line}"


def trimmed_row(line: int, cells: list[Cell]) -> Row:
    while cells and cells[-1] == "":
        cells.pop()
    return Row(line, cells)


def check_cell_count(count: int, source: str) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"{source}: the table has more than {MAX_CELLS:,} cells, which is the limit. "
            "Split a long horizon into several files, and solve each in windows with `run_rolling`."
        )
