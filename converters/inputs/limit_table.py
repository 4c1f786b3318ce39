"""Limits as data on the net: a row for each in one table, and its weights in the elements' own rows.

The weights follow their rows when pandapower renumbers, drops or merges elements. They name their limit by a
key, a hash of how it was created, so that the limits of two nets stay apart even if their names are equal.
"""

import hashlib
import json
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import as_flags, as_numbers, as_texts
from pp_inertia.converters.inputs.series import join, pack, series_table
from pp_inertia.converters.inputs.stored import FORMAT_VERSION, require_net, stored_table
from pp_inertia.core.arrays import Bools
from pp_inertia.core.columns import UNIT_TABLES
from pp_inertia.core.errors import warn_user
from pp_inertia.core.option_checks import allowed, plain_value
from pp_inertia.core.options import PerStep, Rule
from pp_inertia.core.problems import Problems, suggestion
from pp_inertia.core.threads import in_turn

TABLE, SERIES, WEIGHTS = "iauc_limit", "iauc_limit_series", "iauc_limit_weights"
COLUMNS = ("name", "quantity", "over", "low", "high", "low_series", "high_series", "in_service", "key")
BRANCHES = ("line", "trafo", "trafo3w", "impedance")
_PROVIDERS = (*UNIT_TABLES, "storage", "load", "dcline")
# Each quantity's name in the case, and the tables that have it.
QUANTITIES = {
    "p_mw": ("energy", (*_PROVIDERS, *BRANCHES)),
    "on": ("on", UNIT_TABLES),
    "inertia_mws": ("inertia", (*UNIT_TABLES, "storage")),
    "reserve_mw": ("spinning", (*UNIT_TABLES, "storage")),
    "response_mw": ("response", _PROVIDERS),
}
TABLES = QUANTITIES["p_mw"][1]
_BOUND = Rule("per_step", "", low=-math.inf, any_size=True)
_RESERVED = ("snsp_max", "co2_cap_t")  # the names of the limits that options make


@in_turn
def create_limit(
    net: pandapowerNet,
    name: str,
    quantity: str,
    elements: Mapping[str, Any],
    low: Any = None,
    high: Any = None,
    over: str = "step",
) -> None:
    """Store the rule that a weighted sum over some elements stays between `low` and `high`.

    The limit is saved with the net and has a price. One with the same name is replaced.

    Parameters
    ----------
    net
        The pandapower net.
    name
        Names the limit in the results and in the diagnosis.
    quantity
        `p_mw` (with pandapower's sign; of a branch or dcline, the flow into its from or hv side), `on`,
        `inertia_mws`, `reserve_mw` or `response_mw`.
    elements
        `{et: [index]}`, or `{et: {index: weight}}`.
    low, high
        A number, or one for each step. At least one of the two is needed.
    over
        `"step"` holds the rule in each step. `"horizon"` holds it for the sum over all steps, each times its
        length in hours, so that a limit on `p_mw` is in MWh.

    Examples
    --------
    >>> create_limit(net, "north to south", "p_mw", {"line": {3: 1, 7: -1}}, low=-400, high=600)
    >>> create_limit(net, "enough units", "on", {"gen": [0, 1, 2, 5]}, low=2)
    """
    require_net(net)
    problems, place = Problems(), repr(name)
    if not isinstance(name, str) or not name.strip() or name.startswith(_RESERVED):
        problems.add("limit", None, "name", name, f"some text, other than {' or '.join(_RESERVED)}")
    bounds = checked_rule(place, quantity, over, low, high, problems)
    known = isinstance(quantity, str) and quantity in QUANTITIES
    weights = _weights(net, place, elements, QUANTITIES[quantity][1] if known else TABLES, problems)
    problems.raise_any()
    name = name.strip()
    key = new_key(name, quantity, over, bounds, weights)
    row: dict[str, Any] = {
        "name": name_cell(name),
        "quantity": quantity,
        "over": over,
        "in_service": True,
        "key": key,
    }
    series = [series_table(net, SERIES)] if SERIES in net else []
    for side, bound in bounds.items():
        names, packed = (
            pack(pd.DataFrame(np.array(bound)[:, None])) if isinstance(bound, tuple) else ([""], [])
        )
        row |= {side: bound if isinstance(bound, float) else np.nan, f"{side}_series": names[0] or None}
        series += packed
    table, dropped = with_row(limit_table(net), "limit", name, {column: row[column] for column in COLUMNS})
    if len(series) != 1 or dropped or SERIES not in net:
        net[SERIES] = join(series, [*table["low_series"].tolist(), *table["high_series"].tolist()])
    for et in TABLES:
        if et in weights or (dropped and WEIGHTS in net[et]):
            parts = {index: f"{key}={weight!r}" for index, weight in weights.get(et, {}).items()}
            put_keys(net[et], WEIGHTS, dropped, key, parts)
    net[TABLE] = table


