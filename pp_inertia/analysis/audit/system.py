"""Each island's balance, reserve and inertia, operators' limits, and the total cost."""

import numpy as np

from pp_inertia.analysis.audit.resources import bids, fixed_demand
from pp_inertia.analysis.audit.tables import Unreadable
from pp_inertia.analysis.audit.totals import Named, Subjects, Totals
from pp_inertia.analysis.audit.units import read_units
from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.limits import StoredLimit, stored_limits
from pp_inertia.converters.inputs.record import had_extra_constraints
from pp_inertia.core.arrays import Floats

_UNITS = {"p_mw": "MW", "on": "", "inertia_mws": "MW·s", "reserve_mw": "MW", "response_mw": "MW"}


def check_system(totals: Totals) -> float:
    """Returns the penalties for what falls short."""
    run, options, found, energised = totals.run, totals.run.options, totals.found, totals.energised
    required, firm = _requirement(totals) * energised, totals.sum("inertia_mws")
    unserved, excess = (_add_at_buses(totals, name, sign) for name, sign in (("unserved", 1), ("excess", -1)))
    totals.watch("balance", np.hstack([unserved, excess]), 0.0, "MW")
    alpha_short, inertia_short = totals.stored("alpha_short"), totals.stored("inertia_short_mws")
    totals.watch("inertia", required, firm, "MW·s")
    found.equal(
        "reserve", totals, totals.sum("alpha") + alpha_short, totals.uncertain, "", "alpha adds up wrongly"
    )
    margin = np.abs(np.maximum(totals.margin_up_mw, totals.margin_down_mw))
    totals.watch("reserve", alpha_short * margin, 0.0, "MW")
    penalty = _penalty(totals, "reserve_eur_per_mwh", alpha_short * margin, "MW")
    for check, name in (("spinning_reserve", "reserve"), ("reserve_down", "reserve_down")):
        short, least = totals.stored(f"{name}_short_mw", 0.0), run.per_step(getattr(options, f"{name}_mw"))
        found.at_least(check, totals, totals.sum(f"{name}_mw") + short, least * energised, "MW", "too little")
        penalty += _penalty(totals, "reserve_eur_per_mwh", short, "MW")
        totals.watch("reserve", short, 0.0, "MW")
    if options.inertia != "none":
        found.at_least("inertia", totals, firm + inertia_short, required, "MW·s", "too little")
    for column, expected, unit in (
        ("load_mw", totals.load_mw, "MW"),
        ("inertia_mws", firm, "MW·s"),
        ("required_mws", required, "MW·s"),
        ("error_mean_mw", totals.mean_mw, "MW"),
        ("error_std_mw", totals.std_mw, "MW"),
        ("margin_up_mw", totals.margin_up_mw, "MW"),
        ("margin_down_mw", totals.margin_down_mw, "MW"),
        (
            "units_online",
            totals.by_island(totals.flat("unit") * totals.flat("on"), totals.flat("island")),
            "",
        ),
        ("unserved_mw", unserved, "MW"),
    ):
        found.equal(
            "reported",
            totals,
            totals.stored(column, expected if "margin" in column else None),
            expected,
            unit,
            f"{column} is wrong",
        )
    penalty += _penalty(totals, "load_eur_per_mwh", unserved, "MW")
    penalty += _penalty(totals, "excess_eur_per_mwh", excess, "MW")
    penalty += _penalty(totals, "security_eur_per_mwh", totals.stored("security_short_mw", 0.0), "MW")
    return penalty + _penalty(totals, "inertia_eur_per_mws_h", inertia_short, "MW·s")


def _requirement(totals: Totals) -> Floats:
    options = totals.run.options
    if options.min_inertia_mws is not None:
        return totals.run.per_step(options.min_inertia_mws)
    return totals.run.per_step(options.h_min_s) * (
        _peak_mw(totals) if options.p_sys_mw is None else options.p_sys_mw
    )


def _peak_mw(totals: Totals) -> Floats:
    """The most that the nodes of each island draw in the whole profile, with all that bids."""
    run, grid = totals.run.whole, totals.grid
    loads = run.rows("load")
    loads = loads.where(bids(loads))
    drawn = [*fixed_demand(run), (loads, loads.in_service * loads.timed("max_p_mw"))]
    for units in (units for units in read_units(run) if units.rows.et != "ext_grid"):
        only_draws = units.rows.in_service & (units.p_max <= 0).all(axis=0) & np.isfinite(units.p_min)
        drawn.append((units.rows, np.where(only_draws, -units.p_min, 0.0)))
    demand = np.zeros((run.n_steps, grid.island.shape[1]))
    for rows, mw in drawn:
        known = rows.table["bus"].isin(grid.node.index).to_numpy()
        np.add.at(demand.T, grid.nodes(rows.where(known)), mw.T[known])
    peak = np.zeros(totals.mean_mw.shape)
    for topology in grid.topologies:
        peak[topology.steps] = totals.by_island(demand, topology.island).max(axis=0).clip(0)
    return peak


def _add_at_buses(totals: Totals, name: str, sign: int) -> Floats:
    """Load that is shed (+1) or power that is let go (−1)."""
    run, grid = totals.run, totals.grid
    table, mw = run.net.get(f"res_iauc_{name}", ()), np.zeros_like(totals.demand_mw)
    if len(table):  # Excel leaves out an empty table
        step, bus, p = (numbers_in(table, column) for column in ("step", "bus", "p_mw"))
        if not (np.isin(step, range(run.n_steps)) & np.isin(bus, grid.node.index) & np.isfinite(p)).all():
            raise Unreadable(f"res_iauc_{name} has a row with an unknown step, bus or p_mw")
        np.add.at(mw, (step.astype(int), grid.node[bus.astype(int)].to_numpy()), p)
    node = grid.node.drop_duplicates()
    buses, most = (
        Subjects("bus", node.index.to_numpy()),
        totals.demand_mw[:, node].clip(0) if sign > 0 else np.inf,
    )
    totals.found.at_least(name, buses, mw[:, node], 0.0, "MW", "p_mw is negative")
    totals.found.at_most(name, buses, mw[:, node], most, "MW", "above the demand")
    totals.supply_mw += sign * mw
    return totals.by_island(mw, grid.island)


