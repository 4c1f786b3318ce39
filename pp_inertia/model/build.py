"""Put the parts together into the commitment problem, and read a schedule off its solution."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.extra.rows import Extra, add_extra
from pp_inertia.model.hints import search_hints
from pp_inertia.model.products.inertia import frequency_secured
from pp_inertia.model.program import Program
from pp_inertia.model.ratings import unlimited_mw
from pp_inertia.model.resources.fleet import Resources, add_resources
from pp_inertia.model.resources.links import add_links, lossy
from pp_inertia.model.resources.renewables import share_participation, spare_plant_inertia
from pp_inertia.model.resources.storage import scheduled_storage, spare_inertia
from pp_inertia.model.resources.transitions import add_units
from pp_inertia.model.security.fleet import fleet_of
from pp_inertia.model.security.trips import split_trips
from pp_inertia.model.system import System


@dataclass(frozen=True, eq=False)
class Model:
    case: Case
    program: Program
    resources: Resources
    system: System
    pinned: Bools | None = None
    extra: Extra | None = None

    def schedule(self, x: Floats, as_solved: bool = False) -> Schedule:
        """Unless `as_solved`, or the user's terms bear on it, converters offer all their spare inertia."""
        case, resources, store, links = (
            self.case,
            self.resources,
            self.resources.storage,
            self.resources.links,
        )
        online, units = resources.on.value(x) > 0.5, case.span("units")
        on, net, sent = online[:, units].copy(), store.p.value(x), links.sent.value(x)
        turning, machine = resources.turning.value(x) > 0.5, case.storage.synchronous
        storage_on = ((store.on + store.pumping).value(x) > 0.5) & machine
        net *= storage_on | ~machine
        schedule = Schedule(
            on=on,
            p_mw=on * resources.units.p.value(x),
            rmr=np.zeros_like(on) if self.pinned is None else self.pinned,
            renewable_mw=resources.renewables.p.value(x),
            charge_mw=(-net).clip(0),
            discharge_mw=net.clip(0),
            energy_mwh=store.energy.value(x),
            storage_alpha_charge=store.alpha_charge.value(x),
            load_mw=resources.loads.p.value(x),
            link_mw=sent,
            link_forward=np.where(lossy(case), links.forward.value(x) > 0.5, sent >= 0),
            unserved_mw=self.system.balance.unserved.value(x),
            excess_mw=self.system.balance.excess.value(x),
            sold={name: turning * sold.value(x) for name, sold in resources.sold.items()},
            short=self.system.short(x),
            added=self.extra.outcome(x) if self.extra else None,
            condensing=turning[:, units] & ~on,
            storage_on=storage_on,
            storage_condensing=store.condensing.value(x) > 0.5,
        )
        _refuse_unbounded(case, schedule.p_mw)
        schedule.sold["inertia"][:, units] = turning[:, units] * case.units.inertia_mws  # with no rounding
        share_participation(case, schedule)
        if not (as_solved or (self.extra and self.extra.terms.sets_chosen_inertia(case))):
            _offer_spare_inertia(case, schedule, x)
        return schedule


def _offer_spare_inertia(case: Case, schedule: Schedule, x: Floats) -> None:
    """Spare inertia is free, so the optimum leaves it open. Converters offer all that they have room for.

    That is not so for one whose droop needs the same room, or whose inertia a limit holds down.
    """
    netted = scheduled_storage(Program(), case, schedule, list(schedule.sold))
    plants = case.requirements.renewable_mws + spare_plant_inertia(case, schedule)
    most = case.flat(renewables=plants, storage=spare_inertia(case, netted, x))
    free = (case.providers.droop == 0) & (case.flat(renewables=1, storage=1)[0] > 0)
    for limit in case.limits:
        weights = limit.terms.get("inertia", np.zeros((1, 1, 1)))
        free &= ~(
            (weights > 0) & np.isfinite(limit.high).any() | (weights < 0) & np.isfinite(limit.low).any()
        ).any(axis=(0, 1))
    free = case.by_step(free)
    for trips in split_trips(case) if frequency_secured(case) else []:  # a side may do without a frequency
        idle = trips.losses.credible & ~trips.assessed(fleet_of(case, schedule))
        free = free & (trips.zones.at(1.0 * idle, case.providers.node) == 0)
    schedule.sold["inertia"][free] = most[free]


def new_program(case: Case) -> Program:
    return Program(case.base_mw, case.base_mw * case.base_price * case.step_h)


def build(
    case: Case,
    *,
    status: tuple[Bools, Bools] | None = None,
    pinned: Bools | None = None,
    direction: Bools | None = None,
    held: Schedule | None = None,
    elastic: str | None = None,
    dropped: Collection[str] = (),
    program: Program | None = None,
    resize: Callable[[Resources], Resources] | None = None,
) -> Model:
    """The whole horizon. `status` says where units must and may be online, `pinned` where they run
    at Pmin, `direction` which way HVDC links send, and `held` what the user's own integers are.

    It may be added to a `program` that holds more, and `resize` may scale its resources. A search then has
    no hints.
    """
    shared, program = program is not None, program or new_program(case)
    units, of_units = add_units(program, case, status, pinned), program.n_cols
    # Renewables share their variables unless extra constraints may tell them apart.
    apart = (
        case if resize is None else case.with_options(extra_constraints=case.options.extra_constraints or id)
    )
    resources = add_resources(program, apart, units, add_links(program, case, direction))
    model = assemble(
        program, case, resources if resize is None else resize(resources), held, elastic, dropped
    )
    if not shared and resize is None:
        hints = search_hints(program, case, model.resources, model.system, of_units)
        hints = replace(hints, cuts=model.system.cuts) if case.periodic else hints
        program.hints = hints if elastic is None else replace(hints, surrogate=None)
    return replace(model, pinned=pinned)


def assemble(
    program: Program,
    case: Case,
    resources: Resources,
    held: Schedule | None = None,
    elastic: str | None = None,
    dropped: Collection[str] = (),
    relaxed: bool = False,
) -> Model:
    """Add the user's own terms, whose integers may be `relaxed`, and the system's constraints."""
    resources, extra = add_extra(program, case, resources, held, relaxed)
    return Model(case, program, resources, System(program, case, resources, elastic, dropped), extra=extra)


def _refuse_unbounded(case: Case, p_mw: Floats) -> None:
    runaway = np.flatnonzero((np.abs(p_mw) > 0.9 * unlimited_mw(case)).any(axis=0)).tolist()
    if runaway:
        raise InputError(
            f"The cost has no minimum: {' and '.join(map(case.units.label, runaway))} could trade without "
            "limit. Set their min_p_mw and max_p_mw, or max_loading_percent on the branches between them."
        )
