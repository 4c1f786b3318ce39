"""What a pricing scheme returns."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from pp_inertia.core.arrays import ByStep, Floats, join_steps

_NAMED = ("reserve", "inertia", "spinning")


@dataclass(frozen=True, eq=False)
class Prices:
    """The prices of one scheme.

    `energy` is (steps, nodes), per MWh. The next three are (steps, islands) and per hour.
    """

    energy: ByStep
    reserve: ByStep  # per unit of participation
    inertia: ByStep  # per MW·s
    spinning: ByStep | None = None  # per MW of the fixed spinning reserve
    response: ByStep | None = None  # (levels, steps, units): per MW of headroom and hour, for a secure nadir
    bounds_eur: tuple[float, float] | None = None  # for an iterative scheme: its lower and upper bound
    converged: bool = True
    others: dict[str, ByStep] = field(default_factory=dict)  # of further products, (steps, islands)
    adjustments: dict[str, ByStep] = field(
        default_factory=dict
    )  # by product, (steps, providers): added to its price
    limits: dict[str, ByStep] = field(default_factory=dict)  # by name, (pieces, steps, 1): hourly duals
    loss: ByStep | None = None  # (steps, providers): the causer's charge per MW injected and hour

    @staticmethod
    def by_product(energy: Floats, by_island: dict[str, Floats]) -> "Prices":
        others = {name: price for name, price in by_island.items() if name not in _NAMED}
        return Prices(
            energy, by_island["reserve"], by_island["inertia"], by_island["spinning"], others=others
        )

    def of(self, product: str) -> Floats:
        """A product's price by island; 0 where the scheme gives none."""
        price = getattr(self, product) if product in _NAMED else self.others.get(product)
        return np.zeros_like(self.reserve) if price is None else price


def join_prices(parts: list[Prices]) -> Prices:
    """The prices of consecutive stretches of steps, as one."""
    return dataclasses.replace(
        join_steps(parts), bounds_eur=None, converged=all(part.converged for part in parts)
    )
