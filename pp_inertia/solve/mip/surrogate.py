"""Look for schedules in the model's surrogate, check them in the LP, and correct it where it erred."""

import numpy as np

from pp_inertia.core.arrays import Bools
from pp_inertia.model.program import LpSolution, SearchHints
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.beam import Beam
from pp_inertia.solve.mip.dive import rounded
from pp_inertia.solve.mip.relaxation import Point
from pp_inertia.solve.mip.state import SearchState

_BRIEF, _PATIENT = 10, 40
_CORRECTIONS = 8
# A commitment that needs repair costs about as much as a dive from the root, unless there are many decisions.
_MOST_REPAIRS, _MANY_DECISIONS = 3, 2000
_CLOSE = 0.05  # an error of the surrogate that does not matter, as a share of the gap
_EXPLAINED = 0.3  # the share of an error that a correction must remove for the surrogate to stay in use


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
