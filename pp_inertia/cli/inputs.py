"""The nets, data files and options that the arguments name."""

import os
import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any, NamedTuple

from pandapower.networks import power_system_test_cases as pandapower_cases

import pp_inertia as ppi
from pp_inertia import networks
from pp_inertia.cli.option_flags import flag, given_options
from pp_inertia.converters.files.limits import read_limits
from pp_inertia.converters.files.template import read_workbook
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.formats.psse.dyr import read_dyr
from pp_inertia.converters.inputs.splits import create_splits
from pp_inertia.core.errors import InputError
from pp_inertia.core.option_checks import check_options
from pp_inertia.core.problems import suggestion
from pp_inertia.pricing.registry import check_schemes
from pp_inertia.studies.entries import whole_number

DATA_FLAGS = ("dyr", "workbook", "units", "profile", "limits")


class DataFile(NamedTuple):
    path: str
    sheet: str | None = None
    target: str = ""  # such as "gen" or "load.p_mw"
    elements: list[str] | None = None


def data_paths(arguments: Namespace) -> list[str]:
    return [_named(text).path for name in DATA_FLAGS for text in getattr(arguments, name, ())]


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
    for column in arguments.split:
        create_splits(net, column)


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


_SYSTEMS = {
    "ieee118": ("res_share", "realistic_errors", "fast_response"),
    "kpg193": ("data", "day", "days", "data_version", "res_share"),
    "rts_gmlc": ("data", "date", "days", "storage", "emissions", "reserve_zones"),
}
SYSTEM_FLAGS = tuple(dict.fromkeys(name for names in _SYSTEMS.values() for name in names))
FILE_FLAGS = ("f_hz", "ramps")
_CASES = [name for name in vars(pandapower_cases) if re.match(r"case_?(\d|ieee|illinois)", name)]
_KEYWORDS = {"data": "path", "data_version": "version"}


def input_paths(arguments: Namespace) -> list[str]:
    return [*filter(_is_path, arguments.nets), *data_paths(arguments)]


def given(arguments: Namespace, names: Iterable[str]) -> list[str]:
    """Those of `names` whose flags are on the command line."""
    return [name for name in names if getattr(arguments, name, None) not in (None, [])]


def load_one(arguments: Namespace) -> Any:
    (net,) = load_all(arguments).values()
    return net


def load_all(arguments: Namespace) -> dict[str, Any]:
    """Each net at each renewable share, by its label."""
    _refuse_idle_flags(arguments)
    nets, settings = {}, {name: getattr(arguments, name) for name in given(arguments, FILE_FLAGS)}
    for source in arguments.nets:
        if not (system := _system(source)):
            nets[source] = load_net(source, **settings) if _is_path(source) else _pandapowers(source)
            continue
        build = getattr(networks, system)
        keywords = {_KEYWORDS.get(n, n): getattr(arguments, n) for n in given(arguments, _SYSTEMS[system])}
        if shares := keywords.pop("res_share", None):
            nets |= {f"{system}, {100 * share:g}%": build(res_share=share, **keywords) for share in shares}
        else:
            nets[system] = build(**keywords)
    for net in nets.values():
        read_data(net, arguments)
    return nets


def _system(source: str) -> str | None:
    name = source.lower().replace("-", "_")
    return name if name in _SYSTEMS else None


def _refuse_idle_flags(arguments: Namespace) -> None:
    if (idle := given(arguments, FILE_FLAGS)) and not any(map(_is_path, arguments.nets)):
        raise InputError(f"{flag(idle[0])} is for case files, not for a built-in system")
    for name in given(arguments, SYSTEM_FLAGS):
        takers = [system for system, names in _SYSTEMS.items() if name in names]
        if not any(_system(source) in takers for source in arguments.nets):
            raise InputError(f"{flag(name)} is for {' and '.join(takers)}, not {', '.join(arguments.nets)}")


def _is_path(source: str) -> bool:
    """A folder of results may well be named after the system that they are for."""
    there = os.path.isfile(source) or (os.path.isdir(source) and source not in _CASES)
    return not _system(source) and (there or not re.fullmatch(r"[\w-]*", source))


def _pandapowers(source: str) -> Any:
    if source in _CASES:
        return getattr(pandapower_cases, source)()
    hint = suggestion(source, [*_SYSTEMS, *_CASES]) or f" ({', '.join(_SYSTEMS)})"
    raise InputError(f"{source!r} is neither a file nor a built-in system{hint}")


def checked_options(arguments: Namespace) -> dict[str, Any]:
    options = check_options(given_options(arguments))
    check_schemes(options.get("pricing", ()))
    return options


def checked_window(arguments: Namespace) -> tuple[int, int] | None:
    """The window and its lookahead, if the horizon is to be rolled."""
    if arguments.window is None:
        if idle := given(arguments, ("lookahead", "resume")):
            raise InputError(f"{flag(idle[0])} needs --window")
        return None
    window = whole_number("--window", arguments.window, 1)
    return window, whole_number("--lookahead", arguments.lookahead or 0, 0)
