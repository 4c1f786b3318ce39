"""The limits on the frequency after a loss, and what they add to the prices."""

import dataclasses

import numpy as np

from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.balance import Shortfall
from pp_inertia.model.program import Duals, Program
from pp_inertia.model.resources.fleet import Resources
from pp_inertia.model.security.nadir import NadirLimits


class FrequencyLimits:
    """`excess` is, by limit, how far the worst loss of each step and island may exceed what it allows."""

    def __init__(self, program: Program, case: Case, resources: Resources, shortfall: Shortfall) -> None:
        self._program, self._hours, self._nadir = program, case.step_h, None
        options, unit, island = case.options, resources.units, case.island_of(case.units)
        endless = np.full(case.requirements.load_mw.shape, np.inf)
        self.excess = {name: shortfall(name, endless) for name in ("rocof", "nadir")}
        # One variable stands for the sum in every row, and its own row's dual is their joint price.
        firm = program.variables(-endless, endless, name="firm_mws")
        summed = resources.sold["inertia"].sum_by(case.island_of(case.providers), case.grid.n_islands)
        program.equal(summed, firm, name="firm_inertia")
        # Renewables can make the firm inertia negative, and that must not bind a unit that is offline.
        owed = case.by_island(-case.requirements.renewable_mws, case.renewables).clip(0)
        lost = case.units.inertia_mws * unit.on - case.at(owed, case.units) * (1.0 - unit.on)
        if "rocof" in options.secure:
            bearable = 2 * options.rocof_max_hz_per_s / case.f_hz * (firm.take(island) - lost)
            program.at_most(unit.p, bearable + self.excess["rocof"].take(island), name="rocof", lazy=True)
        if "nadir" in options.secure:
            self._nadir = NadirLimits(program, case, resources, firm, lost, self.excess["nadir"])
            program.separators.append(self._nadir)

    def start_from(self, schedule: Schedule) -> None:
        """Add the rows that are tight at a known schedule, and keep that schedule feasible."""
        if self._nadir is not None:
            self._program.rows += self._nadir.start_from(schedule)

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        inertia = prices.inertia + self._program.dual("firm_inertia", duals) / self._hours
        headroom = None if self._nadir is None else self._nadir.prices(duals) / self._hours
        return dataclasses.replace(prices, inertia=inertia, response=headroom)
