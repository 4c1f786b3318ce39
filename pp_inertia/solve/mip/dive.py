"""A first schedule: round the relaxation a few variables at a time, solving again in between."""

import math

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import SearchHints
from pp_inertia.solve.mip.neighbourhoods import distances, nearest
from pp_inertia.solve.mip.relaxation import Point, fractional, sides_to_close
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.subproblem import Subproblem, around

_WORK = 1e8  # beyond which a dive cares ever less about the cost
_MOST_JUMP = 20  # in gaps: less than any slack costs


def rounded(state: SearchState, hints: SearchHints, near: Floats) -> Point | None:
    """`near` with its open statuses rounded, and a few around them free to make up for it."""
    relaxation, open_ = state.relaxation, np.abs(near - near.round()) > 1e-6
    distance = distances(hints, near, open_, np.random.default_rng(0)) - 1e6 * open_[hints.on]
    cols = hints.on[hints.on >= 0]
    free = nearest(hints.on, np.where(hints.on >= 0, distance, np.inf), int(2.0 * open_[cols].sum()) + 100)
    lower, upper, held = relaxation.lower.copy(), relaxation.upper.copy(), np.setdiff1d(cols, free)
    lower[held] = upper[held] = near[held].round()
    upper[relaxation.slack] = np.inf
    sub = around(relaxation, relaxation.all_rows(near), (lower, upper), [near], state.clock)
    return dive(sub, sub.solve(state.allowance / 10), state.allowance)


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
