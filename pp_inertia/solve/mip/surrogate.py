"""Look for schedules in the model's surrogate, check them in the LP, and correct it where it erred.

Its good commitments are found by a beam search through time.
On its own, each unit has a best way to go on from any status and age, found by dynamic programming. A state
of the beam takes those ways but for a few units, and pays what these lose by it plus the step's penalties.
This fits many units to a requirement at once, which rounding an LP does badly.
"""

from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import BARRED, LpSolution, SearchHints, Surrogate
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.neighbourhoods import rounded
from pp_inertia.solve.mip.relaxation import Point
from pp_inertia.solve.mip.state import SearchState

_BRIEF, _PATIENT = 10, 40
_CORRECTIONS = 8
# A commitment that needs repair costs about as much as a dive from the root, unless there are many decisions.
_MOST_REPAIRS, _MANY_DECISIONS = 3, 2000
_CLOSE = 0.05  # an error of the surrogate that does not matter, as a share of the gap
_EXPLAINED = 0.3  # the share of an error that a correction must remove for the surrogate to stay in use
_WIDTH = 50  # states kept
_CANDIDATES = 20 * _WIDTH  # states looked at, of which many are alike
_POOL = {1: 12, 2: 12, 3: 12, 4: 8, 5: 6}  # so many units deviate at once, out of the so many that lose least


@cache
def _deviations(units: int) -> NDArray[np.float32]:
    """A column for each set of units that may deviate together, the empty one first."""
    sets = [(), *(s for size, pool in _POOL.items() for s in combinations(range(min(pool, units)), size))]
    return np.array([[unit in s for s in sets] for unit in range(min(_POOL[1], units))], dtype=np.float32)


class Beam:
    def __init__(self, surrogate: Surrogate, base_eur: float = 1.0) -> None:
        self._surrogate, self._base_eur = surrogate, base_eur
        self._oldest = surrogate.leaving_at_age.shape[1] - 1
        self._units = np.arange(len(surrogate.initial_age))
        self._floor = self._look_ahead(surrogate.staying)[1]
        # States that run as many units of each kind count as one, or such twins would fill the beam.
        self._tag = np.random.default_rng(0).integers(1, 2**40, len(self._units))[surrogate.kind]

    def _look_ahead(self, staying: Floats) -> tuple[Floats, float]:
        """What switching costs over staying, (steps, 2, ages, units), and the least cost of the units."""
        surrogate, older = self._surrogate, np.minimum(np.arange(self._oldest + 1) + 1, self._oldest)
        rest = np.zeros(surrogate.leaving_at_age.shape)
        extra = np.empty((staying.shape[1], *rest.shape))
        for step in reversed(range(len(extra))):
            stay = staying[:, step, None] + rest[:, older]
            after = surrogate.leaving[:, step] + staying[::-1, step] + rest[::-1, 1]
            switch = surrogate.leaving_at_age + after[:, None]
            if step == 0:  # a unit with a free first step counts as offline for long, and starts for nothing
                switch[0] = np.where(surrogate.initial_age == 0, stay[1, -1], switch[0])
            extra[step], rest = switch - stay, np.minimum(stay, switch)
        on, age = self._initial()
        return extra, float(rest[on[0] * 1, age[0], self._units].sum())

    def _initial(self) -> tuple[Bools, Ints]:
        age = self._surrogate.initial_age[None]
        return age > 0, np.where(age == 0, self._oldest, np.abs(age))

    def search(self, keep: Bools | None = None, status: Bools | None = None) -> tuple[Bools, float]:
        """A commitment, with the units `keep` as in `status`, and its estimated cost above the relaxation."""
        staying = self._surrogate.staying
        if keep is not None and status is not None:
            staying = staying + BARRED * keep * np.stack([status, ~status])
        extra, least = self._look_ahead(staying)
        (on, age), cost, history = self._initial(), np.zeros(1), []
        for step in range(len(extra)):
            parent, now, cost = self._expand(step, on, extra[step][on * 1, age, self._units], cost)
            switched = (now != on[parent]) & ((self._surrogate.initial_age != 0) | (step > 0))
            on, age = now, np.where(switched, 1, np.minimum(age[parent] + 1, self._oldest))
            history.append((parent, on))
        state, best = 0, []
        for parent, on in reversed(history):
            best.append(on[state])
            state = parent[state]
        return np.array(best[::-1]), (float(cost[0]) + least - self._floor) * self._base_eur

    def _expand(self, step: int, on: Bools, extra: Floats, cost: Floats) -> tuple[Ints, Bools, Floats]:
        """The best next states, cheapest first: their parents, status and cost."""
        sets = _deviations(len(self._units))
        preferred, loss = on ^ (extra < 0), np.abs(extra)
        pool = np.argsort(loss, axis=1, kind="stable")[:, : len(sets)]
        pool_on = np.take_along_axis(preferred, pool, axis=1)

        def by_set(own: Floats, of_pool: Floats) -> NDArray[np.float32]:
            return of_pool.astype(np.float32) @ sets + own.astype(np.float32)[:, None]

        total = by_set(cost - cost[0], np.take_along_axis(loss, pool, axis=1))
        for slopes, constants in self._surrogate.penalties:
            penalty = np.zeros_like(total)
            for slope, constant in zip(slopes[:, step], constants[:, step], strict=True):
                plane = by_set(preferred @ slope + constant, np.where(pool_on, -1, 1) * slope[pool])
                np.maximum(penalty, plane, out=penalty)
            total += penalty

        flat = total.ravel()
        best = np.argpartition(flat, min(_CANDIDATES, len(flat) - 1))[:_CANDIDATES]
        parent, chosen = np.divmod(best[np.argsort(flat[best], kind="stable")], sets.shape[1])
        pool_now = pool_on[parent] ^ (sets.T[chosen] > 0)
        change = (pool_now * 1 - pool_on[parent]) * self._tag[pool[parent]]
        distinct = np.unique((preferred @ self._tag)[parent] + change.sum(axis=1), return_index=True)[1]
        kept = np.sort(distinct)[:_WIDTH]
        now = preferred[parent[kept]]
        np.put_along_axis(now, pool[parent[kept]], pool_now[kept], axis=1)
        return parent[kept], now, total[parent[kept], chosen[kept]] + cost[0]


