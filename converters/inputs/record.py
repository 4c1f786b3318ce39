"""What a stored result was computed from: its options, its call's profiles and a fingerprint of the net.

The fingerprint has a few numbers for each declared input column, which change when the column does, but not
when the net is saved and loaded. Every question of what has changed on a net is put to it.
"""

import dataclasses
import itertools
import json
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs import history
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.columns import as_texts, numbers_in
from pp_inertia.converters.inputs.costs import segments
from pp_inertia.converters.inputs.frames import Key, Profiles
from pp_inertia.converters.inputs.horizon import pick_horizon
from pp_inertia.converters.inputs.limits import stored_limits
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.options import options_table, read_options, stored_options
from pp_inertia.converters.inputs.profiles import ProfileSet, collect_profiles, given_blocks, stored_blocks
from pp_inertia.converters.inputs.rows import terminals
from pp_inertia.converters.inputs.screening import NOT_MODELLED, check_tables
from pp_inertia.converters.inputs.series import Library, join, pack
from pp_inertia.converters.inputs.splits import LIMITS, stored_splits
from pp_inertia.converters.inputs.stored import FORMAT_VERSION, format_of, require_net, stored_table
from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.columns import BRANCH_TABLES, DEMAND_TABLES, ELEMENT_TABLES, POLY_COLUMNS, columns_of
from pp_inertia.core.errors import InputError
from pp_inertia.core.migrations import format_1, migrate, unread
from pp_inertia.core.option_checks import check_options
from pp_inertia.core.options import Options
from pp_inertia.core.problems import Problems, listing

# No name may end in "_profiles": from_excel would move that table into net.profiles.
OPTIONS, SERIES, USERS, INPUTS = (
    "res_iauc_options",
    "res_iauc_series",
    "res_iauc_series_of",
    "res_iauc_inputs",
)
_USER_COLUMNS = ("et", "variable", "element", "series")
_SUMS = ("input", "cells", "size", "sum_1", "sum_2")
_TEXTS = ("et", "power_type", "loss_side", "_side", "_changer_type")  # endings of column names
_TAPS = ("tap", "id_characteristic", "shift_", "pfe_kw", "i0_percent", "leakage_")  # beginnings
_ALSO = {
    "switch": ("et", "element"),
    "shunt": ("step_dependency_table", "id_characteristic_table"),
    "poly_cost": ("et", "element", *POLY_COLUMNS),
    "pwl_cost": ("et", "element", "power_type"),
}


def record_run(net: pandapowerNet, case: Case, profiles: Mapping[Key, Any] | None) -> dict[str, pd.DataFrame]:
    """The tables to put on the net beside a result. `profiles` are those passed to the call."""
    options = {field.name: getattr(case.options, field.name) for field in dataclasses.fields(Options)}
    options["extra_constraints"] = options["extra_constraints"] is not None
    users, rows = [], []
    for block in given_blocks(net, profiles, Problems()):
        names, packed = pack(pd.DataFrame(block.values(), index=block.steps))
        users += [(*block.key, element, name) for element, name in zip(block.elements, names, strict=True)]
        rows += packed
    return {
        OPTIONS: options_table(options),
        SERIES: join(rows, (user[-1] for user in users)),
        USERS: pd.DataFrame(users, columns=_USER_COLUMNS).assign(format_version=FORMAT_VERSION),
        INPUTS: _fingerprint(net, profiles, options, Problems()).assign(format_version=FORMAT_VERSION),
    }


def recorded_options(net: pandapowerNet) -> Options:
    """The options of the stored result. A function cannot be stored, so ``extra_constraints`` is None."""
    return Options(**_options(net))


def had_extra_constraints(net: pandapowerNet) -> bool:
    """Whether the stored result was found under constraints that `recorded_options` cannot give back."""
    require_result(net)
    return bool(read_options(net, OPTIONS).get("extra_constraints"))


