"""Read a JSON object from a file, or take one that is already a dict."""

import gzip
import io
import json
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pp_inertia.converters.files.text import FilePath, check_unpacked, decode, read_bytes
from pp_inertia.converters.formats.records import Records, Source
from pp_inertia.core.errors import InputError

Data = Mapping[str, Any]
# Of Python's objects for each mark of JSON. A quarter of the true bytes, as a file's limit is to the memory.
_JSON_BYTES = {",": 8, ":": 20, "[": 20, "{": 50}


@contextmanager
def within_memory(path: FilePath) -> Iterator[None]:
    """For a file that keeps to the limits on size, on a machine that has less room still."""
    try:
        yield
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read this file") from None


def gunzip(data: bytes, path: FilePath) -> bytes:
    """What gzipped data holds; any other data as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    size = 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while part := stream.read(1 << 20):  # counted first, so that too much is never held
                check_unpacked(size := size + len(part), path)
            stream.seek(0)
            return stream.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short ({error})") from None


def open_json(given: Data | FilePath, what: str) -> tuple[Data, Source]:
    if isinstance(given, Mapping):
        return given, Source(f"the {what} dict")
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a {what} dict or the path of a JSON file, got {type(given).__name__}")
    source = Source(str(given))
    with within_memory(given):
        return parse_json(decode(gunzip(read_bytes(given), given), given), source), source


def parse_json(text: str, source: Source) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise source.error(f"key {key!r:.60}", "it stands twice in one object")
            found[key] = value
        return found

    check_unpacked(sum(size * text.count(mark) for mark, size in _JSON_BYTES.items()), source.name)
    decoder = json.JSONDecoder(
        object_pairs_hook=unique, parse_int=lambda n: int(n) if len(n) < 19 else float(n)
    )
    try:
        data, end = decoder.raw_decode(text, re.search(r"\S|$", text).start())  # type: ignore[union-attr]
        if text[end:].strip() == "}" and isinstance(data, dict) and "Buses" in data:
            source.notes.append("a brace after the end of the JSON is ignored, as UnitCommitment.jl does")
        elif text[end:].strip():
            raise json.JSONDecodeError("Extra data", text, end)
    except json.JSONDecodeError as error:
        short = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        fault = "the JSON is cut short" if short else f"this is not valid JSON ({error.msg})"
        raise source.error(f"line {error.lineno}, column {error.colno}", fault) from None
    except RecursionError:
        raise source.error("", "the JSON is nested too deeply") from None
    if not isinstance(data, dict):
        raise source.error("", f"expected a JSON object, got {type(data).__name__}")
    return data


def records_at(data: Data, key: str, source: Source) -> Records:
    """The objects under a key, which may be absent."""
    rows = data.get(key) or {}
    if not isinstance(rows, Mapping):
        raise source.error(key, f"expected an object with an entry for each, got {type(rows).__name__}")
    return Records.of(source, key, rows)
