"""Storage: power and energy, and what it holds back for the products it sells."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.expr import Expr
from pp_inertia.model.products import PARTICIPATION
from pp_inertia.model.program import Program
from pp_inertia.model.resources.curves import add_curve
from pp_inertia.model.resources.ramps import add_ramps
from pp_inertia.model.resources.sales import Dispatch, Sales, always_on


@dataclass(frozen=True, eq=False)
class StorageVars(Dispatch):
    charge: Expr
    discharge: Expr
    energy: Expr
    alpha_charge: Expr  # the paper's factor for charging, which counts against the one that is sold

    def sold(self, name: str) -> Expr:
        return self.sales[name] - self.alpha_charge if name == PARTICIPATION.name else self.sales[name]


def add_storage(program: Program, case: Case) -> StorageVars:
    storage, on = case.storage, always_on(case.storage.charge_max)
    least = np.tile(storage.e_min, (case.n_steps, 1))
    least[-1] = np.maximum(storage.e_min, storage.e_final)
    charge = program.variables(0.0, storage.charge_max, name="charge_mw")
    discharge = program.variables(0.0, storage.discharge_max, name="discharge_mw")
    sales, paper = Sales(program, case, "storage", on), case.options.formulation == "paper"
    takes_part = case.at(PARTICIPATION.enforced(case), storage) & storage.available & paper
    alpha_charge = program.variables(0.0, takes_part, name="alpha_charge", size=1.0)
    energy = program.variables(least, storage.e_max, name="stored_mwh")
    store = StorageVars(discharge - charge, on, sales, charge, discharge, energy, alpha_charge)

    inflow = np.broadcast_to(storage.inflow_mw, on.shape)
    spill = program.variables(0.0, inflow, name="spill_mw")
    program.equal(energy, _unspilled(case, store) - case.step_h * spill, name="stored_energy")
    add_ramps(program, case, storage, store.p, "storage")
    add_curve(program, case, storage, store.p, -storage.charge_max, storage.discharge_max)
    program.add_cost(case.step_h * storage.discharge_cost_eur_per_mwh * discharge)
    for name, (room, _) in _rooms(case, store).items():
        program.at_most(-room, 0.0, name=name)
    # Without losses, charging and discharging at once does nothing, and the two are netted afterwards.
    program.never_both(charge, discharge, storage.charge_efficiency * storage.discharge_efficiency < 1)
    return store


def _unspilled(case: Case, store: StorageVars) -> Expr:
    """The energy at the end of each step if nothing were spilled in it."""
    storage = case.storage
    taken = store.charge + case.at(case.requirements.error_mean_mw, storage) * store.alpha_charge
    given = store.discharge + store.sales.take("mean_mw")
    gain = storage.charge_efficiency * taken - given * (1 / storage.discharge_efficiency) + storage.inflow_mw
    kept = (1 - storage.standing_loss) ** case.step_h
    return kept * store.energy.earlier(before=storage.e_initial) + case.step_h * gain


def spill_mw(case: Case, schedule: Schedule) -> Floats:
    store = scheduled_storage(Program(), case, schedule, list(schedule.sold))
    return ((_unspilled(case, store).const - schedule.energy_mwh) / case.step_h).clip(
        0, case.storage.inflow_mw
    )


def scheduled_storage(program: Program, case: Case, schedule: Schedule, held: list[str]) -> StorageVars:
    """Storage at its schedule. It may sell the products that are not `held` within the room that is left."""
    sold = {name: schedule.sold[name][:, case.span("storage")] for name in held}
    sold[PARTICIPATION.name] = sold[PARTICIPATION.name] + schedule.storage_alpha_charge
    on = always_on(schedule.charge_mw)
    values = (schedule.charge_mw, schedule.discharge_mw, schedule.energy_mwh, schedule.storage_alpha_charge)
    p = Expr.of(schedule.discharge_mw - schedule.charge_mw)
    store = StorageVars(p, on, Sales(program, case, "storage", on, sold), *map(Expr.of, values))
    for name, (room, _) in _rooms(case, store).items():
        program.at_most(-room, (-room.const).clip(0), name=name)  # the schedule may miss by rounding
    return store


def _rooms(case: Case, store: StorageVars) -> dict[str, tuple[Expr, str]]:
    """The room that is left in power and energy, both ways, each with the field of an offer that takes it."""
    storage, take = case.storage, store.sales.take
    reserved = case.at(case.requirements.margin_down_mw, storage) * store.alpha_charge
    rooms = {
        "max_discharge": (storage.discharge_max - store.discharge - take("up_mw", "gross"), "up_mw"),
        "max_charge": (storage.charge_max - store.charge - reserved - take("down_mw", "gross"), "down_mw"),
        "min_stored": (store.energy - take("up_mwh") - storage.e_min, "up_mwh"),
        "max_stored": (storage.e_max - store.energy - take("down_mwh"), "down_mwh"),
    }
    if any(np.any(offer.most) for offer in store.sales.offers.values() if not offer.gross):
        rooms["max_net_discharge"] = (storage.discharge_max - store.p - take("up_mw"), "up_mw")
        rooms["max_net_charge"] = (storage.charge_max + store.p - reserved - take("down_mw"), "down_mw")
    return rooms


def spare_inertia(case: Case, store: StorageVars, x: Floats) -> Floats:
    """The most inertia that each storage has room for at the point x."""
    sold = store.sales["inertia"].value(x)
    if (offer := store.sales.offers.get("inertia")) is None:
        return sold
    limits = [sold + room.value(x) / getattr(offer, field) for room, field in _rooms(case, store).values()]
    return np.minimum(offer.most, np.min(limits, axis=0)).clip(0)
