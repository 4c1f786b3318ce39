"""Checks on a net as a whole: its tables, elements that cannot be modelled, and misspelt columns."""

import difflib
import math
import numbers
import re

import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.core.columns import BRANCH_TABLES, ELEMENT_TABLES, UNIT_TABLES, columns_of
from pp_inertia.core.problems import Problems

NOT_MODELLED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc")
# What other tools, and habit, call our columns.
_ALIASES = {
    "h_s": "h inertia inertia_s inertia_constant h_sec",
    "min_up_h": "min_up min_up_time min_uptime minimum_up_time up_time",
    "min_down_h": "min_down min_down_time min_downtime minimum_down_time down_time",
    "ramp_up_mw_per_h": "ramp_up ramp_up_mw ramp_limit_up ramp_up_limit ramp_rate ramp_mw_per_h",
    "ramp_down_mw_per_h": "ramp_down ramp_down_mw ramp_limit_down ramp_down_limit",
    "startup_cost_eur": "startup_cost start_cost",
    "shutdown_cost_eur": "shutdown_cost stop_cost",
    "no_load_cost_eur_per_h": "no_load_cost no_load_cost_eur",
    "droop": "droop_percent droop_pu",
    "efficiency": "efficiency_percent eta",
    "h_max_s": "h h_s",
}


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
    for et in (*UNIT_TABLES, "storage", "dcline"):
        for column in net[et].columns if len(net[et]) else ():
            if meant := _near_miss(et, str(column)):
                notes.append(f"{et}: the column {column!r} is not read; did you mean {meant!r}?")


def _near_miss(et: str, column: str) -> str | None:
    known = columns_of(et)
    if column in known or column.startswith("iauc_"):
        return None
    names = [
        name for name, spec in known.items() if spec.ours or spec.group in ("units", "storage", "dcline")
    ]
    spellings = {_bare(alias): name for name in names for alias in [*_ALIASES.get(name, "").split(), name]}
    if _bare(column) in spellings:
        return spellings[_bare(column)]
    ours = [_bare(name) for name in names if known[name].ours and name != "min_p_mw"]
    near = difflib.get_close_matches(_bare(column), ours, 1, 0.85)
    return spellings[near[0]] if near else None


def _bare(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())
