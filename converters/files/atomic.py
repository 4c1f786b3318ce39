"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pp_inertia.converters.files.text import FilePath
from pp_inertia.core.errors import InputError


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield an empty temporary file beside ``path``, which becomes ``path`` if the block succeeds.

    It has the same suffix, for writers that choose a format by it. Missing folders are made. A file
    that is replaced keeps its permissions, and a symbolic link keeps pointing at it.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    temporary = target.parent / f".{target.stem[:40]}-{secrets.token_hex(6)}{Path(path).suffix}"
    try:
        _refuse_unless_replaceable(target, path)
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: FilePath, data: bytes) -> None:
    """Write ``data``, or leave ``path`` as it was."""
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: FilePath, text: str) -> None:
    """Write ``text`` as UTF-8 with its line ends unchanged, or leave ``path`` as it was."""
    write_bytes(path, text.encode("utf-8"))


def _refuse_unless_replaceable(target: Path, path: FilePath) -> None:
    if not target.exists():
        return
    if not target.is_file():
        kind = "a folder" if target.is_dir() else "not an ordinary file"
        raise InputError(f"{path}: cannot be written (it is {kind})")
    if not os.access(target, os.W_OK):
        raise InputError(f"{path}: cannot be written (it is read-only)")
