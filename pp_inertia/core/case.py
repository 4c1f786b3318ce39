"""The problem as frozen arrays, free of pandapower's tables.

A two-dimensional array is always (steps, elements). Power is in MW and positive into the grid,
money in the net's currency. A *node* is a bus of the DC model: buses joined by closed switches
share one, and a three-winding transformer adds one. Only energised islands have nodes.

The *providers* are all resources side by side, in the order of `RESOURCES`. A link is there twice, as its
two terminals. Whatever does not depend on the kind of element works on (steps, providers) arrays.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pp_inertia.core.arrays import (
    Bools,
    Floats,
    Ints,
    Texts,
    cut_steps,
    pick_elements,
    side_by_side,
    sum_by,
    take,
)
from pp_inertia.core.options import Options
from pp_inertia.core.resources import Elements, Injections, Links, Loads, Renewables, Resource, Storage, Units

RESOURCES = ("units", "renewables", "storage", "injections", "loads", "terminals")


@dataclass(frozen=True, eq=False)
class Grid:
    """The DC network. A branch carries ``susceptance·(θ_from − θ_to) + shift_mw``."""

    island: Ints  # per node, numbered from 0 in the order of each island's lowest bus index
    bus: Ints  # pandapower index of every energised bus
    bus_node: Ints
    et: Texts  # per branch: "line", "trafo", "trafo3w" (three branches, hv first), "impedance", "switch"
    element: Ints
    from_node: Ints
    to_node: Ints
    susceptance: Floats  # MW per radian
    shift_mw: Floats
    limit_mw: Floats  # inf where unlimited; (steps, branches) if it varies
    rating_mw: Floats  # the flow at 100% loading; NaN where unknown
    in_service: Bools | None = None  # (steps, branches), if a branch is out in some steps
    island_by_step: Ints | None = None  # (steps, nodes), if such outages split islands; numbered alike
    horizon_islands: int = 0  # for some of the steps of such a grid, the most islands in all of them

    @property
    def n_nodes(self) -> int:
        return len(self.island)

    @property
    def islands(self) -> Ints:
        """Each node's island, by step if that varies. `sum_by` and `take` accept both shapes."""
        return self.island if self.island_by_step is None else self.island_by_step

    @property
    def n_islands(self) -> int:
        """The most in any step. In other steps the last of them are empty."""
        return max(int(self.islands.max()) + 1, self.horizon_islands)


@dataclass(frozen=True, eq=False)
class Requirements:
    """What each island must cover, as (steps, islands) arrays. Made by `requirements.derive_requirements`."""

    load_mw: Floats
    required_mws: Floats
    reserve_mw: Floats
    reserve_down_mw: Floats
    reference_loss_mw: Floats
    error_mean_mw: Floats  # M
    error_std_mw: Floats  # S
    margin_up_mw: Floats  # δ⁺
    margin_down_mw: Floats  # δ⁻
    renewable_mws: Floats  # (steps, plants): each plant's share of the firm inertia


@dataclass(frozen=True, eq=False)
class Limit:
    """A rule ``low ≤ value ≤ high`` in each step, or on the sum of Δ·value over the horizon.

    The value is ``offset + Σ weight·quantity``. `terms` maps a quantity to its weights: a product's name or
    "on" to (pieces, steps, providers), "flow" to (pieces, steps, branches) and "excess" to (pieces, steps,
    nodes). The axis of steps may have length 1. With several pieces the value is the largest of them, and
    there is no `low`.
    """

    name: str
    terms: Mapping[str, Floats]
    offset: Floats  # (steps, 1)
    low: Floats  # (steps, 1), or (1,) over the horizon; −inf for none
    high: Floats

    @property
    def over_horizon(self) -> bool:
        return self.high.ndim == 1


