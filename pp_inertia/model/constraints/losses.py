"""The losses r·f² of the branches, half of which are drawn at each end.

A search sees one variable for each island and step, which lies above tangents of the island's losses and is
drawn at the nodes in fixed shares. Dispatch and prices see every branch's losses, linearised at known flows.
On a large grid, the angles that this takes would stall the interior-point method. There only a change from
the known losses is drawn in those shares, as under the loss distribution factors of market operators.
"""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import at_both_ends, node_injections, running_cost
from pp_inertia.model.constraints.constraint import Assessment, Constraint
from pp_inertia.model.expr import Expr
from pp_inertia.model.network import Networks
from pp_inertia.model.program import Duals, Program, Rows, Square
from pp_inertia.model.ratings import power_limits, unlimited_mw

if TYPE_CHECKING:
    from pp_inertia.model.system import System

_FEW_NODES = 80


class Losses(Constraint):
    name = "losses"
    families: ClassVar = {
        "island_losses_mw": ("islands", "The losses, as far as they are drawn in fixed shares"),
        "drawn_mw": ("nodes", "The losses that are drawn at a bus"),
        "losses": ("", "The losses lie on or above one of their tangents"),
    }
    columns: ClassVar = {"res_iauc_system": "losses_mw", "res_iauc_branch": "pl_mw"}

    @classmethod
    def applies(cls, case: Case) -> bool:
        return case.options.losses and bool(case.grid.resistance.any())

    @classmethod
    def stages(cls, case: Case) -> list[str]:
        return []

    def __init__(self, system: "System") -> None:
        super().__init__(system)
        program, case, grid = self.program, self.case, self.case.grid
        self._networks, self._island = Networks(grid), grid.islands[..., grid.from_node]
        self.guess = self._networks.flows(_merit_order(case))
        weight = at_both_ends(case, grid.resistance * (self.guess**2 + 1e-6 * case.base_mw**2))
        whole = case.islands.at(case.islands.sum(weight))
        self._share = np.divide(weight, whole, out=np.zeros_like(weight), where=whole > 0)
        self._lossy = case.islands.sum(weight) > 0
        self._most = self._lossy * unlimited_mw(case) / 10
        self._total = program.variables(0.0, self._most, name="island_losses_mw", size=0.1 * case.base_mw)
        self.drawn = program.variables(0.0, weight > 0, name="drawn_mw", size=0.01 * case.base_mw)
        program.fix(self.drawn, 0 * weight)
        system.drawn += self._share * self._total.take(grid.islands) + self.drawn
        self._pinned, self._spare = np.zeros(self._lossy.shape, dtype=bool), 0.0
        self._seen: set[tuple[int, int, bytes]] = set()
        self._flow: Expr | None = None
        self._priced: tuple[Rows, Floats | None] | None = None  # by node, or by island with loss factors
        self._curvature: Square | None = None
        program.separators.append(self._separate)

    def complete(self) -> None:
        if self.system.elastic is not None:  # a diagnosis must not hide a surplus in the losses
            self.near(self.guess, self._lossy)

    def flows(self, x: Floats) -> Floats:
        return self._networks.flows(self.system.balance.injection.value(x))

    def _of_islands(self, by_branch: Floats) -> Floats:
        return self.case.islands.sum(by_branch, self.case.grid.from_node)

    def wasted(self, x: Floats) -> Bools:
        """Where the search loses more than its flows make it lose, (steps, islands)."""
        lost = (1 + self._spare) * self._of_islands(self.case.grid.resistance * self.flows(x) ** 2)
        return (self._total.value(x) > 1.001 * lost + 1e-6 * self.case.base_mw) & ~self._pinned

    def near(self, flows: Floats, pinned: Bools, spare: float = 0.0) -> None:
        """Tell a search what flows to expect. Where `pinned`, the losses lie on their tangent at these flows.

        They count as higher by the share `spare`.
        """
        case, self._pinned, self._spare = self.case, pinned, spare
        lost = case.grid.resistance * flows**2
        self.program.fix(
            self.drawn, at_both_ends(case, lost) - self._share * case.islands.at(self._of_islands(lost))
        )
        self.program.lower[self._total.col] = -(pinned * self._most).flat[self._total.cell]
        self.program.rows.append(self._tangents(flows, self._lossy))

    def _tangents(self, flows: Floats, where: Bools) -> Rows:
        case, resistance = self.case, (1 + self._spare) * self.case.grid.resistance
        moving = case.islands.sum(
            self._networks.sensitivity(2 * resistance * flows) * self.system.balance.injection
        )
        fixed = self._of_islands(resistance * flows * (2 * self._networks.flows(0 * case.demand_mw) - flows))
        upper = np.where(self._pinned, 0.0, np.inf)
        return self.program.rows_of(self._total - moving - fixed, 0.0, upper, where, name="losses")

    def _separate(self, x: Floats, candidate: bool) -> list[Rows]:
        """What is left out may cost a small part of the gap."""
        case, flows = self.case, self.flows(x)
        lost = (1 + self._spare) * self._of_islands(case.grid.resistance * flows**2)
        size = np.maximum(np.abs(case.requirements.load_mw), case.base_mw)
        slack = np.clip(0.1 * case.options.mip_gap, 1e-6, 1e-3) * size
        broken = (lost > self._total.value(x) + slack) & ~self._pinned & self._lossy
        for step, island in np.argwhere(broken).tolist():
            key = (step, island, (flows[step] / case.base_mw).round(6).tobytes())
            broken[step, island] = key not in self._seen
            self._seen.add(key)
        return [self._tangents(flows, broken)] if broken.any() else []

    def _leave_search(self) -> None:
        program = self.program
        if self._separate in program.separators:
            program.separators.remove(self._separate)
        program.rows, program.coupling = (
            [rows for rows in part if rows.name != "losses"] for part in (program.rows, program.coupling)
        )

    def by_branch(self) -> None:
        """Give up the search's form: from now on `drawn` is all that a node draws."""
        self._leave_search()
        self.program.fix(self._total, 0 * self._most)
        self.program.lower[self.drawn.col], self.program.upper[self.drawn.col] = -np.inf, np.inf

    def linearise(self, flows: Floats) -> Rows:
        """The losses lie on their tangent at these flows, and on no other. Returns the rows that say so."""
        program, case, grid = self.program, self.case, self.case.grid
        self._leave_search()
        if grid.n_nodes > _FEW_NODES:
            self.near(flows, self._lossy)
            self._priced = program.rows[-1], -self._networks.sensitivity(2 * grid.resistance * flows)
            return program.rows[-1]
        if self._flow is None:
            self.by_branch()
            self._flow = flow = add_angles(program, case)
            leaving = flow.sum_by(grid.from_node, grid.n_nodes) - flow.sum_by(grid.to_node, grid.n_nodes)
            self._priced = (
                program.within(self.system.balance.injection - leaving, 0.0, 0.0, ~references(case)),
                None,
            )
        lost = at_both_ends(case, grid.resistance * flows * (2 * self._flow - flows))
        return program.within(self.drawn - lost, 0.0, 0.0, self.drawn.columns() >= 0, name="losses")

    def curve(self, x: Floats, worth: Floats, count: int) -> None:
        """Let it cost to leave the flows of x, as the losses beyond their tangent do at this `worth` per MWh
        on each branch. The cost rises with the `count` of dispatches so far, so that they come to rest."""
        case, grid, flows = self.case, self.case.grid, self.flows(x)
        if self._flow is not None:
            moved, weight = self._flow - flows, worth * grid.resistance * 1.5 ** max(count - 5, 0)
        else:  # each node's supply stands in for the flows
            supply = self.system.resources.power.sum_by(case.providers.node, grid.n_nodes)
            size = (self.system.balance.injection.value(x) ** 2).sum(axis=1).clip(case.base_mw**2)
            each = (worth * grid.resistance * (flows**2 + 1e-2 * case.base_mw**2)).sum(axis=1) / size
            moved, weight = (
                supply - supply.value(x),
                np.outer(each * 8.0 ** min(count, 5), np.ones(grid.n_nodes)),
            )
        span, always = np.full(weight.shape, case.base_mw), Expr.of(np.ones(weight.shape))
        others = [square for square in self.program.squares if square is not self._curvature]
        self._curvature = Square(case.step_h * weight, moved, always, -span, span)
        self.program.squares = [*others, self._curvature]

    def missed_mw(self, x: Floats) -> float:
        """By how much the losses that x draws differ from those of its flows, at a node or in an island."""
        case = self.case
        drawn = self._share * case.islands.at(self._total.value(x)) + self.drawn.value(x)
        apart = drawn - at_both_ends(case, case.grid.resistance * self.flows(x) ** 2)
        return float(max(np.abs(case.islands.sum(apart)).max(), 0.1 * np.abs(apart).max()))

    def start_from(self, schedule: Schedule) -> None:
        """What the schedule misses by rounding is forgiven."""
        case, injection = self.case, node_injections(self.case, schedule)
        rows, missed = self.linearise(self._networks.flows(injection)), case.islands.sum(injection)
        missed *= np.abs(missed) < 1e-4 * case.base_mw
        forgiven = (missed if self._flow is None else self._share * case.islands.at(missed)).flat[rows.cells]
        rows.lower[:], rows.upper[:] = rows.lower + forgiven, rows.upper + forgiven

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        if self._priced is None:
            return prices
        rows, factors = self._priced
        dual = rows.price(duals) / self.case.step_h
        return prices.at_nodes("energy", dual if factors is None else factors * self.case.islands.at(dual))

    @classmethod
    def assess(cls, case: Case, schedule: Schedule) -> Assessment:
        grid, lost = case.grid, np.zeros((case.n_steps, len(case.grid.et)))
        if cls.applies(case):
            lost = grid.resistance * Networks(grid).flows(node_injections(case, schedule)) ** 2
        return Assessment(system={"losses_mw": case.islands.sum(lost, grid.from_node)})


