"""Take whatever a user passes as a net."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pandapower import pandapowerNet

from pp_inertia.converters.files.excel import is_workbook
from pp_inertia.converters.files.text import FilePath, decode, read_bytes
from pp_inertia.converters.formats.json_file import Data, parse_json
from pp_inertia.converters.formats.matlab_binary import is_mat_file
from pp_inertia.converters.formats.matpower import from_matpower
from pp_inertia.converters.formats.pandapower_files import net_from_excel, net_from_json
from pp_inertia.converters.formats.pglib_uc import pglib_net
from pp_inertia.converters.formats.powermodels_in import powermodels_net
from pp_inertia.converters.formats.psse.raw import from_psse
from pp_inertia.converters.formats.psse.sections import is_raw
from pp_inertia.converters.formats.records import Source
from pp_inertia.converters.formats.unitcommitment_jl import unitcommitment_net
from pp_inertia.converters.unpacking import gunzip
from pp_inertia.core.errors import InputError

_FORMATS = (
    "pandapower JSON or Excel, MATPOWER .m or .mat, PSS/E .raw, "
    "or JSON of PowerModels, pglib-uc or UnitCommitment.jl"
)
_PICKLES = (".p", ".pkl", ".pickle")


def load_net(source: Any, *, f_hz: float | None = None, ramps: str | None = None) -> pandapowerNet:
    """A net as it is; a PowerModels or pglib-uc dict, or a case file told by its content, as a new net.

    `f_hz` is for the formats that have no frequency, and `ramps` for those with MATPOWER's ramp columns.
    """
    if isinstance(source, pandapowerNet):
        _refuse_settings(f_hz, ramps, Source("the net"))
        return source
    if isinstance(source, Mapping):
        return _from_dict(source, Source("the dict"), "PowerModels or pglib-uc data", f_hz, ramps)
    if isinstance(source, str | os.PathLike):
        return _from_file(source, Source(str(source)), f_hz, ramps)
    expected = "a pandapower net, a PowerModels dict or the path of a case file"
    raise InputError(f"Expected {expected}, not {type(source).__name__}.")


def _from_file(path: FilePath, source: Source, f_hz: float | None, ramps: str | None) -> pandapowerNet:
    data, suffix = read_bytes(path), Path(path).suffix.lower()
    if data.startswith(b"\x80") or suffix in _PICKLES:
        advice = (
            "If you trust it, load it with pandapower.from_pickle and pass the net, or save it with to_json"
        )
        raise source.error("", f"a pickle is not read, since that would run code. {advice}.")
    if is_workbook(data, source.name):
        _refuse_settings(f_hz, ramps, source)
        return net_from_excel(data, source)
    if is_mat_file(data):
        return from_matpower(path, f_hz=f_hz, ramps=ramps)
    text = decode(gunzip(data, path), path)
    is_matlab = bool(re.search(r"baseMVA\s*=", text))
    if text.lstrip().startswith("{") or (suffix == ".json" and not is_matlab):
        content = parse_json(text, source)
        if content.get("_class") == "pandapowerNet" or {"bus", "ext_grid"} <= content.keys():
            _refuse_settings(f_hz, ramps, source)
            return net_from_json(text, source)
        return _from_dict(content, source, _FORMATS, f_hz, ramps)
    if suffix == ".m" or is_matlab:
        return from_matpower(path, f_hz=f_hz, ramps=ramps)
    if suffix == ".raw" or is_raw(text):
        _refuse_settings(None, ramps, source)
        return from_psse(path, f_hz=f_hz)
    raise source.error("", f"this is not {_FORMATS}")


def _refuse_settings(f_hz: float | None, ramps: str | None, source: Source) -> None:
    if f_hz is not None:
        raise source.error("", "`f_hz` was given, but a pandapower net has its own: set net.f_hz instead")
    if ramps is not None:
        raise source.error("", "`ramps` is only for MATPOWER and PowerModels files")


def _from_dict(
    data: Data, source: Source, expected: str, f_hz: float | None, ramps: str | None
) -> pandapowerNet:
    if "thermal_generators" in data:
        _refuse_settings(None, ramps, source)
        return pglib_net(data, source, f_hz)
    if "Buses" in data or "Parameters" in data:
        _refuse_settings(None, ramps, source)
        return unitcommitment_net(data, source, f_hz)
    if "bus" in data or "nw" in data:
        return powermodels_net(data, source, f_hz, ramps)
    raise source.error("", f"this is not {expected}")
