"""What a product declares. Commitment, prices, settlement and the result tables all follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case, Limit
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.expr import Numbers


@dataclass(frozen=True, eq=False)
class Offer:
    """What the elements of one resource can sell, and what each unit sold takes of their power and energy.

    Every number broadcasts to (steps, elements).
    """

    most: Numbers = 0.0
    given: Numbers = 0.0  # comes with being online, on top of what is chosen
    cost: Numbers = 0.0  # per hour
    up_mw: Numbers = 0.0  # room to inject more
    down_mw: Numbers = 0.0
    up_mwh: Numbers = 0.0  # stored energy
    down_mwh: Numbers = 0.0  # room to store more
    mean_mw: Numbers = 0.0  # the power that it is expected to deliver
    ramped: bool = False  # the room must also lie within a unit's ramps
    whole: Bools | bool = False  # it sells its most or nothing
    gross: bool = False  # storage may not count on pausing its charging or discharging for it


class Product:
    """Something that providers sell and each island needs."""

    name: str  # its key in `Schedule.sold` and among the prices
    column: str  # in each provider's result table
    tables: tuple[str, ...] = ("gen", "ext_grid", "sgen", "storage")  # the pandapower tables that may sell it
    price_column = ""  # in res_iauc_price
    short_column = ""  # in res_iauc_system, if it may fall short
    revenue_column = ""  # in the settlement, if it is shown apart from its line
    line = "reserve"  # the line of the settlement that pays it; the diagnosis tries these in turn
    row = ""  # the name of its requirement's rows
    meaning = ""  # of those rows
    unit = "MW"  # of a shortfall and its penalty
    exact = False  # more than is required will not do
    lumpy = False  # units give it whole, so a search derives cuts from its rows

    def offers(self, case: Case) -> dict[str, Offer]:
        """By resource."""
        return {}

    def required(self, case: Case) -> Floats:
        """(steps, islands)."""
        return np.zeros_like(case.requirements.load_mw)

    def enforced(self, case: Case) -> Bools:
        return self.required(case) > 0

    def penalty(self, case: Case) -> float | None:
        """The price per `unit` and hour at which it may fall short."""
        return None

    def most_short(self, case: Case) -> Floats:
        return self.required(case)

    def worth(self, case: Case) -> Numbers:
        """How many of `unit` one of it stands for, (steps, islands)."""
        return 1.0

    def size(self, case: Case) -> float:
        """A typical amount, by which the solver scales it."""
        return case.base_mw

    def has_price(self, case: Case) -> bool:
        """Whether the duals of its rows are paid."""
        return True

    def amounts(self, case: Case, schedule: Schedule) -> Floats:
        """(steps, providers)."""
        return schedule.sold[self.name]

    def zonal_price(self, case: Case, prices: Prices) -> Floats:
        return case.at(prices.of(self.name))

    def price(self, case: Case, prices: Prices) -> Floats:
        """What each provider gets for one of it for an hour, (steps, providers)."""
        return (
            self.zonal_price(case, prices)
            + prices.adjustments.get(self.name, 0.0)
            + limit_price(case, prices, self.name)
        )


def limit_price(case: Case, prices: Prices, quantity: str) -> Floats | float:
    """What the limits pay for one more of a quantity for an hour; negative where one holds it down."""
    priced = ((limit_terms(case, limit), prices.limits.get(limit.name)) for limit in case.limits)
    return sum(
        (
            (dual * terms[quantity]).sum(axis=0)
            for terms, dual in priced
            if quantity in terms and dual is not None
        ),
        0.0,
    )


def limit_terms(case: Case, limit: Limit) -> Mapping[str, Floats]:
    """A budget is on what units generate, so it gives nothing back for what they draw while "condensing"."""
    drawn = np.nan_to_num(case.units.condenser_mw)
    if not (limit.over_horizon and "energy" in limit.terms and drawn.any()):
        return limit.terms
    return {**limit.terms, "condensing": limit.terms["energy"] * case.flat(units=drawn)[0]}
