"""Look for schedules in the model's sketch, check them in the LP, and correct the sketch where it erred."""

import numpy as np

from pp_inertia.core.arrays import Bools
from pp_inertia.model.program import LpSolution, SearchHints
from pp_inertia.solve.mip.beam import Beam
from pp_inertia.solve.mip.relaxation import Point
from pp_inertia.solve.mip.state import SearchState

_BRIEF, _PATIENT = 10, 40
_CORRECTIONS = 8
# A commitment that needs repair costs about as much as a dive from the root, unless there are many decisions.
_MOST_REPAIRS, _MANY_DECISIONS = 3, 2000
_CLOSE = 0.05  # an error of the sketch that does not matter, as a share of the gap
_EXPLAINED = 0.3  # the share of an error that a correction must remove for the sketch to stay in use


class Sketcher:
    """To be made while the LP is at the root. Estimates are of the cost above that root."""

    def __init__(self, standing: SearchState, guide: SearchHints) -> None:
        self._standing, self._guide, self._base = standing, guide, standing.root.value
        self._visits: list[LpSolution] = [(standing.root.x, standing.relaxation.lp.duals())]
        self._random = np.random.default_rng(0)
        self._beam = Beam(guide.sketch(self._visits))
        self._status, self._estimate = self._beam.search()
        self._error, self._repairs = 0.0, 0
        self._checked: set[bytes] = set()
        self.trusted, self._resumed = True, False

    def begin(self) -> None:
        self._check()
        if not self._repairs:
            self._settle(_BRIEF)

    def restart(self) -> None:
        """Descend again from the top, which ends elsewhere each time."""
        if self._repairs and not self._resumed:
            self._settle(_BRIEF)
        self._resumed = True
        if self.trusted and not self._standing.closed:
            status, estimate = self._descend(*self._beam.search(), _PATIENT)
            if estimate < self._estimate:
                self._status, self._estimate = status, estimate
                self._settle(0)

    def _settle(self, patience: int) -> None:
        """Descend and check, until the sketch is right about where the descent ends."""
        while self.trusted and not self._standing.closed:
            self._status, self._estimate = self._descend(self._status, self._estimate, patience)
            if self._status.tobytes() in self._checked or not self._check():
                return
            patience = _BRIEF

    def _descend(self, status: Bools, estimate: float, patience: int) -> tuple[Bools, float]:
        """Search with a random part of the units held, until so many tries in a row bring nothing
        or the estimate promises to close the gap."""
        standing, idle = self._standing, 0
        enough = standing.bound + standing.allowance - self._base - self._error
        while idle < patience and (estimate > enough or status.tobytes() in self._checked):
            standing.clock.remaining()
            keep = self._random.random(status.shape[1:]) < self._random.uniform(0.3, 0.7)
            found, idle = self._beam.search(keep, status), idle + 1
            if found[1] < estimate - 1e-3 * standing.allowance:
                (status, estimate), idle = found, 0
        return status, estimate

    def _check(self) -> bool:
        """Dispatch the commitment, adding units if it needs them. True if the sketch was corrected."""
        standing, lp, free = self._standing, self._standing.relaxation.lp, self._guide.on >= 0
        cols, x = self._guide.on[free], standing.root.x.copy()
        x[cols] = self._status[free]
        self._checked.add(self._status.tobytes())
        point = whole = standing.attempt(x)
        if point is None and len(cols) > _MANY_DECISIONS:
            standing.relaxation.release()
            lp.bound(cols, x[cols], 1.0)
            point = standing.relaxation.solve(5 * standing.accuracy)
        if point is None:
            self.trusted = False
            return False
        visit = point.x, lp.duals()
        if whole is None:
            standing.dive(point)
            self._repairs += 1
        standing.say("looking for a schedule")
        self.trusted = self._repairs <= _MOST_REPAIRS
        return self.trusted and not standing.closed and self._correct(point, visit, whole is not None)

    def _correct(self, point: Point, visit: LpSolution, feasible: bool) -> bool:
        self._error = error = point.value - self._base - self._estimate
        close = _CLOSE * self._standing.allowance
        if error < close or len(self._visits) > _CORRECTIONS:
            self.trusted = feasible and abs(error) < 10 * close
            return False
        self._visits.append(visit)
        unpriced = {rows: np.zeros(len(rows)) for rows in self._standing.relaxation.lp.blocks}
        self._beam = Beam(self._guide.sketch([(x, unpriced | duals) for x, duals in self._visits]))
        everyone: Bools = np.ones(self._status.shape[1], dtype=bool)
        same = self._beam.search(everyone, self._status)
        self._error = point.value - self._base - same[1]
        self.trusted = self._error < max((1 - _EXPLAINED) * error, 6 * close * feasible)
        self._status, self._estimate = min(same, self._beam.search(), key=lambda found: found[1])
        return True
