"""The limits on the frequency after every credible loss, and what they add to the prices."""

import dataclasses

import numpy as np

from pp_inertia.core.arrays import Floats, take
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.balance import Shortfall
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Duals, Program, Rows
from pp_inertia.model.resources.fleet import Resources
from pp_inertia.model.security.contingencies import needs_inertia
from pp_inertia.model.security.fleet import (
    FALL,
    LIMITS,
    RISE,
    Fleet,
    fleet_at,
    fleet_of,
    rises_count,
    secured_signs,
)
from pp_inertia.model.security.mixing import MixingCuts
from pp_inertia.model.security.nadir import NadirLimit
from pp_inertia.model.security.tangents import NEAR, LossRows, Support, Tangents, loss_prices
from pp_inertia.model.security.trips import Trips

LEAST_H_S = 1e-3  # on its load: the inertia that counts as some, for an island that needs any


class FrequencyLimits:
    """`excess` is, by limit, how far the worst loss of each step and island may exceed what it allows."""

    def __init__(self, program: Program, case: Case, resources: Resources, shortfall: Shortfall) -> None:
        self._program, self._case, self._resources, self.trips = program, case, resources, Trips(case)
        options, losses, endless = case.options, self.trips.losses, np.full(self.trips.shape, np.inf)
        self.excess = {name: shortfall(name, endless) for name in ("rocof", *LIMITS.values())}
        self._per_mws = 2 * options.rocof_max_hz_per_s / case.f_hz
        bids, response = (
            resources.power * case.flat(loads=-1.0),
            resources.sold["response"],
        )
        firm, least_firm = self._add_firm_inertia(bids)
        lost, gain = self._lost(resources.sold["inertia"]), resources.on * self.trips.responders.gain
        self._support = support = Support(
            program, self.trips, [lost, bids, response, gain, *resources.headroom], firm
        )
        size = losses.size_mw(resources.power - case.flat(loads=case.loads.fixed_mw), response)
        largest = {sign: _most(program, sign * size) * losses.credible for sign in (FALL, RISE)}

        def rows_of(name: str, sign: int, most: Floats) -> LossRows:
            return LossRows(program, support, name, sign, size, most, self.excess[name])

        # A unit that is offline leaves at least the least inertia. Saying so tightens the relaxation.
        # That is not so for a candidate that is partly built, whose status is its share.
        on, whole = resources.on, np.ones(resources.on.shape)
        whole.flat[on.cell[~program.integer[on.col]]] = 0.0
        offline = ((whole * (1.0 - on)).take(losses.provider) * losses.alone).sum_by(losses.loss, len(losses))
        self._rocof: list[LossRows] = []
        for sign in [FALL, RISE][: 1 + rises_count(options)] if "rocof" in options.secure else []:
            taken, island = losses.taken(lost), losses.island
            harmless = self._per_mws * (take(least_firm, island) - _most(program, taken))
            most = largest[sign] * (largest[sign] > harmless)
            left = firm.take(island) - taken - take(least_firm, island).clip(0) * offline
            bearable = self._per_mws * left + self.excess["rocof"].take(island)
            program.at_most(sign * size, bearable, most > 0, name="rocof", lazy=True)
            self._rocof.append(rows_of("rocof", sign, most))
        self._nadirs = {
            name: NadirLimit(support, rows_of(name, sign, largest[sign]), sign)
            for sign, name in LIMITS.items()
            if sign in secured_signs(options)
        }
        self._passed = np.zeros(0)  # the last point that simulation found secure
        if self._nadirs:
            program.separators.append(self._separate)
        self._mixing = MixingCuts(program, support, resources.on, size, _most(program, lost), least_firm)

    def cuts(self, x: Floats) -> list[Rows]:
        """Rows that x breaks and no schedule does."""
        found = [(rows, self._rocof_planes()) for rows in self._rocof[:1]]
        found += [(limit.rows, limit.rows.planes) for name, limit in self._nadirs.items() if name == "nadir"]
        return [rows for own in found for rows in self._mixing(x, *own)]

    def _rocof_planes(self) -> Tangents:
        step, island = np.indices(self.trips.shape).reshape(2, -1)
        slopes = np.zeros((len(step), self._support.n_classes))
        slopes[:, 0] = self._per_mws
        return Tangents(step, island, slopes, np.zeros(len(step)))

    def _lost(self, inertia: Expr) -> Expr:
        """Renewables can make the firm inertia negative, and that must not bind a unit that is offline."""
        case = self._case
        owed = case.by_island(-case.requirements.renewable_mws, case.renewables).clip(0)
        return inertia - case.at(owed) * (case.options.contingencies == "units") * (1.0 - self._resources.on)

    def _add_firm_inertia(self, bids: Expr) -> tuple[Expr, Floats]:
        """One variable stands for the sum in every row, and its own row's dual is their joint price.

        Also returns the least that it can be.
        """
        program, case, endless = self._program, self._case, np.full(self.trips.shape, np.inf)
        island, count = case.island_of(case.providers), case.grid.n_islands
        firm = program.variables(-endless, endless, name="firm_mws", size=10 * case.base_mw)
        summed, load = self._resources.sold["inertia"].sum_by(island, count), bids.sum_by(island, count)
        program.equal(summed, firm, name="firm_inertia")
        load += case.requirements.load_mw
        spare = firm + total(list(self.excess.values()), firm.shape) * (1 / self._per_mws) - LEAST_H_S * load
        program.within(
            spare, 0.0, np.inf, needs_inertia(case) & (_most(program, load) > 0), name="some_inertia"
        )
        floor, least = program.families["inertia"], -_most(program, -summed)
        if case.options.penalty_inertia_eur_per_mws_h is None and floor and all(map(len, floor)):
            least = np.maximum(least, case.requirements.required_mws)
        return firm, least

    def fleet(self, x: Floats) -> Fleet:
        resources = self._resources
        sold = (resources.sold[name].value(x) for name in ("inertia", "response"))
        return fleet_at(self._case, resources.on.value(x).clip(0, 1), resources.power.value(x), *sold)

    def _separate(self, x: Floats, candidate: bool) -> list[Rows]:
        passed, typical = self._passed, self._program.size[: len(self._passed)]
        if len(passed) and (np.abs(x[: len(passed)] - passed) <= 1e-12 * typical).all():
            return []
        fleet = self.fleet(x)
        size, island = self.trips.sizes(fleet), self.trips.losses.island
        found = [rows for limit in self._rocof for rows in limit.broken(fleet, size)]
        for name, limit in self._nadirs.items():
            excess = np.take_along_axis(self.excess[name].value(x), island, axis=1)
            beyond = np.abs(size) - excess
            found += limit.separate(fleet, np.sign(size) * beyond * (beyond > self.trips.least_mw), candidate)
        if candidate and not found:
            self._passed = x[: self._program.n_cols].copy()
        return found

    def start_from(self, schedule: Schedule) -> None:
        """Add the rows that are tight at a known schedule, and keep that schedule feasible.

        A row of the pool has no dual of its own, so from here on the RoCoF limit is a plane like any other.
        """
        program, fleet = self._program, fleet_of(self._case, schedule)
        program.pool = [rows for rows in program.pool if rows.name != "rocof"]
        for rows in self._rocof:
            rows.add(self._rocof_planes(), fleet)
            program.rows += rows.broken(fleet, self.trips.sizes(fleet), NEAR)
        for limit in self._nadirs.values():
            program.rows += limit.start_from(fleet)
        if not self._nadirs:
            program.separators.append(self._separate)

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        inertia = prices.inertia + self._program.dual("firm_inertia", duals) / self._case.step_h
        every = [*self._rocof, *(limit.rows for limit in self._nadirs.values())]
        worth = [np.sum(parts, axis=0) for parts in zip(*(rows.worth(duals) for rows in every), strict=True)]
        return loss_prices(self._support, dataclasses.replace(prices, inertia=inertia), *worth)


def _most(program: Program, value: Expr) -> Floats:
    """The highest value within the variables' bounds."""
    ends = value.coef * np.where(value.coef > 0, program.upper[value.col], program.lower[value.col])
    return value.const + np.bincount(value.cell, ends, value.const.size).reshape(value.shape)