def call_profiles(net: pandapowerNet) -> Profiles:
    """The profiles that were passed to the call that made the stored result."""
    require_result(net)
    users, library = stored_table(net, USERS, _USER_COLUMNS), Library(net, SERIES)
    profiles = {}
    for (et, variable), rows in users.groupby(["et", "variable"]):
        names = pd.Series(rows["series"].to_numpy(), index=rows["element"].to_numpy(dtype=np.int64))
        for steps, alike in library.frames(names):
            profiles[et, variable] = pd.DataFrame(library.values(alike), index=steps, columns=alike.index)
    return profiles


def recorded_profiles(net: pandapowerNet) -> Profiles:
    """All the profiles that the stored result saw, provided that it is not stale."""
    return collect_profiles(net, call_profiles(net), _options(net))


def stale_inputs(net: pandapowerNet) -> list[str]:
    """The inputs that have changed since the stored result, such as "gen.max_p_mw" or "load rows"."""
    require_result(net)
    check_tables(net)
    if stored_table(net, INPUTS, _SUMS)["input"].duplicated().any():
        return ["the results of two nets were merged"]
    now = _fingerprint(net, call_profiles(net), _options(net), problems := Problems())
    changed = _changed(net, INPUTS, now) or (["profiles"] if len(problems) else [])
    if format_of(net, INPUTS) == 1 and not changed:
        return [f"how pp_inertia reads {what}" for what in format_1.corrected(_case(net), net)]
    return changed


def _changed(net: pandapowerNet, name: str, now: pd.DataFrame) -> list[str]:
    """Against the fingerprint that the net holds under this name, of whatever format."""
    then = stored_table(net, name, _SUMS)
    seen = now["input"].isin(then["input"]) | ~now["input"].isin(unread(format_of(net, name)))
    return differences(then, now[seen])


def inputs_table(net: pandapowerNet) -> pd.DataFrame:
    """A fingerprint of the net with all of its profiles, for `changed_inputs`."""
    return _fingerprint(net, None, {}, Problems()).assign(format_version=FORMAT_VERSION)


def changed_inputs(net: pandapowerNet, name: str) -> list[str]:
    """What has changed since `inputs_table` was put on the net under this name."""
    check_tables(net)
    return _changed(net, name, inputs_table(net))


def recorded_case(net: pandapowerNet) -> Case:
    """The case of the stored result, read without warnings."""
    if stale := stale_inputs(net):
        raise InputError(f"the stored result is stale. Changed since: {listing(stale)}. Call run_iauc again.")
    return _case(net)


def _case(net: pandapowerNet) -> Case:
    return read_case(net, call_profiles(net), _options(net), warn=False, check_size=False)


def _options(net: pandapowerNet) -> dict[str, Any]:
    require_result(net)
    stored = migrate("tables", {OPTIONS: net[OPTIONS]}, format_of(net, OPTIONS))
    return check_options(read_options(stored, OPTIONS, skip=["extra_constraints"]))


def _fingerprint(
    net: pandapowerNet, profiles: Mapping[Key, Any] | None, options: Mapping[str, Any], problems: Problems
) -> pd.DataFrame:
    net = without_step(net)
    found = ProfileSet(net, profiles, problems, [])
    window = pick_horizon(found.steps, options, problems).window
    peaked = options.get("p_sys_mw") is None and options.get("min_inertia_mws") is None
    whole = found if peaked and window.stop - window.start < len(found.steps) else None
    return _checksums(net, found.frames(window, problems), whole)


def require_result(net: pandapowerNet) -> None:
    """Refuse a net with no result, or with one from a newer version."""
    require_net(net)
    if stored_table(net, OPTIONS, ()).empty:
        raise InputError("the net holds no result: call run_iauc(net) first")


