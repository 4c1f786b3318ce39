"""What a shortfall does in one step: the limits that it breaks and what it costs."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.analysis.monte_carlo.forecast_errors import in_step
from pp_inertia.core.arrays import Bools, Floats, Ints, cut_steps
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Elements
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import running_cost

# Shares of a typical source's size.
SOLVER_ROUNDING = 1e-5  # by which a schedule may lie beyond a limit that it sits on
NOTICED = 1e-8  # the least excess that counts as a violation


@dataclass(frozen=True, eq=False)
class Limit:
    """One kind of limit, as (steps, elements) arrays. It breaks where ``per_mw·shortfall > room``."""

    name: str
    elements: Elements
    active: Bools
    per_mw: Floats
    room: Floats

    def violations(self, step: int, shortfall: Floats) -> Ints:
        """How many of the (samples, elements) shortfalls break it, for each element."""
        return (self.per_mw[step] * shortfall > self.room[step]).sum(axis=0)


def limits_of(case: Case, schedule: Schedule) -> list[Limit]:
    """The physical limits, less what is held for inertia and response. Any formulation has the same."""
    units, plants, storage, options = case.units, case.renewables, case.storage, case.options
    response, inertia = schedule.sold["response"], schedule.sold["inertia"]
    held_mw = 2 * inertia * options.rocof_max_hz_per_s / case.f_hz
    of_units = {
        "unit_upper": (schedule.alpha, units.p_max - schedule.p_mw - response[:, case.span("units")]),
        "unit_lower": (-schedule.alpha, schedule.p_mw - units.p_min),
    }
    own = case.span("renewables")
    promised = held_mw[:, own] * (plants.h_max_s > 0) + response[:, own]
    of_plants = {"renewable_headroom": (np.ones_like(promised), plants.available_mw - promised)}
    own = case.span("storage")
    alpha, net_mw = schedule.sold["reserve"][:, own], schedule.discharge_mw - schedule.charge_mw
    held_mwh = 2 * inertia[:, own] * options.nadir_max_hz / case.f_hz / 3600
    lasting_mwh = response[:, own] * storage.response_duration_s / 3600 / storage.discharge_efficiency
    drain = case.step_h * alpha / storage.discharge_efficiency
    fill = -case.step_h * alpha * storage.charge_efficiency
    mean = case.at(case.requirements.error_mean_mw, storage)  # the scheduled energy includes it
    of_storage = {
        "storage_discharge": (alpha, storage.discharge_max - net_mw - held_mw[:, own] - response[:, own]),
        "storage_charge": (-alpha, storage.charge_max + net_mw - held_mw[:, own]),
        "storage_empty": (drain, schedule.energy_mwh - held_mwh - lasting_mwh - storage.e_min + drain * mean),
        "storage_full": (fill, storage.e_max - schedule.energy_mwh - held_mwh + fill * mean),
    }
    return [
        Limit(name, elements, active, per_mw, with_margin(case, room))
        for elements, active, rows in (
            (units, schedule.on, of_units),
            (plants, promised > SOLVER_ROUNDING * case.base_mw, of_plants),
            (storage, storage.available, of_storage),
        )
        for name, (per_mw, room) in rows.items()
    ]


def with_margin(case: Case, room: Floats) -> Floats:
    """The room that is left, such that rounding alone breaks nothing."""
    return (
        np.where(room > -SOLVER_ROUNDING * case.base_mw, np.maximum(room, 0), room) + NOTICED * case.base_mw
    )


def inertia_violations(case: Case, schedule: Schedule, samples: int, rng: np.random.Generator) -> Ints:
    """How often the real inertia falls below the requirement, (steps, islands)."""
    plants, own, mws = case.renewables, case.span("renewables"), schedule.sold["inertia"].copy()
    mws[:, own] += (plants.h_s - plants.h_error_mean_s) * plants.base_mw - case.requirements.renewable_mws
    std = np.sqrt(case.by_island((plants.h_error_std_s * plants.base_mw) ** 2, plants))
    room = case.by_island(mws) - case.requirements.required_mws * (1 - 1e-6)
    counts = np.zeros(room.shape, dtype=np.int64)
    for place in np.ndindex(room.shape):
        counts[place] = (std[place] * rng.standard_normal(samples) > room[place]).sum()
    return counts


def cost_beyond_expected(case: Case, schedule: Schedule, step: int, shortfall: Floats) -> Floats:
    """What the units cost more than expected in one step, for each of the (samples, islands) shortfalls."""
    units, island = cut_steps(case.units, slice(step, step + 1)), in_step(case.island_of(case.units), step)
    mean, std = case.requirements.error_mean_mw[[step]], case.requirements.error_std_mw[[step]]
    p_mw, alpha = schedule.p_mw[step], schedule.alpha[step]
    expected = (
        running_cost(units, p_mw + alpha * mean[:, island]) + units.cost_a * (alpha * std[:, island]) ** 2
    )
    realised = running_cost(units, p_mw + alpha * shortfall[:, island])
    return case.step_h * (realised - expected) @ schedule.on[step].astype(float)
