"""PyPSA's generators, storage units, stores and loads, and the limits on their energy and emissions."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.formats.assemble import Builder
from pp_inertia.converters.formats.curves import ROUNDING
from pp_inertia.converters.formats.network import initial_power
from pp_inertia.converters.formats.pypsa.components import COMMITMENT, Component, Components
from pp_inertia.converters.inputs.limit_table import create_limit
from pp_inertia.converters.inputs.machines import typical_h_s
from pp_inertia.converters.inputs.plants import names_pv_or_wind
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.columns import UNLIMITED, columns_of

# Generators that stand for something else than a plant.
_NO_PLANT = re.compile(
    r"shed|slack|voll|unserved|curtail|import|export|(?<![a-z])((?<!base.)(?<!peak.)load|demand|dsm|dsr|ens)(?![a-z])"
)
_LONG_AGO_H = 1e6


def add_resources(builder: Builder, parts: Components) -> dict[str, Any]:
    """Returns the options that the global constraints stand for."""
    loads = parts["loads"]
    drawn = -loads.number("sign", -1.0)
    power = {"p_mw": drawn * loads.series("p_set"), "q_mvar": drawn * loads.series("q_set")}
    builder.add("load", loads.frame("load", bus=parts.bus_of(loads)), **power, **loads.our_series("load"))
    plants = _add_generators(builder, parts, parts["generators"])
    _add_storage_units(builder, parts, parts["storage_units"])
    _add_stores(builder, parts, parts["stores"])
    return _add_global_constraints(builder, parts, plants)


def kinds(generators: Component) -> np.ndarray:
    """What tells a generator's kind: its carrier, else its type, else its name."""
    carrier, named = generators.text("carrier"), generators.text("type")
    return np.select([carrier != "", named != ""], [carrier, named], generators.rows.index.to_numpy())


def is_weather(kind: np.ndarray) -> Bools:
    return pd.Series(kind).map({name: names_pv_or_wind(name) for name in set(kind)}).to_numpy(dtype=bool)


def _of_carrier(parts: Components, component: Component, name: str) -> Floats:
    values = pd.Series(parts["carriers"].number(name), index=parts["carriers"].rows.index)
    return values.reindex(component.text("carrier"), fill_value=0.0).to_numpy()


def _with_carriers(parts: Components, component: Component, *tables: str) -> Component:
    """With the columns of ours that the carriers hold, where an element has no value of its own."""
    ours = {name for et in tables for name, column in columns_of(et).items() if column.ours} - {"efficiency"}
    carriers, rows = parts["carriers"], component.rows
    for name in ours.intersection(carriers.rows.cells) - {"committable"}:
        carriers.asked.add(name)
        inherited = carriers.rows.raw(name).reindex(component.text("carrier")).to_numpy()
        rows = rows.assign(**{name: np.where(rows.given(name), rows.raw(name), inherited)})
    return Component(rows, component.frames, component.n_steps, component.asked)


def _add_generators(builder: Builder, parts: Components, generators: Component) -> pd.DataFrame:
    """Wind and PV become sgens, unless they need what only a gen has. Returns each one's table and index."""
    generators = _with_carriers(parts, generators, "gen", "sgen")
    kind, sign, committable = (
        kinds(generators),
        generators.number("sign", 1.0),
        generators.flag("committable"),
    )
    generators.within("sign", sign == 0, "a number other than 0")
    generators.cannot(committable & (sign < 0), "it is committable with a negative sign", "Make it a load")
    generators = generators.assign(type=kind, committable=committable, sign=np.where(sign == 0, 1.0, sign))
    ramps = [generators.number(f"ramp_limit_{way}", math.nan, limit=True) for way in ("up", "down")]
    plain = ~committable & np.isnan(ramps).all(axis=0) & (sign > 0)
    plain &= (generators.series("p_min_pu") >= 0).all(axis=0) & ~generators.rows.nonzero("co2_t_per_mwh")
    renewable = is_weather(kind) & plain & (_of_carrier(parts, generators, "co2_emissions") == 0)
    generators.asked.update(COMMITMENT, ["p_init", "efficiency"])
    _add_units(builder, parts, generators.where(~renewable))
    plants = generators.where(renewable)
    least, most, terms = _dispatch(parts, plants)
    plants.within("p_min_pu", least - most > ROUNDING * most.max(axis=0, initial=0), _CROSSED)
    frame = plants.frame(
        "sgen",
        bus=parts.bus_of(plants),
        curtailable=True,
        sn_mva=plants.number("capacity", limit=True).clip(max=UNLIMITED),
    )
    frame = frame.drop(columns="committable")
    builder.add(
        "sgen", frame, p_mw=most, min_p_mw=np.minimum(least, most), **terms, **plants.our_series("sgen")
    )
    placed = pd.DataFrame({"et": np.where(renewable, "sgen", "gen"), "per_mw": 1 / generators.number("sign")})
    placed["element"] = placed.groupby("et").cumcount()
    low, high = (generators.number(f"e_sum_{end}", math.nan, limit=True) for end in ("min", "max"))
    for row in np.flatnonzero((np.isfinite(low) | np.isfinite(high)) & generators.flag("active", True)):
        weights = _weights(placed, parts.energy_scale * (placed.index == row))
        name = f"energy of {generators.rows.index[row]}"
        create_limit(builder.net, name, "p_mw", weights, float(low[row]), float(high[row]), "horizon")
    return placed


