"""Finished pieces of work in a folder, each in a file named by the hash of its inputs."""

import json
import logging
import os
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pp_inertia import __version__
from pp_inertia.converters.files.atomic import replacing
from pp_inertia.converters.files.text import FilePath
from pp_inertia.core.errors import IaucWarning, InputError
from pp_inertia.studies.codec import digest, flatten, restore

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1


class Store:
    """A key of ``None`` stands for a piece that is not kept."""

    def __init__(self, folder: FilePath | None) -> None:
        self._folder = None if folder is None else _writable(folder)

    def __bool__(self) -> bool:
        return self._folder is not None

    def load(self, key: str | None) -> Any:
        """The piece, or ``None`` if it is missing or damaged."""
        if key is None or not (path := self._path(key)).exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                head = json.loads(arrays["head"].tobytes())
                if (head["format_version"], head["key"]) != (FORMAT_VERSION, key):
                    raise ValueError("it holds another piece")
                return restore(head["piece"], arrays)
        except Exception as error:  # zipfile, zlib, numpy and json each have their own for a broken file
            logger.warning("%s is damaged and will be made again (%s).", path, error)
            return None

    def save(self, key: str | None, piece: Any) -> None:
        """A piece that cannot be written costs a warning, not the run."""
        if key is None:
            return
        arrays: dict[str, Any] = {}
        head = {"format_version": FORMAT_VERSION, "key": key, "piece": flatten(piece, arrays)}
        arrays["head"] = np.frombuffer(json.dumps(head).encode(), dtype=np.uint8)
        try:
            with replacing(self._path(key)) as temporary:
                np.savez_compressed(temporary, **arrays)
        except InputError as error:
            warnings.warn(f"{error}. The run goes on without keeping it.", IaucWarning, stacklevel=2)

    def key(self, kind: str, *inputs: Any) -> str | None:
        return f"{kind}-{digest(FORMAT_VERSION, __version__, inputs)}" if self else None

    def _path(self, key: str) -> Path:
        assert self._folder is not None
        return self._folder / f"iauc-{key}.npz"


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