def references(case: Case) -> Bools:
    """(steps, nodes): the first node of each island."""
    islands = case.by_step(case.grid.islands)
    first = np.array([np.argmax(islands == k, axis=1) for k in range(case.grid.n_islands)]).T
    return np.asarray(case.islands.at(first) == np.arange(case.grid.n_nodes))


def add_angles(program: Program, case: Case) -> Expr:
    """The flows that they drive. They are scaled to the size of a flow, so that coefficients are near 1."""
    grid, free = case.grid, np.where(references(case), 0.0, np.inf)
    typical = float(np.median(np.abs(grid.susceptance))) if len(grid.et) else 1.0
    angle = program.variables(-free, free, name="angle")
    driven = grid.susceptance / typical * (angle.take(grid.from_node) - angle.take(grid.to_node))
    return (driven + grid.shift_mw) * (True if grid.in_service is None else grid.in_service)


def _merit_order(case: Case) -> Floats:
    """The nodes' injections if the cheapest sources ran at full output, whatever the branches' limits."""
    units, plants = case.units, case.renewables
    rating = power_limits(case)[1].clip(1e-9 * case.base_mw)
    most = case.flat(units=rating * units.available, renewables=plants.p_max)
    order = np.argsort(
        case.flat(units=running_cost(units, rating) / rating, renewables=plants.cost_b), axis=1
    )
    power, island = case.flat(injections=case.injections.p_mw), case.by_step(case.island_of(case.providers))
    for k, needed in enumerate((case.requirements.load_mw - case.by_island(power)).T):
        offered = np.take_along_axis(most * (island == k), order, axis=1)
        taken = (needed[:, None] - offered.cumsum(axis=1) + offered).clip(0, offered)
        power[np.arange(case.n_steps)[:, None], order] += taken
    at_nodes = np.zeros(case.demand_mw.shape)
    np.add.at(at_nodes.T, case.providers.node, power.T)
    return at_nodes - case.demand_mw
