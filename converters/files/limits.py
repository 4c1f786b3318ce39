"""Read limits from CSV files and Excel workbooks."""

import dataclasses
import math
from contextlib import suppress
from typing import Any

from pandapower import pandapowerNet

from pp_inertia.converters.files.elements import Elements
from pp_inertia.converters.files.labels import fold
from pp_inertia.converters.files.limit_sheet import LimitSheet
from pp_inertia.converters.files.reading import FileReading, reading_into
from pp_inertia.converters.files.source import only_one, open_sheets
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.files.values import SAME_NUMBER, BadValue
from pp_inertia.converters.inputs.limit_table import TABLES, create_limit
from pp_inertia.converters.inputs.limits import stored_limits
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn

LIMITS = "limits"


@in_turn
def read_limits(
    net: pandapowerNet,
    path: FilePath,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> None:
    """Create limits from a CSV or Excel table with a row for each element of each limit.

    Its columns are `name`, `quantity`, `over`, `low` and `high` as in `create_limit`, then `et`, `element`
    (a name or an index) and `weight`. A bound that varies has a row for each `step`. A limit that the net
    has under the same name is replaced. After an error the net is as it was.
    """
    with reading_into(net) as reading:
        names = Elements(net, TABLES).names.values()
        sheets = open_sheets(path, sheet=sheet, prefer=is_limits, encoding=encoding, names=names)
        tables = [LimitSheet(reading, each) for each in sheets]
        likely = tables if len(tables) == 1 else [each for each in tables if "quantity" in each.columns]
        store_limits(reading, only_one(likely, sheets[0], LIMITS), decimal)


def is_limits(title: str) -> bool:
    return fold(title) in (LIMITS, "limit")


def store_limits(reading: FileReading, sheet: LimitSheet, decimal: str | None) -> list[str]:
    """Write those that differ from the net's, and return the names of the net's that the sheet lacks."""
    present = {}
    with suppress(InputError):  # the sheet may be what mends them
        present = {limit.name: dataclasses.asdict(limit) for limit in stored_limits(reading.net)}
    rules = sheet.read(decimal, present)
    reading.raise_faults()
    for name, rule in rules.items():
        place = sheet.table.sheet.where(rule.row)
        try:
            if not _same(arguments := {"name": name, **rule.arguments()}, present.get(name)):
                for et in TABLES:
                    reading.own(et)
                create_limit(reading.draft, **arguments)
        except (BadValue, InputError) as fault:
            reading.fault(place, f"limit {name!r}: " * isinstance(fault, BadValue) + str(fault))
    return [name for name in present if name not in rules]


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=SAME_NUMBER)
    return bool(one == other)
