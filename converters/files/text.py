"""Read a text file however an editor or a spreadsheet saved it."""

import codecs
import logging
import os
import re
import stat
from collections.abc import Iterable
from pathlib import Path

from pp_inertia.core.errors import InputError

logger = logging.getLogger(__name__)

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 500_000_000
SPLIT_IT = "Split a long horizon into several files, and solve each in windows with `run_rolling`."

_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_LINE = re.compile(rb"[^\r\n]+")
_RARER_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp950", "mac-roman", "cp850")
_SAMPLE = 65_536


def check_size(path: FilePath) -> None:
    """Refuse anything but an existing file of at most ``MAX_FILE_BYTES``."""
    try:
        status = Path(path).expanduser().stat()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from error
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: this is a folder, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is not an ordinary file")
    if status.st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: the file has {status.st_size / 1e6:,.0f} MB and the limit is "
            f"{MAX_FILE_BYTES / 1e6:,.0f} MB. {SPLIT_IT}"
        )


def check_unpacked(n_bytes: int, path: FilePath) -> None:
    """Refuse a packed file whose content is larger than a plain file may be."""
    if n_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: unpacked, it is over the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. {SPLIT_IT}"
        )


def read_bytes(path: FilePath) -> bytes:
    """The content of a file that passes ``check_size``."""
    check_size(path)
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark and with every line ending in ``\\n``.

    A byte-order mark decides the encoding, then ``encoding``. Failing both it is UTF-16, UTF-8,
    Korean cp949 or Windows-1252, whichever the bytes look like.
    """
    return decode(read_bytes(path), path, encoding)


def decode(data: bytes, path: FilePath, encoding: str | None = None, names: Iterable[str] = ()) -> str:
    """As ``read_text``, but a legacy code page is the one in which most of ``names`` appear."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _bare_utf16(data)
    if not encoding:
        if (text := _attempt(data, "utf-8")) is not None:
            return _tidy(text, path)
        encoding = _code_page(data, path, names)
    logger.debug("reading %s as %s", path, encoding)
    return _tidy(_decode(data, path, encoding), path)


def is_unicode(data: bytes) -> bool:
    """Whether ``decode`` is sure of the text without knowing a code page."""
    marked = data.startswith(tuple(mark for mark, _ in _MARKS))
    return marked or bool(_bare_utf16(data)) or _attempt(data, "utf-8") is not None


def _code_page(data: bytes, path: FilePath, names: Iterable[str]) -> str:
    sample = b"\n".join(line for line in map(re.Match.group, _LINE.finditer(data)) if not line.isascii())
    usual = ["cp949", "cp1252"] if _looks_korean(_attempt(sample, "cp949") or "") else ["cp1252", "cp949"]
    wanted = {name.strip().casefold() for name in names if not name.isascii()}
    found = {}
    for page in [*usual, *_RARER_PAGES]:
        if (text := _attempt(sample, page)) is not None:
            text = text[: 16 * _SAMPLE].casefold()
            count = sum(name in text for name in wanted)
            if count or page in usual:
                found[page] = count
    if not any(found.values()) and _is_mostly_utf8(sample):
        return "utf-8"  # fails at the stray byte, where a code page would garble all the rest
    if found:
        return max(found, key=found.__getitem__)
    _tidy(data[:_SAMPLE].decode("latin-1"), path)
    raise InputError(
        f"{path}: the text is not UTF-8, UTF-16, Windows-1252 or cp949. "
        "Save it as UTF-8, or name its code page with `encoding=`."
    )


def _bare_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero byte in UTF-16, always on the same side."""
    even, odd = data[:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if max(even, odd) <= max(min(len(data), _SAMPLE) / 10, 4 * min(even, odd)):
        return None
    name = "utf-16-be" if even > odd else "utf-16-le"
    return None if _attempt(data, name) is None else name


def _is_mostly_utf8(data: bytes) -> bool:
    foreign = re.findall(r"[^\x00-\x7f]", data[:_SAMPLE].decode("utf-8", "replace"))
    return 4 * foreign.count("\ufffd") < len(foreign)


def _looks_korean(text: str) -> bool:
    """Western text that happens to be valid cp949 turns into rare syllables and Chinese characters."""
    foreign = re.findall(r"[^\x00-\x7f]", text)[:_SAMPLE]
    everyday = sum("가" <= char <= "힣" and len(char.encode("euc-kr")) == 2 for char in foreign)
    return 2 * everyday > len(foreign)


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _decode(data: bytes, path: FilePath, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"{path}: `encoding={encoding!r}` is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = len((data[: error.start].decode(encoding, "replace") + ".").splitlines())
        raise InputError(f"{path}, line {line}: the text is not valid {encoding}") from None


def _tidy(text: str, path: FilePath) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a")  # old DOS programs end a file with Ctrl-Z
    if control := _CONTROL.search(text):
        line = len(text[: control.end()].splitlines())
        raise InputError(
            f"{path}: this is not a text file (line {line} has the control character {control[0]!r})"
        )
    # CR CR LF is what a CSV writer leaves when Windows translates its line ends a second time.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
