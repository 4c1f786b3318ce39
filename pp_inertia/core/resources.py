"""The resources of a case, as frozen arrays.

A two-dimensional array is always (steps, elements). One that is marked "may vary" has that shape only if it
does vary, and a value per element otherwise. Power is in MW and positive into the grid.
"""

import dataclasses
from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints, Texts

Pairs = tuple[tuple[float, float], ...]


def optional(neutral: Any) -> Any:
    """A field that may be left out. Each element then has the value at which the field changes nothing."""
    return dataclasses.field(default=None, metadata={"neutral": neutral})


@dataclass(frozen=True, eq=False, kw_only=True)
class Resource:
    """What an element of any kind may have: a cost, a way to trip, and ways to answer a loss.

    At the power q it costs ``a·q² + b·q + c + Σ rise·max(0, q − at)`` an hour, summed over its `kinks`.
    """

    element: Ints
    cost_a: Floats = optional(0.0)  # these three may vary
    cost_b: Floats = optional(0.0)
    cost_c: Floats = optional(0.0)
    kinks: tuple[Pairs, ...] = optional(())  # (at MW, rise in marginal cost), ascending; units' may fall
    trip_share: Floats = optional(nan)  # NaN where none is given
    trip_group: Texts = optional("")
    response_max_mw: Floats = optional(0.0)  # may vary
    response_delay_s: Floats = optional(0.0)
    response_ramp_s: Floats = optional(1.0)
    response_trigger_hz: Floats = optional(0.0)
    response_duration_s: Floats = optional(900.0)
    response_cost_eur_per_mw_h: Floats = optional(0.0)  # may vary
    droop: Floats = optional(0.0)  # 0 for no governor
    deadband_hz: Floats = optional(0.0)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if getattr(self, field.name) is None and "neutral" in field.metadata:
                neutral = field.metadata["neutral"]
                filled = ((),) * len(self) if neutral == () else np.full(len(self), neutral)
                object.__setattr__(self, field.name, filled)

    def __len__(self) -> int:
        return len(self.element)


@dataclass(frozen=True, eq=False, kw_only=True)
class Elements(Resource):
    """Rows of pandapower tables that sit at one node each."""

    et: Texts
    node: Ints

    def label(self, position: int) -> str:
        return f"{self.et[position]} {self.element[position]}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Units(Elements):
    """Synchronous units, condensers and external grids. They bear their cost curve only while online."""

    available: Bools  # (steps, units)
    must_run: Bools  # online whenever available
    p_min: Floats  # (steps, units); −inf only for a must-run unit
    p_max: Floats  # (steps, units); +inf only for a must-run unit
    inertia_mws: Floats  # (steps, units), while online
    rating_mw: Floats  # (steps, units), the finite base of the droop
    startup_eur: Floats  # after the shortest time offline
    startup_after: tuple[Pairs, ...]  # per unit: (hours offline, whole start-up cost from then on), ascending
    shutdown_eur: Floats
    min_up_h: Floats
    min_down_h: Floats
    ramp_up_mw_per_h: Floats  # inf where unlimited
    ramp_down_mw_per_h: Floats
    startup_ramp_mw: Floats  # NaN for the default, max(Pmin, one step's ramp)
    shutdown_ramp_mw: Floats
    initial_status_h: Floats  # + on, − off, ±inf for "long enough", NaN for a free first step
    initial_p_mw: Floats  # NaN where unknown: an online unit then has no ramp into the first step
    initial_reserve_mw: Floats  # spinning reserve held before the first step; 0 but between rolling windows
    t_reheat_s: Floats
    f_hp: Floats
    km: Floats
    t_governor_s: Floats = optional(0.0)
    t_water_s: Floats = optional(0.0)
    response_ramp_s: Floats = optional(10.0)
    reserve_max_mw: Floats = optional(inf)
    co2_t_per_mwh: Floats = optional(0.0)  # the carbon price is part of `cost_b` already


@dataclass(frozen=True, eq=False, kw_only=True)
class Renewables(Elements):
    """PV, wind and other plants that follow a forecast. The arrays above `h_s` are (steps, plants)."""

    available_mw: Floats  # A; 0 while out of service
    p_min: Floats  # equals p_max where the plant cannot be curtailed
    p_max: Floats  # (1 − deload)·A
    base_mw: Floats  # B; 0 while out of service
    error_mean_mw: Floats
    error_std_mw: Floats
    h_error_mean_s: Floats
    h_error_std_s: Floats
    h_s: Floats
    h_max_s: Floats = optional(0.0)  # the most inertia that it may choose to add, on B


@dataclass(frozen=True, eq=False, kw_only=True)
class Storage(Elements):
    """Storage that is scheduled. Its cost curve is on discharge less charge."""

    charge_max: Floats  # (steps, storage), ≥ 0; 0 while out of service
    discharge_max: Floats  # (steps, storage), ≥ 0; 0 while out of service
    available: Bools  # (steps, storage)
    e_min: Floats
    e_max: Floats
    e_initial: Floats
    e_final: Floats  # the least energy after the last step
    charge_efficiency: Floats
    discharge_efficiency: Floats
    h_max_s: Floats
    standing_loss: Floats = optional(0.0)  # the share of the stored energy that is lost in an hour
    inflow_mw: Floats = optional(0.0)  # may vary
    discharge_cost_eur_per_mwh: Floats = optional(0.0)  # may vary
    reserve_max_mw: Floats = optional(0.0)
    ramp_up_mw_per_h: Floats = optional(inf)  # of discharge less charge
    ramp_down_mw_per_h: Floats = optional(inf)
    initial_p_mw: Floats = optional(nan)  # NaN for no ramp into the first step


@dataclass(frozen=True, eq=False, kw_only=True)
class Injections(Elements):
    """Static generators and storage whose power is given."""

    p_mw: Floats  # (steps, injections)


@dataclass(frozen=True, eq=False, kw_only=True)
class Loads(Elements):
    """The loads that bid, respond or trip. Each array here is (steps, loads)."""

    fixed_mw: Floats  # what it draws regardless, which the case's `demand_mw` includes; 0 if it bids
    p_min: Floats  # the limits of a bid, positive into the grid like all power; 0 for a fixed load
    p_max: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Links(Resource):
    """HVDC links. Power is that sent, positive from `from_node`; the receiving end bears the losses."""

    from_node: Ints
    to_node: Ints
    available: Bools  # (steps, links)
    p_min: Floats  # (steps, links), finite; 0 while out of service
    p_max: Floats  # (steps, links), finite; 0 while out of service
    loss_share: Floats
    loss_mw: Floats
    ramp_up_mw_per_h: Floats = optional(inf)
    ramp_down_mw_per_h: Floats = optional(inf)
    initial_p_mw: Floats = optional(nan)  # NaN for no ramp into the first step
