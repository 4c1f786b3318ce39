"""What a solve decides, as frozen (steps, elements) arrays in the order of the case."""

import json
from dataclasses import dataclass, field

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Texts
from pp_inertia.core.case import Case


@dataclass(frozen=True, eq=False)
class Added:
    """What the user's own terms add. The inertia of their resources is in `Schedule.sold`."""

    p_mw: Floats  # (steps, providers)
    cost_eur: Floats  # (steps, providers)
    other_eur: Floats  # (steps, 1): the cost that belongs to no element
    variables: Texts  # (steps, 1): values by name, as JSON, since windows need not have the same ones

    @staticmethod
    def of(p_mw: Floats, cost_eur: Floats, other_eur: Floats, variables: list[dict[str, float]]) -> "Added":
        return Added(p_mw, cost_eur, other_eur, np.array([[json.dumps(own)] for own in variables]))

    def by_step(self) -> list[dict[str, float]]:
        return [json.loads(text) for text in self.variables[:, 0]]


@dataclass(frozen=True, eq=False)
class Schedule:
    on: Bools
    p_mw: Floats
    rmr: Bools  # online only because inertia="rmr" added it
    renewable_mw: Floats
    charge_mw: Floats
    discharge_mw: Floats
    energy_mwh: Floats  # at the end of the step
    storage_alpha_charge: Floats  # the paper's separate factor for charging; 0 in the default formulation
    load_mw: Floats  # of the loads that bid, into the grid
    link_mw: Floats  # sent, positive from the link's from-node
    link_forward: Bools  # the direction, which also says which end bears the fixed loss at zero power
    unserved_mw: Floats  # (steps, nodes); like `excess_mw` and `short`, 0 unless a penalty allows it
    excess_mw: Floats  # (steps, nodes)
    sold: dict[str, Floats]  # by product, energy aside: (steps, providers)
    short: dict[str, Floats]  # by product, energy aside: (steps, islands)
    added: Added | None = None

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
