"""The fields of the case in a MAT-file, of any version."""

import io
import math
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import varmats_from_mat

from pp_inertia.converters.files.text import check_unpacked
from pp_inertia.converters.formats.matlab_text import Matrix
from pp_inertia.converters.formats.records import Source
from pp_inertia.core.errors import InputError

_PART = re.compile(
    r"baseMVA|f_hz|time_elapsed|(bus|gen|branch|dcline|storage|switch)(cost|type|fuel|thermal|_\w+)?"
)
_COMPRESSED, _STRUCT = 15, 2  # in version 5, a type of element and a class of array
_SMALL = 10_000  # cells
_BYTES_PER_CELL, _BYTES_PER_NODE = 40, 1000


def is_mat_file(data: bytes) -> bool:
    return data.startswith(b"MATLAB ") and b"MAT-file" in data[:30]


def parse_mat(data: bytes, source: Source) -> dict[str, Matrix]:
    """The struct that has a `bus` field, ``mpc`` for preference, or else the file's own variables.

    What cannot be part of the case is never unpacked.
    """
    read = _version_7_3 if data.startswith(b"MATLAB 7.3") else _version_5
    try:
        variables = read(data, _Budget(source))
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # a damaged file raises anything from zlib.error to KeyError
        raise source.error("", f"this MAT-file is damaged or cut short ({error})") from error
    cases = [name for name, value in variables.items() if isinstance(value, Mapping) and "bus" in value]
    if len(cases) > 1:
        raise source.error("", f"it holds several cases ({', '.join(cases)}); save the one to read as mpc")
    return dict(_flattened(variables[cases[0]] if cases else variables))


@dataclass
class _Budget:
    """The bytes that have been unpacked from one file."""

    source: Source
    spent: int = 0

    def spend(self, n_bytes: int) -> None:
        self.spent += n_bytes
        check_unpacked(self.spent, self.source.name)


def _wanted(is_struct: Mapping[str, bool]) -> list[str]:
    """Of the file's variables, those that may be the case or a part of it."""
    if is_struct.get("mpc"):
        return ["mpc"]
    return [
        name
        for name, struct in is_struct.items()
        if (_PART.fullmatch(name) if "bus" in is_struct else struct)
    ]


def _flattened(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Matrix]]:
    for name, value in struct.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, Matrix(value)


def _is_foreign(name: str, size: int) -> bool:
    """A large field that no reader asks for stands as one number, so that it can still be named."""
    return size > _SMALL and not _PART.fullmatch(name)


def _version_5(data: bytes, budget: _Budget) -> dict[str, Any]:
    def plain(array: Any, name: str = "") -> Any:
        array = np.asarray(array)
        if array.dtype.names and array.size == 1:
            return {name: plain(array.flat[0][name], name) for name in array.dtype.names}
        if _is_foreign(name, array.size):
            return [[math.nan]]
        budget.spend(_BYTES_PER_CELL * array.size)
        if array.dtype.kind == "O" and array.ndim == 2:
            return [[_cell(plain(cell)) for cell in row] for row in array]
        return (
            [[text.strip()] for text in array.ravel().tolist()] if array.dtype.kind == "U" else _rows(array)
        )

    stored = dict(varmats_from_mat(io.BytesIO(data)))  # each variable as a file of its own, still packed
    variables = {}
    class_at = 16 if data[126:128] == b"IM" else 19  # after two tags, in the flags' low byte
    for name in _wanted(
        {name: next(_unpacked(file))[class_at] == _STRUCT for name, file in stored.items() if name}
    ):
        for part in _unpacked(stored[name]):
            budget.spend(2 * len(part))  # as arrays, small cells take several times their bytes
        variables[name] = plain(loadmat(stored[name])[name], name)
    return variables


def _unpacked(file: io.BytesIO) -> Iterator[bytes]:
    """The one variable of a version 5 file, in parts."""
    header, body = file.getvalue()[:128], file.getvalue()[128:]
    if int.from_bytes(body[:4], "little" if header.endswith(b"IM") else "big") != _COMPRESSED:
        yield body
        return
    stream, packed = zlib.decompressobj(), body[8:]
    while part := stream.decompress(packed, 1 << 20):
        packed = stream.unconsumed_tail
        yield part


def _version_7_3(data: bytes, budget: _Budget) -> dict[str, Any]:
    try:
        import h5py
    except ImportError:
        fault = "a version 7.3 MAT-file needs h5py (the extra mat73): install that, or save it with -v7"
        raise budget.source.error("", fault) from None

    def members(group: Any) -> dict[str, Any]:
        """Only hard links: the others may lead into another file."""
        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        return {name: group[name] for name in names if name[0] != "#"}

    def plain(node: Any, name: str = "") -> Any:
        budget.spend(_BYTES_PER_NODE)
        if isinstance(node, h5py.Group):
            return {name: plain(member, name) for name, member in members(node).items()}
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return []
        if _is_foreign(name, node.size):
            return [[math.nan]]
        budget.spend(max(_BYTES_PER_CELL, node.dtype.itemsize) * max(node.size, math.prod(node.chunks or ())))
        array = np.atleast_2d(node[()]).T
        if node.attrs.get("MATLAB_class") == b"char":
            return [[row.astype("<u2").tobytes().decode("utf-16-le").strip()] for row in array]
        if array.dtype.kind == "O":
            return [[_cell(plain(node.file[cell])) for cell in row] for row in array]
        return _rows(array)

    with h5py.File(io.BytesIO(data)) as file:
        nodes = members(file)
        wanted = _wanted({name: isinstance(node, h5py.Group) for name, node in nodes.items()})
        return {name: plain(nodes[name], name) for name in wanted}


def _rows(array: np.ndarray) -> list[list[float]]:
    usable = array.dtype.kind in "fiubc" and array.ndim == 2 and array.size
    return array.real.astype(float).tolist() if usable else []


def _cell(rows: Any) -> float | str:
    return rows[0][0] if isinstance(rows, list) and rows and rows[0] else ""
