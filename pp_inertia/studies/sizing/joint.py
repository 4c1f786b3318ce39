"""Several periods as one programme, tied together by the sizes, the budgets and the stored energy.

Each period shows the others a row of *ports*: its shares of the candidates, its use of each budget, and for
each chained store its first level, its last level and the room that it leaves above. A tie holds each port
equal to a variable outside the period, so the ties' duals price a period on its own.

Energy passes between days as in Kotzur and others (doi 10.1016/j.apenergy.2018.01.023). A typical day is run
from the lowest level at which any of its days begins, and the others lie higher by no more than its room.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.model.build import new_program
from pp_inertia.model.candidates import add_sizable, plain
from pp_inertia.model.expr import Expr, beside
from pp_inertia.model.program import Program
from pp_inertia.studies.outlook import budget_use, budgets, repeated, with_budgets, with_storage
from pp_inertia.studies.sizing.problem import Draft, Problem

_SLACK = 1e-8  # of a typical source's energy in a day: what a period may miss its level or its budget by


def add_period(program: Program, draft: Draft, case: Case, weight: float = 1.0) -> Expr:
    """Returns its ports. Its first columns are its shares, each as a part of the top of the box."""
    first, offset, squares = program.n_cols, program.offset, len(program.squares)
    model, shares = add_sizable(
        program, case, draft.owner, draft.energy_owner, draft.box.least, draft.divisible
    )
    program.cost[first:] *= weight
    program.offset = offset + weight * (program.offset - offset)
    program.squares[squares:] = [
        dataclasses.replace(square, weight=weight * square.weight) for square in program.squares[squares:]
    ]
    ports = [plain(shares), budget_use(model).over_horizon()]
    if len(chained := np.flatnonzero(draft.chained)):
        store, most = model.resources.storage, case.by_step(case.storage.e_max)
        room = program.variables(0.0, most.max(axis=0, keepdims=True) * draft.chained)
        highest = store.energy + store.sales.take("down_mwh") + repeated(room, case.n_steps) * _kept(case)
        program.at_most(highest, _sized(most, shares, draft.energy_owner), draft.chained)
        last = (store.energy * (np.arange(case.n_steps) == case.n_steps - 1)[:, None]).over_horizon()
        ports += [level.take(chained) for level in (store.first, last, room)]
    return beside(ports)


def _kept(case: Case) -> Floats:
    """The share of its first energy that each store still has after each step."""
    return (1 - case.storage.standing_loss) ** (case.step_h * np.arange(1, case.n_steps + 1)[:, None])


def _sized(mwh: Floats, shares: Ints, owner: Ints) -> Expr:
    """A (rows, stores) array, times the share of each store that is a candidate."""
    return plain(np.broadcast_to(shares[owner], mwh.shape)) * (mwh * (owner >= 0)) + mwh * (owner < 0)


class Joint:
    """Its cost is that of the periods numbered in `members`, divided by their mean `weight`."""

    def __init__(self, problem: Problem, draft: Draft, cases: list[Case], members: Sequence[int]) -> None:
        self._problem, self._chained, self._whole = problem, draft.chained, problem.whole(draft.box.high)
        self.cases, weights = [cases[k] for k in members], problem.weights[list(members)]
        self.weight = float(weights.mean())
        self.weights = weights / self.weight
        self.program = program = new_program(self.cases[0])
        ports, self.columns = [], []  # of each period
        for case, weight in zip(self.cases, self.weights, strict=True):
            first = program.n_cols
            ports.append(add_period(program, draft, case, weight))
            self.columns.append(range(first, program.n_cols))

        def free(*shape: int) -> Ints:
            return program.variables(np.full(shape, -np.inf), np.inf).columns()

        self.shares = program.variables(np.zeros((1, len(problem))), 1.0, size=1.0).columns()[0]
        self._uses = free(len(ports), budgets(self._whole).shape[1])
        self._stored = [free(len(ports), int(draft.chained.sum())) for _ in range(3)]
        self.outside = np.hstack([np.tile(self.shares, (len(ports), 1)), self._uses, *self._stored])
        self.ties = [program.equal(port, plain(cols)) for port, cols in zip(ports, self.outside, strict=True)]
        self._budgets = budgets(self._whole) * problem.periods.repeats / self.weight
        if problem.linked:
            program.within((plain(self._uses) * self.weights[:, None]).over_horizon(), *self._budgets)
        if draft.chained.any():
            days = problem.periods.days
            assert days is not None
            self._levels = free(len(days.edges), int(draft.chained.sum()))
            self._chain(draft.energy_owner[draft.chained], days.edges, days.period)

    def _chain(self, owner: Ints, edges: Ints, period: Ints) -> None:
        """The level of each chained store before each day of the calendar, and after the last."""
        program, whole, storage, chained = self.program, self._whole, self._whole.storage, self._chained

        def sized(mwh: Floats) -> Expr:
            return _sized(np.atleast_2d(mwh)[:, chained], self.shares, owner)

        before, after = plain(self._levels[:-1]), plain(self._levels[1:])
        first, last, room = (plain(cols[period]) for cols in self._stored)
        kept = np.array([_kept(case)[-1, chained] for case in self.cases])[period]
        program.equal(after, (before - first) * kept + last)
        program.at_most(first, before)
        program.at_most(before, first + room)
        least, most = (whole.by_step(mwh)[edges[1:] - 1] for mwh in (storage.e_min, storage.e_max))
        program.at_most(sized(least), after, np.ptp(least, axis=0)[chained] > 0)
        program.at_most(after, sized(most), np.ptp(most, axis=0)[chained] > 0)
        start, end, cyclic = plain(self._levels[0]), plain(self._levels[-1]), storage.cyclic[chained]
        program.equal(start, end * cyclic + sized(storage.e_initial) * ~cyclic)
        program.at_most(sized(storage.e_final), end)

    def divided(self, x: Floats) -> tuple[list[Case], Floats]:
        """The periods with the budgets and levels that they have at x, and each store's first level."""
        whole, chained = self._whole, self._chained
        slack, uses = _SLACK * 24 * whole.base_mw, x[self._uses]
        # What the periods leave of a budget is for all of them alike.
        spare = (self._budgets - self.weights @ uses) / self.weights.sum()
        spare += np.array([[-1], [1]]) * _SLACK * np.abs(uses).max(axis=0)
        cases = [with_budgets(case, *(use + spare)) for case, use in zip(self.cases, uses, strict=True)]
        start = whole.storage.e_initial.copy()
        if not chained.any():
            return cases, start
        days = self._problem.periods.days
        assert days is not None
        levels, start[chained] = x[self._levels], x[self._levels[0]]
        for k, case in enumerate(cases):
            lowest, room, last = np.zeros((3, len(chained)))
            begun, kept, storage = levels[:-1][days.period == k], _kept(case), case.storage
            lowest[chained], room[chained] = begun.min(axis=0), np.ptp(begun, axis=0)
            last[chained] = levels[1:][days.period == k].min(axis=0)
            most = np.maximum(storage.e_max - (room - 2 * slack).clip(0) * kept, storage.e_min)
            cases[k] = with_storage(
                case,
                e_max=most,
                e_initial=np.where(chained, lowest.clip(0), storage.e_initial),
                e_final=np.where(chained, (last - slack).clip(storage.e_final, most[-1]), storage.e_final),
                e_final_max=np.where(chained, np.maximum(last, storage.e_final) + slack, storage.e_final_max),
            )
        return cases, start
