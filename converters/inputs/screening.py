"""Checks on a net as a whole: its tables, elements that cannot be modelled, and misspelt columns."""

import math
import numbers

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.hints import near_miss, read_only_on
from pp_inertia.converters.inputs.rows import Reading
from pp_inertia.converters.inputs.security import largest_mw
from pp_inertia.core.case import Case
from pp_inertia.core.columns import (
    BRANCH_TABLES,
    CAPITAL_COLUMNS,
    COLUMNS,
    ELEMENT_TABLES,
    UNIT_TABLES,
    columns_of,
)
from pp_inertia.core.problems import Problems

_STAND_IN_MW = 0.999e6  # the readers give an unrated branch a rating of 1e6 MVA
NOT_MODELLED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc")


def check_tables(net: pandapowerNet) -> None:
    """Refuse at once a net whose rows cannot even be told apart."""
    problems = Problems()
    for et in ("bus", *BRANCH_TABLES, *ELEMENT_TABLES, "poly_cost", "pwl_cost"):
        table = net.get(et)
        if not isinstance(table, pd.DataFrame):
            problems.add(et, None, None, type(table).__name__, "a table")
            continue
        for column in table.columns[table.columns.duplicated()]:
            problems.add(et, None, column, "two such columns", "one")
        if len(table) and not et.endswith("cost"):
            if table.index.inferred_type != "integer":
                problems.add(et, None, "index", table.index[0], "whole numbers")
            for index in table.index[table.index.duplicated()]:
                problems.add(et, index, "index", "two such rows", "one")
    problems.raise_any()


def screen(net: pandapowerNet, problems: Problems, notes: list[str]) -> None:
    for name in ("f_hz", "sn_mva"):
        value = net.get(name)
        if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
            problems.add("net", None, name, value, "a number > 0")
    for et in NOT_MODELLED:
        table = net.get(et)
        if isinstance(table, pd.DataFrame):
            for index in table.index[numbers_in(table, "in_service") != 0]:
                problems.add(et, index, "in_service", True, f"False: a {et} cannot be modelled")
    for et in (et for et in (*ELEMENT_TABLES, *BRANCH_TABLES) if len(net[et])):
        for column in map(str, net[et].columns):
            if (homes := read_only_on(et, column)) and net[et][column].notna().any():
                notes.append(f"{et}: the column {column!r} is read only on {homes}")
            elif et in (*UNIT_TABLES, "storage", "dcline", "load") and (meant := near_miss(et, column)):
                notes.append(f"{et}: the column {column!r} is not read; did you mean {meant}?")


def note_other_units(reading: Reading) -> None:
    """Name the values that make sense only in another unit. They are taken as they stand."""
    for spec in COLUMNS:
        for et in spec.tables if spec.usual else ():
            table, frame = reading.net[et], reading.profiles.get((et, spec.name))
            if spec.usual is None or not len(table) or (spec.name not in table and frame is None):
                continue
            rows, (low, high, other) = reading.rows(et), spec.usual
            size = np.abs(rows.timed(spec.name) if frame is not None else rows.number(spec.name)[None]).max(
                axis=0
            )
            if (odd := ((size > 0) & (size < low)) | (size > high)).any():
                rows.note(
                    odd,
                    f"{spec.name} is {size[odd][0]:g}, read in {spec.unit or 'per unit'}; is it in {other}?",
                )


def note_unlimited_branches(reading: Reading, case: Case) -> None:
    """Name those with a rating but no limit, unless all the power of the net could not overload them."""
    units, most = case.units, largest_mw(case)
    unlimited = np.isinf(most).any(axis=0)
    flexible = np.where(unlimited, 0, most)
    drawing = case.flat(
        units=units.p_min < 0, storage=1, loads=1, terminals=1, injections=case.injections.p_mw < 0
    )
    within = case.links.p_max.clip(0).sum(axis=1) - case.links.p_min.clip(None, 0).sum(axis=1)
    supplied = flexible.sum(axis=1) + within - case.demand_mw.clip(None, 0).sum(axis=1)
    drawn = (flexible * drawing).sum(axis=1) + within + case.demand_mw.clip(0).sum(axis=1)
    most_mw = (np.maximum if unlimited.any() else np.minimum)(supplied, drawn).max()
    exposed = case.grid.rating_mw < (_STAND_IN_MW if unlimited.sum() > 1 else min(most_mw, _STAND_IN_MW))
    for et in ("line", "trafo", "trafo3w"):
        if (here := exposed & (case.grid.et == et)).any():
            rows = reading.rows(et)
            unset = np.isin(rows.index, case.grid.element[here]) & ~rows.given("max_loading_percent")
            rows.note(unset, "no max_loading_percent, so as in pandapower it may carry more than its rating")


def note_candidates(reading: Reading, sizing: bool) -> None:
    """Check their columns, which only sizing uses."""
    for et in ("gen", "sgen", "storage", "dcline"):
        if {*CAPITAL_COLUMNS, "divisible"} & set(reading.net[et].columns):
            rows = reading.elements(et)
            costs = [rows.number(name) for name in CAPITAL_COLUMNS if name in columns_of(et)]
            candidate, divisible = ~np.isnan(costs).all(axis=0), rows.flag("divisible")
            rows.note(
                divisible & ~candidate, "divisible, but no capital_cost_eur_per_year, so not a candidate"
            )
            text = (
                "a candidate, taken as built in full at no capital cost; `run_sizing` decides what to build"
            )
            rows.note(candidate & (not sizing), text)
