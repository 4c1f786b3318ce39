"""The tables of prices and settlement."""

import math

import numpy as np
import pandas as pd

from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.products import services
from pp_inertia.pricing.opportunity import LostOpportunity, lost_opportunity
from pp_inertia.pricing.settlement import Settlement, settle
from pp_inertia.results.layout import columns_of, empty_table
from pp_inertia.results.long import joined, long_table

_NAMES = ("res_iauc_lmp", "res_iauc_price", "res_iauc_settlement", "res_iauc_market")


def market_tables(case: Case, schedule: Schedule, prices: dict[str, Prices]) -> dict[str, pd.DataFrame]:
    """With no scheme, the tables have their columns and no rows."""
    if not prices:
        return {name: empty_table(name) for name in _NAMES}
    by_scheme = [_scheme_tables(case, schedule, scheme, own) for scheme, own in prices.items()]
    return {
        name: joined([tables[k] for tables in by_scheme])[columns_of(name)] for k, name in enumerate(_NAMES)
    }


def _scheme_tables(case: Case, schedule: Schedule, scheme: str, prices: Prices) -> list[pd.DataFrame]:
    grid, settlement = case.grid, settle(case, schedule, prices)
    lost = lost_opportunity(case, schedule, prices) if case.options.lost_opportunity else None
    tables = [
        long_table(case.n_steps, {"bus": grid.bus}, price_eur_per_mwh=prices.energy[:, grid.bus_node]),
        long_table(
            case.n_steps,
            {"island": np.arange(grid.n_islands)},
            **{own.price_column: prices.of(own.name) for own in services() if own.price_column},
        ),
        _accounts(case, settlement, lost),
        _totals(case, schedule, prices, settlement, lost),
    ]
    for table in tables:
        table.insert(0, "scheme", scheme)
    return tables


def _accounts(case: Case, settlement: Settlement, lost: LostOpportunity | None) -> pd.DataFrame:
    columns = {
        "et": case.providers.et.astype(object),
        "element": case.providers.element,
        "cost_eur": settlement.cost,
        **{f"{line}_eur": paid for line, paid in settlement.lines.items()},
        "uplift_eur": settlement.uplift,
        "profit_eur": settlement.revenue + settlement.uplift - settlement.cost,
        "response_eur": settlement.headroom,
        "opportunity_eur": settlement.opportunity,
        "lost_opportunity_eur": math.nan if lost is None else lost.providers,
    }
    return joined([pd.DataFrame(columns)[case.providers.et != "dcline"]], ["et", "element"])


def _totals(
    case: Case, schedule: Schedule, prices: Prices, settlement: Settlement, lost: LostOpportunity | None
) -> pd.DataFrame:
    uplift = float(settlement.uplift.sum())
    served = (case.demand_mw - schedule.unserved_mw).clip(0)
    lower, upper = prices.bounds_eur or (math.nan, math.nan)
    row = {
        "load_pays_eur": sum(settlement.charges.values()) + uplift,
        **{f"{line}_eur": charge for line, charge in settlement.charges.items()},
        "uplift_eur": uplift,
        "revenue_eur": float(settlement.revenue.sum()),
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
