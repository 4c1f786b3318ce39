"""Storage: power and energy, and what it holds back for reserve and inertia."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.requirements import quantile
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program
from pp_inertia.model.resources.units import has_errors


@dataclass(frozen=True, eq=False)
class StorageVars:
    charge: Expr
    discharge: Expr
    energy: Expr
    alpha: Expr  # on net output
    alpha_charge: Expr  # the paper's factor for charging; that for discharging is the sum of the two
    inertia: Expr

    @staticmethod
    def fixed(schedule: Schedule) -> "StorageVars":
        power = (schedule.charge_mw, schedule.discharge_mw, schedule.energy_mwh)
        held = (schedule.storage_alpha, schedule.storage_alpha_charge, schedule.storage_mws)
        return StorageVars(*(Expr.of(values) for values in (*power, *held)))


def add_storage(program: Program, case: Case) -> StorageVars:
    storage, options, k = case.storage, case.options, case.storage.charge_efficiency
    island, paper = case.island_of(storage), options.formulation == "paper"
    takes_part = has_errors(case)[:, island] & storage.available
    least = np.tile(storage.e_min, (case.n_steps, 1))
    least[-1] = np.maximum(storage.e_min, storage.e_final)
    counts = options.inertia != "none" or bool({"rocof", "nadir"} & set(options.secure))

    charge, discharge = (program.variables(0.0, most) for most in (storage.charge_max, storage.discharge_max))
    alpha_out, alpha_in = program.variables(0.0, takes_part), program.variables(0.0, takes_part & paper)
    energy = program.variables(least, storage.e_max)
    inertia = program.variables(0.0, counts * storage.h_max_s * storage.discharge_max)
    store = StorageVars(charge, discharge, energy, alpha_out - alpha_in, alpha_in, inertia)

    mean = case.requirements.error_mean_mw[:, island]
    gain = k * (charge + mean * alpha_in) - (discharge + mean * alpha_out) * (1 / k)
    program.equal(energy, energy.earlier(before=storage.e_initial) + case.step_h * gain)
    for room, per_mws in _rooms(case, store):
        program.at_most(per_mws * inertia, room)
    # Without losses, charging and discharging at once does nothing, and the two are netted afterwards.
    program.never_both(charge, discharge, k < 1)
    return store


def _rooms(case: Case, store: StorageVars) -> list[tuple[Expr, float]]:
    """The room left in power and energy, both ways, each with what one MW·s of inertia takes of it."""
    storage, options, needs = case.storage, case.options, case.requirements
    island, paper = case.island_of(storage), options.formulation == "paper"
    power = 2 * options.rocof_max_hz_per_s / case.f_hz
    energy = 2 * options.nadir_max_hz / case.f_hz / (1 if paper else 3600)
    alpha_out = store.alpha + store.alpha_charge
    alpha_in = store.alpha_charge if paper else store.alpha
    swing = store.alpha * (
        0 if paper else case.step_h * quantile(options.epsilon) * needs.error_std_mw[:, island]
    )
    return [
        (storage.discharge_max - store.discharge - needs.margin_up_mw[:, island] * alpha_out, power),
        (storage.charge_max - store.charge - needs.margin_down_mw[:, island] * alpha_in, power),
        (store.energy - swing * (1 / storage.charge_efficiency) - storage.e_min, energy),
        (storage.e_max - store.energy - swing * storage.charge_efficiency, energy),
    ]


def spare_inertia(case: Case, store: StorageVars, x: Floats) -> Floats:
    """The most inertia that each storage has room for at the point x."""
    limits = [room.value(x) / per_mws for room, per_mws in _rooms(case, store)]
    return np.min([case.storage.h_max_s * case.storage.discharge_max, *limits], axis=0).clip(0)