def _penalty(totals: Totals, name: str, short: Floats, unit: str) -> float:
    price = getattr(totals.run.options, f"penalty_{name}")
    totals.found.at_least("shortfall", totals, short, 0.0, unit, "a negative shortfall")
    if price is None:
        totals.found.at_most("shortfall", totals, short, 0.0, unit, f"not allowed without penalty_{name}")
    return float((price or 0.0) * totals.run.step_h * short.sum())


def check_totals(totals: Totals, penalty: float) -> None:
    columns = ("cost_eur", "penalty_eur", "bound_eur", "gap")
    table, found = totals.run.stored("run", *columns), totals.found
    if len(table) != 1:
        raise Unreadable("res_iauc_run does not have exactly one row")
    cost, penalised, bound, gap = (numbers_in(table, column)[0] for column in columns)
    extra = np.nan_to_num(numbers_in(table, "extra_cost_eur")[0]) * had_extra_constraints(totals.run.net)
    total = totals.cost_eur + penalty + extra
    leeway = found.allowed("€", total) + totals.cost_leeway_eur
    for column, reported, expected in (("cost_eur", cost, total), ("penalty_eur", penalised, penalty)):
        if not abs(reported - expected) <= leeway:
            found.note(
                "cost", f"{column} of the run should be {expected:,.2f}", abs(reported - expected), "€"
            )
    if bound > total + leeway:
        found.note("bound", "the lower bound is above the cost", bound - total, "€")
    elif cost - bound > gap * max(abs(cost), found.sizes["€"]) + leeway:
        found.note(
            "bound", "the gap is smaller than cost and bound allow", cost - bound - gap * abs(cost), "€"
        )


def check_limits(totals: Totals, flows: Floats) -> None:
    """An outage in real time can make one impossible. It is then for the verdict to say so."""
    run, options = totals.run, totals.run.options
    for place, limit in enumerate(stored_limits(run.net)):
        value, unit = _value(totals, limit, flows), _UNITS[limit.quantity]
        for sign, side, bound in ((1, "above", limit.high), (-1, "below", limit.low)):
            detail = f"{limit.name} is {side} its limit"
            if bound is None:
                continue
            if limit.over == "horizon":
                total = sign * run.step_h * value.sum()
                _over_horizon(totals, "limit", total, sign * run.per_step(bound)[0, 0], unit, detail)
            else:
                who = Subjects("limit", np.array([place]))
                _in_each_step(
                    totals, "limit", who, sign * value[:, None], sign * run.per_step(bound), unit, detail
                )
    if options.co2_cap_t is not None:
        _over_horizon(
            totals, "co2_cap", totals.flat("co2_t").sum(), options.co2_cap_t, "t", "above co2_cap_t"
        )
    if options.snsp_max is not None:
        # Links and storage count by their net power: as converters if they feed, as demand if they draw.
        net = np.array([totals.sum("link_mw"), totals.sum("storage_mw")])
        fed, drawn = (
            totals.sum("converter_mw") + net.clip(0).sum(axis=0),
            totals.load_mw - totals.stored("unserved_mw") - net.clip(None, 0).sum(axis=0),
        )
        _in_each_step(
            totals, "snsp", totals, fed, run.per_step(options.snsp_max) * drawn, "MW", "above snsp_max"
        )


def _value(totals: Totals, limit: StoredLimit, flows: Floats) -> Floats:
    def weights(who: Subjects) -> Floats:
        pairs = zip(who.et, who.index.tolist(), strict=True)
        return np.array([limit.elements.get(et, {}).get(index, 0.0) for et, index in pairs])

    if limit.quantity == "on":
        return (totals.flat("on") * totals.flat("unit")) @ weights(totals.providers)
    if limit.quantity != "p_mw":
        return totals.flat(limit.quantity) @ weights(totals.providers)
    grid = totals.grid
    on_branches = weights(Subjects(grid.et, grid.index))
    windings = np.flatnonzero(grid.et == "trafo3w")
    on_branches[windings[len(windings) // 3 :]] = 0.0  # all but the hv windings
    power = totals.flat("table_mw") + totals.flat("idling_mw") * (
        limit.over == "horizon"
    )  # a budget is on generation
    return power @ weights(totals.providers) + flows @ on_branches


def _in_each_step(
    totals: Totals, check: str, who: Named, value: Floats, most: Floats, unit: str, detail: str
) -> None:
    totals.watch("limits", value, most, unit)
    if not _excused(totals):
        totals.found.at_most(check, who, value, most, unit, detail)


def _excused(totals: Totals) -> bool:
    return totals.run.must_go_on and totals.verdict["holds"].get("limits") == 0


def _over_horizon(totals: Totals, check: str, value: float, most: float, unit: str, detail: str) -> None:
    run = totals.run
    hours = max(run.n_steps * run.step_h, 1)
    totals.watch("limits", [[value / hours]], most / hours, unit, steps=[-1])
    if value - most > totals.found.allowed(unit, most) * hours and not _excused(totals):
        totals.found.note(
            check, detail, value - most, {"MW": "MWh", "t": "t", "": "h"}.get(unit, f"{unit}·h")
        )
