"""The fields of a MATLAB case: a text file's literal assignments, or a MAT-file's arrays.

Nothing is evaluated: what needs evaluating is refused.
"""

import io
import math
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import varmats_from_mat

from pp_inertia.converters.files.text import check_unpacked
from pp_inertia.converters.formats.records import Source
from pp_inertia.core.errors import InputError

_TOKEN = re.compile(
    r"""(?P<block>^[ \t]*%\{[ \t]*\n(?s:.*?)^[ \t]*%\}[ \t]*$)
    |(?P<comment>[%\#].*)
    |(?P<continued>\.\.\..*\n)
    |(?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*")
    |(?P<mark>[][{}();,=\n])
    |(?P<word>(?:[^][{}();,=\s%\#'".]|\.(?!\.\.))+|['"])""",
    re.VERBOSE | re.MULTILINE,
)
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf|nan)", re.IGNORECASE)
_CLOSING = {"[": "]", "{": "}", "(": ")"}
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")
_BYTES_PER_TOKEN = 100
_COLUMN_NAMES = "%column_names%"
_WAY_OUT = "No file is executed: load the case in MATLAB or Octave and write it out with savecase"
_PART = re.compile(
    r"baseMVA|f_hz|time_elapsed|(bus|gen|branch|dcline|storage|switch)(cost|type|fuel|thermal|_\w+)?"
)
_COMPRESSED, _STRUCT = 15, 2  # in version 5, a type of element and a class of array
_SMALL = 10_000  # cells
_BYTES_PER_CELL, _BYTES_PER_NODE = 40, 1000


class Token(NamedTuple):
    kind: str
    text: str
    line: int


@dataclass
class Matrix:
    """A matrix, a cell array or one value. A text file gives each row a line and perhaps a comment."""

    rows: list[list[float | str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    comments: dict[int, str] = field(default_factory=dict)  # by line
    column_names: list[str] = field(default_factory=list)


def parse_case(text: str, source: Source) -> dict[str, Matrix]:
    """The fields of the struct that the file returns, or the variables that a version 1 file returns."""
    fields: dict[str, Matrix] = {}
    outputs, depth, functions = ["mpc"], 0, 0
    for tokens, column_names in _statements(text, source):
        first, words = tokens[0], [token.text for token in tokens]
        if first.text == "function":
            if (functions := functions + 1) > 1:
                break
            outputs = (
                [t.text for t in tokens[1 : words.index("=")] if t.kind == "word"]
                if "=" in words
                else outputs
            )
        elif first.text == "return" and not depth:
            break
        elif first.text in _ENDS:
            depth = max(depth - 1, 0)
        elif first.text in _BLOCKS and not _assigns(tokens[1:], outputs):
            depth += 1
        elif _assigns(tokens, outputs):
            if words == [outputs[0], "=", "struct"] or words == [outputs[0], "=", "struct", "(", ")"]:
                continue
            name = first.text.partition(".")[2] if len(outputs) == 1 else first.text
            if depth or not name or words[1] != "=":
                raise source.error(f"line {first.line}", f"this statement computes data. {_WAY_OUT}")
            fields[name] = _literal(tokens, source)
            fields[name].column_names = column_names
    return fields


def _assigns(tokens: list[Token], outputs: list[str]) -> bool:
    """Whether an output stands, outside round brackets, before an equals sign that is no comparison."""
    depth, named = 0, False
    for at, token in enumerate(tokens):
        depth += (token.text == "(") - (token.text == ")")
        named |= token.kind == "word" and not depth and token.text.split(".")[0] in outputs
        if token.text == "=" and not depth and named:
            before, after = tokens[at - 1].text, "".join(t.text for t in tokens[at + 1 : at + 2])
            if before[-1] not in "=<>~!" and after != "=":
                return True
    return False


def _statements(text: str, source: Source) -> Iterator[tuple[list[Token], list[str]]]:
    """Each statement, with the names of a ``%column_names%`` line before it."""
    tokens: list[Token] = []
    opened: list[Token] = []
    names: list[str] = []
    line = 1
    for match in _TOKEN.finditer(text + "\n"):
        token = Token(match.lastgroup or "", match[0], line)
        line += token.text.count("\n")
        if token.kind in ("block", "continued"):
            continue
        if not opened and token.kind == "comment":
            names = token.text.split()[1:] if token.text.startswith(_COLUMN_NAMES) else names
        elif not opened and token.text in (";", ",", "\n"):
            if tokens:
                yield tokens, names
                tokens, names = [], []
        else:
            tokens.append(token)
            if not len(tokens) % 100_000:
                check_unpacked(_BYTES_PER_TOKEN * len(tokens), source.name)
            if token.text in _CLOSING:
                opened.append(token)
            elif opened and token.text == _CLOSING[opened[-1].text]:
                opened.pop()
    if opened:
        fault = f"the {opened[0].text} of {tokens[0].text:.40} is never closed; the file may be cut short"
        raise source.error(f"line {opened[0].line}", fault)


def _literal(statement: list[Token], source: Source) -> Matrix:
    name, tokens = statement[0].text, statement[2:]
    if not tokens:
        raise source.error(f"line {statement[0].line}", f"{name} has no value; the file may be cut short")
    transposed = len(tokens) > 2 and tokens[-1].text == "'"
    tokens = tokens[:-1] if transposed else tokens
    if tokens[0].text in ("[", "{") and tokens[-1].text == _CLOSING[tokens[0].text]:
        tokens = tokens[1:-1]
    elif len(tokens) > 1:
        raise source.error(f"line {tokens[0].line}", f"{name} is computed. {_WAY_OUT}")
    matrix, fresh = Matrix(), True
    for token in tokens:
        if token.kind == "comment":
            matrix.comments[token.line] = token.text[1:].strip()
        elif token.text in (";", "\n"):
            fresh = True
        elif token.text != ",":
            if fresh:
                matrix.rows.append([])
                matrix.lines.append(token.line)
            matrix.rows[-1].append(_value(token, name, source))
            fresh = False
    for row, line in zip(matrix.rows, matrix.lines, strict=True):
        if len(row) != len(matrix.rows[0]):
            fault = f"this row of {name} has {len(row)} values, but the first has {len(matrix.rows[0])}"
            raise source.error(f"line {line}", fault)
    return Matrix([list(column) for column in zip(*matrix.rows, strict=True)]) if transposed else matrix


def _value(token: Token, name: str, source: Source) -> float | str:
    if token.kind == "text":
        return token.text[1:-1].replace(2 * token.text[0], token.text[0])
    if token.text in ("true", "false"):
        return float(token.text == "true")
    if not _NUMBER.fullmatch(token.text):
        raise source.error(f"line {token.line}", f"{token.text!r:.40} in {name} is not a number. {_WAY_OUT}")
    return float(token.text.lower().replace("d", "e"))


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
