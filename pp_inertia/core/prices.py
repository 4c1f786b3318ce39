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
    # The rest is what the built-in schemes know of the system's constraints. Money is per hour.
    marginal_loss: ByStep | None = None  # what `loss` would be if causers paid
    inertia_for_losses: ByStep | None = None  # the part of `inertia` that is not the floor's
    # By product, or "strength": what constraints add at each node, (steps, nodes). `energy` holds its own
    # part, which is that of all but the branches' limits, and `adjustments` hold the others.
    by_node: dict[str, ByStep] = field(default_factory=dict)
    # By constraint and then by quantity, (steps, providers): what it pays beside the products' prices.
    rates: dict[str, dict[str, ByStep]] = field(default_factory=dict)
    rents: dict[str, ByStep] = field(default_factory=dict)  # by constraint, (steps, 1)
    surplus: ByStep | None = None  # (steps, 1): the worth of the room that the schedule leaves to their rows

    def with_energy(self, more: Floats | float) -> "Prices":
        return dataclasses.replace(self, energy=self.energy + more)

    def adjusted(self, **by_product: Floats) -> "Prices":
        """With more for each provider, at load's cost."""
        added = {name: self.adjustments.get(name, 0.0) + more for name, more in by_product.items()}
        return dataclasses.replace(self, adjustments=self.adjustments | added)

    def at_nodes(self, name: str, more: Floats) -> "Prices":
        energy = self.energy + more if name == "energy" else self.energy
        by_node = self.by_node | {name: self.by_node.get(name, 0.0) + more}
        return dataclasses.replace(self, energy=energy, by_node=by_node)

    def paying(self, constraint: str, rates: dict[str, Floats], rent: Floats | None = None) -> "Prices":
        """`rates` are by quantity: a product's name, or "turning". The `rent` is by step."""
        rents = self.rents if rent is None else self.rents | {constraint: rent[:, None]}
        return dataclasses.replace(self, rates=self.rates | {constraint: rates}, rents=rents)

    def with_surplus(self, by_step: Floats) -> "Prices":
        before = 0.0 if self.surplus is None else self.surplus
        return dataclasses.replace(self, surplus=before + by_step[:, None])

    def of(self, product: str) -> Floats:
        """A product's price by island; 0 where the scheme gives none."""
        price = getattr(self, product) if product in _NAMED else self.others.get(product)
        return np.zeros_like(self.reserve) if price is None else price


def join_prices(parts: list[Prices]) -> Prices:
    """The prices of consecutive stretches of steps, as one."""
    return dataclasses.replace(
        join_steps(parts), bounds_eur=None, converged=all(part.converged for part in parts)
    )
