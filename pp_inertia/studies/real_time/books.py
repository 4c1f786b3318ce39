"""Two settlements: the day-ahead prices on the schedule, and the real-time prices on the difference."""

import dataclasses
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Floats, cut_steps
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import turning
from pp_inertia.model.costs import provider_costs
from pp_inertia.model.products import RESPONSE, services
from pp_inertia.pricing.settlement import Settlement, _curve_offsets, _uplift, settle
from pp_inertia.studies.real_time.actuals import Day

PRODUCTS = ["energy", "reserve", "inertia", "response", "loss_charge"]
_KEYS, _BOTH = ["scheme", "et", "element"], ["day_ahead_eur", "real_time_eur"]
_RENTS = ["congestion_rent_eur", "limit_rent_eur"]
COLUMNS = {
    "settlement": [*_KEYS, *_BOTH, "cost_eur", "uplift_eur", "profit_eur"],
    "payments": [*_KEYS, "product", *_BOTH],
    "market": ["scheme", *_BOTH, "uplift_eur", "load_pays_eur", "revenue_eur", *_RENTS],
}


def settle_twice(
    day: Day, planned: Schedule, real: Schedule, prices: dict[str, Prices], ahead: Any
) -> dict[str, pd.DataFrame]:
    """The tables of `COLUMNS`. `ahead` holds the day-ahead tables, and `planned` is in real steps."""
    books = [_books(day, planned, real, scheme, each, ahead) for scheme, each in prices.items()]
    return {
        name: pd.concat([tables[name][columns] for tables in books], ignore_index=True)
        if books
        else pd.DataFrame(columns=columns)
        for name, columns in COLUMNS.items()
    }


def _books(
    day: Day, planned: Schedule, real: Schedule, scheme: str, prices: Prices, ahead: Any
) -> dict[str, pd.DataFrame]:
    case, forecast, days = day.actual, day.forecast, _days(day)

    def daily(case: Case, schedule: Schedule, prices: Prices) -> list[Settlement]:
        return [settle(case.cut(s), cut_steps(schedule, s), cut_steps(prices, s)) for s in days]

    happened, bought = daily(case, real, prices), daily(forecast, planned, _by_provider(case, prices))
    later = _amounts(happened) - _amounts(bought)
    first = _day_ahead(
        day, planned, _amounts(daily(forecast, planned, _stored_prices(day, ahead, scheme))), ahead, scheme
    )
    costs, uplift = provider_costs(case, real), np.zeros(len(case.providers))
    for steps, (energy, reserve, inertia, response, charge, margin, forgone) in zip(
        days, first + later, strict=True
    ):
        part = case.cut(steps)
        cost = costs[steps].sum(axis=0) - _curve_offsets(part, cut_steps(real, steps))
        uplift += _uplift(
            part, energy + reserve + inertia + response + margin - cost, -charge, forgone - inertia
        )

    count, who = len(PRODUCTS), {"et": case.providers.et.astype(object), "element": case.providers.element}
    paid = {name: part.sum(axis=0)[:count] for name, part in zip(_BOTH, (first, later), strict=True)}
    accounts = pd.DataFrame(
        who
        | {name: part.sum(axis=0) for name, part in paid.items()}
        | {"cost_eur": costs.sum(axis=0), "uplift_eur": uplift}
    )
    accounts = accounts.groupby(_KEYS[1:], as_index=False).sum()
    accounts["profit_eur"] = accounts[[*_BOTH, "uplift_eur"]].sum(axis=1) - accounts["cost_eur"]
    accounts = accounts[(accounts["et"] != "dcline") | accounts.iloc[:, 2:].any(axis=1)]
    payments = pd.DataFrame(
        {name: np.tile(keys, count) for name, keys in who.items()}
        | {"product": np.repeat(PRODUCTS, len(uplift)).astype(object)}
        | {name: part.ravel() for name, part in paid.items()}
    )
    payments = payments.groupby([*_KEYS[1:], "product"], as_index=False, sort=False).sum()
    payments = accounts[_KEYS[1:]].merge(payments)

    stored = ahead["res_iauc_market"].set_index("scheme").loc[scheme]
    load, congestion, limits = _totals(happened) - _totals(bought)
    market = {
        "day_ahead_eur": float(stored["load_pays_eur"] - stored["uplift_eur"]),
        "real_time_eur": load,
        "uplift_eur": uplift.sum(),
        "revenue_eur": accounts[_BOTH].to_numpy().sum(),
        "congestion_rent_eur": stored["congestion_rent_eur"] + congestion,
        "limit_rent_eur": stored["limit_rent_eur"] + limits,
    }
    market["load_pays_eur"] = sum(market[name] for name in (*_BOTH, "uplift_eur"))
    tables = {"settlement": accounts, "payments": payments, "market": pd.DataFrame([market])}
    return {name: table.assign(scheme=scheme) for name, table in tables.items()}