def new_key(*made_of: Any) -> str:
    return "k" + hashlib.blake2b(repr(made_of).encode(), digest_size=6).hexdigest()


def with_row(old: pd.DataFrame, kind: str, name: str, row: dict[str, Any]) -> tuple[pd.DataFrame, set[str]]:
    """A table of limits or splits with one more row, and the keys of the rows that it replaces."""
    replaced = old["name"].to_numpy() == row["name"]
    dropped = set(old["key"].to_numpy()[replaced])
    if dropped - {row["key"]}:
        warn_user(f"the {kind} {name!r} replaces an earlier one of that name")
    columns = {}
    for column, value in (row | {"format_version": FORMAT_VERSION}).items():
        new = np.array([value], dtype=object if value is None or isinstance(value, str) else None)
        kept = old[column].to_numpy()[~replaced]
        columns[column] = np.concatenate([kept, new]) if len(kept) else new
    return pd.DataFrame(columns, copy=False), dropped


def put_keys(table: pd.DataFrame, column: str, dropped: set[str], key: str, parts: Mapping[int, str]) -> None:
    """Add to some rows' cells, such as "k3f9a=1.0;k77c2=-0.5". Other cells are read only to drop a key."""
    cells = table[column].to_numpy(dtype=object, copy=True) if column in table else np.full(len(table), None)
    rows = table.index.get_indexer(list(parts)).tolist()
    gone = (*dropped, key)  # the key itself stays behind where its row was deleted
    for row in range(len(cells)) if dropped else rows:
        if isinstance(text := cells[row], str) and any(other in text for other in gone):
            cells[row] = ";".join(part for part in text.split(";") if not part.startswith(gone)) or None
    for row, part in zip(rows, parts.values(), strict=True):
        cells[row] = f"{cells[row]};{part}" if isinstance(cells[row], str) and cells[row] else part
    table[column] = cells


def checked_rule(
    place: str, quantity: Any, over: Any, low: Any, high: Any, problems: Problems
) -> dict[str, PerStep | None]:
    """Check all that a limit's row holds, and return its bounds. An infinite one is none."""
    for column, value, choices in (("quantity", quantity, QUANTITIES), ("over", over, ("step", "horizon"))):
        if not isinstance(value, str) or value not in choices:
            expected = f"one of {', '.join(map(repr, choices))}{suggestion(value, choices)}"
            problems.add("limit", place, column, value, expected)
    bounds: dict[str, PerStep | None] = {}
    for side, value, none in (("low", low, -math.inf), ("high", high, math.inf)):
        try:
            unset = value is None or (
                isinstance(value, numbers.Real) and (value == none or math.isnan(value))
            )
            bounds[side] = None if unset else plain_value(_BOUND, value)
        except ValueError as fault:
            problems.add("limit", place, side, value, f"{allowed(_BOUND)}{fault}")
        if over == "horizon" and isinstance(bounds.get(side), tuple):
            problems.add("limit", place, side, value, "one number, as the limit is over the horizon")
    given = [np.atleast_1d(bound) for bound in bounds.values() if bound is not None]
    if len(bounds) == 2 and not given:
        problems.add("limit", place, "high", high, "a number in low or in high")
    elif len(given) == 2 and 1 not in map(len, given) and len(given[0]) != len(given[1]):
        problems.add("limit", place, "high", f"{len(given[1])} values", f"{len(given[0])}, as low has")
    elif len(given) == 2 and (given[0] > given[1]).any():
        problems.add("limit", place, "low", low, "at most high")
    return bounds


