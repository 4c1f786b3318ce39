"""Put the parts together into the commitment problem, and read a schedule off its solution."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.hints import search_hints
from pp_inertia.model.program import Program
from pp_inertia.model.resources.plants import add_links, add_renewables, lossy
from pp_inertia.model.resources.storage import StorageVars, add_storage, spare_inertia
from pp_inertia.model.resources.transitions import add_units
from pp_inertia.model.resources.units import unlimited_mw
from pp_inertia.model.system import Resources, System


@dataclass(frozen=True, eq=False)
class Model:
    case: Case
    program: Program
    resources: Resources
    system: System
    pinned: Bools | None = None
    limits_storage_inertia: bool = False  # extra constraints have a say in it

    def schedule(self, x: Floats) -> Schedule:
        case, system, unit, store = self.case, self.system, self.resources.units, self.resources.storage
        on = unit.on.value(x) > 0.5
        p = on * unit.p.value(x)
        _refuse_unbounded(case, p)
        net = (store.discharge - store.charge).value(x)
        sent = self.resources.links.sent.value(x)
        schedule = Schedule(
            on=on,
            p_mw=p,
            alpha=on * unit.alpha.value(x),
            reserve_mw=on * unit.reserve.value(x),
            rmr=np.zeros_like(on) if self.pinned is None else self.pinned,
            renewable_mw=self.resources.renewables.value(x),
            charge_mw=(-net).clip(0),
            discharge_mw=net.clip(0),
            energy_mwh=store.energy.value(x),
            storage_alpha=store.alpha.value(x),
            storage_alpha_charge=store.alpha_charge.value(x),
            storage_mws=store.inertia.value(x),
            link_mw=sent,
            link_forward=np.where(lossy(case), self.resources.links.forward.value(x) > 0.5, sent >= 0),
            unserved_mw=system.unserved.value(x),
            alpha_short=system.alpha_short.value(x),
            reserve_short_mw=system.reserve_short.value(x),
            inertia_short_mws=system.inertia_short.value(x),
        )
        if self.limits_storage_inertia:
            return schedule
        # Spare inertia is free, so the optimum leaves it open. Storage offers all that it has room for.
        return dataclasses.replace(schedule, storage_mws=spare_inertia(case, StorageVars.fixed(schedule), x))


def build(
    case: Case,
    *,
    status: tuple[Bools, Bools] | None = None,
    pinned: Bools | None = None,
    direction: Bools | None = None,
    elastic: str | None = None,
) -> Model:
    """The whole horizon. `status` says where units must and may be online, `pinned` where they run
    at Pmin, and `direction` which way HVDC links send."""
    program = Program()
    resources = Resources(
        add_units(program, case, status, pinned),
        add_renewables(program, case),
        add_storage(program, case),
        add_links(program, case, direction),
    )
    touched = False
    if case.options.extra_constraints is not None:
        from pp_inertia.model.extra import add_extra_constraints  # Pyomo is slow to import

        touched = add_extra_constraints(program, case, resources)
    system = System(program, case, resources, elastic)
    if elastic is None:
        program.hints = search_hints(case, resources, system)
    return Model(case, program, resources, system, pinned, touched)


def _refuse_unbounded(case: Case, p_mw: Floats) -> None:
    runaway = np.flatnonzero((np.abs(p_mw) > 0.9 * unlimited_mw(case)).any(axis=0)).tolist()
    if runaway:
        raise InputError(
            f"The cost has no minimum: {' and '.join(map(case.units.label, runaway))} could trade without "
            "limit. Set their min_p_mw and max_p_mw, or max_loading_percent on the branches between them."
        )
