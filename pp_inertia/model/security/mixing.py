"""Mixing cuts on the rows of the losses. They speed up the search, and no schedule breaks them.

In the relaxation a large unit escapes its row by being partly online: half of it gives half of its power, at
full efficiency, and counts as half a loss. Write each row as b ≤ S, where the *burden* b is the loss's size
plus the support that it takes away, and S is the island's whole support. Let M be the most that b can be,
and u the status. Then for any chain of losses with falling M

    (b₁ − M₂·u₁) + (b₂ − M₃·u₂) + … + bₙ ≤ S,

since the terms before the first unit online are 0, and those after it add up to at most the M that it
subtracts. These are the mixing inequalities of Günlük and Pochet (2001), for burdens that vary.
"""

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program, Rows
from pp_inertia.model.security.fleet import power_range
from pp_inertia.model.security.tangents import (
    GAIN,
    INERTIA,
    ROOM,
    LossPlanes,
    LossRows,
    Support,
    with_constant,
)

_LOOKED_AT = 24  # the largest losses under each plane
_WORTHWHILE = 2e-3  # the least violation, as a share of the support
_END, _FLOOR = -1, -2  # what follows the last loss of a chain


class MixingCuts:
    """For the losses of one unit or one renewable.

    `on` and `most_mws` are (steps, providers), `size` is (steps, losses) and `least_mws` (steps, islands).
    """

    def __init__(
        self, program: Program, support: Support, on: Expr, size: Expr, most_mws: Floats, least_mws: Floats
    ) -> None:
        case, losses = support.trips.case, support.trips.losses
        plant = losses.alone & (case.flat(units=1.0, renewables=1.0)[0, losses.provider] > 0)
        self._support, self._loss, self._least_mws = support, losses.loss[plant], least_mws
        self._on, self._size = on.take(losses.provider[plant]), size.take(self._loss)
        self._statuses = with_constant(program, self._on)
        # Output, response and a governor's room all fit under the upper limit.
        self._most_mw, self._most_mws = (
            losses.taken(own.clip(0)) for own in (power_range(case)[1], most_mws)
        )

    def __call__(self, x: Floats, rows: LossRows, planes: LossPlanes) -> list[Rows]:
        """The most broken cut of each plane."""
        if not len(planes.step) or not len(self._loss):
            return []
        on, point = self._on.value(x), np.append(x[: self._statuses.shape[1] - 1], 1.0)
        chosen, most, counts = self._largest(planes, self._size.value(x) / np.maximum(on, 1e-6))
        first = np.arange(0, chosen.size, chosen.shape[1])
        burdens, held = rows.sides(planes, np.indices(chosen.shape)[0].ravel(), self._loss[chosen].ravel())
        burden, support = (
            np.where(counts, (burdens @ point).reshape(chosen.shape), -np.inf),
            held[first] @ point,
        )
        floor = planes.fixed_mw + planes.slopes[:, INERTIA] * self._least_mws[planes.step, planes.zone]
        floor *= (planes.slopes >= 0).all(axis=1)
        value, following = _longest_chains(burden, most, on[planes.step[:, None], chosen], floor)
        broken = np.flatnonzero(value.max(axis=1) - support > _WORTHWHILE * np.abs(support))

        matrix, upper = -held[first[broken]], np.zeros(len(broken))
        row, at = np.arange(len(broken)), value[broken].argmax(axis=1)
        while len(row):
            plane = broken[row]
            after = following[plane, at]
            bound = np.where(after < 0, floor[plane] * (after == _FLOOR), most[plane, after.clip(0)])
            status = self._statuses[planes.step[plane] * len(self._loss) + chosen[plane, at]]
            terms = burdens[first[plane] + at] - sparse.diags_array(bound) @ status
            matrix += sparse.eye_array(len(broken), format="csc")[:, row] @ terms
            upper[row] -= bound * (after < 0)
            row, at = row[after >= 0], after[after >= 0]
        matrix = sparse.csr_array(matrix)
        return [
            Rows(matrix[:, :-1], np.full(len(broken), -np.inf), upper - matrix[:, [-1]].toarray().ravel())
        ]

    def _largest(self, planes: LossPlanes, size_mw: Floats) -> tuple[Ints, Floats, Bools]:
        """The largest losses of each plane's step by falling M, their M, and which of them it bounds."""
        support, losses, step = self._support, self._support.trips.losses, planes.step[:, None]
        # Under a plane against growing swings, a governor's room or gain can be worth more than M allows.
        most_slope = np.select([support.quantity >= ROOM, support.quantity == GAIN], [1.0, 0.0], np.inf)
        usual = (planes.slopes[:, support.kind] <= most_slope).all(axis=1) & (planes.slopes[:, INERTIA] >= 0)
        counts = (losses.zone[step, self._loss] == planes.zone[:, None]) & losses.credible[step, self._loss]
        counts &= usual[:, None] & (size_mw[planes.step] > 0)
        chosen = np.argsort(-(counts * size_mw[planes.step]), axis=1, kind="stable")[:, :_LOOKED_AT]
        loss = self._loss[chosen]
        most = self._most_mw[step, loss] + planes.slopes[:, [INERTIA]] * self._most_mws[step, loss]
        order = np.argsort(-most, axis=1, kind="stable")
        chosen, most = (np.take_along_axis(part, order, axis=1) for part in (chosen, most))
        return chosen, most, np.take_along_axis(counts, chosen, axis=1)  # type: ignore[return-value]


def _longest_chains(burden: Floats, most: Floats, on: Floats, floor: Floats) -> tuple[Floats, Ints]:
    """For each loss, the highest left side of a chain that starts with it, and the next in that chain.

    The arrays are (planes, losses), with falling `most`. A chain may end on the floor, as on a fixed burden.
    """
    floored = (floor[:, None] > 0) & (floor[:, None] <= most)
    value, following = burden + floored * floor[:, None] * (1 - on), np.where(floored, _FLOOR, _END)
    for k in reversed(range(burden.shape[1] - 1)):
        through = burden[:, [k]] + value[:, k + 1 :] - most[:, k + 1 :] * on[:, [k]]
        better = through.max(axis=1) > value[:, k]
        value[better, k] = through.max(axis=1)[better]
        following[better, k] = k + 1 + through.argmax(axis=1)[better]
    return value, following
