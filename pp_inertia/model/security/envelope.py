"""Linear limits on every trip of a step, taken where a simulated trip falls too far."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints, sum_by
from pp_inertia.core.case import Case
from pp_inertia.frequency.planes import tolerable_loss
from pp_inertia.model.security.trips import NO_UNIT, Fleet

MARGIN = 1e-3  # each plane is lowered by this share, so that finitely many of them suffice


@dataclass(frozen=True, eq=False)
class Facets:
    """One plane for each of some steps and islands. It allows a unit to produce

    ``fixed_mw + per_mws·(the inertia of the others) + Σ slopes·(the headroom of the others)``.
    """

    covers: Bools  # (steps, units)
    fixed_mw: Floats  # (steps, islands)
    per_mws: Floats  # (steps, islands)
    slopes: Floats  # (levels, steps, units)

    def allowed_mw(self, case: Case, fleet: Fleet, held: Floats) -> Floats:
        """(steps, units), with `held` the headroom by level."""
        island = case.island_of(case.units)
        response = (self.slopes * held).sum(axis=0)
        whole = self.fixed_mw + self.per_mws * fleet.firm_mws + sum_by(response, island, case.grid.n_islands)
        own = response + self.per_mws[:, island] * case.units.inertia_mws * fleet.online
        return whole[:, island] - own


def facets_at(case: Case, fleet: Fleet, tripped: Ints, levels: tuple[float, ...]) -> Facets:
    """The tangents for the trips of the units in `tripped`, (steps, islands), which may hold NO_UNIT."""
    home, chosen = case.island_of(case.units), tripped != NO_UNIT
    step, island = np.nonzero(chosen)
    tangent = tolerable_loss(case, fleet, step, tripped[chosen], levels)
    per_mws, per_load = np.zeros((2, *chosen.shape))
    per_mws[chosen], per_load[chosen] = tangent.per_mws, tangent.per_load
    slopes = np.zeros((len(levels), *fleet.p_mw.shape))
    trip, unit = np.nonzero(island[:, None] == home)
    slopes[:, step[trip], unit] = tangent.slopes[trip, unit].T
    kept = 1 - MARGIN
    return Facets(
        chosen[:, home], kept * per_load * case.requirements.load_mw.clip(0), kept * per_mws, kept * slopes
    )
