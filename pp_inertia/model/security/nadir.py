"""The nadir limit, as linear rows that are added until simulation agrees.

The largest loss that an island rides through is a smooth function of its inertia, its load and its
governors' headroom. Where a simulated trip breaks the limit, a tangent plane of that function becomes
a limit on every trip of that step and island.
"""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.frequency.planes import full_response_mw
from pp_inertia.frequency.swing import governor_kinds
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import TOLERANCE, Duals, Program, Rows
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.fleet import Resources
from pp_inertia.model.security.envelope import Facets, facets_at
from pp_inertia.model.security.headroom import RESPONSE_LEVELS, response_widths
from pp_inertia.model.security.trips import NO_UNIT, Fleet, fleet_of, worst_trips

_ROUGH = 1.01  # the share of the limit that a point may reach if it is no candidate
_NEAR = 0.9  # the share of a limit from which a trip gets its row ahead of need
_THIN = 0.25  # governors that could cover less than this share of a loss are next to none
_USUAL = 0.45  # the share of its full response that a governor tends to hold in a secure schedule


@dataclass(frozen=True, eq=False)
class _Layer:
    facets: Facets
    forgiven_mw: Floats  # (steps, units): what keeps a known schedule feasible
    waiting: Bools  # (steps, units): the trips that have no row yet


def split_headroom(case: Case, fleet: Fleet) -> Floats:
    """Each unit's headroom by response level, (levels, steps, units)."""
    widths = response_widths(case) * fleet.online
    return np.clip(fleet.headroom_mw - (widths.cumsum(axis=0) - widths), 0, widths)


class NadirLimits:
    """A separator. `lost` is the inertia that each trip takes; `excess` lets it exceed the tolerable loss."""

    def __init__(
        self, program: Program, case: Case, resources: Resources, firm: Expr, lost: Expr, excess: Expr
    ) -> None:
        self._program, self._case, self._unit = program, case, resources.units
        self._headroom = resources.headroom
        self._firm, self._lost, self._excess = firm, lost, excess
        self._island, self._p_max = case.island_of(case.units), power_limits(case)[1]
        # Like governors have like slopes, so a row needs only the sum of their headroom.
        kinds = np.column_stack([self._island, governor_kinds(case.units)[0]])
        _, self._first, group = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        self._pooled = [_named(program, held.sum_by(group, len(self._first))) for held in self._headroom]
        self._layers: list[_Layer] = []
        self._families: list[tuple[Facets, Rows]] = []
        self._kept: Fleet | None = None
        self._quiet = 0  # calls since a simulation last found a fault

    def __call__(self, x: Floats, candidate: bool) -> list[Rows]:
        on, p = self._unit.on.value(x).clip(0, 1), self._unit.p.value(x)
        loss = np.maximum(p - self._excess.value(x)[:, self._island], 0)
        fleet = Fleet(on, loss, np.maximum(self._p_max * on - p, 0), self._firm.value(x))
        if found := self._broken(fleet):
            return found
        self._quiet += 1
        if not candidate and self._quiet.bit_count() > 1:  # a search is simulated ever less often
            return []
        if not candidate and not self._layers:
            self._add_layer(fleet, _ROUGH, self._plausible(fleet))
        else:
            self._add_layer(fleet, 1.0 if candidate else _ROUGH, fleet)
        return self._broken(fleet)

    def _plausible(self, fleet: Fleet) -> Fleet:
        """Where to take the first tangents, which at the first point itself would be wrong near the optimum.

        That point holds no headroom, and may run so few units that a trip leaves next to no governors.
        """
        case, full = self._case, full_response_mw(self._case)
        others = self._on_island(full * fleet.online) - full * fleet.online
        on = np.where(self._on_island(others < _THIN * fleet.p_mw) > 0, case.units.available, fleet.online)
        added = sum_by(case.units.inertia_mws * (on - fleet.online), self._island, case.grid.n_islands)
        return Fleet(
            on, fleet.p_mw, np.maximum(fleet.headroom_mw, _USUAL * full * on), fleet.firm_mws + added
        )

    def start_from(self, schedule: Schedule) -> list[Rows]:
        """Rows for the trips that come near the limit; neither these nor later ones cut the schedule off."""
        self._kept = fleet = fleet_of(self._case, schedule)
        self._add_layer(fleet, _NEAR, fleet)
        return self._broken(fleet, (_NEAR - 1) * fleet.p_mw)

    def _add_layer(self, fleet: Fleet, share: float, touching: Fleet) -> None:
        """Add tangents at `touching` where the worst trip of `fleet` falls beyond `share` of the limit."""
        case = self._case
        worst = worst_trips(case, fleet)
        deep = case.f_hz - worst.nadir_hz > share * case.options.nadir_max_hz
        if not deep.any():
            return
        facets = facets_at(case, touching, np.where(deep, worst.nadir_unit, NO_UNIT), RESPONSE_LEVELS)
        forgiven = np.zeros(fleet.p_mw.shape)
        if (kept := self._kept) is not None:
            forgiven = (kept.p_mw - facets.allowed_mw(case, kept, split_headroom(case, kept))).clip(0)
        self._layers.append(_Layer(facets, forgiven, facets.covers & case.units.available))
        self._quiet = 0

    def _broken(self, fleet: Fleet, allowance: Floats | float = TOLERANCE) -> list[Rows]:
        """New rows for the trips that exceed their lowest plane, and for those that could in that step."""
        if not self._layers:
            return []
        case, held = self._case, split_headroom(self._case, fleet)
        allowed = np.array([k.facets.allowed_mw(case, fleet, held) + k.forgiven_mw for k in self._layers])
        allowed[~np.array([layer.waiting for layer in self._layers])] = np.inf
        broken = (fleet.p_mw - allowed > allowance) & (allowed == allowed.min(axis=0))
        return [
            self._rows(layer, self._on_island(where).astype(bool) & (self._p_max > _NEAR * most) | where)
            for layer, where, most in zip(self._layers, broken, allowed, strict=True)
            if where.any()
        ]

    def _on_island(self, values: Floats | Bools) -> Floats:
        """For each step and unit, the sum over the units of its island."""
        return sum_by(values, self._island, self._case.grid.n_islands)[:, self._island]

    def _rows(self, layer: _Layer, where: Bools) -> Rows:
        case, unit, island, facets = self._case, self._unit, self._island, layer.facets
        response = _weighted(facets.slopes[..., self._first], self._pooled)
        whole = response.sum_by(island[self._first], case.grid.n_islands) + facets.per_mws * self._firm
        own = _weighted(facets.slopes, self._headroom) + facets.per_mws[:, island] * self._lost
        allowed = (whole + facets.fixed_mw + self._excess).take(island) - own
        rows = self._program.rows_of(unit.p - allowed, -np.inf, layer.forgiven_mw, where, name="nadir")
        layer.waiting[where] = False
        self._families.append((facets, rows))
        return rows

    def prices(self, duals: Duals) -> Floats:
        """What one more MW in each segment of headroom is worth, (levels, steps, units)."""
        price = np.zeros((len(RESPONSE_LEVELS), *self._p_max.shape))
        for facets, family in self._families:
            worth = -family.price(duals)
            price += facets.slopes * (self._on_island(worth) - worth)  # none helps with its own trip
        return price


def _named(program: Program, value: Expr) -> Expr:
    """A variable that equals the value."""
    variable = program.variables(np.full(value.shape, -np.inf), np.inf)
    program.equal(variable, value)
    return variable


def _weighted(slopes: Floats, levels: list[Expr]) -> Expr:
    return total([slope * held for slope, held in zip(slopes, levels, strict=True)], levels[0].shape)
