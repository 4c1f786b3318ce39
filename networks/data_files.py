"""The files of a public data set: in the user's clone, or downloaded one by one into a cache."""

import os
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pooch
import requests

from pp_inertia.converters.files.text import FilePath
from pp_inertia.core.errors import InputError

Content = TypeVar("Content")

_RAW_FILES = "https://raw.githubusercontent.com"
_TIMEOUT_S = 30
_PAUSES_S = (0.5, 2.0)  # before each further attempt
_NOT_FOUND = 404
_PASSING = (None, 408, 429, 500, 502, 503, 504)  # HTTP statuses that may not last; None is no answer


class MissingFileError(InputError):
    """The clone, or the server, has no such file."""


@dataclass(frozen=True)
class DataSet:
    repository: str
    commit: str
    folder: str  # in the repository
    credit: str
    sha256: Mapping[str, str]  # by path in the folder; a file without one is checked only by reading it


def _get(url: str, file: str) -> None:
    """Pooch's own retries would also repeat a request that the server has refused for good."""
    for pause in (*_PAUSES_S, None):
        try:
            pooch.HTTPDownloader(progressbar=True, timeout=_TIMEOUT_S)(url, file, None)
            return
        except requests.RequestException as error:
            if pause is None or getattr(error.response, "status_code", None) not in _PASSING:
                raise
            time.sleep(pause)


class DataFiles:
    def __init__(self, data: DataSet, path: FilePath | None, landmark: str) -> None:
        """`path` is the clone or the data's own folder, in which `landmark` lies; None downloads."""
        self._data, self._downloads, self._credited = data, path is None, False
        if path is None:
            cache = Path(os.environ.get("PP_INERTIA_CACHE") or pooch.os_cache("pp_inertia")).expanduser()
            self._folder = cache / data.repository / data.commit / data.folder
            return
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path is {path!r}; expected the folder of a clone of {data.repository}")
        folders = [Path(path).expanduser() / data.folder, Path(path).expanduser()]
        if not (found := [folder for folder in folders if os.path.isfile(folder / landmark)]):
            raise InputError(f"{path}: there is no {data.folder}/{landmark} here. {self._how_to_clone()}")
        self._folder = found[0]

    def read(self, name: str, reader: Callable[[Path], Content]) -> Content:
        """A download is kept only if it has its checksum or, lacking one, if `reader` accepts it."""
        file, expected = self._folder / name, self._data.sha256.get(name)
        if not self._downloads:
            if not os.path.lexists(file):
                raise MissingFileError(f"{file}: there is no such file. {self._how_to_clone()}")
            return reader(file)
        if file.is_file() and expected in (None, pooch.file_hash(file)):
            with suppress(InputError):
                return reader(file)
        self._download(name, reader)
        return reader(file)

    def _download(self, name: str, reader: Callable[[Path], Any]) -> None:
        data, target = self._data, self._folder / name
        host = (os.environ.get("PP_INERTIA_DATA_URL") or _RAW_FILES).rstrip("/")
        url = f"{host}/{data.repository}/{data.commit}/{data.folder}/{name}"
        if not self._credited:
            print(f"Downloading to {self._folder}\n{data.credit}", file=sys.stderr)
            self._credited = True

        def fetch(url: str, temporary: str, _: Any) -> None:
            _get(url, temporary)
            if name not in data.sha256:
                reader(Path(temporary))

        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.unlink(missing_ok=True)
            registry, urls = {target.name: data.sha256.get(name)}, {target.name: url}
            pooch.create(target.parent, "", registry=registry, urls=urls).fetch(target.name, downloader=fetch)
        except requests.RequestException as error:
            status = getattr(error.response, "status_code", None)
            why = f"the server answered {status}" if status else "there is no connection, or it broke off"
            kind = MissingFileError if status == _NOT_FOUND else InputError
            raise kind(f"Cannot download {url}: {why}. {self._how_to_clone()}") from error
        except OSError as error:
            raise InputError(
                f"{target}: cannot be written ({error}). Set PP_INERTIA_CACHE to a folder."
            ) from error
        except (InputError, ValueError) as error:
            fault = f"The download of {url} is damaged and was not kept. Try again. {self._how_to_clone()}"
            raise InputError(fault) from error

    def _how_to_clone(self) -> str:
        data = self._data
        clone = data.repository.split("/")[1]
        return (
            f"To use a copy of your own, run\n  git clone https://github.com/{data.repository}\n"
            f"  git -C {clone} checkout {data.commit}\nand pass `path={clone!r}`."
        )
