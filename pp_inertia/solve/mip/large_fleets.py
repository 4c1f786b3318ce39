"""A bound and a schedule for a fleet whose whole relaxation would take long.

At any prices for the rows that tie units together, the units' own LPs give a bound (Lagrangian relaxation).
Column generation finds good prices. Near those, most statuses never change, and most units have no reason to
change their output. What is left is the *core*: a small LP that takes cuts, gives better prices, and is
rounded to a schedule.
"""

from collections import deque
from dataclasses import replace

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import Rows, SearchHints, stack
from pp_inertia.solve.highs import Highs
from pp_inertia.solve.mip.branching import Rounds
from pp_inertia.solve.mip.neighbourhoods import dive
from pp_inertia.solve.mip.relaxation import Point
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.subproblem import Subproblem
from pp_inertia.solve.mip.unit_lps import UnitLps
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.presolve import tightened

_FEWEST_UNITS, _FEWEST_ROWS = 200, 50_000
_BOX = 0.1  # at first, as a share of a typical price
_RECENT = 4
_FIRST_GAP, _FIRST_ROUNDS, _LATER_ROUNDS = 1e-3, 9, 3  # of column generation, before each core
_DENSE = 1.2e6  # entries, from which a round of the master takes longer than a core
_CORES, _CUT_ROUNDS = 10, 30
_SOLVED = 0.05  # in gaps: with the core so near the bound, more columns bring nothing
_ROWS_PER_ROUND = 15_000  # of patience at the end, since what comes next needs the whole relaxation
_NO_SLACK = 1e-4
_DISPATCHED = 40  # units whose output is free, besides those with an open status


def is_large(state: SearchState) -> bool:
    program = state.relaxation.program
    rows = sum(map(len, program.rows))  # those of the pool seldom come in
    return program.hints is not None and program.hints.on.shape[1] >= _FEWEST_UNITS and rows >= _FEWEST_ROWS