_CROSSED = "at most p_max_pu in every snapshot, with any p_set between the two"


def _weights(placed: pd.DataFrame, factor: Floats) -> dict[str, Mapping[int, float]]:
    """A factor on each generator's own variable, as weights on our elements' power."""
    weighted = placed.assign(weight=factor * placed["per_mw"])[factor != 0].set_index("element")
    return {str(et): rows["weight"].to_dict() for et, rows in weighted.groupby("et")}


def _dispatch(parts: Components, generators: Component) -> tuple[Floats, Floats, dict[str, Floats]]:
    """The limits and the cost of the power fed in, which is ``sign`` times PyPSA's variable."""
    sign, fixed = generators.number("sign"), parts.set_point(generators)
    least, most = generators.bounds("p", 0.0)
    least, most = sign * np.fmax(least, fixed), sign * np.fmin(most, fixed)
    terms = {
        "cp1_eur_per_mw": parts.cost(generators, "marginal_cost") / sign,
        "cp2_eur_per_mw2": parts.cost(generators, "marginal_cost_quadratic") / sign**2,
    }
    generators.within("marginal_cost_quadratic", terms["cp2_eur_per_mw2"] < 0, "a number ≥ 0")
    if (sign < 0).any():
        least, most = np.where(sign < 0, most, least), np.where(sign < 0, least, most)
    return least, most, terms


def _add_units(builder: Builder, parts: Components, units: Component) -> None:
    if not len(units):
        return
    committable, step_h = units.flag("committable"), parts.step_h
    least, most, terms = _dispatch(parts, units)
    off = least - most > ROUNDING * np.abs(most).max(axis=0)
    on = committable & (np.nan_to_num(parts.set_point(units)) != 0)
    units.within("p_min_pu", off & (on | ~committable), _CROSSED)
    units.cannot(committable & (most >= UNLIMITED), "it is committable with no finite p_nom", "Give it one")
    most = np.maximum(least, most) if off.any() or (least > most).any() else most
    ramps, never_starts, never_stops = _ramps(units, least, step_h)
    up, down = units.number("up_time_before", 1.0), units.number("down_time_before")
    offline_h = np.where(down > 0, down * step_h, _LONG_AGO_H)
    status = np.where(committable, np.where((down > 0) | (up <= 0), -offline_h, up * step_h), _LONG_AGO_H)
    ramped = ~np.isnan(list(ramps.values())).all(axis=0)
    before = np.where(
        ramped & (status > 0), units.number("p_init", math.nan) * units.number("sign"), math.nan
    )
    initial = initial_power(
        units.rows, np.ones(len(units), dtype=bool), before, least.min(axis=0), most.max(axis=0)
    )
    horizon_h = parts.n_steps * step_h

    def if_committable(name: str, scale: float = 1.0) -> Floats:
        return np.where(committable, units.number(name, only=committable) * scale, math.nan)

    frame = units.frame(
        "gen",
        bus=parts.bus_of(units),
        p_mw=np.clip(0.0, least[0], most[0]),
        vm_pu=parts["buses"].series("v_mag_pu_set", 1.0)[0, parts.bus_of(units)],
        controllable=True,
        must_run=np.where(never_stops & (status > 0), 1.0, math.nan),
        min_up_h=np.where(never_stops, horizon_h, if_committable("min_up_time", step_h)),
        min_down_h=np.where(
            never_starts, horizon_h + (-status).clip(0), if_committable("min_down_time", step_h)
        ),
        startup_cost_eur=if_committable("start_up_cost"),
        shutdown_cost_eur=if_committable("shut_down_cost"),
        initial_status_h=np.where(committable | ~np.isnan(initial), status, math.nan),
        initial_p_mw=initial,
        co2_t_per_mwh=_emissions(parts, units),
        **ramps,
        **_dynamics(units, least),
    )
    stand_by = parts.cost(units, "stand_by_cost") * committable
    builder.add(
        "gen", frame, min_p_mw=least, max_p_mw=most, cp0_eur=stand_by, **terms, **units.our_series("gen")
    )
    builder.fix_status(on, off)


