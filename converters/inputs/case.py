"""From a pandapower net to the `Case` that every later stage works on."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.demand import (
    demand_by_bus,
    demand_rows,
    peak_demand,
    read_bids,
    read_fixed_loads,
)
from pp_inertia.converters.inputs.frames import Key
from pp_inertia.converters.inputs.grid import build_grid, read_branches, read_links
from pp_inertia.converters.inputs.history import read_history
from pp_inertia.converters.inputs.horizon import cut_options, pick_horizon, step_length
from pp_inertia.converters.inputs.limits import check_lengths, read_limits, stored_limits
from pp_inertia.converters.inputs.machines import (
    least_fault_levels,
    note_placeholder_ratings,
    with_fault_levels,
)
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.options import TABLE, read_options
from pp_inertia.converters.inputs.plants import read_injections, read_renewables, sort_sgens
from pp_inertia.converters.inputs.profiles import ProfileSet
from pp_inertia.converters.inputs.rows import Reading, TableRows, terminals
from pp_inertia.converters.inputs.screening import (
    check_horizon,
    check_scheduled,
    check_tables,
    note_candidates,
    note_other_units,
    note_unlimited_branches,
    screen,
)
from pp_inertia.converters.inputs.security import note_unconsidered_losses
from pp_inertia.converters.inputs.splits import read_splits
from pp_inertia.converters.inputs.storage import read_storage, sort_storage
from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.converters.inputs.units import read_units
from pp_inertia.core.arrays import Bools, Ints, Record, side_by_side, sum_by
from pp_inertia.core.case import Case, Grid
from pp_inertia.core.errors import InputError, warn_user
from pp_inertia.core.limits import option_limits
from pp_inertia.core.option_checks import check_options, override
from pp_inertia.core.options import Options
from pp_inertia.core.problems import Problems
from pp_inertia.core.requirements import derive_requirements, fit_plants
from pp_inertia.core.resources import Units


def read_case(
    net: pandapowerNet,
    profiles: Mapping[Key, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    warn: bool | list[str] = True,
    check_size: bool = True,
    sizing: bool = False,
) -> Case:
    """Read and check a net, which is left as it is. `profiles` and `options` override the stored ones.

    One `InputError` lists every problem, and one `IaucWarning` everything that was assumed. Candidates
    count as built, and unless the case is for `sizing` the warning says so.
    """
    require_net(net)
    check_tables(net)
    net, problems = without_step(net), Problems()
    notes: list[str] = []
    given = check_options(options or {}, problems)
    stored = read_options(net, TABLE, skip=override({}, given))
    chosen = override(check_options(stored, problems), given)
    if "settling" in (chosen.get("secure") or ()) and chosen.get("settling_max_hz") is None:
        problems.add("options", None, "settling_max_hz", None, "a number > 0, as `secure` holds 'settling'")
    found = ProfileSet(net, profiles, problems, notes)
    horizon = pick_horizon(found.steps, chosen, problems)
    check_horizon(net, len(horizon), rolling=not check_size)
    reading = Reading(net, found.frames(horizon.window, problems), len(horizon), problems, notes)
    cut_options(chosen, horizon, problems)
    chosen["step_h"] = step_length(found.labels, horizon, chosen.get("step_h"), problems, notes)
    screen(net, problems, notes)
    note_candidates(reading, sizing)
    limits = stored_limits(net, problems, notes)
    check_lengths(limits, horizon, problems)
    case = _assemble(reading, Options(**chosen), found, check_size)
    own = tuple(read_limits(reading, limits, horizon, case))
    case = dataclasses.replace(case, limits=own + option_limits(case), times=horizon.times())
    if warn is not False:
        note_unconsidered_losses(reading, case)
        note_placeholder_ratings(reading, case)
        note_other_units(reading)
        note_unlimited_branches(reading, case)
    if isinstance(warn, list):  # the caller words the warning
        warn += notes
    elif warn and notes:
        warn_user("\n  ".join(["Assumed or left out:", *dict.fromkeys(notes)]))
    return case


def _assemble(reading: Reading, options: Options, whole: ProfileSet, check_size: bool) -> Case:
    """`whole` has all steps of the profiles, also those outside the horizon."""
    costs = Costs(reading)
    sgens, stores, dclines = (reading.elements(et) for et in ("sgen", "storage", "dcline"))
    sgen_units, plants, fixed_sgens = sort_sgens(sgens, costs)
    batteries, fixed_storage = sort_storage(stores, costs)
    fixed, bids = demand_rows(reading, costs)
    machines = [reading.elements("gen"), reading.elements("ext_grid"), sgen_units]
    if check_size:
        check_scheduled(sum(map(len, [*machines, plants, batteries, dclines, bids])), reading.n_steps)
    demand = demand_by_bus(fixed)
    parts: dict[str, Any] = {
        "units": _with_carbon(reading, _joined([read_units(rows, costs) for rows in machines]), options),
        "renewables": read_renewables(plants, costs),
        "storage": read_storage(batteries, costs),
        "injections": _joined([read_injections(fixed_sgens), read_injections(fixed_storage)]),
        "loads": _joined([read_bids(bids, costs), read_fixed_loads(fixed[0])]),
    }
    powers = (demand, parts["units"].p_max, parts["renewables"].p_max, parts["injections"].p_mw)
    total_mw = sum(np.abs(np.nan_to_num(p, posinf=0, neginf=0)).sum(axis=1).max() for p in powers)
    drawn_mw = (parts["storage"].charge_max.sum(axis=1) - parts["loads"].p_min.sum(axis=1)).max()
    links = read_links(dclines, costs, plenty_mw=2 * total_mw + drawn_mw)
    branches = read_branches(reading)
    needed_mva = TableRows(reading, "bus", np.arange(len(reading.net.bus))).varying("min_fault_level_mva")
    if needed_mva.any() or parts["renewables"].min_scr.any():
        parts |= {name: with_fault_levels(reading, parts[name]) for name in parts if name != "loads"}
    reading.problems.raise_any()
    present = _present([*machines[:2], sgens, stores, dclines, bids, *fixed])
    if not present.any():
        raise InputError("there is nothing to schedule: the net has no load or source in service")
    grid, node = build_grid(reading, branches, np.flatnonzero(present.any(axis=0)), losses=options.losses)
    parts = {name: dataclasses.replace(part, node=node[part.node]) for name, part in parts.items()}
    demand = np.ascontiguousarray(sum_by(demand[:, node >= 0], node[node >= 0], grid.n_nodes))
    sized = options.p_sys_mw is not None or options.min_inertia_mws is not None
    peak = 0.0 if sized else peak_demand(reading, whole, costs, parts["units"], grid, node)
    live = _live_islands(grid, node, present)
    history = read_history(reading, options, parts["renewables"], [fixed_sgens, fixed[0]], node)
    if history:
        parts["renewables"] = fit_plants(parts["renewables"], history, grid.islands, options.epsilon)
    return Case(
        options=options,
        f_hz=float(reading.net.f_hz),
        grid=grid,
        demand_mw=demand,
        links=dataclasses.replace(links, from_node=node[links.from_node], to_node=node[links.to_node]),
        requirements=derive_requirements(options, grid, demand, parts["renewables"], peak, live, history),
        history=history,
        splits=read_splits(reading, grid, node),
        min_fault_level_mva=least_fault_levels(reading, needed_mva, node, grid.n_nodes),
        **parts,
    )


def _present(elements: list[TableRows]) -> Bools:
    """By step and row of ``net.bus``, whether an element is in service there. A shunt does not count."""
    reading = elements[0].reading
    present = np.zeros((reading.n_steps, len(reading.net.bus)), dtype=bool)
    for rows in elements:
        for column in terminals(rows.et) if len(rows) and rows.et != "shunt" else ():
            step, row = np.nonzero(rows.in_service())
            present[step, rows.bus(column)[row]] = True
    return present


def _live_islands(grid: Grid, node: Ints, present: Bools) -> Bools | bool:
    """An outage may cut off buses with nothing in service. Nothing is required of those."""
    if grid.island_by_step is None:
        return True
    return sum_by(present[:, node >= 0], grid.island_by_step[:, node[node >= 0]], grid.n_islands) > 0


def _with_carbon(reading: Reading, units: Units, options: Options) -> Units:
    price = options.co2_price_eur_per_t
    if not units.co2_t_per_mwh.any():
        if price is not None or options.co2_cap_t is not None:
            reading.notes.append("no unit has a co2_t_per_mwh, so the carbon price or cap has no effect")
        return units
    by_step = np.array(price)[:, None] if isinstance(price, tuple) else price or 0.0
    return dataclasses.replace(units, cost_b=units.cost_b + by_step * units.co2_t_per_mwh)


def _joined(records: list[Record]) -> Record:
    """Records of one kind, side by side."""
    names = [field.name for field in dataclasses.fields(records[0])]
    return type(records[0])(**{name: side_by_side([getattr(own, name) for own in records]) for name in names})
