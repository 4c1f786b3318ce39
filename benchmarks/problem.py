"""A plain day as lists and numbers, for the peers, which cannot import pandapower."""

from typing import Any

import numpy as np
import pandapower as pp

from pp_inertia.converters.inputs.case import read_case
from pp_inertia.model.network import Network
from pp_inertia.model.resources.transitions import minimum_steps, ramps


def _records(kind: str, **columns: Any) -> list[dict[str, Any]]:
    rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
    return [{"name": f"{kind} {k}", **dict(zip(columns, row, strict=True))} for k, row in enumerate(rows)]


def plain_problem(net: pp.pandapowerNet) -> dict[str, Any]:
    case = read_case(net, None, {})
    grid, units, plants, links = case.grid, case.units, case.renewables, case.links
    bus = np.array([f"bus {node}" for node in range(grid.n_nodes)])
    ramp, (up, down), produces = ramps(case), minimum_steps(case), plants.p_max.any(axis=0)
    outages = Network(grid).outages[0] if "n-1" in case.options.secure else []
    return {
        "demand": dict(zip(bus.tolist(), case.demand_mw.T.tolist(), strict=True)),
        "lines": _records(
            "line",
            start=bus[grid.from_node],
            end=bus[grid.to_node],
            x_pu=100 / grid.susceptance,
            limit=grid.limit_mw,
        ),
        "outages": [f"line {outage.opened[0]}" for outage in outages],
        "links": _records("link", start=bus[links.from_node], end=bus[links.to_node], limit=links.p_max[0]),
        "plants": _records("plant", bus=bus[plants.node[produces]], available=plants.p_max.T[produces]),
        "units": _records(
            "unit",
            bus=bus[units.node],
            p_min=units.p_min[0],
            p_max=units.p_max[0],
            per_mwh=units.cost_b,
            per_hour=units.cost_c,
            startup=units.startup_eur,
            shutdown=units.shutdown_eur,
            min_up=up,
            min_down=down,
            hours_on=units.initial_status_h.astype(int),
            ramp_up=ramp.up,
            ramp_down=ramp.down,
            ramp_start=ramp.start[0],
            ramp_stop=ramp.stop[0],
        ),
    }
