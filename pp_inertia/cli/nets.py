"""The nets that the arguments name, with their data files read in."""

import os
import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from pandapower.networks import power_system_test_cases as pandapower_cases

from pp_inertia import networks
from pp_inertia.cli.data_files import data_paths, read_data
from pp_inertia.cli.option_flags import flag
from pp_inertia.converters.formats.load import load_net
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import suggestion

_SYSTEMS = {
    "ieee118": ("res_share", "realistic_errors", "fast_response"),
    "kpg193": ("data", "day", "days", "data_version", "res_share"),
    "rts_gmlc": ("data", "date", "days", "storage", "emissions", "reserve_zones"),
}
SYSTEM_FLAGS = tuple(dict.fromkeys(name for names in _SYSTEMS.values() for name in names))
FILE_FLAGS = ("f_hz", "ramps")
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
    return not _system(source) and (os.path.isfile(source) or not re.fullmatch(r"[\w-]*", source))


def _pandapowers(source: str) -> Any:
    cases = [name for name in vars(pandapower_cases) if re.match(r"case_?(\d|ieee|illinois)", name)]
    if source in cases:
        return getattr(pandapower_cases, source)()
    hint = suggestion(source, [*_SYSTEMS, *cases]) or f" ({', '.join(_SYSTEMS)})"
    raise InputError(f"{source!r} is neither a file nor a built-in system{hint}")
