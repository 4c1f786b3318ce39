"""The rows that tie resources together, and the prices that are their duals."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import alpha_mw, node_injections
from pp_inertia.model.expr import Expr, Numbers, total
from pp_inertia.model.program import Duals, Program, Rows
from pp_inertia.model.resources.plants import LinkVars
from pp_inertia.model.resources.storage import StorageVars
from pp_inertia.model.resources.units import UnitVars, has_errors
from pp_inertia.model.security.branch_limits import BranchLimits
from pp_inertia.model.security.nadir import NadirLimits


@dataclass(frozen=True, eq=False)
class Resources:
    """What every resource offers, as expressions."""

    units: UnitVars
    renewables: Expr
    storage: StorageVars
    links: LinkVars


class System:
    """Adds balance, network, reserve, inertia and security rows to a programme.

    `elastic` names a requirement that may fall short, for a diagnosis; the programme's cost is then
    that shortfall alone. It is one of "energy", "branch", "reserve", "inertia", "rocof" and "nadir".
    """

    def __init__(self, program: Program, case: Case, offer: Resources, elastic: str | None = None) -> None:
        self._program, self._case, self._elastic = program, case, elastic
        self._islands = np.ones(case.requirements.load_mw.shape, dtype=bool)
        if elastic is not None:
            program.drop_costs()
        self._add_energy(offer)
        self._add_reserve(offer)
        self._note_capacity(offer.units)
        self._add_inertia(offer)
        self._add_security(offer.units)

    def _shortfall(self, name: str, most: Numbers, penalty: float | None = None, size: Numbers = 1.0) -> Expr:
        """A variable for what is missing, fixed at 0 unless a penalty or a diagnosis allows it."""
        allowed = name == self._elastic or penalty is not None
        missing = self._program.variables(0.0, most if allowed else np.zeros(np.shape(most)))
        price = (
            (penalty or 0.0) * self._case.step_h if self._elastic is None else float(name == self._elastic)
        )
        self._program.add_cost(price * size * missing)
        return missing

    def _add_energy(self, offer: Resources) -> None:
        program, case, grid = self._program, self._case, self._case.grid
        penalty = case.options.penalty_load_eur_per_mwh
        self.unserved = self._shortfall("", case.demand_mw.clip(0), penalty)
        supplies = [
            (offer.units.p, case.units.node),
            (offer.renewables, case.renewables.node),
            (offer.storage.discharge - offer.storage.charge, case.storage.node),
            (Expr.of(case.injections.p_mw), case.injections.node),
            (offer.links.at_from, case.links.from_node),
            (offer.links.at_to, case.links.to_node),
        ]
        supply = total([power.sum_by(node, grid.n_nodes) for power, node in supplies], case.demand_mw.shape)
        self.injection = injection = supply + self.unserved - case.demand_mw
        self.deficit, self.surplus = (self._shortfall("energy", self._islands * np.inf) for _ in range(2))
        self._net = injection.sum_by(grid.island, grid.n_islands) + self.deficit - self.surplus
        self._balance = program.priced(self._net, 0.0, 0.0)
        program.coupling.append(self._balance.rows)
        limited = np.where(np.isfinite(grid.limit_mw), np.inf, 0.0)
        self.overload = self._shortfall("branch", np.tile(limited, (case.n_steps, 1)))
        self._branches = BranchLimits(program, case, injection, self.overload)
        program.separators.append(self._branches)

    def _by_island(self, of_units: Expr, of_storage: Expr) -> Expr:
        case, islands = self._case, self._case.grid.n_islands
        from_units = of_units.sum_by(case.island_of(case.units), islands)
        return from_units + of_storage.sum_by(case.island_of(case.storage), islands)

    def _add_reserve(self, offer: Resources) -> None:
        program, case = self._program, self._case
        penalty, needed, uncertain = (
            case.options.penalty_reserve_eur_per_mwh,
            case.requirements.reserve_mw,
            has_errors(case),
        )
        self.alpha_short = self._shortfall("reserve", uncertain, penalty, alpha_mw(case))
        shares = self._by_island(offer.units.alpha, offer.storage.alpha) + self.alpha_short
        self._participation = program.priced(shares, 1.0, 1.0, uncertain)
        self.reserve_short = self._shortfall("reserve", needed, penalty)
        held = offer.units.reserve.sum_by(case.island_of(case.units), case.grid.n_islands)
        self._spinning = program.priced(held + self.reserve_short, needed, np.inf, needed > 0)

    def _note_capacity(self, unit: UnitVars) -> None:
        """The online units can give what the others leave of the demand, and the spinning reserve."""
        case, island = self._case, self._case.island_of(self._case.units)
        others = self._net - unit.p.sum_by(island, case.grid.n_islands)
        self._program.implied(others + self.reserve_short - case.requirements.reserve_mw, unit.states, island)

    def _add_inertia(self, offer: Resources) -> None:
        program, case, options = self._program, self._case, self._case.options
        given = sum_by(case.requirements.renewable_mws, case.island_of(case.renewables), case.grid.n_islands)
        self.firm = self._by_island(case.units.inertia_mws * offer.units.on, offer.storage.inertia) + given
        self._definition, summed = None, self.firm
        if {"rocof", "nadir"} & set(options.secure):
            # One variable stands for the sum in every security row, and its row's dual is their joint price.
            firm = program.variables(self._islands * -np.inf, np.inf)
            self._definition = program.priced(self.firm - firm, 0.0, 0.0)
            self.firm = firm
        enforced = self._islands & (options.inertia != "none")
        most = np.where(enforced, np.inf, 0.0)
        self.inertia_short = self._shortfall("inertia", most, options.penalty_inertia_eur_per_mws_h)
        self._floor = program.priced(
            self.firm + self.inertia_short, case.requirements.required_mws, np.inf, enforced
        )
        program.coupling.append(
            program.rows_of(summed + self.inertia_short, case.requirements.required_mws, np.inf, enforced)
        )

    def _add_security(self, unit: UnitVars) -> None:
        program, case, options = self._program, self._case, self._case.options
        island, no_limit = case.island_of(case.units), self._islands * np.inf
        self.rocof_excess, self.nadir_excess = (
            self._shortfall(name, no_limit) for name in ("rocof", "nadir")
        )
        # Renewables can make the firm inertia negative, and that must not bind a unit that is offline.
        owed = sum_by(
            -case.requirements.renewable_mws, case.island_of(case.renewables), case.grid.n_islands
        ).clip(0)
        lost = case.units.inertia_mws * unit.on - owed[:, island] * (1.0 - unit.on)
        if "rocof" in options.secure:
            left = self.firm.take(island) - lost
            bearable = 2 * options.rocof_max_hz_per_s / case.f_hz * left + self.rocof_excess.take(island)
            program.at_most(unit.p, bearable, lazy=True)
        self._nadir = None
        if "nadir" in options.secure:
            self._nadir = NadirLimits(program, case, unit, self.firm, lost, self.nadir_excess)
            program.separators.append(self._nadir)

    def start_from(self, schedule: Schedule) -> None:
        """Add the rows that are tight at a known schedule, and keep that schedule feasible."""
        limit = np.tile(self._case.grid.limit_mw, (self._case.n_steps, 1))
        near = np.where(np.isfinite(limit), -0.02 * limit, 0.0)
        self._program.rows += self._branches.rows_near(node_injections(self._case, schedule), near)
        if self._nadir is not None:
            self._program.rows += self._nadir.start_from(schedule)

    def perturbations(self) -> list[tuple[Rows, float]]:
        """Small rises in demand, and falls in the inequalities, that choose among equally good duals."""
        return [(self._balance.rows, 1.0), (self._spinning.rows, -0.1), (self._floor.rows, -0.1)]

    def prices(self, duals: Duals) -> Prices:
        case, hours = self._case, self._case.step_h
        energy = self._balance.price(duals)[:, case.grid.island] + self._branches.congestion(duals)
        floor = self._floor.price(duals)
        inertia = floor if self._definition is None else self._definition.price(duals)
        if case.options.inertia == "rmr":  # the floor is met outside the market
            inertia = inertia - floor
        response: Floats | None = None if self._nadir is None else self._nadir.prices(duals) / hours
        reserve, spinning = self._participation.price(duals), self._spinning.price(duals)
        return Prices(energy / hours, reserve / hours, inertia / hours, spinning / hours, response)
