"""From a pandapower net to the `Case` that every later stage works on."""

import dataclasses
import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.demand import drawn_mw
from pp_inertia.converters.inputs.frames import Key
from pp_inertia.converters.inputs.grid import build_grid, read_branches
from pp_inertia.converters.inputs.horizon import count_steps, step_length
from pp_inertia.converters.inputs.limits import check_scheduled
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.options import TABLE, read_options
from pp_inertia.converters.inputs.plants import read_injections, read_renewables, sort_sgens
from pp_inertia.converters.inputs.profiles import gather
from pp_inertia.converters.inputs.rows import Reading
from pp_inertia.converters.inputs.screening import check_tables, screen
from pp_inertia.converters.inputs.storage import read_links, read_storage, sort_storage
from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.converters.inputs.units import read_units
from pp_inertia.core.arrays import Floats, Ints, Record, side_by_side, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.columns import DEMAND_TABLES
from pp_inertia.core.errors import IaucWarning, InputError
from pp_inertia.core.option_checks import check_options, override
from pp_inertia.core.options import Options
from pp_inertia.core.problems import Problems
from pp_inertia.core.requirements import derive_requirements


def read_case(
    net: pandapowerNet,
    profiles: Mapping[Key, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    warn: bool | list[str] = True,
    check_size: bool = True,
) -> Case:
    """Read and check a net, which is left as it is. `profiles` and `options` override the stored ones.

    One `InputError` lists every problem, and one `IaucWarning` everything that was assumed.
    """
    require_net(net)
    check_tables(net)
    net, problems = without_step(net), Problems()
    notes: list[str] = []
    given = check_options(options or {}, problems)
    stored = read_options(net, TABLE, skip=override({}, given))
    chosen = override(check_options(stored, problems), given)
    series = gather(net, profiles, problems, notes, rolling=not check_size)
    n_steps = count_steps(series, chosen, problems)
    chosen["step_h"] = step_length(series, chosen.get("step_h"), problems, notes)
    screen(net, problems, notes)
    case = _assemble(Reading(net, series, n_steps, problems, notes), Options(**chosen), check_size)
    if isinstance(warn, list):  # the caller words the warning
        warn += notes
    elif warn and notes:
        message = "\n  ".join(["Assumed or left out:", *dict.fromkeys(notes)])
        warnings.warn(message, IaucWarning, stacklevel=_callers_level())
    return case


def _assemble(reading: Reading, options: Options, check_size: bool) -> Case:
    costs = Costs(reading)
    sgen_units, plants, fixed_sgens = sort_sgens(reading.elements("sgen"), costs)
    batteries, fixed_storage = sort_storage(reading.elements("storage"), costs)
    machines, dclines = (
        [reading.elements("gen"), reading.elements("ext_grid"), sgen_units],
        reading.elements("dcline"),
    )
    if check_size:
        check_scheduled(sum(map(len, [*machines, plants, batteries, dclines])), reading.n_steps)
    demand, loaded = _demand(reading, costs)
    parts: dict[str, Any] = {
        "units": _joined([read_units(rows, costs) for rows in machines]),
        "renewables": read_renewables(plants, costs),
        "storage": read_storage(batteries),
        "injections": _joined([read_injections(fixed_sgens), read_injections(fixed_storage)]),
    }
    powers = (demand, parts["units"].p_max, parts["renewables"].p_max, parts["injections"].p_mw)
    total_mw = sum(np.abs(np.nan_to_num(p, posinf=0, neginf=0)).sum(axis=1).max() for p in powers)
    links = read_links(dclines, costs, plenty_mw=2 * total_mw + parts["storage"].charge_max.sum(axis=1).max())
    branches = read_branches(reading)
    reading.problems.raise_any()
    occupied = np.concatenate([loaded, links.from_node, links.to_node, *(p.node for p in parts.values())])
    if not len(occupied):
        raise InputError("there is nothing to schedule: the net has no load or source in service")
    grid, node = build_grid(reading, branches, occupied)
    parts = {name: dataclasses.replace(part, node=node[part.node]) for name, part in parts.items()}
    demand = np.ascontiguousarray(sum_by(demand[:, node >= 0], node[node >= 0], grid.n_nodes))
    return Case(
        options=options,
        f_hz=float(reading.net.f_hz),
        grid=grid,
        demand_mw=demand,
        links=dataclasses.replace(links, from_node=node[links.from_node], to_node=node[links.to_node]),
        requirements=derive_requirements(options, grid, demand, parts["renewables"]),
        **parts,
    )


def _demand(reading: Reading, costs: Costs) -> tuple[Floats, Ints]:
    """The demand at each row of ``net.bus``, and the rows that it energises. A shunt alone does not."""
    n_buses = len(reading.net.bus)
    demand, loaded = np.zeros((reading.n_steps, n_buses)), [np.zeros(0, dtype=np.int64)]
    for et in DEMAND_TABLES:
        if reading.net[et].empty:
            continue
        rows = reading.elements(et)
        demand += sum_by(drawn_mw(rows), rows.bus(), n_buses)
        loaded += [] if et == "shunt" else [rows.bus()]
        if et == "load":
            flexible = rows.flag("controllable") | costs.given(rows)
            rows.note(flexible, "held at p_mw·scaling; a controllable load or its cost is not modelled")
        elif et.startswith("asymmetric"):
            rows.note(np.ones(len(rows), dtype=bool), "its phases are summed, as in runpp; rundcpp omits it")
    return demand, np.concatenate(loaded)


def _joined(records: list[Record]) -> Record:
    """Records of one kind, side by side."""
    names = [field.name for field in dataclasses.fields(records[0])]
    return type(records[0])(**{name: side_by_side([getattr(own, name) for own in records]) for name in names})


def _callers_level() -> int:
    """The stack level of the first caller outside this package, so that the warning shows the user's line."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "pp_inertia":
        frame, level = frame.f_back, level + 1
    return level
