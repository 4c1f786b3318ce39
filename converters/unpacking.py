"""The one limit on what a reader unpacks, so that a small file cannot fill the memory."""

import gzip
import io
import zipfile
import zlib

from pp_inertia.core.errors import InputError

MAX_UNPACKED_BYTES = 250_000_000
BYTES_PER_VALUE = 8


def check_unpacked(size: float, name: object, what: str = "it", advice: str = "") -> None:
    """Refuse `what`, a part of the file `name`, if it would unpack to more than the limit.

    `size` is in bytes; count `BYTES_PER_VALUE` for each cell of a table, empty or not.
    """
    if size > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB"
        raise InputError(f"{name}: unpacked, {what} is over the limit of {limit}. {advice}".rstrip())


def gunzip(data: bytes, name: object) -> bytes:
    """What gzipped data holds; any other data as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    parts, size = [], 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while part := stream.read(1 << 20):
                parts.append(part)
                check_unpacked(size := size + len(part), name)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name}: the gzip file is damaged or cut short ({error})") from None
    return b"".join(parts)


def open_zip(data: bytes, name: object, advice: str = "") -> zipfile.ZipFile:
    """An archive whose members fit the limit together. `zipfile` never reads past a member's stated size."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked(sum(member.file_size for member in archive.infolist()), name, advice=advice)
    return archive
