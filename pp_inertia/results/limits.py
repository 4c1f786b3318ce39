"""The tables of the operators' limits. One over the horizon has a single row, with step −1."""

import numpy as np
import pandas as pd

from pp_inertia.core.case import Case, Limit
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.limits import limit_values
from pp_inertia.results.layout import empty_table
from pp_inertia.results.long import joined


def limit_table(case: Case, schedule: Schedule) -> pd.DataFrame:
    values, tables = limit_values(case, schedule), [empty_table("res_iauc_limit")]
    for limit in case.limits:
        value = case.step_h * values[limit.name].sum() if limit.over_horizon else values[limit.name]
        low, high = (np.where(np.isfinite(bound), bound, np.nan).ravel() for bound in (limit.low, limit.high))
        tables.append(_rows(case, limit, value=value, low=low, high=high))
    return joined(tables)


def limit_price_table(case: Case, prices: Prices) -> pd.DataFrame:
    """What one more unit of room would save. Rolling windows each price a budget, and their mean is shown."""
    tables = [empty_table("res_iauc_limit_price").drop(columns="scheme")]
    for limit in case.limits:
        price = np.abs(prices.limits.get(limit.name, np.zeros((1, case.n_steps, 1)))).sum(axis=(0, 2))
        tables.append(_rows(case, limit, price_eur=price.mean() if limit.over_horizon else price))
    return joined(tables)


def _rows(case: Case, limit: Limit, **columns: object) -> pd.DataFrame:
    step = np.array([-1]) if limit.over_horizon else np.arange(case.n_steps)
    return pd.DataFrame({"name": np.full(len(step), limit.name, dtype=object), "step": step, **columns})
