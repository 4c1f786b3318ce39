"""The balance of each island."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.shortfalls import Shortfall
from pp_inertia.model.constraints.constraint import (
    ROUNDING,
    Assessment,
    Check,
    Constraint,
    Wording,
    lowest_buses,
)
from pp_inertia.model.program import Duals, Rows
from pp_inertia.model.ratings import unlimited_mw

if TYPE_CHECKING:
    from pp_inertia.model.system import System

_HELD_BACK = (
    "; the capacity is there, but minimum outputs, minimum times, ramps or stored energy hold it back"
)


class Balance(Constraint):
    """`injection` is what each node gives to the grid, and `net` what is left of that in each island."""

    name = "energy"
    families: ClassVar = {
        "unserved_mw": ("nodes", "Load that is not served"),
        "excess_mw": ("nodes", "Power that cannot be absorbed"),
        "balance": ("islands", "Supply meets demand"),
    }
    wording: ClassVar = {
        "energy": Wording(
            "supply is {amount} short of demand", "Add supply or lower the demand", "penalty_load_eur_per_mwh"
        ),
        "surplus": Wording(
            "generation that cannot be turned down exceeds demand by {amount}",
            "Allow curtailment, lower min_p_mw or must_run",
            "penalty_excess_eur_per_mwh",
        ),
    }
    titles: ClassVar = {"balance": ("balance", "MW")}

    def __init__(self, system: "System") -> None:
        super().__init__(system)
        program, case, grid, shortfall = self.program, self.case, self.case.grid, system.shortfall
        penalty = case.options.penalty_load_eur_per_mwh
        self.unserved = shortfall("", case.demand_mw.clip(0), penalty, name="unserved_mw")
        # Power is let go where it is made.
        sources = np.isin(np.arange(grid.n_nodes), case.providers.node) | (case.demand_mw < 0)
        penalty = case.options.penalty_excess_eur_per_mwh
        self.excess = shortfall(
            "", sources * (penalty is not None and unlimited_mw(case)), penalty, name="excess_mw"
        )
        supply = system.resources.power.sum_by(case.providers.node, grid.n_nodes)
        self.injection = supply + self.unserved - self.excess - system.drawn - case.demand_mw
        endless = np.full(case.requirements.load_mw.shape, np.inf)
        self.deficit, self.surplus = (shortfall("energy", endless) for _ in range(2))
        self.net = case.islands.sum(self.injection) + self.deficit - self.surplus
        self._rows = program.equal(self.net, 0.0, name="balance")
        program.coupling.append(self._rows)

    def perturbations(self) -> list[tuple[Rows, float]]:
        return [(self._rows, 1.0)]

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        return prices.with_energy(self.case.islands.at(self._rows.price(duals)) / self.case.step_h)

    def shortfalls(self, stage: str, x: Floats) -> Iterator[Shortfall]:
        case, units = self.case, self.case.units
        useful, on = units.available & (units.p_max > 0), self.system.resources.units.on.value(x) > 0.5
        idle, online = (case.by_island(useful & state, units) > 0 for state in (~on, on))
        remarks = np.select(
            [_has_capacity(case), online & ~idle], [_HELD_BACK, " with every unit online"], ""
        )
        yield from self.by_island("energy", self.deficit.value(x), remarks=remarks)
        yield from self.by_island("surplus", self.surplus.value(x))

    @classmethod
    def penalty_eur(cls, case: Case, schedule: Schedule) -> float:
        unserved = (case.options.penalty_load_eur_per_mwh or 0.0) * schedule.unserved_mw.sum()
        excess = (case.options.penalty_excess_eur_per_mwh or 0.0) * schedule.excess_mw.sum()
        return case.step_h * float(unserved + excess)

    @classmethod
    def assess(cls, case: Case, schedule: Schedule) -> Assessment:
        missed = {"unserved": schedule.unserved_mw, "excess": schedule.excess_mw}
        system = {f"{kind}_mw": case.islands.sum(power) for kind, power in missed.items()}
        tables = {}
        for kind, power in missed.items():
            step, node = np.nonzero(power > 1e-11 * case.base_mw)
            rows = {"step": step, "bus": lowest_buses(case)[node], "p_mw": power[step, node]}
            tables[f"res_iauc_{kind}"] = pd.DataFrame(rows)
        worst = np.maximum(*system.values())
        return Assessment(
            [Check("balance", True, worst - ROUNDING * case.base_mw, worst, 0.0)], system, tables
        )


def _has_capacity(case: Case) -> Bools:
    """Where an island that no link draws on has the power for its demand."""
    most = case.flat(
        units=np.where(case.units.available, case.units.p_max, 0.0),
        renewables=case.renewables.p_max,
        storage=case.storage.discharge_max,
        injections=case.injections.p_mw,
    )
    linked = case.by_island(case.flat(terminals=1)) > 0
    return (case.by_island(most) >= case.requirements.load_mw) & ~linked