def search_large_fleet(state: SearchState, hints: SearchHints) -> None:
    """It leaves the relaxation's LP at the best prices, unless it closes the gap."""
    columns, dispatched, elastic = ColumnGeneration(state, hints), _DISPATCHED, False
    rounds = Rounds(state, hints, state.relaxation.lower)
    columns.run(_FIRST_GAP, _FIRST_ROUNDS)
    for _ in range(_CORES):
        state.say("solving the core of the fleet")
        root = _solve_core(state, columns, core := columns.core(dispatched, elastic))
        if root is None and not elastic:
            root = _solve_core(state, columns, core := columns.core(dispatched, elastic := True))
        if root is None:
            dispatched *= 3
        elif core.space.point(root.x)[state.relaxation.slack].sum() > _NO_SLACK:
            continue  # its prices have set free what can make up for it
        else:
            rounds.near = core.space.point(root.x)
            settled = state.best is None or root.value - state.bound < state.allowance
            if not state.closed and settled and root.value < state.cost - 0.3 * state.allowance:
                state.say("rounding")
                state.offer(dive(core, root, state.allowance, most_jump=0.5))
            if state.closed or root.value - state.bound < _SOLVED * state.allowance:
                break
            if settled and root.value < state.target:  # so a better bound alone cannot close the gap
                rounds.improve(patience=1)
        if not state.closed:
            columns.run(0.0, _LATER_ROUNDS)
        if state.closed:
            return
    rounds.improve(1 + state.relaxation.lp.n_rows // _ROWS_PER_ROUND)
    if not state.closed:
        columns.hand_over(rounds.near)


def _solve_core(state: SearchState, columns: "ColumnGeneration", core: Subproblem) -> Point | None:
    """With the rows that its points break, and with cuts while they raise its value enough to matter."""
    relaxation, values, core.separating = state.relaxation, [], False
    while (root := core.solve(state.allowance / 50)) is not None:
        x = core.space.point(root.x)
        if core.add(columns.separate(x)):
            continue
        values.append(root.value)
        stalled = len(values) > 2 and values[-1] - values[-3] < 0.05 * state.allowance
        enough = len(values) > _CUT_ROUNDS or root.value > state.target + 0.3 * state.allowance
        if (
            stalled
            or enough
            or x[relaxation.slack].sum() > _NO_SLACK
            or not core.add([columns.take(relaxation.cuts(x))])
        ):
            columns.learn(x, core.duals_by_cell(len(columns.shared)))
            break
    core.separating = True
    return root


class ColumnGeneration:
    """Dantzig-Wolfe decomposition. The master mixes the units' points and has all other columns as they are.

    Slack at a price holds its duals in a box around the best so far, which grows where they press on it (the
    boxstep method). The rows that tie units together are `shared`, and are known by their place there.
    """

    def __init__(self, state: SearchState, hints: SearchHints) -> None:
        self._state, self._hints, relaxation = state, hints, state.relaxation
        self._cost, self._owner, width = relaxation.cost, relaxation.owner, len(relaxation.cost)
        self._others = others = np.flatnonzero(self._owner < 0)
        self._units = UnitLps(relaxation, stack([], width), state.clock)
        self._unit_rows: list[Rows] = []
        self._cuts: list[Rows] = []
        self.shared, count = stack([], width), self._units.count
        bounds = relaxation.lower[others], relaxation.upper[others]
        self._master = Highs(*bounds, self._cost[others], 0.0, state.clock, relaxation.dormant[others])
        self._master.add(Rows(sparse.csr_array((count, 0)), np.ones(count), np.ones(count)))
        # What each column of the master stands for, in the relaxation's columns.
        self._points = sparse.csc_array(sparse.eye_array(width, format="csc")[:, others])
        self._seen: set[tuple[int, float]] = set()
        self._tags = np.random.default_rng(0).random(width)
        self._slacks, self._boxed = np.zeros((2, 0), dtype=np.int64), np.zeros(0, dtype=np.int64)
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=_RECENT)  # priced costs and best points
        self._open, self._moving = np.zeros(width, dtype=bool), np.zeros(count, dtype=bool)
        self._prices, self.bound, self._taken = np.zeros(0), -np.inf, len(relaxation.program.rows)

        rows, guess = relaxation.all_rows(), hints.rough_duals()
        prices = np.concatenate([guess.get(block, np.zeros(len(block))) for block in relaxation.lp.blocks])
        self._typical = np.abs(prices).sum() / np.count_nonzero(prices) if prices.any() else 1.0
        tangents = relaxation.tangents.spread(relaxation.lower, relaxation.upper, fixed_too=True)
        of_units = self._units.add(rows := stack([rows, tangents], width))
        self._unit_rows.append(rows.pick(of_units))
        self.shared, self._box = rows.pick(~of_units), np.zeros(0)
        self._prices = np.pad(prices, (0, len(rows) - len(prices)))[~of_units]
        # The master counts from the first points. Later ones differ from these in few steps, so it is sparse.
        self._x = self._first = self._price(self._prices)
        self._add_to_master(self.shared)
        self._add_slacks(np.flatnonzero(abs(self.shared.matrix) @ (self._owner >= 0)), _BOX)
        self._add_points(self._first, np.arange(count))

    def take(self, rows: Rows) -> Rows:
        """Returns them with their places among the shared rows as `cells`, which are −1 for a unit's."""
        rows = stack([rows], len(self._cost))
        shared = ~self._units.add(rows)
        self._unit_rows.append(rows.pick(~shared))
        cells = np.where(shared, len(self.shared) + shared.cumsum() - 1, -1)
        if shared.any():
            new = rows.pick(shared)
            self._add_to_master(new)
            self.shared = stack([self.shared, new], len(self._cost))
            self._prices = np.pad(self._prices, (0, len(new)))
            self._add_slacks(cells[shared], 3 * _BOX)
        return replace(rows, cells=cells)

    def _add_to_master(self, rows: Rows) -> None:
        matrix, used = _rounded(sparse.csr_array(rows.matrix @ self._points)), rows.matrix @ self._first
        self._master.add(Rows(matrix, rows.lower - used, rows.upper - used))

    def separate(self, x: Floats | None) -> list[Rows]:
        """Take the rows that x breaks, and any that other stages have found since."""
        program = self._state.relaxation.program
        if x is not None:
            program.separate(x, False)
        new, self._taken = program.rows[self._taken :], len(program.rows)
        return [self.take(stack(new, len(self._cost)))] if new else []

    def _add_slacks(self, rows: Ints, box: float) -> None:
        slack = sparse.eye_array(self._master.n_rows, format="csc")[:, self._units.count + rows]
        cols = self._master.add_columns(sparse.hstack([slack, -slack], format="csc"))
        self._points.resize(len(self._cost), len(self._master.lower))
        self._slacks, self._boxed = (
            np.hstack([self._slacks, cols.reshape(2, -1)]),
            np.append(self._boxed, rows),
        )
        self._box = np.append(self._box, np.full(len(rows), box * self._typical))

    def _add_points(self, x: Floats, units: Ints) -> None:
        """Let the master mix in these units' parts of x."""
        x = x - self._first
        tags, count = self._units.by_unit(self._tags * x).round(7), self._units.count
        units = np.array([unit for unit in units.tolist() if (unit, tags[unit]) not in self._seen], dtype=int)
        self._seen.update(zip(units.tolist(), tags[units], strict=True))
        cols = np.flatnonzero(np.isin(self._owner, units) & (x != 0))
        points = sparse.csc_array((x[cols], (cols, self._owner[cols])), (len(x), count))[:, units]
        parts = [sparse.eye_array(count, format="csc")[:, units], self.shared.matrix @ points]
        self._master.add_columns(_rounded(sparse.vstack(parts, "csc")), self._cost @ points)
        self._points = sparse.hstack([self._points, points], format="csc")

    def _price(self, prices: Floats, cut_rounds: int = 1) -> Floats:
        """The units' best points, after the model's cuts on single units. Keeps the best bound."""
        state, relaxation, rows = self._state, self._state.relaxation, self.shared
        prices = np.where(np.isfinite(np.where(prices > 0, rows.lower, rows.upper)), prices, 0.0)
        x = self._units.solve(cost := self._cost - prices @ rows.matrix)
        for _ in range(cut_rounds):
            cuts = stack(self._hints.cuts(x), len(x))
            if not len(cuts := cuts.pick(self._units.add(cuts))):
                break
            self._unit_rows.append(cuts)
            self._cuts.append(cuts)
            x = self._units.solve(cost)
        used, others = prices != 0, self._others[np.abs(cost[self._others]) > 1e-6]
        ends = np.where(cost > 0, relaxation.lower, relaxation.upper)[others]
        bound = relaxation.offset + cost @ x + cost[others] @ ends
        bound += prices[used] @ np.where(prices > 0, rows.lower, rows.upper)[used]
        if bound > self.bound:
            self.bound, self._prices, state.bound = bound, prices, max(state.bound, bound)
        state.say("pricing the units")
        self._recent.append((cost, x))
        return x

    def run(self, gap: float, rounds: int) -> None:
        """Until the master's value is within `gap` of the bound, or the search is over."""
        master, count = self._master, self._units.count
        self.separate(None)
        for done in range(rounds):
            if master.n_entries > _DENSE and self._moving.any():
                return
            before, centre = self.bound, self._prices[self._boxed]
            master.set_cost(self._slacks.ravel(), np.append(centre + self._box, self._box - centre))
            if (mix := master.solve_lp()) is None:
                raise Infeasible
            value = master.objective + self._state.relaxation.offset + self._cost @ self._first
            duals = np.concatenate(list(master.duals().values()))
            self._x, x = self._first + self._points @ mix, self._price(duals[count:])
            gain = duals[:count] - self._units.by_unit(self._recent[-1][0] * (x - self._first))
            self._add_points(x, np.flatnonzero(gain > 1e-6))
            pressed = mix[self._slacks].sum(axis=0) > 1e-6
            self._box *= np.where(pressed, 1.6 if self.bound > before else 0.9, 0.75)
            self._box = self._box.clip(1e-3 * self._typical)
            found = self.separate(self._x) if done >= 2 else []
            near = done >= _RECENT and value - self.bound < gap * abs(value)
            if self._state.closed or (near and sum(map(len, found)) < 0.05 * len(self.shared)):
                return

    def learn(self, x: Floats, prices: Floats) -> None:
        """From the core's optimum and its duals. What a unit would rather do there is free from now on."""
        relaxation, before = self._state.relaxation, self.bound
        best = self._price(prices, cut_rounds=3)
        gain = self._units.by_unit(self._recent[-1][0] * (x - best))
        order = np.argsort(gain, kind="stable")
        restless = order[gain[order].cumsum() > 0.5 * _SOLVED * self._state.allowance][-100:]
        self._moving[restless] = True
        self._open |= np.isin(self._owner, restless) & (np.abs(x - best) > 1e-6)
        self._open |= np.abs(x - x.round()) > 1e-6
        if x[relaxation.slack].sum() > _NO_SLACK:
            self._recent.pop()  # at the slack's price, every unit would change
        elif self.bound == before:  # the prices overshot, so look half way
            self._price((prices + self._prices) / 2)
        if self._master.n_entries > _DENSE:  # no rounds of the master will push the first, rough prices out
            self._recent = deque(list(self._recent)[-1:], maxlen=_RECENT)
        for point in (x, best):
            self._add_points(point, np.arange(self._units.count))
        self._x, relaxation.dormant = x, relaxation.dormant & (x == 0)

    def core(self, dispatched: int, elastic: bool) -> Subproblem:
        """It holds the statuses on which the master and the recent prices agree, and all of each unit
        that has only such statuses and would gain little by moving. If `elastic`, it may use slack."""
        self.separate(None)
        relaxation, owner, best = self._state.relaxation, self._owner, self._state.best
        x, cols = relaxation.tangents.exact(self._x), relaxation.integers[owner[relaxation.integers] >= 0]
        points = [x, *(point for _, point in self._recent), *([] if best is None else [best.x])]
        agreed: Bools = np.all([np.abs(point[cols] - x[cols].round()) < 1e-6 for point in points], axis=0)
        agreed &= ~self._open[cols]
        regret = np.sum([self._units.by_unit(cost * (x - point)) for cost, point in self._recent], axis=0)
        regret[owner[cols[~agreed]]] = regret[self._moving] = np.inf
        free = np.argsort(-regret, kind="stable")[: np.isinf(regret).sum() + dispatched]
        x[cols[agreed]] = x[cols[agreed]].round()
        held = ~np.isin(owner, [-1, *free])
        held[cols[agreed]] = True
        of_units = stack(self._unit_rows, len(x))
        of_units = of_units.pick(abs(of_units.matrix) @ ~held > 0)
        bounds = tightened(of_units, np.where(held, x, relaxation.lower), np.where(held, x, relaxation.upper))
        cells = np.append(np.arange(len(self.shared)), np.full(len(of_units), -1))
        rows = replace(stack([self.shared, of_units], len(x)), cells=cells)
        if elastic:
            rows, bounds[1][relaxation.slack] = relaxation.elastic(rows), np.inf
        return Subproblem(relaxation, rows, bounds, [], self._state.clock)

    def hand_over(self, near: Floats) -> None:
        """Give the relaxation's LP the units' cuts, and start it at the best prices."""
        self.separate(None)
        relaxation = self._state.relaxation
        relaxation.add_cuts(stack(self._cuts, len(near)))
        relaxation.start_from(self.shared, self._prices, near)


def _rounded(entries: sparse.sparray) -> sparse.sparray:
    """Without what rounding has left, which would spoil the master's scaling."""
    entries.data[np.abs(entries.data) < 1e-6] = 0.0
    entries.eliminate_zeros()
    return entries
