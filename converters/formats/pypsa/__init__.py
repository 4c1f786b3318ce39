"""`from_pypsa`: what can be stated, the capacities to use, and the user's commitment data."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandapower as pp
import pandas as pd

from pp_inertia.converters.files.cells import fold
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.formats.assemble import Builder, choose_slacks, empty_net
from pp_inertia.converters.formats.network import positive
from pp_inertia.converters.formats.pypsa.components import COMMITMENT, Component, Components
from pp_inertia.converters.formats.pypsa.grid import BASE_MVA, add_grid
from pp_inertia.converters.formats.pypsa.resources import add_resources, is_weather, kinds
from pp_inertia.converters.formats.pypsa.tables import COMPONENTS, Tables, open_tables, read_static
from pp_inertia.converters.formats.records import Records, Source
from pp_inertia.converters.inputs.options import set_options
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.columns import columns_of
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import suggestion
from pp_inertia.core.threads import in_turn

Commitment: TypeAlias = pd.DataFrame | Mapping[str, Mapping[str, Any]] | FilePath

_ELECTRIC = re.compile(
    r"|ac|dc|hvac|hvdc|el|elec|power|.*electricity.*|electric|(low|medium|high) voltage|.*batter.*"
)
_NOMINAL = {
    "generators": "p_nom",
    "storage_units": "p_nom",
    "stores": "e_nom",
    "links": "p_nom",
    "lines": "s_nom",
    "transformers": "s_nom",
}
# Attributes that do not scale with the capacity, so that a share of an element would not be that element.
_ABSOLUTE = re.compile(
    r"p_(dispatch_|store_)?set|(state_of_charge|e)_(set|initial)|inflow|e_sum_m..|p_init|.*_quadratic"
)
_PER_MW = {f"{name}_per_mw": name for name in ("start_up_cost", "shut_down_cost", "stand_by_cost")}
_HOURS_PER_YEAR = 8760


@in_turn
def from_pypsa(
    source: Any, *, commitment: Commitment | None = None, f_hz: float | None = None
) -> pp.pandapowerNet:
    """Read a PyPSA network. PyPSA itself is not needed.

    With ``inertia="none"``, `run_iauc` solves the dispatch that ``Network.optimize`` does. One `IaucWarning`
    names what was assumed or left out, and one `InputError` all that cannot be stated.

    Parameters
    ----------
    source
        A netCDF file, which needs the extra ``pypsa``; a folder of CSV files; or a ``pypsa.Network``.
    commitment
        Data for generators by carrier, which replace their own: a frame or a CSV file with a row for each
        carrier, or a dict of dicts. Its machines become committable. The columns are PyPSA's attributes of
        commitment, ``p_min_pu`` and the ramps; its three fixed costs with the ending ``_per_mw``; and ours.
    f_hz
        The nominal frequency, which PyPSA lacks; 50 Hz if not given.

    Examples
    --------
    >>> coal = {"p_min_pu": 0.4, "min_up_time": 6, "start_up_cost_per_mw": 50, "h_s": 4.5}
    >>> net = from_pypsa("scigrid-de.nc", commitment={"Hard Coal": coal})  # doctest: +SKIP
    """
    tables = open_tables(source)
    origin = tables.source
    _refuse_extensions(tables)
    parts = Components(tables)
    _refuse_other_sectors(parts)
    _choose_capacities(parts)
    _raise_refusals(origin)
    if commitment is not None:
        parts["generators"] = _committed(parts["generators"], *_commitment_table(commitment))
    if f_hz is None:
        origin.notes.append("no frequency, assumed 50 Hz (`f_hz=` sets it)")
    name = tables.name or Path(origin.name).stem
    net = empty_net(name, positive(50 if f_hz is None else f_hz, "f_hz", origin), BASE_MVA)
    builder = Builder(net, parts.steps)
    add_grid(builder, parts)
    options = add_resources(builder, parts)
    _raise_refusals(origin)
    builder.finish()
    choose_slacks(net)
    set_options(net, step_h=parts.step_h, **options)
    for kind in COMPONENTS:
        if not kind.endswith("_types"):
            parts[kind].note_unread()
    origin.warn()
    return net


def _raise_refusals(source: Source) -> None:
    if source.refusals:
        lines = [
            f"{source.name}: pp_inertia cannot state all of this network:",
            *dict.fromkeys(source.refusals),
        ]
        raise InputError("\n  ".join(lines))


def _refuse_extensions(tables: Tables) -> None:
    """Of these, the tables have another shape."""
    refusals = tables.source.refusals
    if tables.has_periods:
        refusals.append("It has investment periods. Export one period, with the capacities that it has then.")
    if tables.has_scenarios:
        refusals.append("It has scenarios. Export one, with `n.get_scenario(name)`.")
    _raise_refusals(tables.source)
    refusals += [
        f"{curve} is piecewise. Make it a constant; a cost curve can go into net.pwl_cost."
        for curve in tables.piecewise
    ]


def _refuse_other_sectors(parts: Components) -> None:
    """A bus of batteries or of direct current is read as an island that links lead to."""
    buses, links = parts["buses"], parts["links"]
    carrier = buses.text("carrier")
    for other in dict.fromkeys(name for name in carrier if not _ELECTRIC.fullmatch(name.lower())):
        advice = "Remove that sector, and state its use of electricity as loads, generators or storage units"
        buses.cannot(carrier == other, f"the carrier {other!r} is not electricity", advice)
    direct = np.array([name.lower() in ("dc", "hvdc") for name in carrier])
    lines = parts["lines"]
    meshed = direct[parts.bus_of(lines, "bus0")] | direct[parts.bus_of(lines, "bus1")]
    lines.cannot(meshed, "lines between DC buses are not modelled", "Replace them by links")
    for end in filter(re.compile(r"bus([2-9]|\d\d+)").fullmatch, links.rows.cells):
        links.cannot(
            links.text(end) != "", f"a link with more than two ends ({end})", "Keep only bus0 and bus1"
        )
    processes = parts["processes"]
    processes.cannot(np.ones(len(processes), dtype=bool), "processes are not modelled", "State them as links")
    processes.asked.update(processes.rows.cells, processes.frames)
    for component in (parts["generators"], links):
        advice = "Set its outages as a p_max_pu of 0"
        component.cannot(component.flag("maintainable"), "its maintenance is optimised", advice)


def _choose_capacities(parts: Components) -> None:
    """Give every element the attribute ``capacity``, and mark as ``chosen`` those that a solution sized."""
    solved = any(parts[kind].rows.nonzero(f"{name}_opt").any() for kind, name in _NOMINAL.items())
    for kind, name in _NOMINAL.items():
        component = parts[kind]
        extendable, size = component.flag(f"{name}_extendable"), component.number(name, limit=True)
        component.within(name, size < 0, "a capacity ≥ 0")
        least, most = component.number(f"{name}_min"), component.number(f"{name}_max", math.inf, limit=True)
        settled = component.number(f"{name}_opt") if solved else component.number(f"{name}_set", math.nan)
        settled = np.where(np.isnan(settled) & (least >= most), least, settled.clip(0))
        chosen = extendable & ~np.isnan(settled)
        component.note(chosen & solved, f"{name}_opt of the solution is used, and capital costs are left out")
        parts[kind] = component = component.assign(capacity=np.where(chosen, settled, size), chosen=chosen)
        if (undecided := extendable & ~chosen & component.flag("active", True)).any():
            parts[kind] = _with_candidates(parts, component, name, undecided)


def _with_candidates(parts: Components, component: Component, name: str, undecided: Bools) -> Component:
    """What may be built above the least capacity becomes a candidate, in a row of its own if some stands."""
    fix = f"the network in PyPSA first, or set {name}_extendable to False"
    if name == "s_nom":
        component.cannot(
            undecided, "extendable, but run_sizing builds no lines or transformers", f"Solve {fix}"
        )
        return component
    least, most = component.number(f"{name}_min"), component.number(f"{name}_max", math.inf, limit=True)
    endless = undecided & np.isinf(most)
    component.cannot(
        endless, f"extendable with no {name}_max, but a candidate needs a size", f"Give one, solve {fix}"
    )
    unscaled = {
        "committable": component.flag("committable"),
        f"{name}_mod": component.number(f"{name}_mod") > 0,
    }
    for attribute in filter(_ABSOLUTE.fullmatch, [*component.rows.cells, *component.frames]):
        values = component.series(attribute, math.nan, limit=True)
        unscaled[attribute] = np.isfinite(values) & ((values != 0) | attribute.startswith("e_sum"))
    for attribute, concerned in unscaled.items():
        what = f"extendable with {attribute}, which does not scale with the share that is built"
        component.cannot(undecided & concerned, what, f"Remove it, solve {fix}")
    if component.rows.source.refusals:
        return component
    advice = f"extendable, so a candidate of run_sizing up to {name}_max; run_iauc takes it as built in full"
    component.note(undecided, advice)
    room = np.where(undecided, most - least, math.nan)
    per_year = _capital_cost(parts, component) * room * _HOURS_PER_YEAR / (parts.n_steps * parts.step_h)
    rows = component.rows
    new = rows.assign(capacity=room, capital_cost_eur_per_year=per_year, divisible=True).cells[undecided]
    standing = undecided & (least > 0)
    renamed = {label: f"{label} (new)" for label in rows.index[standing]}
    kept = rows.assign(capacity=np.where(undecided, least, rows.number("capacity", limit=True))).cells
    cells = pd.concat([kept[~undecided | standing], new.rename(index=renamed)])
    cells = cells.loc[[*rows.index, *renamed.values()]]
    frames = {
        attribute: frame.join(frame[frame.columns.intersection(list(renamed))].rename(columns=renamed))
        for attribute, frame in (
            (key, frame.reset_index(drop=True)) for key, frame in component.frames.items()
        )
    }
    places = [f"{rows.kind} {label!r}" for label in cells.index]
    return Component(Records(rows.source, rows.kind, cells, places), frames, parts.n_steps, component.asked)


def _capital_cost(parts: Components, component: Component) -> Floats:
    """For each unit of capacity, over the horizon as PyPSA weighs it."""
    overnight, rate = (
        component.number("overnight_cost", math.nan),
        component.number("discount_rate", math.nan),
    )
    component.within("discount_rate", ~np.isnan(overnight) & np.isnan(rate), "a rate, for the overnight_cost")
    life = component.number("lifetime", math.inf, limit=True)
    component.within("lifetime", life <= 0, "a number of years above 0")
    with np.errstate(all="ignore"):
        annuity = np.where(rate == 0, 1 / life, rate / (1 - (1 + rate) ** -life))
    years = parts.n_steps * parts.step_h * parts.cost_scale / _HOURS_PER_YEAR
    cost = np.where(np.isnan(overnight), component.number("capital_cost"), overnight * annuity * years)
    return cost + component.number("fom_cost")


def _commitment_table(given: Commitment) -> tuple[pd.DataFrame, Source]:
    if isinstance(given, str | os.PathLike):
        table, source = read_static(given), Source(str(given))
    elif isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        table, source = (
            pd.DataFrame.from_dict(dict(given), orient="index").reindex(list(given)),
            Source("commitment"),
        )
    elif isinstance(given, pd.DataFrame):
        table, source = given, Source("commitment")
    else:
        expected = "a frame or a CSV file with a row for each carrier, or a dict of dicts"
        raise InputError(f"commitment: expected {expected}, got {type(given).__name__}")
    return (table.set_index("carrier") if "carrier" in table else table), source


def _committed(generators: Component, table: pd.DataFrame, source: Source) -> Component:
    """The generators with the table's values in place of their own, series included."""
    ours = [name for et in ("gen", "sgen") for name, column in columns_of(et).items() if column.ours]
    known = [*COMMITMENT, "p_min_pu", "ramp_limit_up", "ramp_limit_down", *_PER_MW, *ours, "xdss_pu"]
    for name in (name for name in table if name not in known):
        raise source.error("", f"the column {name!r} is no attribute of commitment{suggestion(name, known)}")
    kind, listed = kinds(generators), pd.Index([fold(str(label)) for label in table.index])
    rows = Records(source, "carrier", table.set_axis(listed), [f"carrier {label!r}" for label in table.index])
    rows.assign(name=table.index).refuse(listed.duplicated(), "name", "a carrier that no other row has")
    position = listed.get_indexer([fold(name) for name in kind])
    for label in table.index[~np.isin(np.arange(len(table)), position)]:
        raise source.error("", f"no generator has the carrier {label!r}{suggestion(label, set(kind))}")
    switched = generators.flag("committable") | ((position >= 0) & ~is_weather(kind))
    cells, frames = generators.rows.cells.assign(committable=switched), dict(generators.frames)
    for column in table:
        name, given = _PER_MW.get(column, column), (position >= 0) & rows.given(column)[position]
        values = rows.raw(column).to_numpy()[position]
        if column not in ours:
            rows.refuse(rows.number(column, 0.0) < 0, column, "a number ≥ 0")
            rows.refuse(
                (rows.number(column, 0.0) > 1) & (column == "p_min_pu"), column, "a share of at most 1"
            )
            values = rows.number(column, 0.0)[position]
            values = values * generators.number("capacity", limit=True) if column in _PER_MW else values
        cells[name] = np.where(given, values, cells[name].astype(object) if name in cells else None)
        if name in frames:
            frames[name] = frames[name].drop(columns=cells.index[given], errors="ignore")
    changed = Records(generators.rows.source, generators.rows.kind, cells, generators.rows.places)
    return Component(changed, frames, generators.n_steps, generators.asked)
