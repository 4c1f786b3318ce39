"""Good commitments of a surrogate, by a beam search through time.

On its own, each unit has a best way to go on from any status and age, found by dynamic programming. A state
of the beam takes those ways but for a few units, and pays what these lose by it plus the step's penalties.
This fits many units to a requirement at once, which rounding an LP does badly.
"""

from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import BARRED, Surrogate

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
