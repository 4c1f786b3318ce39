"""Schedules near a point: a dive, which rounds it a few variables at a time, and large neighbourhood search,
which frees some decisions in a window of time and holds all else as it is.

Until there is a schedule, the rows that tie units together may be broken at a penalty. So there is always a
point to move from, and the search mends it one window at a time.
"""

import math

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import Rows, SearchHints
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.relaxation import Point, Relaxation, fractional, sides_to_close
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.subproblem import Subproblem, Tree, around

_WIDTHS = np.array([1 / 3, 1, 3])  # of the windows, in multiples of the time for which a status is tied
_WORK_PER_STEP, _LEAST_WORK = 2e6, 8e6  # of one tree
_PLUNGE = 4
_FADING, _CURIOSITY = 0.95, 0.3  # of past gains; the worth that a width has without any
_IDLE = 0.7  # the share of the units without a free status that are held where they are at a limit
_WORK = 1e8  # beyond which a dive cares ever less about the cost
_MOST_LOSS = 0.015  # as a share of the cost, by rounding several steps of a unit at once
_MOST_JUMP = 20  # in gaps: less than any slack costs


class Neighbourhoods:
    """One line of search. It spends most on the width of window that has gained most for its work."""

    def __init__(self, relaxation: Relaxation, hints: SearchHints, clock: Clock, separating: bool) -> None:
        self._relaxation, self._hints, self._clock, self._separating = relaxation, hints, clock, separating
        self._widths = np.unique(np.ceil(_WIDTHS * hints.memory).clip(1, len(hints.on)).astype(int))
        # The numbers of decisions grow while searches end early, and shrink while they find nothing.
        self._random, self._size = np.random.default_rng(int(separating)), 100 * np.sqrt(self._widths)
        self._gain, self._spent = np.zeros((2, len(self._widths)))
        self._visits = np.zeros(len(hints.on))
        self.best: Point | None = None

    def search(self, rows: Rows, best: Point, near: Floats, work: float, bound: float, gap: float) -> None:
        """From `best`, most of all where it differs from `near`, until it is within `gap` of the `bound`."""
        self.best, known, enough = best, len(self._relaxation.program.rows), bound + 0.98 * gap
        while work > 0 and best.value > enough:
            worth = (self._gain + 1e-9) / (self._spent + 1e8)
            kind = int(np.argmin((self._spent + 1e6 * self._widths) / (worth / worth.max() + _CURIOSITY)))
            steps = self._window(best.x, self._widths[kind])
            lower, upper = self._bounds(best.x, near, steps, int(self._size[kind]))
            sub = around(
                self._relaxation, rows, (lower, upper), [best.x, near], self._clock, self._separating
            )
            if self._separating:
                sub.add(self._relaxation.program.rows[known:])
            tree = Tree(sub, gap / 20, best.value - gap / 100, gap / 100, _PLUNGE)
            tree.grow(0)
            tree.grow(max(_WORK_PER_STEP * self._widths[kind], _LEAST_WORK, 2.0 * sub.lp.work), enough)
            factor = 1.3 if tree.finished else 1.0 if tree.best is not None else 0.85
            self._size[kind] = np.clip(factor * self._size[kind], 20, self._hints.on[steps].size)
            found, done = tree.best or best, sub.lp.work + 10 * rows.matrix.nnz + 2e6
            self._gain, self._spent = _FADING * self._gain, _FADING * self._spent
            self._gain[kind] += min(best.value - found.value, 3 * gap)
            exhausted = tree.finished and tree.best is None and self._size[kind] == self._hints.on[steps].size
            done *= 8 if exhausted else 1
            self._spent[kind] += done
            self.best, best, work = found, found, work - done

    def _window(self, centre: Floats, width: int) -> Bools:
        """Around a step that is broken, or else one that has been looked at least."""
        broken, count = centre[self._relaxation.slack] > 1e-7, len(self._visits)
        middle = np.argmin(self._visits + self._random.random(count) - 1e3 * broken)
        first = np.clip(middle - width // 2, 0, count - width)
        steps = (first <= np.arange(count)) & (np.arange(count) < first + width)
        self._visits += steps
        return steps

    def _bounds(self, centre: Floats, near: Floats, steps: Bools, size: int) -> tuple[Floats, Floats]:
        relaxation, on, differs = self._relaxation, self._hints.on, np.abs(near - centre) > 1e-6
        distance = np.where(
            steps[:, None] & (on >= 0), distances(self._hints, centre, differs, self._random), np.inf
        )
        free = nearest(on, distance, size)
        bounds = window_bounds(relaxation, centre, steps, np.setdiff1d(on[on >= 0], free))
        if not centre[relaxation.slack].any():
            # A unit that does the same at both points is at a limit, and likely to stay there.
            owner, count = relaxation.owner, on.shape[1]
            cell = np.where(owner >= 0, relaxation.step * count + owner, -1)
            idle = np.less(self._random.random(count), _IDLE)
            idle[owner[free]] = False
            moved = np.isin(cell, cell[differs]) | (owner < 0)
            held = ~moved & idle[owner]
            bounds[0][held] = bounds[1][held] = centre[held]
        return bounds


def window_bounds(relaxation: Relaxation, centre: Floats, steps: Bools, held: Ints) -> tuple[Floats, Floats]:
    """Bounds that keep the `held` statuses, and all that lies outside these steps, as in `centre`.

    Around a longer window, outputs may move one step further, which leaves room for ramps.
    """
    lower, upper, margin = relaxation.lower.copy(), relaxation.upper.copy(), steps.sum() > 1
    if centre[relaxation.slack].any():
        upper[relaxation.slack] = np.inf
    still = np.convolve(steps, np.array([margin, 1, margin]))[1:-1][relaxation.step] == 0
    lower[still] = upper[still] = centre[still]
    lower[held] = upper[held] = centre[held].round()
    return lower, upper


def nearest(on: Ints, distance: Floats, count: int) -> Ints:
    """The columns of at most so many statuses, leaving out those that are infinitely far."""
    order = np.argsort(distance, axis=None, kind="stable")[:count]
    return on.ravel()[order[np.isfinite(distance.ravel()[order])]]


def distances(hints: SearchHints, centre: Floats, differs: Bools, random: np.random.Generator) -> Floats:
    """Steps from where a unit switches or `differs`, or a little more from where that holds for a unit of
    its kind. Chance puts some units before others."""
    free, (n_steps, n_units) = hints.on >= 0, hints.on.shape
    on, steps = free & (centre[hints.on] > 0.5), np.arange(n_steps)[:, None]
    switches = np.zeros(on.shape, dtype=bool)
    switches[1:] = (on[1:] != on[:-1]) & free[1:] & free[:-1]
    seeds = np.where(free & differs[hints.on], 0.0, np.where(switches, 0.5, 8.0))
    of_kind = np.full((hints.kind.max() + 1, n_steps), np.inf)
    np.minimum.at(of_kind, hints.kind, seeds.T)
    seeds = np.minimum(seeds, of_kind[hints.kind].T + 3)
    after = np.minimum.accumulate(seeds - steps) + steps
    distance = np.minimum(after, np.minimum.accumulate((seeds + steps)[::-1])[::-1] - steps)
    return np.asarray(distance * random.uniform(0.2, 1, n_units) + random.uniform(0, 3, n_units))


def rounded(state: SearchState, hints: SearchHints, near: Floats, by_unit: bool = False) -> Point | None:
    """`near` with its open statuses rounded, and a few around them free to make up for it."""
    relaxation, open_ = state.relaxation, np.abs(near - near.round()) > 1e-6
    distance = distances(hints, near, open_, np.random.default_rng(0)) - 1e6 * open_[hints.on]
    cols = hints.on[hints.on >= 0]
    free = nearest(hints.on, np.where(hints.on >= 0, distance, np.inf), int(2.0 * open_[cols].sum()) + 100)
    lower, upper, held = relaxation.lower.copy(), relaxation.upper.copy(), np.setdiff1d(cols, free)
    lower[held] = upper[held] = near[held].round()
    upper[relaxation.slack] = np.inf
    sub = around(relaxation, relaxation.all_rows(near), (lower, upper), [near], state.clock)
    point = sub.solve(state.allowance / (3 if by_unit else 10))
    return dive(sub, _by_unit(sub, hints, point, state.allowance) if by_unit else point, state.allowance)


def _by_unit(sub: Subproblem, hints: SearchHints, point: Point | None, gap: float) -> Point | None:
    """Round all open steps of one unit at a time, the cheapest of three ways.

    Behind congested lines, rounding many units up at once leads into overloads that nothing can mend.
    """
    place = np.full(len(sub.space.free) + 1, -1)
    place[sub.space.cols] = np.arange(len(sub.space.cols))
    status = place[hints.on]
    while point is not None and (open_ := np.isin(status, fractional(point.x, sub.integers))).any():
        unit = np.argmax((open_ * np.minimum(point.x[status] % 1, -point.x[status] % 1)).sum(axis=0))
        cols, cutoff = status[open_[:, unit], unit], point.value + _MOST_LOSS * abs(point.value)
        found = _cheapest_way(sub, point, cols, gap, cutoff)
        point = found or _cheapest_way(sub, point, cols[:1], gap, math.inf)
    return point


def _cheapest_way(sub: Subproblem, point: Point, cols: Ints, gap: float, cutoff: float) -> Point | None:
    """Round these statuses to the nearest, all up or all down. The bounds stay only if that succeeds."""
    lp, best = sub.lp, None
    bounds, basis = (lp.lower.copy(), lp.upper.copy()), lp.basis()
    ways = [(point.x[cols] > least).astype(np.float64) for least in (0.5, 0.0, 1.0)]
    for way in {way.tobytes(): way for way in ways}.values():
        lp.bound(cols, way, way)
        if found := sub.solve(gap / 3, cutoff=cutoff):
            if found.value < point.value + 0.05 * gap:
                return found
            if found.value < cutoff:
                best, cutoff = (found, way, lp.basis()), found.value
        lp.restore(basis)
    if best is None:
        lp.reset_bounds(*bounds)
        return None
    lp.bound(cols, best[1], best[1])
    lp.restore(best[2])
    return best[0]


def dive(sub: Subproblem, point: Point | None, gap: float, most_jump: float = _MOST_JUMP) -> Point | None:
    """An integral point in the relaxation's columns, or None if rounding leads nowhere.

    The variables that are nearest to it are rounded up, as many at once as cost little. One that costs
    more alone goes the cheaper way.
    """
    count, accuracy, began = math.inf, gap / 10, sub.lp.work
    point = _parted(sub, point, accuracy, math.inf)
    while point is not None and len(open_ := fractional(point.x, sub.integers)):
        open_ = open_[np.argsort(-(point.x[open_] % 1), kind="stable")]
        haste = min(1 + (sub.lp.work - began) / _WORK, 10)
        count = int(max(1, min(2 * count, len(open_) * haste**0.5 / 8)))
        jump, accuracy = gap * min(haste**4 / 2, most_jump), gap / 10 * haste
        while count > 1 and not (found := _round(sub, point, open_[:count], True, accuracy, jump)):
            count //= 4
        if count <= 1:
            count, found = 1, _either_way(sub, point, open_[:1], accuracy, jump)
        point = found
    return point and Point(sub.space.point(point.x), point.value)


def _parted(sub: Subproblem, point: Point | None, accuracy: float, cutoff: float) -> Point | None:
    """Exclusive pairs are parted at once, while the statuses can still make up for it."""
    while point is not None and len(pairs := sub.clashes(point.x)):
        sub.lp.bound(sides_to_close(pairs, point.x, None), 0.0, 0.0)
        point = sub.solve(accuracy, cutoff=cutoff)
    return point


def _round(sub: Subproblem, point: Point, cols: Ints, up: bool, accuracy: float, jump: float) -> Point | None:
    """The bounds stay only if that succeeds."""
    lower, upper, value, cutoff = sub.lp.lower.copy(), sub.lp.upper.copy(), point.x[cols], point.value + jump
    basis = sub.lp.basis()
    sub.lp.bound(cols, *((np.ceil(value), upper[cols]) if up else (lower[cols], np.floor(value))))
    if (found := _parted(sub, sub.solve(accuracy, cutoff=cutoff), accuracy, cutoff)) is None:
        sub.lp.reset_bounds(lower, upper)
        sub.lp.restore(basis)
    return found


def _either_way(sub: Subproblem, point: Point, col: Ints, accuracy: float, jump: float) -> Point | None:
    for limit in np.append(jump * np.array([1, 4, 30, 1e3]), jump * 1e6 + 1e8):
        for up in (True, False):
            if found := _round(sub, point, col, up, accuracy, limit):
                return found
    return None
