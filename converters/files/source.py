"""Open a CSV file or a workbook, by what it holds rather than by its suffix."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Integral
from typing import TypeVar

from pp_inertia.converters.files.delimited import split_text
from pp_inertia.converters.files.excel import is_workbook, read_sheets
from pp_inertia.converters.files.labels import fold
from pp_inertia.converters.files.sheet import Sheet
from pp_inertia.converters.files.text import FilePath, decode, is_unicode, read_bytes
from pp_inertia.core.errors import InputError

Found = TypeVar("Found")


def open_sheets(
    path: FilePath,
    *,
    sheet: str | int | None = None,
    prefer: Callable[[str], object] = lambda title: True,
    encoding: str | None = None,
    names: Iterable[str] = (),
) -> list[Sheet]:
    """A text file's one table, or a workbook's ``sheet``, else those it prefers by title, else all.

    ``names`` are expected in the file, and settle its code page.
    """
    data, source = read_bytes(path), str(path)

    def choose(titles: list[str]) -> list[str]:
        if sheet is None:
            return [title for title in titles if prefer(title)] or titles
        for position, title in enumerate(titles):
            if sheet == position if isinstance(sheet, Integral) else fold(str(sheet)) == fold(title):
                return [title]
        raise InputError(f"{source}: there is no sheet {sheet!r}; it has {', '.join(map(repr, titles))}")

    if is_workbook(data, source):
        sheets = read_sheets(data, source, choose)
    elif sheet is not None:
        raise InputError(f"{source}: sheet={sheet!r} was given, but this is a text file and not a workbook")
    else:
        table = split_text(decode(data, source, encoding, names), source)
        sheets = [replace(table, may_be_garbled=not is_unicode(data))]
    if not any(each.rows for each in sheets):
        raise InputError(f"{sheets[0].source if len(sheets) == 1 else source}: it is empty")
    return [each for each in sheets if each.rows]


def only_one(tables: list[Found], sheet: Sheet, what: str) -> Found:
    """The one table that fits, of those in ``sheet``'s workbook."""
    if len(tables) != 1:
        raise InputError(
            f"{sheet.path}: {'more than one' if tables else 'no'} sheet seems to hold {what}. "
            f"Choose one of {', '.join(map(repr, sheet.titles))} with `sheet=`."
        )
    return tables[0]
