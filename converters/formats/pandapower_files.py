"""pandapower's own JSON and Excel files, checked first so that a file cannot choose code to run.

Its decoder imports whatever module a file names, and follows a table that is given as a path.
"""

import importlib
import io
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.convert_format import convert_format
from pandapower.io_utils import JSONSerializableClass, from_dict_of_dfs

from pp_inertia.converters.files.excel import check_workbook
from pp_inertia.converters.formats.records import Source
from pp_inertia.core.errors import InputError

_TABLES = {
    ("pandas.core.frame", "DataFrame"),
    ("pandas.core.series", "Series"),
    ("pandas", "DataFrame"),
    ("pandas", "Series"),
}
_PLAIN = {
    ("pandapower.auxiliary", "pandapowerNet"),
    ("geopandas.geodataframe", "GeoDataFrame"),
    ("networkx", "MultiGraph"),
    ("numpy", "array"),
    *(("shapely", name) for name in ("Point", "LineString", "Polygon")),
    *(("builtins", name) for name in ("complex", "tuple", "set", "frozenset")),
}
_BASES = {"numpy": (np.number, np.bool_), "pandas": (pd.Index,), "pandapower": (JSONSerializableClass, Enum)}
_WITH_CLASSES = ("pandapower.control", "pandapower.timeseries")


def net_from_json(text: str, source: Source) -> pp.pandapowerNet:
    with _reading(source):
        _check(text, source)
        net = pp.from_json_string(text, convert=True)
        if not isinstance(net, pp.pandapowerNet):
            raise ValueError("it holds no net")
        return net


def net_from_excel(data: bytes, source: Source) -> pp.pandapowerNet:
    with _reading(source):
        check_workbook(data, source.name)
        sheets = pd.read_excel(io.BytesIO(data), sheet_name=None, index_col=0, engine="openpyxl")
        if missing := [name for name in ("bus", "parameters") if name not in sheets]:
            raise source.error(
                "", f"there is no sheet {missing[0]!r}; pandapower's to_excel did not write this"
            )
        for name, sheet in sheets.items():
            _check(sheet.to_numpy().tolist(), Source(f"{source.name}, sheet {name!r}"))
        net = from_dict_of_dfs(sheets)
        convert_format(net)
        return net


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    for module in _WITH_CLASSES:
        importlib.import_module(module)
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail anywhere in pandapower, pandas or openpyxl
        raise source.error("", f"pandapower cannot read this file ({error!r:.200})") from error


def _check(value: Any, source: Source) -> None:
    """Objects lie in text within text. Each is checked as soon as it is parsed, when pandapower would act."""
    if isinstance(value, list):
        for item in value:
            _check(item, source)
    elif isinstance(value, str) and "{" in value:
        with suppress(json.JSONDecodeError):
            _check(json.loads(value, object_pairs_hook=lambda pairs: _check_object(pairs, source)), source)


def _check_object(pairs: list[tuple[str, Any]], source: Source) -> None:
    for key, value in pairs:
        if any(
            char == "\0" or "\ud800" <= char <= "\udfff" for char in key
        ):  # pandas reads these differently
            raise source.error(f"key {key!r:.60}", "it is not text")
        _check(value, source)
    fields = dict(pairs)
    if "_module" not in fields or "_class" not in fields:
        return
    module, name = str(fields["_module"]), str(fields["_class"])
    if (module, name) in _TABLES:
        if not _is_json(fields.get("_object")):
            raise source.error(f"object {module}.{name}", "its data are damaged, or lie outside the file")
    elif (module, name) not in _PLAIN and name != "method" and not _is_data_class(module, name):
        raise source.error(
            f"object {module:.80}.{name:.40}",
            "loading it would import or run code. "
            "If you trust the file, load it with pandapower and pass the net",
        )


def _is_data_class(module: str, name: str) -> bool:
    found = vars(sys.modules[module]).get(name) if module in sys.modules else None
    return isinstance(found, type) and issubclass(found, _BASES.get(module.split(".")[0], ()))


def _is_json(text: Any) -> bool:
    try:
        return isinstance(json.loads(text), dict | list)
    except (TypeError, ValueError):
        return False
