"""What the command tells the shell: exit codes, and plain lines on any terminal or pipe, in its own flags."""

import ast
import codecs
import errno
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from enum import IntEnum
from typing import Any

from pp_inertia.cli.option_flags import FLAGGED, flag
from pp_inertia.core.errors import IaucError, IaucWarning, InfeasibleError, InputError, Message, worded


class Exit(IntEnum):
    DONE = 0
    FAULT = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    SOLVER = 4
    INTERRUPTED = 130

    @classmethod
    def of(cls, error: IaucError) -> "Exit":
        if isinstance(error, InputError):
            return cls.BAD_INPUT
        return cls.INFEASIBLE if isinstance(error, InfeasibleError) else cls.SOLVER


_ARGUMENTS = """
    dayfirst decimal encoding timezone f_hz ramps
    res_share day days date reserve_zones window lookahead workers scheme
"""
_WORDS = {name: flag(name) for name in (*FLAGGED, *_ARGUMENTS.split())} | {
    "path": "--data",
    "version": "--data-version",
    "sheet": "FILE#SHEET",
    "elements": "--profile TABLE.COLUMN@NAME,NAME=FILE",
    "et": "--units TABLE=FILE",
    "read_profile": "--profile TABLE.COLUMN=FILE",
    "run_rolling": "--window",
}


def with_flags(message: object) -> str:
    return worded(message.parts if isinstance(message, Message) else [str(message)], _word)


def _word(code: str) -> str:
    name, _, text = code.partition("=")
    if name.startswith("net.res_iauc_"):
        return f"{name[4:]}.csv, which --out writes"
    if (word := _WORDS.get(name.partition("(")[0])) is None or text in ("", "True", "False"):
        return f"--no-{word[2:]}" if word and text == "False" else word or code
    value = ",".join(ast.literal_eval(text)) if text[0] == "(" else text.strip("'\"")
    return f"{word} {value if value[:1].isalnum() else repr(value)}"


_SPELT_OUT = {
    "·": "*",
    "−": "-",
    "–": "-",
    "≥": ">=",
    "≤": "<=",
    "±": "+/-",
    "€": "EUR",
    "²": "^2",
    "…": "...",
}
_READER_GONE = (errno.EPIPE, errno.EINVAL)  # Windows gives the second


def say(text: str) -> None:
    print(with_flags(text), flush=True)


def complain(kind: str, text: object) -> None:
    print(f"{kind}: {with_flags(text)}", file=sys.stderr, flush=True)


@contextmanager
def plain_terminal() -> Iterator[None]:
    """Make both streams safe to print on, and show each warning once, as a line without source code."""
    shown: set[str] = set()

    def show(message: object, *_: Any) -> None:
        if (text := str(message)) not in shown:
            shown.add(text)
            complain("warning", message)

    logged = _LoggedWarnings(show)
    with (
        redirect_stdout(_Stream(sys.stdout, essential=True)),
        redirect_stderr(_Stream(sys.stderr, essential=False)),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", FutureWarning)  # for programmers
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other things not read
        warnings.simplefilter("always", IaucWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        logging.root.addHandler(logged)
        try:
            yield
        finally:
            logging.root.removeHandler(logged)


class _LoggedWarnings(logging.Handler):
    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__(logging.WARNING)
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        self._show(record.getMessage())


class _Stream:
    """Falls silent when its reader has gone. Any other failure of an `essential` stream is an error."""

    def __init__(self, stream: Any, *, essential: bool) -> None:
        self._stream, self._essential = stream, essential

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def flush(self) -> None:
        """Every write is flushed, so that none can fail later, when Python shuts down."""

    def write(self, text: str) -> int:
        if self._stream is not None:
            encoding = getattr(self._stream, "encoding", None) or "utf-8"
            try:
                self._stream.write(text.encode(encoding, "pp_inertia.spell_out").decode(encoding))
                self._stream.flush()
            except OSError as error:
                self._silence()
                if self._essential and error.errno not in _READER_GONE:
                    raise InputError(f"the output cannot be printed ({error.strerror})") from error
        return len(text)

    def _silence(self) -> None:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    char = error.object[error.start]
    return _SPELT_OUT.get(char) or ascii(char)[1:-1], error.start + 1


codecs.register_error("pp_inertia.spell_out", _spell_out)