def _checksums(net: pandapowerNet, profiles: Profiles, whole: ProfileSet | None = None) -> pd.DataFrame:
    """A row for each input that has any value. `net` must be free of `apply_step`'s changes.

    `whole` is given if `profiles` are only a stretch of it, while its peak demand counts.
    """
    inputs = itertools.chain(
        _inputs(net, profiles),
        _limits(net),
        _splits(net),
        _history(net),
        _whole_demand(whole) if whole else (),
    )
    rows = [(name, *_sums(labels, values)) for name, labels, values in inputs]
    return pd.DataFrame([row for row in rows if row[1]], columns=_SUMS)


def differences(then: pd.DataFrame, now: pd.DataFrame) -> list[str]:
    """The inputs that differ by more than rounding to 15 digits. A table's rows stand for its columns."""
    old, new = (table.drop_duplicates("input").set_index("input")[list(_SUMS[1:])] for table in (then, now))
    old, new = old.astype(float).align(new.astype(float))
    tolerance = 1e-13 * (old["size"] + old["cells"])
    changed = old.index[~(old - new).abs().le(tolerance, axis=0).all(axis=1)].tolist()
    return [name for name in changed if f"{name.partition('.')[0]} rows" not in changed]


def _sums(labels: np.ndarray, values: Floats) -> tuple[int, float, float, float]:
    """Sums of (steps, rows) values, weighted by step and row label so that the order of the rows is free.

    arcsinh keeps a placeholder such as 1e9 from drowning its neighbours. to_json turns inf into NaN.
    """
    values = np.atleast_2d(values)
    finite = np.isfinite(values)
    if not finite.any():
        return 0, 0.0, 0.0, 0.0
    squeezed = np.arcsinh(np.where(finite, values, 0))
    steps = np.arange(len(values))
    first, second = (
        float(((squeezed * _weights(labels, salt)).sum(axis=1) * _weights(steps, salt + 1)).sum())
        for salt in (1, 3)
    )
    return int(finite.sum()), float(np.abs(squeezed).sum()), first, second


def _weights(labels: np.ndarray, salt: int) -> Floats:
    """Scattered over [1, 2) by integer arithmetic, so that they are the same on every machine."""
    mixed = labels.astype(np.int64).astype(np.uint64) * np.uint64(4) + np.uint64(salt)
    for _ in range(3):
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return 1 + (mixed >> np.uint64(32)) / 2.0**32


def _codes(texts: list[str]) -> Floats:
    return np.array([zlib.crc32(text.encode()) / 2**32 if text else np.nan for text in texts], dtype=float)


def _inputs(net: pandapowerNet, profiles: Profiles) -> Iterator[tuple[str, np.ndarray, Floats]]:
    one = np.zeros(1)
    for name in ("f_hz", "sn_mva"):
        yield f"net.{name}", one, numbers_in(pd.DataFrame({name: [net.get(name)]}), name)
    yield from [(f"option {name}", one, _codes([repr(value)])) for name, value in stored_options(net).items()]
    for (et, variable), frame in profiles.items():
        if not columns_of(et)[variable].inert:
            yield f"{et}.{variable} profile", frame.columns.to_numpy(), frame.to_numpy(dtype=float)
    clocks = [f.index for f in profiles.values() if isinstance(f.index, pd.DatetimeIndex)]
    if clocks:
        hours = np.asarray((clocks[0] - clocks[0][0]) / pd.Timedelta(hours=1))
        yield "timestamps of the profiles", one, hours[:, None]
        yield "the first timestamp", one, _codes([f"{clocks[0][0].value // 10**6}"])
    tables = ("bus", *BRANCH_TABLES, *ELEMENT_TABLES, *NOT_MODELLED, "poly_cost", "pwl_cost")
    for et in (*tables, "trafo_characteristic_table", "shunt_characteristic_table"):
        table = net.get(et)
        if isinstance(table, pd.DataFrame) and len(table):
            labels = (
                table.index.to_numpy() if table.index.inferred_type == "integer" else np.arange(len(table))
            )
            yield f"{et} rows", labels, np.ones(len(table))
            for column in _columns(et, table):
                values = _values(net, et, column)
                # Under a profile the cell is not read, and a time-series run overwrites it.
                if (et, column) in profiles and column != "max_e_mwh":
                    values = np.where(table.index.isin(profiles[et, column].columns), np.nan, values)
                yield f"{et}.{column}", labels, values
    if len(net.pwl_cost):
        yield "pwl_cost.points", np.arange(len(net.pwl_cost)), _points(net.pwl_cost.sort_index()["points"])


