"""The resources of a case, as frozen arrays.

Every array runs over elements last. Power is in MW and positive into the grid.
"""

import dataclasses
from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Bools, BoolsByStep, ByStep, Floats, Ints, MayVary, Texts

Pairs = tuple[tuple[float, float], ...]


def optional(neutral: Any) -> Any:
    """A field that may be left out. Each element then has the value at which the field changes nothing."""
    return dataclasses.field(default=None, metadata={"neutral": neutral})


def fill_neutral(record: Any, count: int) -> None:
    """Fill in the `optional` fields that were left out."""
    for field in dataclasses.fields(record):
        if getattr(record, field.name) is None and "neutral" in field.metadata:
            neutral = field.metadata["neutral"]
            object.__setattr__(
                record, field.name, ((),) * count if neutral == () else np.full(count, neutral)
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class Resource:
    """What an element of any kind may have: a cost, a way to trip, and ways to answer a loss.

    At the power q it costs ``a·q² + b·q + c + Σ rise·max(0, q − at)`` an hour, summed over its `kinks`.
    """

    element: Ints
    cost_a: MayVary = optional(0.0)
    cost_b: MayVary = optional(0.0)
    cost_c: MayVary = optional(0.0)
    kinks: tuple[Pairs, ...] = optional(())  # (at MW, rise in marginal cost), ascending; units' may fall
    trip_share: Floats = optional(nan)  # NaN where none is given
    trip_group: Texts = optional("")
    response_max_mw: MayVary = optional(0.0)
    response_delay_s: Floats = optional(0.0)
    response_ramp_s: Floats = optional(1.0)
    response_trigger_hz: Floats = optional(0.0)
    response_duration_s: Floats = optional(900.0)
    response_cost_eur_per_mw_h: MayVary = optional(0.0)
    droop: Floats = optional(0.0)  # 0 for no governor
    deadband_hz: Floats = optional(0.0)
    response_block: Bools = optional(False)  # its response is armed whole or not at all
    fault_mva: MayVary = optional(0.0)  # the fault level that it gives at its own bus while it turns

    def __post_init__(self) -> None:
        fill_neutral(self, len(self))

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
class Machines(Elements):
    """What units share with storage that is a synchronous machine."""

    inertia_mws: MayVary = optional(0.0)  # while it turns; that of units is always by step
    startup_eur: Floats = optional(0.0)  # after the shortest time offline
    condenser_mw: Floats = optional(nan)  # what it draws to turn without generating; NaN if it cannot
    t_reheat_s: Floats = optional(0.0)  # these defaults answer at once, as a converter does
    f_hp: Floats = optional(0.0)
    km: Floats = optional(1.0)
    t_governor_s: Floats = optional(0.0)
    t_water_s: Floats = optional(0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Units(Machines):
    """Synchronous units, condensers and external grids. They bear their cost curve only while online."""

    available: BoolsByStep
    must_run: Bools  # online whenever available
    p_min: ByStep  # −inf only for a must-run unit
    p_max: ByStep  # +inf only for a must-run unit
    rating_mw: ByStep  # the finite base of the droop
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
    fast_start: Bools = optional(False)  # may start in real time
    response_ramp_s: Floats = optional(10.0)
    reserve_max_mw: Floats = optional(inf)
    co2_t_per_mwh: Floats = optional(0.0)  # the carbon price is part of `cost_b` already


@dataclass(frozen=True, eq=False, kw_only=True)
class Renewables(Elements):
    """PV, wind and other plants that follow a forecast."""

    available_mw: ByStep  # A; 0 while out of service
    p_min: ByStep  # equals p_max where the plant cannot be curtailed
    p_max: ByStep  # (1 − deload)·A
    base_mw: ByStep  # B; 0 while out of service
    error_mean_mw: ByStep
    error_std_mw: ByStep
    h_error_mean_s: ByStep
    h_error_std_s: ByStep
    h_s: Floats
    h_max_s: Floats = optional(0.0)  # the most inertia that it may choose to add, on B
    min_scr: Floats = optional(0.0)  # the fault level that it needs at its bus, in MVA for each MW


@dataclass(frozen=True, eq=False, kw_only=True)
class Storage(Machines):
    """Storage that is scheduled. Its cost curve is on discharge less charge."""

    charge_max: ByStep  # ≥ 0; 0 while out of service
    discharge_max: ByStep  # ≥ 0; 0 while out of service
    available: BoolsByStep
    e_min: MayVary
    e_max: MayVary
    e_initial: Floats  # NaN where the first level is chosen
    e_final: Floats  # the least energy after the last step
    charge_efficiency: Floats
    discharge_efficiency: Floats
    h_max_s: Floats
    size_mwh: Floats = optional(nan)  # what `soc_percent` is a share of, if that is not `e_max`
    e_final_max: Floats = optional(inf)
    cyclic: Bools = optional(False)  # it ends at its first level
    synchronous: Bools = optional(False)  # it pumps, generates, condenses or stands still
    min_charge_mw: Floats = optional(0.0)  # while it pumps
    min_discharge_mw: Floats = optional(0.0)  # while it generates
    initial_on: Floats = optional(nan)  # 1 if it turned before the first step; NaN for a free first step
    standing_loss: Floats = optional(0.0)  # the share of the stored energy that is lost in an hour
    inflow_mw: MayVary = optional(0.0)
    discharge_cost_eur_per_mwh: MayVary = optional(0.0)
    reserve_max_mw: Floats = optional(0.0)
    ramp_up_mw_per_h: Floats = optional(inf)  # of discharge less charge
    ramp_down_mw_per_h: Floats = optional(inf)
    initial_p_mw: Floats = optional(nan)  # NaN for no ramp into the first step


@dataclass(frozen=True, eq=False, kw_only=True)
class Injections(Elements):
    """Static generators and storage whose power is given."""

    p_mw: ByStep


@dataclass(frozen=True, eq=False, kw_only=True)
class Loads(Elements):
    """The loads that bid, respond or trip."""

    fixed_mw: ByStep  # what it draws regardless, which the case's `demand_mw` includes; 0 if it bids
    p_min: ByStep  # the limits of a bid, positive into the grid like all power; 0 for a fixed load
    p_max: ByStep


@dataclass(frozen=True, eq=False, kw_only=True)
class Links(Resource):
    """HVDC links. Power is that sent, positive from `from_node`; the receiving end bears the losses."""

    from_node: Ints
    to_node: Ints
    available: BoolsByStep
    p_min: ByStep  # finite; 0 while out of service
    p_max: ByStep  # finite; 0 while out of service
    loss_share: Floats
    loss_mw: Floats
    ramp_up_mw_per_h: Floats = optional(inf)
    ramp_down_mw_per_h: Floats = optional(inf)
    initial_p_mw: Floats = optional(nan)  # NaN for no ramp into the first step
