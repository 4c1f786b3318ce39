"""The free format that both kinds of file share: fields between commas or blanks, and a slash to end them."""

import re
from typing import NamedTuple

# A quote closes a text only before a separator, so that a name such as 'O'NEILL' stays whole.
_FIELD = re.compile(r"""\s*(?:(/)|,|('.*?'(?=[\s,/]|$)|".*?"(?=[\s,/]|$)|[^\s,/]+)\s*,?)""")
_FORTRAN_EXPONENT = re.compile(r"[-+]?[\d.]+[dD][-+]?\d+")
_TYPESET = str.maketrans("‘’“”−", "''\"\"-")


class Line(NamedTuple):
    number: int
    fields: list[str]  # texts keep their quotes; a field that is left out is ""
    comment: str | None  # what follows the slash; None if there is no slash


def split_line(number: int, text: str) -> Line:
    fields: list[str] = []
    text = text.translate(_TYPESET).rstrip()
    for match in _FIELD.finditer(text):
        if match[1]:
            return Line(number, fields, text[match.end() :])
        fields.append(match[2] or "")
    return Line(number, fields, None)


def is_quoted(field: str) -> bool:
    return field.startswith(("'", '"'))


def is_unclosed(field: str) -> bool:
    return is_quoted(field) and (len(field) < 2 or field[-1] != field[0])


def plain(field: str) -> str:
    """Without quotes and padding, and a number as Python reads it."""
    if is_quoted(field):
        return field[1:-1].strip()
    return field.lower().replace("d", "e") if _FORTRAN_EXPONENT.fullmatch(field) else field
