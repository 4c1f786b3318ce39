"""What a solve decides, as frozen (steps, elements) arrays in the order of the case."""

from dataclasses import dataclass, field

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case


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
    status: str  # "optimal" or "time_limit"
    cost_eur: float
    bound_eur: float  # NaN where nothing is proven
    solver: str
    seconds: dict[str, float] = field(default_factory=dict)


def firm_inertia(case: Case, schedule: Schedule) -> Floats:
    """The left side of the inertia row, (steps, islands), in MW·s."""
    return case.by_island(schedule.sold["inertia"])
