"""The problem as frozen arrays, free of pandapower's tables.

Each array says by its type whether it runs over steps, and then it is (steps, elements). Power is in MW and
positive into the grid, money in the net's currency. A *node* is a bus of the DC model: buses joined by closed
switches share one, and a three-winding transformer adds one. Only energised islands have nodes.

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
    BoolsByStep,
    ByStep,
    Floats,
    Ints,
    IntsMayVary,
    MayVary,
    Texts,
    TextsByStep,
    cut_steps,
    pick_elements,
    side_by_side,
)
from pp_inertia.core.history import History
from pp_inertia.core.options import Options
from pp_inertia.core.resources import (
    Elements,
    Injections,
    Links,
    Loads,
    Renewables,
    Resource,
    Storage,
    Units,
    fill_neutral,
    optional,
)
from pp_inertia.core.zones import Split, Zones

RESOURCES = ("units", "renewables", "storage", "injections", "loads", "terminals")
_PER_STEP = [field.name for field in dataclasses.fields(Options) if field.metadata["rule"].kind == "per_step"]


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
    limit_mw: MayVary  # inf where unlimited
    rating_mw: Floats  # the flow at 100% loading; NaN where unknown
    in_service: BoolsByStep | None = None  # if a branch is out in some steps
    island_by_step: IntsMayVary | None = None  # per node, if such outages split islands; numbered alike
    horizon_islands: int = 0  # for some of the steps of such a grid, the most islands in all of them
    nminus1_mw: MayVary = optional(np.nan)  # the limit after an outage; NaN leaves it to `emergency_rating`
    circuits: Ints = optional(1)  # in parallel, of which an outage takes one
    trips: Bools = optional(True)
    trip_group: Texts = optional("")  # branches with one name trip together
    overload_eur_per_mwh: Floats = optional(np.nan)  # NaN leaves it to the option
    resistance: Floats = optional(0.0)  # a flow f loses resistance·f², in MW; never negative

    def __post_init__(self) -> None:
        fill_neutral(self, len(self.element))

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

    load_mw: ByStep
    required_mws: ByStep
    reserve_mw: ByStep
    reserve_down_mw: ByStep
    reference_loss_mw: ByStep
    error_mean_mw: ByStep  # M
    error_std_mw: ByStep  # S
    margin_up_mw: ByStep  # δ⁺
    margin_down_mw: ByStep  # δ⁻
    renewable_mws: ByStep  # (steps, plants): each plant's share of the firm inertia


@dataclass(frozen=True, eq=False)
class Limit:
    """A rule ``low ≤ value ≤ high`` in each step, or on the sum of Δ·value over the horizon.

    The value is ``offset + Σ weight·quantity``. `terms` maps a quantity to its weights: a product's name or
    "on" to (pieces, steps, providers), "flow" to (pieces, steps, branches) and "excess" to (pieces, steps,
    nodes). The axis of steps may have length 1. With several pieces the value is the largest of them, and
    there is no `low`.
    """

    name: str
    terms: Mapping[str, ByStep]
    offset: ByStep  # (steps, 1)
    low: MayVary  # (steps, 1), or (1,) over the horizon; −inf for none
    high: MayVary

    @property
    def over_horizon(self) -> bool:
        return self.high.ndim == 1


@dataclass(frozen=True, eq=False)
class Case:
    """Everything a run needs to know."""

    options: Options
    f_hz: float
    grid: Grid
    demand_mw: ByStep  # per node: loads that do not bid, motors, wards and shunts
    units: Units
    renewables: Renewables
    storage: Storage
    injections: Injections
    links: Links
    requirements: Requirements
    loads: Loads = None  # type: ignore[assignment]
    limits: tuple[Limit, ...] = ()
    times: TextsByStep | None = None  # (steps, 1), as ISO 8601, if the profiles have times
    splits: tuple[Split, ...] = ()
    min_fault_level_mva: MayVary | None = None  # per node, if any needs some
    history: History | None = None  # of forecast errors
    periodic: bool = False  # the commitment wraps round, so that the last step comes before the first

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

    def by_step(self, values: NDArray[Any]) -> NDArray[Any]:
        """An array that may vary, as (steps, elements). Only read it."""
        return np.broadcast_to(values, (self.n_steps, values.shape[-1]))

    @cached_property
    def islands(self) -> Zones:
        return Zones((self.grid.islands,), self.grid.n_islands)

    def island_of(self, elements: Elements) -> Ints:
        """By step if islands vary, so hand it to `sum_by` and `take` and do not index with it."""
        return self.grid.islands[..., elements.node]

    def by_island(self, values: Any, elements: Elements | None = None) -> Any:
        """(steps, elements) summed to (steps, islands). The elements are the providers unless given."""
        return self.islands.sum(values, (self.providers if elements is None else elements).node)

    def at(self, by_island: NDArray[Any], elements: Elements | None = None) -> NDArray[Any]:
        """The value of each element's island, (steps, elements)."""
        return self.islands.at(by_island, (self.providers if elements is None else elements).node)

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
        given = {name: getattr(self.options, name) for name in _PER_STEP}
        part = cut_steps(self, steps).with_options(
            **{name: value[steps] for name, value in given.items() if isinstance(value, tuple)}
        )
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
