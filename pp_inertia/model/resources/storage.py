"""Storage: power and energy, and what it holds back for the products it sells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import storage_modes
from pp_inertia.model.expr import Expr
from pp_inertia.model.products import PARTICIPATION
from pp_inertia.model.program import Program
from pp_inertia.model.resources.curves import add_curve
from pp_inertia.model.resources.ramps import add_ramps
from pp_inertia.model.resources.sales import Dispatch, Sales, always_on

_LEAST_PUMPING = 1e-3  # as a share of its power: so a schedule shows in which mode a machine turns


@dataclass(frozen=True, eq=False)
class StorageVars(Dispatch):
    """A converter is always `on` and `pumping`. A synchronous machine is `on` while it generates."""

    charge: Expr
    discharge: Expr
    energy: Expr
    alpha_charge: Expr  # the paper's factor for charging, which counts against the one that is sold
    pumping: Expr
    condensing: Expr
    drawn: Expr  # while it condenses
    first: Expr  # (1, storage): the energy before the first step

    @property
    def power(self) -> Expr:
        return self.p - self.drawn

    def sold(self, name: str) -> Expr:
        return self.sales[name] - self.alpha_charge if name == PARTICIPATION.name else self.sales[name]


def add_storage(program: Program, case: Case) -> StorageVars:
    storage, machine = case.storage, case.storage.synchronous
    least, most = (case.by_step(level).copy() for level in (storage.e_min, storage.e_max))
    chosen = np.isnan(storage.e_initial) & ~storage.cyclic
    given = np.where(storage.cyclic, 0.0, storage.e_initial)
    bounds = (np.where(chosen, level[:1], given) for level in (least, most))
    first = program.variables(*bounds, name="first_stored_mwh")
    least[-1], most[-1] = np.fmax(least[-1], storage.e_final), np.minimum(most[-1], storage.e_final_max)
    charge = program.variables(0.0, storage.charge_max, name="charge_mw")
    discharge = program.variables(0.0, storage.discharge_max, name="discharge_mw")
    modes = _add_modes(program, case, charge, discharge)
    sales, paper = _sales(program, case, modes), case.options.formulation == "paper"
    takes_part = case.at(PARTICIPATION.enforced(case), storage) & storage.available & paper
    alpha_charge = program.variables(0.0, takes_part, name="alpha_charge", size=1.0)
    energy = program.variables(least, most, name="stored_mwh")
    first += energy.cut(slice(-1, None)) * storage.cyclic
    store = _store(case, sales, modes, charge, discharge, energy, alpha_charge, first)

    spill = program.variables(0.0, case.by_step(storage.inflow_mw), name="spill_mw")
    program.equal(energy, _unspilled(case, store) - case.step_h * spill, name="stored_energy")
    add_ramps(program, case, storage, store.p, "storage")
    add_curve(program, case, storage, store.p, -storage.charge_max, storage.discharge_max)
    program.add_cost(case.step_h * storage.discharge_cost_eur_per_mwh * discharge)
    for name, (room, _) in _rooms(case, store).items():
        program.at_most(-room, 0.0, name=name)
    # Without losses, charging and discharging at once does nothing, and the two are netted afterwards.
    lossy = storage.charge_efficiency * storage.discharge_efficiency < 1
    program.never_both(charge, discharge, lossy & ~machine)
    return store


def _add_modes(program: Program, case: Case, charge: Expr, discharge: Expr) -> list[Expr]:
    """Whether each generates, pumps and condenses, with what a synchronous machine's modes allow and cost."""
    storage, machine = case.storage, case.storage.synchronous
    able = {
        "generating": storage.discharge_max > 0,
        "pumping": storage.charge_max > 0,
        "storage_condensing": storage.available & ~np.isnan(storage.condenser_mw),
    }
    generating, pumping, condensing = (
        program.variables(0.0, machine & where, name=name, integer=True) for name, where in able.items()
    )
    running = generating + pumping
    program.at_most(running + condensing, 1.0, machine, name="one_storage_mode")
    for power, mode, least, most in (
        (discharge, generating, storage.min_discharge_mw, storage.discharge_max),
        (charge, pumping, _least_pumping(case), storage.charge_max),
    ):
        program.at_most(power, most * mode, machine, name="storage_mode")
        program.at_most(least * mode, power, machine, name="storage_mode")
    rise = running - running.earlier(1, storage.initial_on, case.periodic)
    costly = machine & (storage.startup_eur > 0) & ~np.isnan(rise.const)
    start = program.variables(0.0, costly, name="storage_start", size=1.0)
    program.at_most(rise, start, costly, name="storage_starts")
    program.add_cost(storage.startup_eur * start)
    return [generating + ~machine, pumping + ~machine, condensing]