class SurrogateSearch:
    """To be made while the LP is at the root. Estimates are of the cost above that root."""

    def __init__(self, state: SearchState, hints: SearchHints) -> None:
        self._state, self._hints, self._base = state, hints, state.root.value
        self._solutions: list[LpSolution] = [(state.root.x, state.duals)]
        self._random = np.random.default_rng(0)
        self._beam = self._new_beam()
        self._status, self._estimate = self._beam.search()
        self._error, self._repairs = 0.0, 0
        self._checked: set[bytes] = set()
        self.trusted = True
        self._check()
        self._aim()
        if not self._repairs:
            self._settle(_BRIEF)

    def _aim(self) -> None:
        """Descents may run beside other work, so they do not look at the state themselves."""
        self._gap = self._state.allowance
        self._enough = self._state.bound + self._gap - self._base

    def _new_beam(self) -> Beam:
        assert self._hints.surrogate is not None
        return Beam(self._hints.surrogate(self._solutions), self._state.relaxation.program.base_eur)

    def restart(self, clock: Clock) -> None:
        """Descend again from the top, which ends elsewhere each time. This needs no LP."""
        status, estimate = self._descend(*self._beam.search(), _PATIENT, clock)
        if estimate < self._estimate:
            self._status, self._estimate = status, estimate

    def check(self) -> None:
        """Dispatch what the restarts have found."""
        self._settle(0)

    def _settle(self, patience: int) -> None:
        """Descend and check, until the surrogate is right about where the descent ends."""
        while self.trusted and not self._state.closed:
            self._aim()
            self._status, self._estimate = self._descend(
                self._status, self._estimate, patience, self._state.clock
            )
            if self._status.tobytes() in self._checked or not self._check():
                return
            patience = _BRIEF

    def _descend(self, status: Bools, estimate: float, patience: int, clock: Clock) -> tuple[Bools, float]:
        """Search with a random part of the units held, until so many tries in a row bring nothing
        or the estimate promises to close the gap."""
        idle, enough = 0, self._enough - self._error
        while idle < patience and (estimate > enough or status.tobytes() in self._checked):
            clock.remaining()
            keep = self._random.random(status.shape[1:]) < self._random.uniform(0.3, 0.7)
            found, idle = self._beam.search(keep, status), idle + 1
            if found[1] < estimate - 1e-3 * self._gap:
                (status, estimate), idle = found, 0
        return status, estimate

    def _check(self) -> bool:
        """Dispatch the commitment, adding units if it needs them. True if the surrogate was corrected."""
        state, lp, free = self._state, self._state.relaxation.lp, self._hints.on >= 0
        cols, x = self._hints.on[free], state.root.x.copy()
        x[cols] = self._status[free]
        self._checked.add(self._status.tobytes())
        point = whole = state.attempt(x)
        if point is None and len(cols) > _MANY_DECISIONS:
            state.relaxation.release()
            lp.bound(cols, x[cols], 1.0)
            point = state.relaxation.solve(5 * state.accuracy)
        if point is None:
            self.trusted = False
            return False
        solution = point.x, lp.duals()
        if whole is None:
            state.offer(rounded(state, self._hints, point.x))
            self._repairs += 1
        state.say("looking for a schedule")
        self.trusted = self._repairs <= _MOST_REPAIRS
        return self.trusted and not state.closed and self._correct(point, solution, whole is not None)

    def _correct(self, point: Point, solution: LpSolution, feasible: bool) -> bool:
        self._error = error = point.value - self._base - self._estimate
        close = _CLOSE * self._state.allowance
        if error < close or len(self._solutions) > _CORRECTIONS:
            self.trusted = feasible and abs(error) < 10 * close
            return False
        self._solutions.append(solution)
        self._beam = self._new_beam()
        everyone: Bools = np.ones(self._status.shape[1], dtype=bool)
        same = self._beam.search(everyone, self._status)
        self._error = point.value - self._base - same[1]
        self.trusted = self._error < max((1 - _EXPLAINED) * error, 6 * close * feasible)
        self._status, self._estimate = min(same, self._beam.search(), key=lambda found: found[1])
        return True