def _ramps(units: Component, least: Floats, step_h: float) -> tuple[dict[str, Floats], Bools, Bools]:
    """Our ramp columns, and the units whose limits let them never start and never stop.

    Where PyPSA has one of a direction's two limits, the other is the whole capacity.
    """
    size = units.number("capacity", limit=True).clip(max=UNLIMITED) * np.abs(units.number("sign"))
    committable, lowest = units.flag("committable"), least.min(axis=0)
    slope, jump = {}, {}
    for way, event in (("up", "start_up"), ("down", "shut_down")):
        given = np.array([units.number(f"ramp_limit_{name}", math.nan, limit=True) for name in (way, event)])
        units.within(f"ramp_limit_{way}", given < 0, f"a share ≥ 0, as for ramp_limit_{event}")
        given[1, ~committable] = math.nan
        limits = np.minimum(np.where(np.isnan(given), 1.0, given), UNLIMITED) * size
        slope[way], jump[way] = np.where(np.isnan(given).all(axis=0), math.nan, limits.clip(max=UNLIMITED))
        jump[way][~committable] = math.nan
    margin = ROUNDING * size
    floor = (jump["down"] - slope["down"] > lowest + margin) | (jump["up"] - slope["up"] > lowest + margin)
    text = (
        "PyPSA's ramp rows also force a least output at a start (the shut-down limit less the ramp down) and "
        "before a stop (the start-up limit less the ramp up). Here they do not, so the cost may be lower"
    )
    units.note(floor, text)
    stuck = {way: limit < lowest - margin for way, limit in jump.items()}
    units.note(stuck["up"], "ramp_limit_start_up is below p_min_pu, so it never starts")
    units.note(stuck["down"], "ramp_limit_shut_down is below p_min_pu, so it never stops")
    turned = units.number("sign") < 0
    columns = {
        "ramp_up_mw_per_h": np.where(turned, slope["down"], slope["up"]) / step_h,
        "ramp_down_mw_per_h": np.where(turned, slope["up"], slope["down"]) / step_h,
        "startup_ramp_mw": np.maximum(jump["up"], lowest),
        "shutdown_ramp_mw": np.maximum(jump["down"], lowest),
    }
    return columns, stuck["up"], stuck["down"]


def _emissions(parts: Components, units: Component) -> Floats:
    """Carriers count them on the fuel."""
    fuel, efficiency = _of_carrier(parts, units, "co2_emissions"), units.series("efficiency", 1.0)
    units.within("efficiency", (efficiency <= 0) & (fuel != 0), "a number above 0")
    units.note((efficiency != efficiency[0]) & (fuel != 0), "emissions are counted at its mean efficiency")
    mean = np.where(efficiency > 0, efficiency, 1.0).mean(axis=0)
    return np.where(fuel != 0, fuel / mean / units.number("sign"), math.nan)


def _per_output(generators: Component, per_fuel: Floats) -> Floats:
    efficiency = generators.number("efficiency", 1.0, only=per_fuel != 0)
    generators.within("efficiency", (efficiency <= 0) & (per_fuel != 0), "a number above 0")
    return per_fuel / np.where(efficiency > 0, efficiency, 1.0)


def _dynamics(units: Component, least: Floats) -> dict[str, Floats]:
    """Typical inertia by kind, and none for what is no machine."""
    kind, committable = pd.Series(units.text("type")), units.flag("committable")
    no_plant = kind.str.lower().map(_NO_PLANT.search).notna().to_numpy() & ~committable
    no_plant |= units.number("sign") < 0
    no_plant |= (units.number("capacity", limit=True) >= UNLIMITED) | (
        units.series("p_max_pu", 1.0) <= 0
    ).all(axis=0)
    typical = np.where(no_plant, 0.0, kind.map({name: typical_h_s(name) for name in set(kind)}))
    given = units.rows.number("h_s", math.nan)
    assumed = np.isnan(given) & units.flag("active", True)
    for h_s in np.unique(typical[assumed]):
        names = list(dict.fromkeys(kind[assumed & (typical == h_s)]))
        shown = ", ".join(names[:12]) + f" and {len(names) - 12} more" * (len(names) > 12)
        units.rows.source.notes.append(f"no h_s, assumed {h_s:g} s for {shown}")
    machine = np.where(np.isnan(given), typical, given) > 0
    advice = "`commitment=` gives commitment data by carrier"
    units.note(
        machine & ~committable, f"not committable, so always online, which overstates inertia; {advice}"
    )
    units.note(machine & committable & (least <= 0).all(axis=0), "no p_min_pu, so it gives inertia at 0 MW")
    return {
        "h_s": typical,
        "droop": np.where(machine, math.nan, 0.0),
        "trip_share": np.where(no_plant & ~machine, 0.0, math.nan),
    }


