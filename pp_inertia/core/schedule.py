"""What a solve decides, as frozen (steps, elements) arrays in the order of the case."""

import json
from dataclasses import dataclass, field

import numpy as np

from pp_inertia.core.arrays import BoolsByStep, ByStep, Floats, TextsByStep
from pp_inertia.core.case import Case


@dataclass(frozen=True, eq=False)
class Added:
    """What the user's own terms add. The inertia of their resources is in `Schedule.sold`."""

    p_mw: ByStep  # (steps, providers)
    cost_eur: ByStep  # (steps, providers)
    other_eur: ByStep  # (steps, 1): the cost that belongs to no element
    variables: TextsByStep  # (steps, 1): values by name, as JSON, since windows need not have the same ones

    @staticmethod
    def of(p_mw: Floats, cost_eur: Floats, other_eur: Floats, variables: list[dict[str, float]]) -> "Added":
        return Added(p_mw, cost_eur, other_eur, np.array([[json.dumps(own)] for own in variables]))

    def by_step(self) -> list[dict[str, float]]:
        return [json.loads(text) for text in self.variables[:, 0]]


@dataclass(frozen=True, eq=False)
class Schedule:
    on: BoolsByStep
    p_mw: ByStep
    rmr: BoolsByStep  # online only because inertia="rmr" added it
    renewable_mw: ByStep
    charge_mw: ByStep
    discharge_mw: ByStep
    energy_mwh: ByStep  # at the end of the step
    storage_alpha_charge: ByStep  # the paper's separate factor for charging; 0 in the default formulation
    load_mw: ByStep  # of the loads that bid, into the grid
    link_mw: ByStep  # sent, positive from the link's from-node
    link_forward: BoolsByStep  # the direction, which also says which end bears the fixed loss at zero power
    unserved_mw: ByStep  # (steps, nodes); like `excess_mw` and `short`, 0 unless a penalty allows it
    excess_mw: ByStep  # (steps, nodes)
    sold: dict[str, ByStep]  # by product, energy aside: (steps, providers)
    short: dict[str, ByStep]  # by product, energy aside: (steps, islands)
    added: Added | None = None
    # None stands for all False. A unit that condenses is not `on`, and what it draws is not in `p_mw`.
    condensing: BoolsByStep = None  # type: ignore[assignment]
    storage_on: BoolsByStep = None  # type: ignore[assignment]  # a synchronous machine that pumps or generates
    storage_condensing: BoolsByStep = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        like = {"condensing": self.on, "storage_on": self.charge_mw, "storage_condensing": self.charge_mw}
        for name, other in like.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.zeros(other.shape, dtype=bool))

    def of_units(self, product: str) -> Floats:
        return self.sold[product][:, : self.on.shape[1]]

    @property
    def alpha(self) -> Floats:
        return self.of_units("reserve")

    @property
    def reserve_mw(self) -> Floats:
        return self.of_units("spinning")


@dataclass(frozen=True, eq=False)
class Commitment:
    """A schedule and what is proven about it."""

    schedule: Schedule
    status: str  # "optimal", "time_limit", "interrupted", or "feasible" from the user's own solver
    cost_eur: float
    bound_eur: float  # NaN where nothing is proven
    solver: str
    seconds: dict[str, float] = field(default_factory=dict)


def firm_inertia(case: Case, schedule: Schedule) -> Floats:
    """The left side of the inertia row, (steps, islands), in MW·s."""
    return case.by_island(schedule.sold["inertia"])
