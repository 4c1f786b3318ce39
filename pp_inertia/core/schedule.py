"""What a solve decides, as frozen (steps, elements) arrays in the order of the case."""

from dataclasses import dataclass, field

from pp_inertia.core.arrays import Bools, Floats, sum_by
from pp_inertia.core.case import Case


@dataclass(frozen=True, eq=False)
class Schedule:
    on: Bools
    p_mw: Floats
    alpha: Floats
    reserve_mw: Floats  # each unit's part of the fixed spinning reserve
    rmr: Bools  # online only because inertia="rmr" added it
    renewable_mw: Floats
    charge_mw: Floats
    discharge_mw: Floats
    energy_mwh: Floats  # at the end of the step
    storage_alpha: Floats  # on net output
    storage_alpha_charge: Floats  # the paper's separate factor for charging; 0 in the default formulation
    storage_mws: Floats
    link_mw: Floats  # sent, positive from the link's from-node
    link_forward: Bools  # the direction, which also says which end bears the fixed loss at zero power
    unserved_mw: Floats  # (steps, nodes); this and the rest are 0 unless a penalty allows a shortfall
    alpha_short: Floats  # (steps, islands)
    reserve_short_mw: Floats  # (steps, islands)
    inertia_short_mws: Floats  # (steps, islands)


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
    islands = case.grid.n_islands
    return (
        sum_by(schedule.on * case.units.inertia_mws, case.island_of(case.units), islands)
        + sum_by(schedule.storage_mws, case.island_of(case.storage), islands)
        + sum_by(case.requirements.renewable_mws, case.island_of(case.renewables), islands)
    )
