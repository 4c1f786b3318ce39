"""The files named by --dyr, --workbook, --units, --profile and --limits."""

import os
import re
from argparse import Namespace
from typing import Any, NamedTuple

import pp_inertia as ppi
from pp_inertia.converters.files.limits import read_limits
from pp_inertia.converters.files.template import read_workbook
from pp_inertia.converters.formats.psse.dyr import read_dyr

DATA_FLAGS = ("dyr", "workbook", "units", "profile", "limits")


class DataFile(NamedTuple):
    path: str
    sheet: str | None = None
    target: str = ""  # such as "gen" or "load.p_mw"
    elements: list[str] | None = None


def data_paths(arguments: Namespace) -> list[str]:
    return [_named(text).path for name in DATA_FLAGS for text in getattr(arguments, name)]


def read_data(net: Any, arguments: Namespace) -> None:
    times = {"dayfirst": arguments.dayfirst, "timezone": arguments.timezone}
    cells = {"encoding": arguments.encoding, "decimal": arguments.decimal}
    for path in arguments.dyr:
        read_dyr(net, path)
    for path in arguments.workbook:
        read_workbook(net, path, decimal=arguments.decimal, **times)
    for path, sheet, target, _ in map(_named, arguments.units):
        ppi.read_unit_data(net, path, target or None, sheet=sheet, **cells)
    for path, sheet, target, elements in map(_named, arguments.profile):
        et, _, variable = target.partition(".")
        ppi.read_profile(
            net, path, et or None, variable or None, elements=elements, sheet=sheet, **cells, **times
        )
    for path, sheet, _, _ in map(_named, arguments.limits):
        read_limits(net, path, sheet=sheet, **cells)


def _named(text: str) -> DataFile:
    """Split ``load.p_mw=book.xlsx#Winter``. A file that has = or # in its own name is left whole."""
    target, elements = "", None
    if not _exists(text) and (match := re.fullmatch(r"(\w+(?:\.\w+(?:@([^=]+))?)?)=(.+)", text, re.DOTALL)):
        target, text = match[1].partition("@")[0].lower(), match[3]
        elements = match[2].split(",") if match[2] else None
    for mark in () if _exists(text) else re.finditer("#", text):
        if _exists(path := text[: mark.start()]):
            return DataFile(path, text[mark.end() :], target, elements)
    return DataFile(text, None, target, elements)


def _exists(path: str) -> bool:
    return os.path.isfile(os.path.expanduser(path))
