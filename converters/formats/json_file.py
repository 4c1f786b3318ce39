"""Read a JSON object from a file, or take one that is already a dict."""

import json
import os
from collections.abc import Mapping
from typing import Any

from pp_inertia.converters.files.text import FilePath, decode, read_bytes
from pp_inertia.converters.formats.records import Records, Source
from pp_inertia.converters.unpacking import gunzip
from pp_inertia.core.errors import InputError

Data = Mapping[str, Any]


def open_json(given: Data | FilePath, what: str) -> tuple[Data, Source]:
    if isinstance(given, Mapping):
        return given, Source(f"the {what} dict")
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a {what} dict or the path of a JSON file, got {type(given).__name__}")
    source = Source(str(given))
    return parse_json(decode(gunzip(read_bytes(given), given), given), source), source


def parse_json(text: str, source: Source) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise source.error(f"key {key!r:.60}", "it stands twice in one object")
            found[key] = value
        return found

    decoder = json.JSONDecoder(
        object_pairs_hook=unique, parse_int=lambda n: int(n) if len(n) < 19 else float(n)
    )
    try:
        data, end = decoder.raw_decode(text, len(text) - len(text.lstrip()))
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