def _weights(
    net: pandapowerNet, place: str, elements: Any, tables: tuple[str, ...], problems: Problems
) -> dict[str, dict[int, float]]:
    weights: dict[str, dict[int, float]] = {}
    before = len(problems)
    for et, chosen in elements.items() if isinstance(elements, Mapping) else ():
        if et not in tables:
            expected = f"a table with this quantity: {', '.join(tables)}{suggestion(et, tables)}"
            problems.add("limit", place, "elements", et, expected)
            continue
        if not isinstance(chosen, Iterable) or isinstance(chosen, str):
            chosen = [chosen]
        known = net[et].index
        if isinstance(chosen, pd.Series):
            chosen = _of_series(chosen, et, known, place, problems)
        pairs = chosen.items() if isinstance(chosen, Mapping | pd.Series) else [(k, 1.0) for k in chosen]
        for index, weight in pairs:
            if isinstance(index, bool) or not isinstance(index, numbers.Real) or index not in known:
                problems.add("limit", place, "elements", index, f"an index that is in net.{et}")
            elif index in weights.get(et, ()):
                problems.add("limit", place, "elements", index, f"each {et} once")
            elif (
                isinstance(weight, bool) or not isinstance(weight, numbers.Real) or not math.isfinite(weight)
            ):
                problems.add("limit", place, "elements", weight, f"a number as the weight of {et} {index}")
            else:
                weights.setdefault(et, {})[int(index)] = float(weight)  # type: ignore[call-overload]
    if not weights and len(problems) == before:
        problems.add("limit", place, "elements", elements, "{et: [index]} or {et: {index: weight}}")
    return weights


def _of_series(chosen: pd.Series, et: str, known: pd.Index, place: str, problems: Problems) -> Any:
    """Weights by index, unless its values are indices, as in a column of a sheet."""
    values = as_numbers(chosen)[0]
    if chosen.dtype == bool or not chosen.is_unique or not np.isin(values, known).all() or chosen.empty:
        return chosen
    if not chosen.index.isin(known).all() or (chosen.index == values).all():
        return values.tolist()
    advice = "`.tolist()` for indices, or `.to_dict()` for weights"
    if isinstance(chosen.index, pd.RangeIndex) and chosen.dtype.kind in "iu":
        problems.add("limit", place, "elements", chosen.tolist(), f"{advice}, as this Series may be either")
    else:
        warn_user(
            f"limit {place}: the Series for {et} is read as weights, but may hold indices; pass {advice}"
        )
    return chosen


def limit_table(net: pandapowerNet) -> pd.DataFrame:
    return stored_table(net, TABLE, COLUMNS)


def is_in_service(table: pd.DataFrame, kind: str, problems: Problems) -> Bools:
    """For the rows of limits or of splits. An empty cell leaves one in service."""
    values, wrong = as_flags(table["in_service"])
    for row in np.flatnonzero(wrong):
        problems.add(
            kind, repr(limit_names(table)[row]), "in_service", table["in_service"].iloc[row], "True or False"
        )
    return np.asarray((values != 0) & ~wrong)


def name_cell(name: str) -> str:
    """In quotes if a spreadsheet would take it for a number, a formula or an empty cell."""
    special = re.fullmatch(r"(?i)n/?a|nan|null|none|true|false|inf(inity)?", name)
    return name if name[0].isalpha() and name.isprintable() and not special else json.dumps(name)


def limit_names(table: pd.DataFrame) -> list[str]:
    names = []
    for cell in as_texts(table["name"]).tolist():
        try:
            names.append(json.loads(cell) if cell.startswith('"') else cell)
        except ValueError:
            names.append(cell)
    return names
