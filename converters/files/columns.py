"""The columns and profiles that a file may set. Costs count as columns of their element's table."""

import re
from dataclasses import replace

import pandas as pd
from pandapower import create_poly_costs, pandapowerNet

from pp_inertia.converters.files.cells import fold
from pp_inertia.converters.files.reading import FileReading
from pp_inertia.converters.inputs.frames import KEYS, Key, Profiles
from pp_inertia.core.columns import BRANCH_TABLES, POLY_COLUMNS, UNIT_TABLES, Column, columns_of
from pp_inertia.core.problems import listing

COST_TABLES = (*UNIT_TABLES, "storage", "dcline", "load")
GRID_TABLES = ("bus", *BRANCH_TABLES)
COST_NAMES = POLY_COLUMNS[::-1]


def file_columns(et: str) -> dict[str, Column]:
    """The columns that a file may set."""
    if et not in COST_TABLES:
        return columns_of(et)
    costs = {name: columns_of("poly_cost")[name] for name in COST_NAMES}
    if et in UNIT_TABLES:
        costs["cp2_eur_per_mw2"] = replace(costs["cp2_eur_per_mw2"], low=0.0)
    return columns_of(et) | costs


def study_columns(et: str) -> dict[str, Column]:
    """Those that a study fills in: of a bus or a branch, not the ones that describe the grid itself."""
    return {
        name: spec
        for name, spec in file_columns(et).items()
        if et not in GRID_TABLES or spec.group not in ("", "pandapower")
    }


def with_costs(net: pandapowerNet, et: str) -> pd.DataFrame:
    """The element table with its coefficients, which are NaN where an element has no ``poly_cost``."""
    costs = net.poly_cost[net.poly_cost["et"] == et].drop_duplicates("element").set_index("element")
    return net[et].assign(**{name: costs[name].reindex(net[et].index) for name in COST_NAMES})


def costs_by_element(net: pandapowerNet, profiles: Profiles) -> Profiles:
    """With the profiles of ``poly_cost`` under their elements' tables and indices."""
    found = {key: frame for key, frame in profiles.items() if key[0] != "poly_cost"}
    for name in (name for et, name in profiles if et == "poly_cost"):
        frame = profiles["poly_cost", name]
        for et, rows in net.poly_cost.loc[frame.columns].groupby("et"):
            rows = rows[rows["element"].isin(net[et].index if et in COST_TABLES else ())]
            if len(rows := rows.drop_duplicates("element")):
                found[et, name] = frame[rows.index].set_axis(rows["element"].astype(int), axis=1)
    return found


def cost_rows(reading: FileReading, source: str, et: str, name: str, elements: set[int]) -> pd.Series:
    """The element of each of their rows in ``poly_cost``. One that has no cost yet gets one of zero."""
    net = reading.draft
    if both := elements & set(net.pwl_cost["element"][net.pwl_cost["et"] == et]):
        why = f"{et} {listing(sorted(both))} has a pwl_cost, so leave {name} empty or drop that cost"
        reading.fault(source, why)
    costs = reading.editable("poly_cost")
    if new := sorted(elements - both - set(costs["element"][costs["et"] == et])):
        create_poly_costs(net, new, et, 0.0, check=False)
    costs = net.poly_cost
    return costs["element"][(costs["et"] == et) & costs["element"].isin(elements)]


def set_cost(reading: FileReading, source: str, et: str, name: str, values: dict[int, float | str]) -> None:
    given = cost_rows(reading, source, et, name, set(values)).map(values).astype(float)
    costs = reading.draft.poly_cost
    costs[name] = costs[name].astype(float).mask(costs.index.isin(given.index), given)


# A cost may also be given under its element's table, as in gen.cp1_eur_per_mw.
FILE_KEYS = [*KEYS, *((et, name) for et in COST_TABLES for name in COST_NAMES)]
_LONGEST_TITLE = 31  # Excel's


def title_of(key: Key) -> str:
    return ".".join(key)[:_LONGEST_TITLE]


def profile_key(name: str) -> Key | None:
    """The table and column in a name such as ``load.p_mw``, ``Load p_mw`` or ``2030_load_p_mw.csv``."""
    text = fold(name)
    found = [
        key
        for key in FILE_KEYS
        if text == title_of(key) or re.search(rf"(?<![a-z]){key[0]}[._ -]{key[1]}(?![a-z])", text)
    ]
    return max(found, key=lambda key: len(key[0]), default=None)
