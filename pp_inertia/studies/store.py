"""Finished pieces of work in a folder, each in a file named by the hash of its inputs.

A piece is a JSON tree and plain arrays: a form to hash, and to store without pickle.
"""

import dataclasses
import hashlib
import itertools
import json
import logging
import os
import tempfile
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_inertia.converters.files.atomic import replacing
from pp_inertia.converters.files.text import FilePath
from pp_inertia.core.case import Case
from pp_inertia.core.errors import IaucWarning, InputError
from pp_inertia.core.migrations import FORMAT_VERSION, migrate
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Added, Commitment, Schedule
from pp_inertia.model.products import services
from pp_inertia.results.schedule import schedule_tables
from pp_inertia.results.verdict import is_secure
from pp_inertia.studies.runners import Failure

_RECORDS = {record.__name__: record for record in (Added, Commitment, Failure, Prices, Schedule)}


def flatten(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """The tree of `value`. Its arrays are added to `arrays`, and the tree names them."""
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, pd.DataFrame):
        return {"table": {name: _flat_column(column, arrays) for name, column in value.items()}}
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"record": type(value).__name__, **flatten(fields, arrays)}
    if isinstance(value, Mapping):
        return {"items": {name: flatten(item, arrays) for name, item in value.items()}}
    if isinstance(value, tuple | list):
        return [flatten(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def restore(tree: Any, arrays: Mapping[str, np.ndarray], upgrade: Callable[[str, Any], Any]) -> Any:
    """The reverse of `flatten`, for the kinds of record that are stored. `upgrade` gets each one's fields."""
    if isinstance(tree, list):
        return tuple(restore(item, arrays, upgrade) for item in tree)
    if not isinstance(tree, dict):
        return tree
    if "array" in tree:
        return arrays[tree["array"]]
    if "table" in tree:
        return pd.DataFrame({name: _column(column, arrays) for name, column in tree["table"].items()})
    items = {name: restore(item, arrays, upgrade) for name, item in tree["items"].items()}
    return _RECORDS[tree["record"]](**upgrade(tree["record"], items)) if "record" in tree else items


def digest(*values: Any) -> str:
    """A hash that changes with any bit of the values."""
    arrays: dict[str, np.ndarray] = {}
    hashed = hashlib.sha256(json.dumps(flatten(values, arrays)).encode())
    for array in arrays.values():
        hashed.update(f"{array.dtype.str}{array.shape}".encode())
        hashed.update((array.astype(str) if array.dtype == object else array).tobytes())
    return hashed.hexdigest()[:32]


def _flat_column(column: pd.Series, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return flatten(column.to_numpy(), arrays)
    codes, distinct = pd.factorize(column)
    return {"dtype": str(column.dtype), "values": flatten(list(distinct), arrays), **flatten(codes, arrays)}


def _column(tree: Any, arrays: Mapping[str, np.ndarray]) -> pd.Series:
    if "values" not in tree:
        return pd.Series(arrays[tree["array"]])
    values = np.array([*tree["values"], None], dtype=object)  # the code of a missing value is −1
    return pd.Series(values[arrays[tree["array"]]], dtype=tree["dtype"])


logger = logging.getLogger(__name__)


class Key(NamedTuple):
    name: str
    former: str | None = None  # the name that format 1 gave the same piece, if it had the same


class Store:
    """A key of ``None`` stands for a piece that is not kept."""

    def __init__(self, folder: FilePath | None) -> None:
        self._folder = None if folder is None else _writable(folder)

    def __bool__(self) -> bool:
        return self._folder is not None

    def load(self, key: Key | None, case: Case | None = None) -> Any:
        """The piece in the present format; None if it is missing or damaged. A schedule needs its case."""
        for name in filter(None, key or ()):
            if not (path := self._path(name)).exists():
                continue
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                    head = json.loads(arrays["head"].tobytes())
                    if head["key"] != name or head["format_version"] not in range(1, FORMAT_VERSION + 1):
                        raise ValueError("it holds another piece, or a newer format")
                    upgrade = partial(migrate, version=head["format_version"], case=case)
                    piece = _with_all_products(restore(head["piece"], arrays, upgrade))
                if head["format_version"] == FORMAT_VERSION or _is_still_secure(piece, case):
                    return piece
            except Exception as error:  # zipfile, zlib, numpy and json each have their own for a broken file
                logger.warning("%s cannot be read and will be made again (%s).", path, error)
        return None

    def save(self, key: Key | None, piece: Any) -> None:
        """A piece that cannot be written costs a warning, not the run."""
        if key is None:
            return
        arrays: dict[str, Any] = {}
        head = {"format_version": FORMAT_VERSION, "key": key.name, "piece": flatten(piece, arrays)}
        arrays["head"] = np.frombuffer(json.dumps(head).encode(), dtype=np.uint8)
        try:
            with replacing(self._path(key.name)) as temporary:
                np.savez_compressed(temporary, **arrays)
        except InputError as error:
            warnings.warn(f"{error}. The run goes on without keeping it.", IaucWarning, stacklevel=2)

    def _path(self, key: str) -> Path:
        assert self._folder is not None
        return self._folder / f"iauc-{key}.npz"


def _with_all_products(piece: Any) -> Any:
    """A schedule from before a product existed holds none of it."""
    if isinstance(piece, Commitment):
        for amounts, product in itertools.product((piece.schedule.sold, piece.schedule.short), services()):
            amounts.setdefault(product.name, np.zeros_like(amounts["inertia"]))
    return piece


def _is_still_secure(piece: Any, case: Case | None) -> bool:
    """A release let a loss of 0 MW take the last inertia, so its secured schedules are judged again."""
    if not isinstance(piece, Commitment) or case is None or not case.options.secure:
        return True
    check = schedule_tables(case, piece.schedule)["res_iauc_check"]
    return is_secure(check[check["check"].isin(case.options.secure)])


def _writable(folder: FilePath) -> Path:
    if not isinstance(folder, str | os.PathLike) or folder == "":
        raise InputError(f"folder is {folder!r}; expected the path of a folder.")
    path = Path(folder).expanduser().absolute()
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        reason = "it is a file" if path.is_file() else error.strerror or error
        raise InputError(f"{folder}: cannot be used as a folder ({reason})") from error
    return path