def _limits(net: pandapowerNet) -> Iterator[tuple[str, np.ndarray, Floats]]:
    for limit in stored_limits(net, Problems()):
        elements = sorted((et, sorted(own.items())) for et, own in limit.elements.items())
        rule = repr((limit.quantity, limit.over, elements))
        sides = np.broadcast_arrays(
            *(np.array(b, float, ndmin=1) for b in (limit.low, limit.high, _codes([rule])))
        )
        yield f"limit {json.dumps(limit.name)}", np.arange(3), np.column_stack(sides)


def _splits(net: pandapowerNet) -> Iterator[tuple[str, np.ndarray, Floats]]:
    for split in stored_splits(net, Problems()):
        values = [*_codes([repr(split.buses)]), *(getattr(split, name) for name in LIMITS)]
        yield f"split {json.dumps(split.name)}", np.arange(4), np.array(values, dtype=float)


def _history(net: pandapowerNet) -> Iterator[tuple[str, np.ndarray, Floats]]:
    for key in history.KEYS:
        for count, block in enumerate(stored_blocks(net, history.TABLE, [key], Problems())):
            yield f"{key[0]} history: {key[1]}{' again' * count}", block.elements.to_numpy(), block.values()


def _whole_demand(whole: ProfileSet) -> Iterator[tuple[str, np.ndarray, Floats]]:
    for key in (key for key in whole.keys if key[0] in DEMAND_TABLES and key[1] != "q_mvar"):
        weights, sums = _weights(whole.elements(key).to_numpy(), 1), []
        for steps in whole.stretches(len(weights)):
            by_step = whole.values(key, steps) @ weights
            sums.append(np.nansum(by_step * _weights(np.arange(steps.start, steps.stop), 2)))
        yield f"{'.'.join(key)} profile outside start and end", np.zeros(1), np.array(sums)[:, None]


def _columns(et: str, table: pd.DataFrame) -> list[str]:
    if et.endswith("_table"):
        return list(table.columns)
    if et in NOT_MODELLED:
        return ["in_service"]
    taps = [name for name in table.columns if et.startswith("trafo") and str(name).startswith(_TAPS)]
    read = [name for name, spec in columns_of(et).items() if not spec.inert]
    names = dict.fromkeys([*read, *terminals(et), *_ALSO.get(et, ()), *taps])
    return [name for name in names if name in table or (et, name) == ("shunt", "vn_kv")]


def _values(net: pandapowerNet, et: str, column: str) -> Floats:
    """A default counts as an empty cell, since pandapower's functions fill some in."""
    table, spec = net[et], columns_of(et).get(column)
    if spec.kind == "text" if spec else column.endswith(_TEXTS):
        return _codes(as_texts(table[column]).tolist())
    values = numbers_in(table, column)
    if (et, column) == ("shunt", "vn_kv"):
        return np.where(
            np.isnan(values), net.bus["vn_kv"].reindex(table["bus"]).to_numpy(dtype=float), values
        )
    return np.where(values == (spec.default if spec else 0), np.nan, values)


def _points(cells: pd.Series) -> Floats:
    curves = []
    for cell in cells:
        try:
            curves.append(segments(cell).ravel())
        except ValueError:
            curves.append(np.zeros(1))
    return pd.DataFrame(curves).to_numpy(dtype=float).T