def _least_pumping(case: Case) -> Floats:
    return np.maximum(case.storage.min_charge_mw, _LEAST_PUMPING * case.storage.charge_max)


def _sales(program: Program, case: Case, modes: list[Expr], held: Any = None) -> Sales:
    on, pumping, condensing = modes
    turning = on + (pumping + condensing) * case.storage.synchronous
    return Sales(program, case, "storage", always_on(on.const), held, turning)


def _store(
    case: Case, sales: Sales, modes: list[Expr], charge: Expr, discharge: Expr, *levels: Expr
) -> StorageVars:
    (on, pumping, condensing), (energy, alpha_charge, first) = modes, levels
    drawn = np.nan_to_num(case.storage.condenser_mw) * condensing
    powers = (charge, discharge, energy, alpha_charge)
    return StorageVars(discharge - charge, on, sales, *powers, pumping, condensing, drawn, first)


def _unspilled(case: Case, store: StorageVars) -> Expr:
    """The energy at the end of each step if nothing were spilled in it."""
    storage = case.storage
    taken = store.charge + case.at(case.requirements.error_mean_mw, storage) * store.alpha_charge
    given = store.discharge + store.sales.take("mean_mw")
    gain = storage.charge_efficiency * taken - given * (1 / storage.discharge_efficiency) + storage.inflow_mw
    kept = (1 - storage.standing_loss) ** case.step_h
    first = store.first  # its cells are those of the first step
    before = store.energy.earlier(before=first.const) + replace(first, const=np.zeros(store.energy.shape))
    return kept * before + case.step_h * gain


def spill_mw(case: Case, schedule: Schedule) -> Floats:
    store = scheduled_storage(Program(), case, schedule, list(schedule.sold))
    return ((_unspilled(case, store).const - schedule.energy_mwh) / case.step_h).clip(
        0, case.storage.inflow_mw
    )


def scheduled_storage(program: Program, case: Case, schedule: Schedule, held: list[str]) -> StorageVars:
    """Storage at its schedule. It may sell the products that are not `held` within the room that is left."""
    storage, modes = case.storage, [Expr.of(mode) for mode in storage_modes(case, schedule)]
    sold = {name: schedule.sold[name][:, case.span("storage")] for name in held}
    sold[PARTICIPATION.name] = sold[PARTICIPATION.name] + schedule.storage_alpha_charge
    if "inertia" in sold:
        sold["inertia"] = sold["inertia"] * ~storage.synchronous
    first = np.where(
        storage.cyclic | np.isnan(storage.e_initial), schedule.energy_mwh[-1:], storage.e_initial
    )
    values = (schedule.charge_mw, schedule.discharge_mw, schedule.energy_mwh, schedule.storage_alpha_charge)
    store = _store(case, _sales(program, case, modes, sold), modes, *map(Expr.of, (*values, first)))
    for name, (room, _) in _rooms(case, store).items():
        program.at_most(-room, (-room.const).clip(0), name=name)  # the schedule may miss by rounding
    return store


def _rooms(case: Case, store: StorageVars) -> dict[str, tuple[Expr, str]]:
    """The room that is left in power and energy, both ways, each with the field of an offer that takes it."""
    storage, take = case.storage, store.sales.take
    reserved = case.at(case.requirements.margin_down_mw, storage) * store.alpha_charge
    machine = storage.synchronous  # it moves only within its present mode, so it has no gross rooms
    up, down = take("up_mw", "gross") * ~machine, (reserved + take("down_mw", "gross")) * ~machine
    rooms = {
        "max_discharge": (storage.discharge_max - store.discharge - up, "up_mw"),
        "max_charge": (storage.charge_max - store.charge - down, "down_mw"),
        "min_stored": (store.energy - take("up_mwh") - storage.e_min, "up_mwh"),
        "max_stored": (storage.e_max - store.energy - take("down_mwh"), "down_mwh"),
    }
    if machine.any() or any(np.any(offer.most) for offer in store.sales.offers.values() if not offer.gross):
        most = storage.discharge_max * store.on - machine * _least_pumping(case) * store.pumping
        least = machine * storage.min_discharge_mw * store.on - storage.charge_max * store.pumping
        rooms["max_net_discharge"] = (most - store.p - take("up_mw"), "up_mw")
        rooms["max_net_charge"] = (store.p - least - reserved - take("down_mw"), "down_mw")
    return rooms


def spare_inertia(case: Case, store: StorageVars, x: Floats) -> Floats:
    """The most inertia that each storage has room for at the point x."""
    sold = store.sales["inertia"].value(x)
    if (offer := store.sales.offers.get("inertia")) is None:
        return sold
    limits = [sold + room.value(x) / getattr(offer, field) for room, field in _rooms(case, store).values()]
    return np.where(case.storage.synchronous, sold, np.minimum(offer.most, np.min(limits, axis=0)).clip(0))
