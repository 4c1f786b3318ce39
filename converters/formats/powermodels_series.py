"""What differs between the steps of PowerModels data, as profiles."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandapower import create_poly_cost, pandapowerNet

from pp_inertia.converters.formats.curves import Cost, as_pandapowers
from pp_inertia.converters.formats.json_file import Data
from pp_inertia.converters.formats.network import Frames
from pp_inertia.converters.formats.powermodels_fields import LOADING, WEIGHTS
from pp_inertia.converters.formats.records import Source
from pp_inertia.converters.inputs.profiles import set_profile
from pp_inertia.core.columns import POLY_COLUMNS, columns_of
from pp_inertia.core.problems import listing

# What a schedule decides, so that its values in later steps say nothing.
_DECIDED = {
    "gen": ("p_mw", "vm_pu"),
    "ext_grid": ("vm_pu",),
    "storage": ("p_mw", "q_mvar", "soc_percent"),
    "dcline": ("p_mw", "vm_from_pu", "vm_to_pu"),
}


def rated_alike(steps: list[Data]) -> list[Data]:
    """A rating that varies becomes its first value and a share of that, since impedances depend on it."""
    tables: list[Any] = [step.get("branch") for step in steps]
    if len(steps) == 1 or not all(isinstance(table, Mapping) for table in tables):
        return steps
    changed = [dict(table) for table in tables]
    for key in tables[0]:
        rows = [table.get(key) for table in tables]
        rates: list[Any] = [row.get("rate_a", 0) if isinstance(row, Mapping) else None for row in rows]
        if all(isinstance(rate, Real) and 0 <= float(rate) < np.inf for rate in rates) and len({*rates}) > 1:
            first = next(filter(None, rates))
            for table, row, rate in zip(changed, rows, rates, strict=True):
                table[key] = {**row, "rate_a": first, LOADING: 100 * rate / first}
    return [{**step, "branch": table} for step, table in zip(steps, changed, strict=True)]


def add_profiles(net: pandapowerNet, steps: tuple[Frames, ...], source: Source) -> None:
    for et, first in steps[0].items():
        frames = [step[et] for step in steps]
        if any(not frame.index.equals(first.index) for frame in frames):
            raise source.error(
                "nw", f"the steps differ in what becomes net.{et}; switch elements off by status"
            )
        for column in first.columns.difference([*_DECIDED.get(et, ()), WEIGHTS]) if len(first) else ():
            values = pd.DataFrame(
                np.array([f.get(column, first[column]) for f in frames]), columns=first.index
            )
            varies = ((values != values.iloc[0]) & ~(values.isna() & values.iloc[0].isna())).any()
            if et == "sgen" and column == "max_p_mw":  # only a profile caps a renewable
                varies |= values.notna().all() & ~first["controllable"].astype(bool)
            spec = columns_of(et).get(column)
            if column == "cost":
                varies[_add_cost_profiles(net, et, values.loc[:, varies])] = False
            if varies.any() and spec is not None and spec.profile:
                series = values.loc[:, varies].astype(float)
                set_profile(net, et, column, series.fillna(np.inf if spec.unlimited else spec.default))
            elif varies.any():
                elements = listing(first.index[varies])
                source.notes.append(f"{et} {elements}: {column} cannot vary, so that of the first step holds")


def _add_cost_profiles(net: pandapowerNet, et: str, costs: pd.DataFrame) -> list[int]:
    """Return the elements that got some: those whose cost is a polynomial in every step."""
    smooth = {}
    for element in costs:
        steps = [cost if isinstance(cost, Cost) else Cost() for cost in costs[element]]
        if not any(cost.segments for cost in steps):
            smooth[element] = np.array([as_pandapowers(et, cost)[:3] for cost in steps])
    rows = {element: _cost_row(net, et, element) for element in smooth}
    for place, column in enumerate(POLY_COLUMNS):
        varying = {rows[k]: terms[:, place] for k, terms in smooth.items() if np.ptp(terms[:, place])}
        if varying:
            set_profile(net, "poly_cost", column, pd.DataFrame(varying))
    return list(smooth)


def _cost_row(net: pandapowerNet, et: str, element: int) -> int:
    found = net.poly_cost.index[(net.poly_cost["et"] == et) & (net.poly_cost["element"] == element)]
    return int(found[0] if len(found) else create_poly_cost(net, element, et, 0.0, check=False))
