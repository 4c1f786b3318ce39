"""All resources of a programme, and their quantities side by side as those of the providers."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pp_inertia.core.arrays import Bools
from pp_inertia.core.case import RESOURCES, Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import expected_mw, storage_modes
from pp_inertia.model.expr import Expr, beside
from pp_inertia.model.products import services
from pp_inertia.model.program import Program
from pp_inertia.model.resources.links import LinkVars, add_links
from pp_inertia.model.resources.loads import add_loads
from pp_inertia.model.resources.renewables import add_injections, add_renewables
from pp_inertia.model.resources.sales import Dispatch
from pp_inertia.model.resources.storage import StorageVars, add_storage
from pp_inertia.model.resources.units import UnitVars
from pp_inertia.model.security.fleet import add_headroom, room_signs


@dataclass(frozen=True, eq=False)
class Resources:
    units: UnitVars
    renewables: Dispatch
    storage: StorageVars
    injections: Dispatch
    loads: Dispatch
    links: LinkVars
    headroom: list[Expr] = field(default_factory=list)  # of the governors, by sign and level

    @property
    def parts(self) -> list[Dispatch]:
        """In the order of the case's providers."""
        return [self.units, self.renewables, self.storage, self.injections, self.loads, self.links]

    @cached_property
    def power(self) -> Expr:
        return beside([part.power for part in self.parts])

    @cached_property
    def on(self) -> Expr:
        return beside([part.on for part in self.parts])

    @cached_property
    def turning(self) -> Expr:
        """Like `on`, but 1 also for a machine that condenses or pumps."""
        return beside([part.sales.turning for part in self.parts])

    @cached_property
    def sold(self) -> dict[str, Expr]:
        return {
            product.name: beside([part.sold(product.name) for part in self.parts]) for product in services()
        }

    def choices(self, case: Case, schedule: Schedule) -> list[tuple[Expr, Bools]]:
        """The binaries, each with its value in a schedule."""
        expected = expected_mw(case, schedule) - np.where(schedule.on, 0.0, np.inf)
        passed = [(own, expected >= at) for at, own in self.units.passed]
        store = self.storage
        modes = zip((store.on, store.pumping, store.condensing), storage_modes(case, schedule), strict=True)
        armed = [
            (binaries, schedule.sold[name][:, case.span(resource)] > 0.5 * part.sales.offers[name].most)
            for resource, part in zip(RESOURCES, self.parts, strict=True)
            for name, binaries in part.sales.armed.items()
        ]
        states = [(self.units.on, schedule.on), (self.units.condensing, schedule.condensing), *modes]
        return [*states, (self.links.forward, schedule.link_forward), *passed, *armed]


def add_resources(
    program: Program,
    case: Case,
    units: UnitVars,
    links: LinkVars | None = None,
    storage: StorageVars | None = None,
) -> Resources:
    """The other resources, beside these units. No row so far ties two elements together."""
    renewables = add_renewables(program, case)
    storage = storage or add_storage(program, case)
    fixed, loads = add_injections(program, case), add_loads(program, case)
    every = Resources(units, renewables, storage, fixed, loads, links or add_links(program, case))
    if signs := room_signs(case):
        sold = every.sold["inertia"], every.sold["response"]
        every.headroom.extend(add_headroom(program, case, signs, every.on, every.power, *sold))
    return every
