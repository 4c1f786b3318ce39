"""The literal assignments in a MATLAB case file. Nothing is evaluated: what needs evaluating is refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pp_inertia.converters.files.text import check_unpacked
from pp_inertia.converters.formats.records import Source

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
