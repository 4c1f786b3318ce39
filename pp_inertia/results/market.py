"""The tables of prices and settlement."""

import math

import numpy as np
import pandas as pd

from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.pricing.opportunity import LostOpportunity, lost_opportunity
from pp_inertia.pricing.settlement import Accounts, Settlement, settle
from pp_inertia.results.layout import empty_table
from pp_inertia.results.long import joined, long_table

_NAMES = ("res_iauc_lmp", "res_iauc_price", "res_iauc_settlement", "res_iauc_market")


def market_tables(case: Case, schedule: Schedule, prices: dict[str, Prices]) -> dict[str, pd.DataFrame]:
    """With no scheme, the tables have their columns and no rows."""
    if not prices:
        return {name: empty_table(name) for name in _NAMES}
    by_scheme = [_scheme_tables(case, schedule, scheme, own) for scheme, own in prices.items()]
    return {name: joined([tables[k] for tables in by_scheme]) for k, name in enumerate(_NAMES)}


def _scheme_tables(case: Case, schedule: Schedule, scheme: str, prices: Prices) -> list[pd.DataFrame]:
    grid, settlement = case.grid, settle(case, schedule, prices)
    lost = lost_opportunity(case, schedule, prices) if case.options.lost_opportunity else None
    tables = [
        long_table(case.n_steps, {"bus": grid.bus}, price_eur_per_mwh=prices.energy[:, grid.bus_node]),
        long_table(
            case.n_steps,
            {"island": np.arange(grid.n_islands)},
            reserve_eur_per_h=prices.reserve,
            inertia_eur_per_mws_h=prices.inertia,
            spinning_eur_per_mwh=0.0 if prices.spinning is None else prices.spinning,
        ),
        joined([_accounts(own, part, lost) for part, own in settlement.accounts.items()], ["et", "element"]),
        _totals(case, schedule, prices, settlement, lost),
    ]
    for table in tables:
        table.insert(0, "scheme", scheme)
    return tables


def _accounts(accounts: Accounts, part: str, lost: LostOpportunity | None) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "et": accounts.who.et,
            "element": accounts.who.element,
            "cost_eur": accounts.cost,
            "energy_eur": accounts.energy,
            "reserve_eur": accounts.reserve,
            "inertia_eur": accounts.inertia,
            "uplift_eur": accounts.uplift,
            "profit_eur": accounts.revenue + accounts.uplift - accounts.cost,
            "response_eur": accounts.response,
            "opportunity_eur": accounts.opportunity,
            "lost_opportunity_eur": math.nan if lost is None else lost.resources.get(part, 0.0),
        }
    )


def _totals(
    case: Case, schedule: Schedule, prices: Prices, settlement: Settlement, lost: LostOpportunity | None
) -> pd.DataFrame:
    groups = settlement.accounts.values()
    uplift = sum(float(group.uplift.sum()) for group in groups)
    charges = settlement.energy_charge + settlement.reserve_charge + settlement.inertia_charge
    served = (case.demand_mw - schedule.unserved_mw).clip(0)
    lower, upper = prices.bounds_eur or (math.nan, math.nan)
    row = {
        "load_pays_eur": charges + uplift,
        "energy_eur": settlement.energy_charge,
        "reserve_eur": settlement.reserve_charge,
        "inertia_eur": settlement.inertia_charge,
        "uplift_eur": uplift,
        "revenue_eur": sum(float(group.revenue.sum()) for group in groups),
        "congestion_rent_eur": settlement.congestion_rent,
        "mean_energy_eur_per_mwh": np.average(prices.energy, weights=served if served.any() else None),
        "mean_reserve_eur_per_h": prices.reserve.mean(),
        "mean_inertia_eur_per_mws_h": prices.inertia.mean(),
        "lost_opportunity_eur": math.nan if lost is None else lost.total,
        "lower_bound_eur": lower,
        "upper_bound_eur": upper,
        "converged": prices.converged,
    }
    return pd.DataFrame([row])
