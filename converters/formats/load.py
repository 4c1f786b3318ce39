"""Take whatever a user passes as a net."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pandapower import pandapowerNet

from pp_inertia.converters.files.excel import is_workbook
from pp_inertia.converters.files.text import FilePath, decode, read_bytes
from pp_inertia.converters.formats.matlab import is_mat_file
from pp_inertia.converters.formats.matpower import from_matpower
from pp_inertia.converters.formats.pandapower_files import net_from_excel, net_from_json
from pp_inertia.converters.formats.pglib_uc import pglib_net
from pp_inertia.converters.formats.powermodels_in import powermodels_net
from pp_inertia.converters.formats.psse.raw import from_psse
from pp_inertia.converters.formats.psse.sections import is_raw
from pp_inertia.converters.formats.pypsa import from_pypsa
from pp_inertia.converters.formats.pypsa.tables import is_netcdf, is_network
from pp_inertia.converters.formats.records import Data, Source, gunzip, parse_json, within_memory
from pp_inertia.converters.formats.unitcommitment_jl import unitcommitment_net
from pp_inertia.core.errors import InputError

_FORMATS = (
    "pandapower JSON or Excel, MATPOWER .m or .mat, PSS/E .raw, PyPSA netCDF, "
    "or JSON of PowerModels, pglib-uc or UnitCommitment.jl"
)
_PICKLES = (".p", ".pkl", ".pickle")
_MISPLACED = {
    "f_hz": "was given, but a pandapower net has its own: set net.f_hz instead",
    "ramps": "is only for MATPOWER and PowerModels files",
    "emergency_rating": "names a rating to read only for MATPOWER, PowerModels and PSS/E files",
    "commitment": "is only for PyPSA networks",
}
Settings = dict[str, Any]


def load_net(source: Any, **settings: Any) -> pandapowerNet:
    """A net as it is; a dict, a PyPSA network, or a file or folder told by its content, as a new net.

    `settings` are the readers' `f_hz`, `ramps`, `emergency_rating` and `commitment`. One that the format does
    not take is refused.
    """
    settings = {name: value for name, value in settings.items() if value is not None}
    if isinstance(source, pandapowerNet):
        _only(settings, Source("the net"))
        return source
    if isinstance(source, Mapping):
        return _from_dict(
            source, Source("the dict"), "PowerModels, pglib-uc or UnitCommitment.jl data", settings
        )
    if is_network(source):
        return from_pypsa(source, **_only(settings, Source("the network"), "f_hz", "commitment"))
    if isinstance(source, str | os.PathLike):
        with within_memory(source):
            return _from_path(source, Source(str(source)), settings)
    expected = "a pandapower net, a PowerModels dict or the path of a case file"
    raise InputError(f"Expected {expected}, not {type(source).__name__}.")


def _only(settings: Settings, source: Source, *taken: str) -> Settings:
    for name in settings.keys() - taken:
        raise source.error("", f"`{name}` {_MISPLACED[name]}")
    return settings


def _from_path(path: FilePath, source: Source, settings: Settings) -> pandapowerNet:
    if os.path.isdir(os.path.expanduser(path)) or is_netcdf(data := read_bytes(path)):
        return from_pypsa(path, **_only(settings, source, "f_hz", "commitment"))
    suffix = Path(path).suffix.lower()
    if data.startswith(b"\x80") or suffix in _PICKLES:
        advice = (
            "If you trust it, load it with pandapower.from_pickle and pass the net, or save it with to_json"
        )
        raise source.error("", f"a pickle is not read, since that would run code. {advice}.")
    if is_workbook(data, source.name):
        _only(settings, source)
        return net_from_excel(data, source)
    text = "" if is_mat_file(data) else decode(gunzip(data, path), path)
    is_matlab = is_mat_file(data) or bool(re.search(r"baseMVA\s*=", text))
    if re.match(r"\s*\{", text) or (suffix == ".json" and not is_matlab):
        content = parse_json(text, source)
        if content.get("_class") == "pandapowerNet" or {"bus", "ext_grid"} <= content.keys():
            _only(settings, source)
            return net_from_json(text, source)
        return _from_dict(content, source, _FORMATS, settings)
    if suffix == ".m" or is_matlab:
        return from_matpower(path, **_only(settings, source, "f_hz", "ramps", "emergency_rating"))
    if suffix == ".raw" or is_raw(text):
        return from_psse(path, **_only(settings, source, "f_hz", "emergency_rating"))
    raise source.error("", f"this is not {_FORMATS}")


def _from_dict(data: Data, source: Source, expected: str, settings: Settings) -> pandapowerNet:
    if "thermal_generators" in data:
        return pglib_net(data, source, **_only(settings, source, "f_hz"))
    if "Buses" in data or "Parameters" in data:
        return unitcommitment_net(data, source, **_only(settings, source, "f_hz"))
    if "bus" in data or "nw" in data:
        return powermodels_net(data, source, **_only(settings, source, "f_hz", "ramps", "emergency_rating"))
    raise source.error("", f"this is not {expected}")