@dataclass(frozen=True, eq=False)
class Case:
    """Everything a run needs to know."""

    options: Options
    f_hz: float
    grid: Grid
    demand_mw: Floats  # (steps, nodes): loads that do not bid, motors, wards and shunts
    units: Units
    renewables: Renewables
    storage: Storage
    injections: Injections
    links: Links
    requirements: Requirements
    loads: Loads = None  # type: ignore[assignment]
    limits: tuple[Limit, ...] = ()
    times: Texts | None = None  # (steps, 1), as ISO 8601, if the profiles have times

    def __post_init__(self) -> None:
        if self.loads is None:
            index, power = np.zeros(0, dtype=np.int64), np.zeros((self.n_steps, 0))
            none = Loads(
                et=index.astype(str), element=index, node=index, fixed_mw=power, p_min=power, p_max=power
            )
            object.__setattr__(self, "loads", none)

    @property
    def n_steps(self) -> int:
        return len(self.demand_mw)

    @property
    def step_h(self) -> float:
        return self.options.step_h

    @cached_property
    def terminals(self) -> Elements:
        """The from-ends of the links, then their to-ends."""
        links = self.links
        ends = {
            field.name: side_by_side([getattr(links, field.name)] * 2)
            for field in dataclasses.fields(Resource)
        }
        return Elements(
            et=np.full(2 * len(links), "dcline"), node=np.r_[links.from_node, links.to_node], **ends
        )

    @cached_property
    def providers(self) -> Elements:
        parts = [getattr(self, resource) for resource in RESOURCES]
        names = [field.name for field in dataclasses.fields(Elements)]
        return Elements(**{name: side_by_side([getattr(part, name) for part in parts]) for name in names})

    @cached_property
    def hosts(self) -> Bools:
        """The providers at which the user may put a resource of their own: fixed sgens with no power."""
        return self.flat(injections=(self.injections.et == "sgen") & ~self.injections.p_mw.any(axis=0))[0] > 0

    def span(self, resource: str) -> slice:
        """Where a resource lies among the providers."""
        start = sum(len(getattr(self, name)) for name in RESOURCES[: RESOURCES.index(resource)])
        return slice(start, start + len(getattr(self, resource)))

    def flat(self, **by_resource: Any) -> Floats:
        """A (steps, providers) array from the values of some resources; 0 for the others."""
        values = np.zeros((self.n_steps, len(self.providers)))
        for resource, own in by_resource.items():
            values[:, self.span(resource)] = own
        return values

    def island_of(self, elements: Elements) -> Ints:
        """By step if islands vary, so hand it to `sum_by` and `take` and do not index with it."""
        return self.grid.islands[..., elements.node]

    def by_island(self, values: NDArray[Any], elements: Elements | None = None) -> Floats:
        """(steps, elements) summed to (steps, islands). The elements are the providers unless given."""
        island = self.island_of(self.providers if elements is None else elements)
        return sum_by(values, island, self.grid.n_islands)

    def at(self, by_island: NDArray[Any], elements: Elements | None = None) -> NDArray[Any]:
        """The value of each element's island, (steps, elements)."""
        return take(by_island, self.island_of(self.providers if elements is None else elements))

    @cached_property
    def base_mw(self) -> float:
        """The size of a typical source. Tolerances on power are shares of it."""
        most = (self.units.p_max, self.renewables.available_mw, self.storage.discharge_max)
        return _typical(np.hstack(most).max(axis=0), np.abs(self.demand_mw).max(axis=0))

    @cached_property
    def base_price(self) -> float:
        """A typical cost of a MWh. Tolerances on money are shares of it."""
        who, size = self.providers, self.base_mw
        rises = np.array([sum(abs(rise) for _, rise in kinks) for kinks in who.kinks])
        fixed = np.r_[np.abs(who.cost_c).ravel(), self.units.startup_eur] / size
        return _typical(np.abs(who.cost_b) + who.cost_a * size + rises, fixed)

    def with_options(self, **changes: object) -> "Case":
        """Change options that `requirements` and `limits` do not depend on."""
        return dataclasses.replace(self, options=dataclasses.replace(self.options, **changes))  # type: ignore[arg-type]

    def cut(self, steps: slice) -> "Case":
        """The same case over some of its steps. The initial state and budgets stay those of the horizon."""
        part = cut_steps(self, steps)
        if self.grid.island_by_step is None:
            return part
        return dataclasses.replace(
            part, grid=dataclasses.replace(part.grid, horizon_islands=self.grid.n_islands)
        )

    def only(self, part: str, positions: Ints) -> "Case":
        """The same case with just some elements of one part, such as "units", to look at them alone.

        The weights of its limits then no longer match its providers.
        """
        own, required = pick_elements(getattr(self, part), positions), self.requirements
        if part == "renewables":
            required = dataclasses.replace(required, renewable_mws=required.renewable_mws[:, positions])
        return dataclasses.replace(self, requirements=required, **{part: own})


def _typical(*choices: Floats) -> float:
    """The median of the positive values in the first array that has any."""
    usable = (values[np.isfinite(values) & (values > 0)] for values in choices)
    return next((float(np.median(values)) for values in usable if len(values)), 1.0)
