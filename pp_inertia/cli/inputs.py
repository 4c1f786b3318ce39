"""The nets, data files and options that the arguments name."""

import copy
import os
import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd
from pandapower.networks import power_system_test_cases as pandapower_cases

import pp_inertia as ppi
from pp_inertia import networks
from pp_inertia.cli.option_flags import flag, given_options
from pp_inertia.converters.files.limits import read_limits
from pp_inertia.converters.files.profiles import read_frame
from pp_inertia.converters.files.template import read_workbook
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.formats.psse.dyr import read_dyr
from pp_inertia.converters.inputs.frames import KEYS, Profiles
from pp_inertia.converters.inputs.profiles import TABLE, stored_blocks
from pp_inertia.converters.inputs.splits import create_splits
from pp_inertia.core.errors import InputError
from pp_inertia.core.option_checks import check_options
from pp_inertia.core.problems import Problems, suggestion
from pp_inertia.pricing.registry import check_schemes
from pp_inertia.studies.entries import whole_number

DATA_FLAGS = ("dyr", "workbook", "units", "profile", "limits")


class DataFile(NamedTuple):
    path: str
    sheet: str | None = None
    target: str = ""  # such as "gen" or "load.p_mw"
    elements: list[str] | None = None


def data_paths(arguments: Namespace) -> list[str]:
    texts = [text for name in (*DATA_FLAGS, "actual") for text in getattr(arguments, name, ())]
    texts += [text for pair in getattr(arguments, "errors", ()) for text in pair]
    return [_named(text).path for text in texts]


def read_data(net: Any, arguments: Namespace) -> None:
    times = {"dayfirst": arguments.dayfirst, "timezone": arguments.timezone}
    cells = {"encoding": arguments.encoding, "decimal": arguments.decimal}
    for path in arguments.dyr:
        read_dyr(net, path)
    for path in arguments.workbook:
        read_workbook(net, path, decimal=arguments.decimal, **times)
    for path, sheet, target, _ in map(_named, arguments.units):
        ppi.read_unit_data(net, path, target or None, sheet=sheet, **cells)
    for text in arguments.profile:
        _read_profile(net, text, arguments)
    for path, sheet, _, _ in map(_named, arguments.limits):
        read_limits(net, path, sheet=sheet, **cells)
    for column in arguments.split:
        create_splits(net, column)
    for files in ([*map(_named, pair)] for pair in arguments.errors):
        et = (files[0].target or files[1].target or "sgen").removesuffix(".p_mw")
        if et not in ("sgen", "load") or any(file.target.partition(".")[0] not in ("", et) for file in files):
            raise InputError("--errors takes two files of sgens, or with load= before them two of loads")
        frames = (
            read_frame(net, file.path, (et, "p_mw"), role, sheet=file.sheet, **cells, **times)
            for file, role in zip(files, ("forecast", "actual"), strict=True)
        )
        ppi.set_errors(net, et, *frames)


def _read_profile(net: Any, text: str, arguments: Namespace) -> None:
    path, sheet, target, elements = _named(text)
    et, _, variable = target.partition(".")
    spelling = {name: getattr(arguments, name) for name in ("encoding", "decimal", "dayfirst", "timezone")}
    ppi.read_profile(net, path, et or None, variable or None, elements=elements, sheet=sheet, **spelling)


def read_actuals(net: Any, arguments: Namespace) -> Profiles:
    """Each file is read onto a copy of the net with no profiles, so that its steps may be any."""
    if not arguments.actual:
        if _system(arguments.nets[0]) != "rts_gmlc":
            raise InputError("operate needs actual values, such as --actual sgen.p_mw=wind.csv")
        keywords = {
            _KEYWORDS.get(n, n): getattr(arguments, n) for n in given(arguments, _SYSTEMS["rts_gmlc"][:4])
        }
        return networks.rts_gmlc_series(**keywords)[1]
    actuals: Profiles = {}
    for text in arguments.actual:
        blank = copy.copy(net)
        for name in (TABLE, "profiles"):
            blank.pop(name, None)
        for et in {et for et, _ in KEYS}:
            blank[et] = net[et].drop(columns=net[et].filter(regex="^iauc_.*_series$").columns)
        blank["controller"] = net["controller"].iloc[:0]
        _read_profile(blank, text, arguments)
        for block in stored_blocks(blank, TABLE, KEYS, Problems()):
            frame = pd.DataFrame(block.values(), block.steps, block.elements)
            if not frame.index.equals(actuals.setdefault(block.key, frame).index):
                raise InputError(
                    f"--actual {text}: expected the same steps as in the other {' '.join(block.key)}"
                )
            actuals[block.key] = frame.combine_first(actuals[block.key])
    return actuals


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
FILE_FLAGS = ("f_hz", "ramps", "commitment")
_CASES = [name for name in vars(pandapower_cases) if re.match(r"case_?(\d|ieee|illinois)", name)]
_KEYWORDS = {"data": "path", "data_version": "version"}


def input_paths(arguments: Namespace) -> list[str]:
    commitment = filter(None, [getattr(arguments, "commitment", None)])
    return [*filter(_is_path, arguments.nets), *commitment, *data_paths(arguments)]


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
