"""The tables of prices and settlement."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.long_tables import joined, long_table, with_times
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.constraints.limits import limit_rows
from pp_inertia.model.products import RESPONSE, services
from pp_inertia.pricing.opportunity import LostOpportunity, lost_opportunity
from pp_inertia.pricing.settlement import Settlement, settle
from pp_inertia.results.layout import columns_of, empty_table

MARKET_TABLES = (
    "res_iauc_lmp",
    "res_iauc_price",
    "res_iauc_response_price",
    "res_iauc_limit_price",
    "res_iauc_settlement",
    "res_iauc_market",
)


def market_tables(case: Case, schedule: Schedule, prices: dict[str, Prices]) -> dict[str, pd.DataFrame]:
    """With no scheme, the tables have their columns and no rows."""
    if not prices:
        return {name: empty_table(name) for name in MARKET_TABLES}
    by_scheme = [_scheme_tables(case, schedule, scheme, own) for scheme, own in prices.items()]
    stacked = (joined(list(alike)) for alike in zip(*by_scheme, strict=True))
    return with_times(
        case, {name: table[columns_of(name)] for name, table in zip(MARKET_TABLES, stacked, strict=True)}
    )


def _scheme_tables(case: Case, schedule: Schedule, scheme: str, prices: Prices) -> list[pd.DataFrame]:
    grid, settlement = case.grid, settle(case, schedule, prices)
    lost = lost_opportunity(case, schedule, prices) if case.options.lost_opportunity else None
    at_nodes = {
        "price_eur_per_mwh": prices.energy,
        "inertia_eur_per_mws_h": case.islands.at(prices.inertia) + prices.by_node.get("inertia", 0.0),
        "fault_level_eur_per_mva_h": 0 * prices.energy + prices.by_node.get("strength", 0.0),
        "reserve_eur_per_h": case.islands.at(prices.reserve) + prices.by_node.get("reserve", 0.0),
    }
    tables = [
        long_table(
            case.n_steps,
            {"bus": grid.bus},
            **{name: price[:, grid.bus_node] for name, price in at_nodes.items()},
        ),
        long_table(
            case.n_steps,
            {"island": np.arange(grid.n_islands)},
            **{own.price_column: prices.of(own.name) for own in services() if own.price_column},
        ),
        _response_prices(case, schedule, prices),
        _limit_prices(case, prices),
        _accounts(case, settlement, lost),
        _totals(case, schedule, prices, settlement, lost),
    ]
    for table in tables:
        table.insert(0, "scheme", scheme)
    return tables


def _limit_prices(case: Case, prices: Prices) -> pd.DataFrame:
    """What one more unit of room would save. Rolling windows each price a budget, and their mean is shown."""
    tables = [empty_table("res_iauc_limit_price").drop(columns="scheme")]
    for limit in case.limits:
        price = np.abs(prices.limits.get(limit.name, np.zeros((1, case.n_steps, 1)))).sum(axis=(0, 2))
        tables.append(limit_rows(case, limit, price_eur=price.mean() if limit.over_horizon else price))
    return joined(tables)


def _shown_apart(settlement: Settlement) -> dict[str, Floats]:
    """The parts of a line that have a column of their own."""
    payers: tuple[Any, ...] = (*services(), *CONSTRAINTS)
    nothing = 0 * settlement.cost
    return {
        each.revenue_column: settlement.paid.get(each.name, nothing) for each in payers if each.revenue_column
    }


def _response_prices(case: Case, schedule: Schedule, prices: Prices) -> pd.DataFrame:
    """A link has one row, for the end that sells more, or else for that with the higher price."""
    who, price, sold = case.providers, RESPONSE.price(case, prices), RESPONSE.amounts(case, schedule)
    starts, ends = np.split(np.arange(len(who))[case.span("terminals")], 2)
    at_end = np.where(
        sold[:, ends] == sold[:, starts], price[:, ends] > price[:, starts], sold[:, ends] > sold[:, starts]
    )
    price[:, starts] = np.where(at_end, price[:, ends], price[:, starts])
    own = np.setdiff1d(np.flatnonzero(np.atleast_2d(who.response_max_mw).any(axis=0)), ends)
    return long_table(
        case.n_steps, {"et": who.et[own], "element": who.element[own]}, price_eur_per_mw_h=price[:, own]
    )


def _accounts(case: Case, settlement: Settlement, lost: LostOpportunity | None) -> pd.DataFrame:
    columns = {
        "et": case.providers.et.astype(object),
        "element": case.providers.element,
        "cost_eur": settlement.cost,
        **{f"{line}_eur": paid for line, paid in settlement.lines.items()},
        "uplift_eur": settlement.uplift,
        "profit_eur": settlement.revenue + settlement.uplift - settlement.cost - settlement.loss_charge,
        "response_eur": settlement.headroom,
        "opportunity_eur": settlement.opportunity,
        "lost_opportunity_eur": math.nan if lost is None else lost.providers,
        **_shown_apart(settlement),
        "loss_charge_eur": settlement.loss_charge,
    }
    table = pd.DataFrame(columns).groupby(["et", "element"], as_index=False).sum(min_count=1)
    # A link's margin on energy is congestion rent, so most links have nothing to show here.
    return joined([table[(table["et"] != "dcline") | table.iloc[:, 2:].fillna(0).any(axis=1)]])


def _totals(
    case: Case, schedule: Schedule, prices: Prices, settlement: Settlement, lost: LostOpportunity | None
) -> pd.DataFrame:
    uplift, of_losses = float(settlement.uplift.sum()), float(settlement.loss_charge.sum())
    served = (case.demand_mw - schedule.unserved_mw).clip(0)
    lower, upper = prices.bounds_eur or (math.nan, math.nan)
    row = {
        "load_pays_eur": sum(settlement.charges.values()) + uplift - of_losses,
        **{f"{line}_eur": charge for line, charge in settlement.charges.items()},
        "uplift_eur": uplift,
        "revenue_eur": float(settlement.revenue.sum()),
        "congestion_rent_eur": settlement.congestion_rent,
        "mean_energy_eur_per_mwh": np.average(prices.energy, weights=served if served.any() else None),
        "mean_reserve_eur_per_h": prices.reserve.mean() + np.mean(prices.by_node.get("reserve", 0.0)),
        "mean_inertia_eur_per_mws_h": prices.inertia.mean() + np.mean(prices.by_node.get("inertia", 0.0)),
        "lost_opportunity_eur": math.nan if lost is None else lost.total,
        "lower_bound_eur": lower,
        "upper_bound_eur": upper,
        "converged": prices.converged,
        **{column: float(paid.sum()) for column, paid in _shown_apart(settlement).items()},
        "loss_charge_eur": of_losses,
        "limit_rent_eur": settlement.limit_rent,
    }
    return pd.DataFrame([row])
