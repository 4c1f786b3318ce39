"""Each island's balance, reserve and inertia, and the total cost."""

import numpy as np

from pp_inertia.analysis.audit.tables import Rows, Unreadable
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.core.arrays import Floats


def check_system(totals: Totals) -> None:
    run, options, found = totals.run, totals.run.options, totals.found
    load, required = totals.load_mw, _requirement(totals)
    unserved = _add_unserved(totals)
    alpha_short, reserve_short, inertia_short = map(
        totals.stored, ("alpha_short", "reserve_short_mw", "inertia_short_mws")
    )
    supply = totals.by_island(totals.supply_mw, totals.grid.island)
    found.equal("balance", totals, supply, load, "MW", "supply does not meet demand")
    found.equal("reserve", totals, totals.alpha + alpha_short, totals.uncertain, "", "alpha adds up wrongly")
    spinning = run.per_step(options.reserve_mw)
    found.at_least(
        "spinning_reserve", totals, totals.reserve_mw + reserve_short, spinning, "MW", "too little"
    )
    if options.inertia != "none":
        found.at_least("inertia", totals, totals.firm_mws + inertia_short, required, "MW·s", "too little")
    for column, expected, unit in (
        ("load_mw", load, "MW"),
        ("inertia_mws", totals.firm_mws, "MW·s"),
        ("required_mws", required, "MW·s"),
        ("error_mean_mw", totals.mean_mw, "MW"),
        ("error_std_mw", totals.std_mw, "MW"),
        ("units_online", totals.online, ""),
        ("unserved_mw", unserved, "MW"),
    ):
        found.equal("reported", totals, totals.stored(column), expected, unit, f"{column} is wrong")
    margin = np.maximum(totals.margin_up_mw, totals.margin_down_mw)
    penalty = (
        _penalty(totals, "load_eur_per_mwh", unserved, "MW")
        + _penalty(totals, "reserve_eur_per_mwh", alpha_short * margin, "MW")
        + _penalty(totals, "reserve_eur_per_mwh", reserve_short, "MW")
        + _penalty(totals, "inertia_eur_per_mws_h", inertia_short, "MW·s")
    )
    _check_totals(totals, penalty)


def _requirement(totals: Totals) -> Floats:
    options = totals.run.options
    if options.min_inertia_mws is not None:
        return totals.run.per_step(options.min_inertia_mws)
    base = totals.load_mw.max(axis=0).clip(0) if options.p_sys_mw is None else options.p_sys_mw
    return totals.run.per_step(options.h_min_s) * base


def _add_unserved(totals: Totals) -> Floats:
    run, grid = totals.run, totals.grid
    table, shed = run.net.get("res_iauc_unserved", ()), np.zeros_like(totals.demand_mw)
    if len(table):  # Excel leaves out an empty table
        step, bus, p = (numbers_in(table, column) for column in ("step", "bus", "p_mw"))
        if not (np.isin(step, range(run.n_steps)) & np.isin(bus, grid.node.index) & np.isfinite(p)).all():
            raise Unreadable("res_iauc_unserved has a row with an unknown step, bus or p_mw")
        np.add.at(shed, (step.astype(int), grid.node[bus.astype(int)].to_numpy()), p)
    node = grid.node.drop_duplicates()
    buses, at_bus = Rows(run, "bus", node.to_frame()), shed[:, node]
    totals.found.at_least("unserved", buses, at_bus, 0.0, "MW", "negative unserved load")
    totals.found.at_most(
        "unserved", buses, at_bus, totals.demand_mw[:, node].clip(0), "MW", "above the demand"
    )
    totals.supply_mw += shed
    return totals.by_island(shed, grid.island)


def _penalty(totals: Totals, name: str, short: Floats, unit: str) -> float:
    price = getattr(totals.run.options, f"penalty_{name}")
    totals.found.at_least("shortfall", totals, short, 0.0, unit, "a negative shortfall")
    if price is None:
        totals.found.at_most("shortfall", totals, short, 0.0, unit, f"not allowed without penalty_{name}")
    return float((price or 0.0) * totals.run.step_h * short.sum())


def _check_totals(totals: Totals, penalty: float) -> None:
    columns = ("cost_eur", "penalty_eur", "bound_eur", "gap")
    table, found = totals.run.stored("run", *columns), totals.found
    if len(table) != 1:
        raise Unreadable("res_iauc_run does not have exactly one row")
    cost, penalised, bound, gap = (numbers_in(table, column)[0] for column in columns)
    total = totals.cost_eur + penalty
    leeway = found.tolerance * (1 + abs(total) / 100) + totals.cost_leeway_eur
    for column, reported, expected in (("cost_eur", cost, total), ("penalty_eur", penalised, penalty)):
        if not abs(reported - expected) <= leeway:
            found.note(
                "cost", f"{column} of the run should be {expected:,.2f}", abs(reported - expected), "€"
            )
    if bound > total + leeway:
        found.note("bound", "the lower bound is above the cost", bound - total, "€")
    elif cost - bound > gap * max(abs(cost), 1.0) + leeway:
        found.note(
            "bound", "the gap is smaller than cost and bound allow", cost - bound - gap * abs(cost), "€"
        )
