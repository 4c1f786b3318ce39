"""The rows that keep the frequency of some zones within its limits after each loss, and their prices."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, sum_by
from pp_inertia.core.prices import Prices
from pp_inertia.frequency.planes import settling_planes
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Duals, Rows
from pp_inertia.model.security.fleet import FALL, LIMITS, RISE, Fleet, fleet_at, rises_count, secured_signs
from pp_inertia.model.security.mixing import MixingCuts
from pp_inertia.model.security.nadir import NadirLimit
from pp_inertia.model.security.tangents import NEAR, LossPlanes, LossRows, Support, loss_prices
from pp_inertia.model.security.trips import Trips

if TYPE_CHECKING:
    from pp_inertia.model.system import System

KINDS = ("rocof", "nadir", "zenith", "settling")
LEAST_H_S = 1e-3  # on its load: the inertia that counts as some, for a zone that needs any


class ZoneLimits:
    """All arrays but those of losses are (steps, zones).

    `excess` is, by limit, how far the worst loss may exceed what that allows, and `stranded` the load that a
    loss may leave with no inertia. They are 0 but at a penalty, or at the diagnosis's `stage`, which is by
    default the limit's own name.
    """

    def __init__(self, system: "System", trips: Trips, stage: str = "") -> None:
        program, case, resources, options = system.program, system.case, system.resources, trips.options
        self._program, self._case, self._resources, self.trips = program, case, resources, trips
        losses, self._injection, self._prefix = trips.losses, system.balance.injection, "split_" * bool(stage)
        self._per_mws = 2 * options.rocof_max_hz_per_s / case.f_hz
        bids, response = resources.power * case.flat(loads=-1.0), resources.sold["response"]
        load = trips.by_zone(bids) + trips.fixed_load_mw

        def shortfall(name: str, most: Floats) -> Expr:
            penalty = options.penalty_security_eur_per_mwh
            return system.shortfall(stage or name, most, penalty, name="security_short_mw")

        secured = [name for name in KINDS if name in options.secure]
        self.excess = {name: shortfall(name, np.full(trips.shape, np.inf)) for name in secured}
        tried = system.elastic if system.elastic in secured else secured[0]
        self.stranded = shortfall(tried, np.where(program.most(load) > 0, np.inf, 0.0))
        firm, least_firm = self._add_firm_inertia()
        lost, gain = self._lost(resources.sold["inertia"]), resources.on * trips.responders.gain
        self._support = support = Support(
            program, trips, [lost, bids, response, gain, *resources.headroom], firm
        )
        size = losses.size_mw(
            resources.power - case.flat(loads=case.loads.fixed_mw), response, self._injection
        )
        largest = {sign: program.most(sign * size) * losses.credible for sign in (FALL, RISE)}
        self._live, excused = self._add_liveness(firm, load, least_firm, largest)
        self._allowed = {name: excess + excused for name, excess in self.excess.items()}

        def rows_of(name: str, sign: int) -> LossRows:
            return LossRows(
                program, support, self._prefix + name, sign, size, largest[sign], self._allowed[name]
            )

        # Whether a loss is that of a machine that stands still. That is never so for a candidate that is
        # partly built, whose status is its share.
        on, whole = resources.turning, np.ones(resources.on.shape)
        whole.flat[on.cell[~program.integer[on.col]]] = 0.0
        offline = ((whole * (1.0 - on)).take(losses.provider) * losses.alone).sum_by(losses.loss, len(losses))
        taken = losses.taken(lost)
        left, least_left = firm.take(losses.zone) - taken, trips.of_losses(least_firm) - program.most(taken)
        self._add_some_inertia(firm, load, left, offline, (least_left, program.most(taken)))

        signs, windowed = [FALL, RISE][: 1 + rises_count(options)], options.rocof_window_s > 0
        self._linear: list[tuple[str, LossRows, LossPlanes]] = []
        self.simulated: list[tuple[str, NadirLimit]] = []
        for sign in signs if "rocof" in secured and not windowed else []:
            # A machine at rest leaves at least the least inertia. Saying so tightens the relaxation.
            tight = left - trips.of_losses(least_firm).clip(0) * offline
            bearable = self._per_mws * tight + self._allowed["rocof"].take(losses.zone)
            harmful = largest[sign] > self._per_mws * least_left
            where = harmful & (largest[sign] > 0)
            program.at_most(sign * size, bearable, where, name=self._prefix + "rocof", lazy=True)
            rows = LossRows(
                program,
                support,
                self._prefix + "rocof",
                sign,
                size,
                largest[sign] * where,
                self._allowed["rocof"],
            )
            self._linear.append(
                ("rocof", rows, self._planes(np.eye(1, support.n_classes)[0] * self._per_mws))
            )
        for sign in signs if "settling" in secured else []:
            planes = self._settling_planes(sign)
            cover = support.allowed(planes) + self._allowed["settling"].take(losses.zone)
            program.at_most(sign * size, cover, largest[sign] > 0, name=self._prefix + "settling", lazy=True)
            self._linear.append(("settling", rows_of("settling", sign), planes))
        for sign in signs if "rocof" in secured and windowed else []:
            self.simulated.append(("rocof", NadirLimit(support, rows_of("rocof", sign), sign, windowed)))
        for sign in secured_signs(options):
            self.simulated.append((LIMITS[sign], NadirLimit(support, rows_of(LIMITS[sign], sign), sign)))
        self._passed = np.zeros(0)  # the last point that simulation found secure
        self._kept: Fleet | None = None
        if self.simulated:
            program.separators.append(self._separate)
        self._mixing = MixingCuts(program, support, on, size, program.most(lost), least_firm)

    def cuts(self, x: Floats) -> list[Rows]:
        """Rows that x breaks and no schedule does."""
        found = [(rows, planes) for name, rows, planes in self._linear[:1] if name == "rocof"]
        found += [(limit.rows, limit.rows.planes) for name, limit in self.simulated if name == "nadir"]
        return [rows for each in found for rows in self._mixing(x, *each)]

    def _planes(self, slopes: Floats, fixed_mw: Floats | float = 0.0) -> LossPlanes:
        """One for each step and zone, all with these slopes."""
        step, zone = np.indices(self.trips.shape).reshape(2, -1)
        fixed = np.broadcast_to(fixed_mw, self.trips.shape).ravel()
        return LossPlanes(step, zone, np.tile(slopes, (len(step), 1)), fixed)

    def _settling_planes(self, sign: int) -> LossPlanes:
        trips, who, limit_hz = self.trips, self.trips.responders, self.trips.options.settling_max_hz or 0.0
        limit, levels = limit_hz / self._case.f_hz, self._support.levels(sign, limit_hz)
        slopes = self._support.slopes_of(settling_planes(who.governors, who.shapes, limit, levels, 1), sign)
        return self._planes(slopes[0], trips.options.load_damping * limit * trips.fixed_load_mw.clip(0))

    def _lost(self, inertia: Expr) -> Expr:
        """Renewables can make the firm inertia negative, and that must not bind a unit that is offline."""
        case = self._case
        owed = case.by_island(-case.requirements.renewable_mws, case.renewables).clip(0)
        units_only = self.trips.options.contingencies == "units"
        return inertia - case.at(owed) * units_only * (1.0 - self._resources.turning)

    def _add_firm_inertia(self) -> tuple[Expr, Floats]:
        """One variable stands for the sum in every row, and its own row's dual is their joint price.

        Also returns the least that it can be.
        """
        program, case, endless = self._program, self._case, np.full(self.trips.shape, np.inf)
        firm = program.variables(-endless, endless, name=self._prefix + "firm_mws", size=10 * case.base_mw)
        self._summed = self.trips.by_zone(self._resources.sold["inertia"])
        self._firm_rows = program.equal(self._summed, firm, name=self._prefix + "firm_inertia")
        floor, least = program.families["inertia"], program.least(self._summed)
        firm_floor = case.options.penalty_inertia_eur_per_mws_h is None and floor and all(map(len, floor))
        if firm_floor and not self.trips.losses.splits:
            least = np.maximum(least, case.requirements.required_mws)
        return firm, least

    def _add_liveness(
        self, firm: Expr, load: Expr, least_firm: Floats, largest: dict[int, Floats]
    ) -> tuple[Expr, Expr]:
        """A side without load has limits only while it has inertia: that binary, and what it excuses."""
        program, trips = self._program, self.trips
        if not trips.losses.splits:
            return Expr.of(np.ones(trips.shape)), Expr.of(np.zeros(trips.shape))
        most = program.most(self._summed)
        always = (program.most(load) > trips.least_mw) | (least_firm > trips.least_mw)
        may = always | (trips.losses.credible & (most > trips.least_mw))
        live = program.variables(always, may, name="side_has_inertia", integer=True)
        program.at_most(firm, most * live, may & ~always, name="side_inertia")
        for size in largest.values():
            size *= may
        owed = self._per_mws * (-least_firm).clip(0)  # renewables can make the firm inertia negative
        return live, (np.maximum(*largest.values()).clip(0) + owed) * (1.0 - live)

    def _add_some_inertia(
        self, firm: Expr, load: Expr, left: Expr, offline: Expr, reach: tuple[Floats, Floats]
    ) -> None:
        """Load needs some inertia, also after any loss. `reach` is the least that one leaves and the most
        that it takes."""
        program, trips, losses, name = self._program, self.trips, self.trips.losses, "some_inertia"
        most, need = program.most(load), LEAST_H_S * (load - self.stranded)
        loaded = most > trips.least_mw
        self._some = program.within(
            firm - need, 0.0, np.inf, trips.needs_inertia() & loaded, name=self._prefix + name
        )
        most = LEAST_H_S * trips.of_losses(most)
        risky = losses.credible & trips.of_losses(loaded) & (reach[0] < most) & (reach[1] > 0)
        program.at_most(need.take(losses.zone) - most * offline, left, risky, name="inertia_left", lazy=True)
        self._left = program.pool[-1:] if risky.any() else []

    def fleet(self, x: Floats) -> Fleet:
        resources = self._resources
        on, power = resources.on.value(x).clip(0, 1), resources.power.value(x)
        sold = [resources.sold[name].value(x) for name in ("inertia", "response")]
        injection = self._injection.value(x) if self.trips.losses.splits else None
        return fleet_at(self._case, on, power, sold[0], sold[1], injection)

    def short_mw(self, x: Floats) -> Floats:
        return total([*self.excess.values(), self.stranded], self.trips.shape).value(x)

    def _separate(self, x: Floats, candidate: bool) -> list[Rows]:
        passed, typical = self._passed, self._program.size[: len(self._passed)]
        if len(passed) and (np.abs(x[: len(passed)] - passed) <= 1e-12 * typical).all():
            return []
        fleet, trips = self.fleet(x), self.trips
        size, found = trips.sizes(fleet), []

        def beyond(name: str) -> Floats:
            rest = np.abs(size) - trips.of_losses(self._allowed[name].value(x))
            return np.sign(size) * rest * (rest > trips.least_mw)

        for name, rows, _ in self._linear:
            found += rows.broken(fleet, beyond(name))
        for name, limit in self.simulated:
            found += limit.separate(fleet, beyond(name), candidate)
        if candidate and not found:
            self._passed = x[: self._program.n_cols].copy()
        return found

    def start_from(self, fleet: Fleet, secure: Bools) -> None:
        """Add the rows that are tight at a known fleet, and keep it feasible in its `secure` steps.

        A row of the pool has no dual of its own, so from here on the linear limits are planes like any other.
        """
        program, trips, self._kept = self._program, self.trips, fleet
        listed = {"inertia_left", *(self._prefix + name for name in KINDS)}
        program.pool = [rows for rows in program.pool if rows.name not in listed]
        if trips.losses.splits:
            program.fix(self._live, trips.assessed(fleet))
        spare = trips.inertia_left(fleet) < 0.5 * trips.of_losses(trips.by_zone(fleet.inertia_mws))
        self._left = [rows.pick(spare.flat[rows.cells]) for rows in self._left]
        program.rows += self._left
        for _, rows, planes in self._linear:
            rows.keep(fleet, secure)
            rows.add(planes)
            program.rows += rows.broken(fleet, trips.sizes(fleet), NEAR)
        for _, limit in self.simulated:
            limit.rows.keep(fleet, secure)
            program.rows += limit.start_from(fleet)
        if not self.simulated:
            program.separators.append(self._separate)

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        case, trips, losses = self._case, self.trips, self.trips.losses
        inertia = self._firm_rows.price(duals) / case.step_h
        if losses.splits:
            at_nodes = trips.zones.at(inertia)
            prices = prices.at_nodes("inertia", at_nodes).adjusted(inertia=at_nodes[:, case.providers.node])
        else:
            prices = replace(prices, inertia=prices.inertia + inertia, inertia_for_losses=inertia)
        every = [*(rows for _, rows, _ in self._linear), *(limit.rows for _, limit in self.simulated)]
        worth = [np.sum(parts, axis=0) for parts in zip(*(rows.worth(duals) for rows in every), strict=True)]
        prices = loss_prices(self._support, prices, *worth)
        if (fleet := self._kept) is None:
            return prices
        need = LEAST_H_S * trips.load(fleet)
        surplus = (self._some.price(duals) * (trips.by_zone(fleet.inertia_mws) - need)).sum(axis=1)
        surplus += sum(rows.surplus(duals) for rows in every)
        for dual in (-rows.price(duals) for rows in self._left):
            surplus += (dual * (trips.inertia_left(fleet) - trips.of_losses(need))).sum(axis=1)
            taken = sum_by(dual[:, losses.loss] * losses.share, losses.provider, len(case.providers))
            prices = prices.adjusted(inertia=-taken / case.step_h)
        return prices.with_surplus(surplus / case.step_h)