def _add_storage_units(builder: Builder, parts: Components, units: Component) -> None:
    if not len(units):
        return
    units = _with_carriers(parts, units, "storage")
    least, most = units.bounds("p", -1.0)
    units.within("p_min_pu", (least > 0) | (most < 0), "a number ≤ 0, with a p_max_pu ≥ 0")
    inflow, wear = units.series("inflow"), parts.cost(units, "marginal_cost")
    units.cannot(inflow < 0, "its inflow is negative", "State the outflow as a load")
    units.cannot(wear < 0, "its marginal_cost is negative", "Set it to 0")
    units.cannot(units.series("marginal_cost_quadratic") != 0, "it has a quadratic cost", "Make it linear")
    units.cannot((units.series("spill_cost") != 0) & (inflow > 0), "it has a spill_cost", "Set it to 0")
    shares = {}
    for ours, name in (("charge", "efficiency_store"), ("discharge", "efficiency_dispatch")):
        share = units.number(name, 1.0)
        units.within(
            name,
            (share > 1) | (share < 0) | ((share == 0) & (ours == "discharge")),
            "a share above 0 and at most 1",
        )
        shares[f"{ours}_efficiency"] = np.where(share > 0, share, 1.0)
        least = least * (share > 0)  # how PyPSA-Eur says that a reservoir has no pump
    hydro = (
        pd.Series(units.text("carrier"))
        .str.contains("hydro(?!gen)|phs|pump", case=False)
        .to_numpy(dtype=bool)
    )
    units.note(hydro & ~units.rows.given("h_s"), "no h_s, so it gives no inertia")
    full = (
        units.number("capacity", limit=True).clip(max=UNLIMITED)
        * units.number("max_hours", 1.0, limit=True).clip(max=UNLIMITED)
    ).clip(max=UNLIMITED)[None]
    out, into = units.series("p_dispatch_set", math.nan), units.series("p_store_set", math.nan)
    units.cannot((out > 0) & (into > 0), "it is set to charge and discharge at once", "Fix p_set instead")
    one_way = ((out > 0) & np.isnan(into)) | ((into > 0) & np.isnan(out))
    units.note(one_way, "while one direction is set, the other is 0; PyPSA lets it use both at once")
    fixed = np.select([out > 0, into > 0], [out, -into], parts.set_point(units))
    _add_storage(
        builder,
        parts,
        units.assign(cyclic=units.flag("cyclic_state_of_charge") | units.flag("cyclic")),
        (np.where(into == 0, 0.0, least), np.where(out == 0, 0.0, most), fixed),
        (0 * full, full, units.series("state_of_charge_set", math.nan)),
        units.number("state_of_charge_initial"),
        shares,
        inflow_mw=inflow,
        discharge_cost_eur_per_mwh=wear,
    )


def _add_stores(builder: Builder, parts: Components, stores: Component) -> None:
    """A store has no limit on its power, so it gets that which fills or empties it in one step."""
    if not len(stores):
        return
    stores = _with_carriers(parts, stores, "storage")
    empty, full = stores.bounds("e", 0.0)
    stores.cannot(empty < 0, "its e_min_pu is negative", "Shift its levels so that the least is 0")
    initial = stores.number("e_initial")
    most = (np.maximum(full.max(axis=0), initial) / parts.step_h).clip(max=UNLIMITED / 1e3)[None]
    _add_storage(
        builder,
        parts,
        stores.assign(cyclic=stores.flag("e_cyclic") | stores.flag("cyclic")),
        (-most, most, parts.set_point(stores)),
        (empty.clip(0), full, stores.series("e_set", math.nan)),
        initial,
        {"efficiency": np.ones(len(stores))},
        cp1_eur_per_mw=-parts.cost(stores, "marginal_cost"),
        cp2_eur_per_mw2=parts.cost(stores, "marginal_cost_quadratic"),
    )


Span = tuple[Floats, Floats, Floats]  # by snapshot: the least, the most, and the set-point or NaN