def _days(day: Day) -> list[slice]:
    """By the calendar, or with no dates 24 hours at a time."""
    case = day.actual
    if case.times is None:
        date = (np.arange(case.n_steps) * case.step_h + 1e-9) // 24
    else:
        date = case.times[:, 0].astype("U10")
    edges = [0, *(np.flatnonzero(date[1:] != date[:-1]) + 1).tolist(), case.n_steps]
    return [slice(*pair) for pair in pairwise(edges)]


def _amounts(days: list[Settlement]) -> Floats:
    """(days, amounts, providers): the pay for `PRODUCTS`, a link's margin, and what deloading forgoes."""

    def amounts(books: Settlement) -> list[Floats]:
        lines, response = books.lines, books.headroom + books.paid[RESPONSE.name]
        pay = [lines["energy"], lines["reserve"] - response, lines["inertia"], response, -books.loss_charge]
        return [*pay, books.link_rent, books.opportunity]

    return np.array([amounts(books) for books in days])


def _totals(days: list[Settlement]) -> Floats:
    """What load is charged, and the two rents."""
    rows = [(sum(b.charges.values()) - b.loss_charge.sum(), b.congestion_rent, b.limit_rent) for b in days]
    return np.sum(rows, axis=0)


def _by_provider(case: Case, prices: Prices) -> Prices:
    """The same prices with none by island, since an outage may have changed the islands."""
    none = 0 * prices.reserve
    prices = prices.adjusted(**{product.name: product.zonal_price(case, prices) for product in services()})
    return dataclasses.replace(prices, reserve=none, inertia=none, spinning=None, others={})


def _stored_prices(day: Day, ahead: Any, scheme: str) -> Prices:
    """The day-ahead prices that the tables hold by step, in real steps."""
    grid = day.forecast.grid

    def wide(name: str, key: str, labels: Any, column: str) -> Floats:
        table = ahead[name][ahead[name]["scheme"] == scheme]
        values = table.pivot(index="step", columns=key, values=column).reindex(columns=labels)
        return np.nan_to_num(values.to_numpy(dtype=float)).repeat(day.parts, axis=0)

    energy = np.zeros(day.forecast.demand_mw.shape)
    energy[:, grid.bus_node] = wide("res_iauc_lmp", "bus", grid.bus, "price_eur_per_mwh")
    others = {
        product.name: wide("res_iauc_price", "island", range(grid.n_islands), product.price_column)
        for product in services()
        if product.price_column
    }
    return Prices(energy, others.pop("reserve"), others.pop("inertia"), others.pop("spinning"), others=others)


def _day_ahead(day: Day, planned: Schedule, by_day: Floats, ahead: Any, scheme: str) -> Floats:
    """The stored settlement by day, as `_amounts` has it.

    `by_day` is what the stored prices explain. The rest, such as the pay for governors' room, is shared among
    the days by the steps in which each provider turned.
    """
    case, table = day.forecast, ahead["res_iauc_settlement"]
    who = pd.MultiIndex.from_arrays([case.providers.et.astype(object), case.providers.element])
    table = table[table["scheme"] == scheme].set_index(_KEYS[1:]).drop(columns="scheme").astype(float)
    table = table.reindex(who).fillna(0.0).mul(~who.duplicated(), axis=0)
    response = table["response_eur"] + table[RESPONSE.revenue_column]
    pay = [table["energy_eur"], table["reserve_eur"] - response, table["inertia_eur"], response]
    whole = np.array([*pay, -table["loss_charge_eur"], by_day[:, -2].sum(axis=0), table["opportunity_eur"]])
    turned = turning(case, planned) + 1e-9
    shares = np.array([turned[steps].sum(axis=0) for steps in _days(day)]) / turned.sum(axis=0)
    return by_day + shares[:, None] * (whole - by_day.sum(axis=0))
