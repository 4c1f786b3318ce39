"""What a result says of its schedule: the verdict, and the books of each pricing scheme."""

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.converters.inputs.columns import as_texts, numbers_in
from pp_inertia.converters.inputs.limits import stored_limits
from pp_inertia.converters.inputs.record import had_extra_constraints
from pp_inertia.core.arrays import Bools, Floats

_MAY_FALL_SHORT = ("rocof", "nadir", "zenith", "settling", "splits", "strength")
_REVENUES = ["energy_eur", "reserve_eur", "inertia_eur"]


def check_verdict(totals: Totals) -> None:
    """`res_iauc_check`, `secure` and `breaks` against what the other checks have seen."""
    run, found, verdict = totals.run, totals.found, totals.verdict
    options, never = run.options, np.zeros(run.n_steps, dtype=bool)
    counts = {
        "inertia": options.inertia != "none",
        "zenith": run.zenith_counts,
        "n-1": "n-1" in options.secure,
    }
    counts["settling"] = options.settling_max_hz is not None
    short = (totals.stored("security_short_mw", 0.0) > 0).any(axis=1)
    for rule in sorted({*verdict.index, *totals.broken}):
        asked, holds, step, worst = verdict.reindex([rule]).iloc[0]
        broken, counted = totals.broken.get(rule, never), counts.get(rule, True)
        matters = holds == 0 or (rule in options.secure and not np.isnan(worst))
        possible = totals.doubtful.get(rule, never) | (short & (rule in _MAY_FALL_SHORT))
        if rule in totals.broken and (asked == 1) != counted and (asked == 1 or matters):
            found.note(
                "verdict", f"{rule} {'counts' if counted else 'does not count'}, but asked says otherwise"
            )
        if broken.any() and (holds == 1 or (counted and np.isnan(holds))):
            found.note("verdict", f"{rule} is broken, but the verdict does not say so", step=broken.argmax())
        elif holds == 0 and rule in totals.broken and not possible.any():
            found.note("verdict", f"{rule} holds, but is said to be broken", step=step)
        elif (
            asked == 1
            and holds == 0
            and step >= 0
            and (missing := broken & ~_named_in_breaks(totals, rule)).any()
        ):
            found.note("verdict", f"{rule} is broken, but breaks does not name it", step=missing.argmax())
    secure = not ((verdict["asked"] == 1) & (verdict["holds"] == 0)).any()
    if (numbers_in(run.stored("run", "secure"), "secure")[0] == 1) != secure:
        found.note("verdict", f"secure should be {secure}, as res_iauc_check has it")


def _named_in_breaks(totals: Totals, rule: str) -> Bools:
    table = totals.run.stored("system", "step", "breaks")
    named = [rule in cell.replace(" ", "").split(",") for cell in as_texts(table["breaks"])]
    return np.isin(np.arange(totals.run.n_steps), table["step"][named])


def check_books(totals: Totals) -> None:
    """The books close, the market's sums are those of the resources, and energy is paid at its price."""
    if not len(totals.run.net.get("res_iauc_market", ())):
        return
    paid = [*_REVENUES, "uplift_eur"]
    rents, charge = ["congestion_rent_eur", "limit_rent_eur"], "loss_charge_eur"
    market = totals.run.stored("market", "scheme", "load_pays_eur", "revenue_eur", *paid, *rents, charge)
    accounts = totals.run.stored(
        "settlement", "scheme", "et", "element", "cost_eur", "profit_eur", *paid, charge
    )
    for _, books in market.iterrows():
        scheme, rows = books["scheme"], accounts[accounts["scheme"] == books["scheme"]]
        revenue = rows[_REVENUES].sum(axis=1)
        turnover = rows[["cost_eur", *paid]].abs().to_numpy(dtype=float).sum() + abs(books["load_pays_eur"])
        profit = revenue + rows["uplift_eur"] - rows["cost_eur"] - rows[charge]
        errors = {
            "the books do not close": books["load_pays_eur"]
            + books[charge]
            - books[["revenue_eur", "uplift_eur", *rents]].sum(),
            "load_pays_eur is not the sum of its parts": books["load_pays_eur"]
            + books[charge]
            - books[paid].sum(),
            "revenue_eur is not that of the resources": books["revenue_eur"] - revenue.sum(),
            "uplift_eur is not that of the resources": books["uplift_eur"] - rows["uplift_eur"].sum(),
            f"{charge} is not that of the resources": books[charge] - rows[charge].sum(),
            "a profit does not follow from its account": (rows["profit_eur"] - profit).abs().sum(),
            "an uplift is negative": rows["uplift_eur"].clip(upper=0).sum(),
        }
        if _pays_the_bus_price(totals):
            errors |= _errors_of_pay(totals, books, rows)
        for detail, error in errors.items():
            if not abs(error) <= totals.found.allowed("€", 10 * turnover):
                totals.found.note("books", f"{scheme}: {detail}", abs(error), "€")


def _pays_the_bus_price(totals: Totals) -> bool:
    """Limits and the user's own constraints give single resources prices of their own."""
    options, net = totals.run.options, totals.run.net
    capped = options.snsp_max is not None or options.co2_cap_t is not None
    return not (capped or stored_limits(net) or had_extra_constraints(net))


def _errors_of_pay(totals: Totals, books: pd.Series, accounts: pd.DataFrame) -> dict[str, float]:
    """Of resources whose power and inertia stand in no row but those that the prices at the buses hold."""
    options, providers, step_h = totals.run.options, totals.providers, totals.run.step_h
    node, stated = totals.flat("node")[0], accounts.set_index(["et", "element"])
    stated = stated.reindex(pd.MultiIndex.from_arrays([providers.et, providers.index]))

    def error(column: str, price: str, quantity: str, chosen: Bools) -> float:
        due = step_h * (_bus_prices(totals, books["scheme"], price)[:, node] * totals.flat(quantity)).sum(
            axis=0
        )
        return float(np.nansum(np.abs(stated[column].to_numpy(dtype=float) - due)[chosen]))

    plain = ~np.isin(providers.et, ["dcline", "load"]) & ~totals.flat("needs_mva").any(axis=0)
    errors = {
        "energy is not paid at the price of its bus": error("energy_eur", "price_eur_per_mwh", "p_mw", plain)
    }
    if not set(options.secure) - {"n-1"} and "strength_eur" in stated:
        stated["inertia_eur"] -= stated["strength_eur"]
        paid = error("inertia_eur", "inertia_eur_per_mws_h", "inertia_mws", providers.et != "dcline")
        errors["inertia is not paid at the price of its bus"] = paid
    return errors


def _bus_prices(totals: Totals, scheme: str, column: str) -> Floats:
    """(steps, nodes), and NaN where there is none."""
    table, node = totals.run.stored("lmp", "scheme", "step", "bus", column), totals.grid.node
    known = table["step"].isin(range(totals.run.n_steps)) & table["bus"].isin(node.index)
    table, prices = table[known & (table["scheme"] == scheme)], np.full(totals.grid.island.shape, np.nan)
    prices[table["step"].to_numpy(dtype=int), node[table["bus"]].to_numpy()] = numbers_in(table, column)
    return prices
