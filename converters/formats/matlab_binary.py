"""The fields of the case in a MAT-file, of any version."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.io import loadmat

from pp_inertia.converters.formats.matlab_text import Matrix
from pp_inertia.converters.formats.records import Source
from pp_inertia.core.errors import InputError


def is_mat_file(data: bytes) -> bool:
    return data.startswith(b"MATLAB ") and b"MAT-file" in data[:30]


def parse_mat(data: bytes, source: Source) -> dict[str, Matrix]:
    """The struct that has a `bus` field, ``mpc`` for preference, or else the file's own variables."""
    try:
        variables = _version_7_3(data, source) if data.startswith(b"MATLAB 7.3") else _version_5(data)
    except (InputError, Warning):
        raise
    except Exception as error:  # a damaged file raises anything from zlib.error to KeyError
        raise source.error("", f"this MAT-file is damaged or cut short ({error})") from error
    cases = [name for name, value in variables.items() if isinstance(value, Mapping) and "bus" in value]
    if len(cases) > 1 and "mpc" not in cases:
        raise source.error("", f"it holds several cases ({', '.join(cases)}); save the one to read as mpc")
    return dict(_flattened(variables["mpc" if "mpc" in cases else cases[0]] if cases else variables))


def _flattened(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Matrix]]:
    for name, value in struct.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, Matrix(value)


def _version_5(data: bytes) -> dict[str, Any]:
    def plain(array: Any) -> Any:
        array = np.asarray(array)
        if array.dtype.names and array.size == 1:
            return {name: plain(array.flat[0][name]) for name in array.dtype.names}
        if array.dtype.kind == "O" and array.ndim == 2:
            return [[_cell(plain(cell)) for cell in row] for row in array]
        return (
            [[text.strip()] for text in array.ravel().tolist()] if array.dtype.kind == "U" else _rows(array)
        )

    return {name: plain(value) for name, value in loadmat(io.BytesIO(data)).items() if name[0] != "_"}


def _version_7_3(data: bytes, source: Source) -> dict[str, Any]:
    try:
        import h5py
    except ImportError:
        fault = "a version 7.3 MAT-file needs h5py (the extra mat73): install that, or save it with -v7"
        raise source.error("", fault) from None

    def plain(node: Any) -> Any:
        if isinstance(node, h5py.Group):  # only hard links: the others may lead into another file
            names = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)]
            return {name: plain(node[name]) for name in names if name[0] != "#"}
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return []
        array = np.atleast_2d(node[()]).T
        if node.attrs.get("MATLAB_class") == b"char":
            return [[row.astype("<u2").tobytes().decode("utf-16-le").strip()] for row in array]
        if array.dtype.kind == "O":
            return [[_cell(plain(node.file[cell])) for cell in row] for row in array]
        return _rows(array)

    with h5py.File(io.BytesIO(data)) as file:
        return plain(file)


def _rows(array: np.ndarray) -> list[list[float]]:
    usable = array.dtype.kind in "fiubc" and array.ndim == 2 and array.size
    return array.real.astype(float).tolist() if usable else []


def _cell(rows: Any) -> float | str:
    return rows[0][0] if isinstance(rows, list) and rows and rows[0] else ""
