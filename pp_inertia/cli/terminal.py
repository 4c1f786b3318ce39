"""Plain lines on a terminal of any encoding, or on a pipe that may close."""

import codecs
import errno
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

from pp_inertia.cli.wording import with_flags
from pp_inertia.core.errors import IaucWarning, InputError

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