def _add_storage(
    builder: Builder,
    parts: Components,
    storage: Component,
    output: Span,
    level: Span,
    initial: Floats,
    efficiencies: dict[str, Floats],
    **by_step: Floats,
) -> None:
    """PyPSA spares the initial energy the first snapshot's standing loss, so here it starts higher."""
    storage.cannot(
        storage.number("sign", 1.0) != 1, "its sign is not 1", "Scale its other attributes instead"
    )
    held = storage.series("marginal_cost_storage") != 0
    storage.cannot(held, "it has a marginal_cost_storage", "Set it to 0")
    loss, cyclic = storage.number("standing_loss"), storage.flag("cyclic")
    storage.within("standing_loss", (loss < 0) | (loss >= 1), "a share from 0 to below 1")
    empty, full = np.fmax(level[0], level[2]), np.fmin(level[1], level[2])
    unfit = (empty - full > ROUNDING * level[1]) | (full < 0) | (initial < 0)
    storage.within("capacity", unfit, "room for its least level, its set levels and an initial one ≥ 0")
    empty = np.minimum(empty, full)
    initial = np.where(cyclic, math.nan, initial / (1 - loss.clip(0, 0.999)) ** parts.step_h)
    size, first = np.fmax(level[1].max(axis=0), initial), len(builder.net.storage)
    frame = storage.frame(
        "storage",
        first,
        bus=parts.bus_of(storage),
        p_mw=0.0,
        controllable=True,
        max_e_mwh=size,
        min_e_mwh=np.fmin(empty[0], initial),
        soc_percent=100 * (initial / np.where(size > 0, size, 1.0)),
        end_soc_percent=np.where(cyclic, math.nan, 0.0),
        standing_loss_percent_per_h=100 * loss,
        **efficiencies,
    )
    frame["type"] = [kind or None for kind in storage.text("carrier")]
    least, most, fixed = output
    limits = {"min_p_mw": -most, "max_p_mw": -least, "min_e_mwh": empty, "max_e_mwh": full}
    builder.add("storage", frame, **limits, **by_step | storage.our_series("storage"))
    low, high = (np.where(np.isnan(fixed), -bound, -fixed) for bound in (most, least))
    for row in np.flatnonzero(~np.isnan(fixed).all(axis=0) & storage.flag("active", True)).tolist():
        lowest, highest = (np.broadcast_to(bound[:, row], parts.n_steps) for bound in (low, high))
        create_limit(
            builder.net,
            f"set-point of {storage.rows.kind} {storage.rows.index[row]}",
            "p_mw",
            {"storage": [first + row]},
            lowest,
            highest,
        )


def _add_global_constraints(builder: Builder, parts: Components, placed: pd.DataFrame) -> dict[str, Any]:
    """A single cap on CO₂ becomes the option, and any other bound on energy a limit."""
    rules, generators = parts["global_constraints"], parts["generators"]
    kind, sense, attribute = (
        np.where(rules.text(name) == "", default, rules.text(name))
        for name, default in (
            ("type", "primary_energy"),
            ("sense", "=="),
            ("carrier_attribute", "co2_emissions"),
        )
    )
    on_energy, constant = (
        np.isin(kind, ["primary_energy", "operational_limit"]),
        rules.number("constant", limit=True),
    )
    rules.rows.refuse(on_energy & ~np.isin(sense, ["<=", "==", ">="]), "sense", "<=, == or >=")
    rules.rows.note(~on_energy, "left out, as only primary_energy and operational_limit are modelled")
    rules.asked.update(["investment_period", "bus"])
    options: dict[str, Any] = {}
    for row in np.flatnonzero(on_energy & np.isfinite(constant)).tolist():

        def share(component: Component, row: int = row) -> Floats:
            if kind[row] == "primary_energy":
                return _of_carrier(parts, component, attribute[row])
            return (component.text("carrier") == attribute[row]).astype(float)

        name, this = rules.rows.index[row], np.arange(len(rules)) == row
        for storage, cyclic in (("storage_units", "cyclic_state_of_charge"), ("stores", "e_cyclic")):
            counted = (share(parts[storage]) != 0) & ~parts[storage].flag(cyclic)
            parts[storage].cannot(counted, f"its level counts in {name!r}", "Give it another carrier")
        factor = share(generators) * generators.flag("active", True)
        factor = _per_output(generators, factor) if kind[row] == "primary_energy" else factor
        bound = float(constant[row]) / parts.energy_scale
        carbon = (kind[row], attribute[row], sense[row]) == ("primary_energy", "co2_emissions", "<=")
        if carbon and bound >= 0 and not options:
            options["co2_cap_t"] = bound
        elif factor.any():
            low, high = (None if sense[row] == other else bound for other in ("<=", ">="))
            create_limit(builder.net, name, "p_mw", _weights(placed, factor), low, high, "horizon")
        else:
            rules.rows.note(this, "left out, as it concerns no generator")
    return options
