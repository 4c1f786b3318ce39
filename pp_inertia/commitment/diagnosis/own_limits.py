"""Units and storage that have no schedule even on their own."""

import dataclasses
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator

import numpy as np

from pp_inertia.core.arrays import Bools
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Elements
from pp_inertia.core.shortfalls import MOST_LINES, NOISE, Shortfall, quantity
from pp_inertia.model.build import new_program
from pp_inertia.model.resources.links import add_links
from pp_inertia.model.resources.storage import add_storage
from pp_inertia.model.resources.transitions import add_units
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.search import solve_on_highs
from pp_inertia.solve.outcome import Infeasible

_OWN_LIMITS = {
    "min_up_h": "h",
    "min_down_h": "h",
    "startup_ramp_mw": "MW",
    "shutdown_ramp_mw": "MW",
    "ramp_up_mw_per_h": "MW/h",
    "ramp_down_mw_per_h": "MW/h",
}


def unfilled_storage(case: Case) -> Iterator[Shortfall]:
    """Storage that cannot reach its final energy, or whose standing loss takes it below its least."""
    storage, short = case.storage, np.zeros(case.storage.charge_max.shape)
    least, full = case.by_step(storage.e_min).copy(), case.by_step(storage.e_max)
    least[-1] = np.fmax(least[-1], storage.e_final)
    most = np.where(
        storage.cyclic | np.isnan(storage.e_initial), np.maximum(full[0], full[-1]), storage.e_initial
    )
    gains = case.step_h * (storage.charge_efficiency * storage.charge_max + storage.inflow_mw)
    for step, gain in enumerate(gains):
        most = np.minimum((1 - storage.standing_loss) ** case.step_h * most + gain, full[step])
        short[step] = least[step] - most
    for step, k in np.argwhere(short > NOISE * case.base_mw):
        yield Shortfall(
            "storage",
            step,
            _island(case, storage, k, step),
            short[step, k],
            "MWh",
            "storage",
            storage.element[k],
        )


def _island(case: Case, who: Elements, position: int, step: int) -> int:
    return int(np.broadcast_to(case.island_of(who), (case.n_steps, len(who)))[step, position])


def stuck_units(case: Case) -> Iterator[Shortfall]:
    """Each with the first step that it cannot reach. The first few also get the change that would help."""
    alone = [] if stands_alone(case) else [case.only("units", np.array([k])) for k in range(len(case.units))]
    for count, own in enumerate(own for own in alone if not stands_alone(own)):
        step, unit = _first_impossible_step(own), own.units
        amount, measure, remark = (
            _cure(own.cut(slice(step + 1))) if count < MOST_LINES else (math.nan, "", "")
        )
        island = _island(own, unit, 0, step)
        yield Shortfall(
            "own limits", step, island, amount, measure, unit.et[0], unit.element[0], remark=remark
        )


def stuck_on_ramps(case: Case) -> Iterator[Shortfall]:
    """Storage and links whose ramps, modes or levels cannot follow their other limits."""
    for part, et, at in (("storage", "storage", case.storage), ("links", "dcline", case.terminals)):
        who = getattr(case, part)
        ramped = np.isfinite(who.ramp_up_mw_per_h) | np.isfinite(who.ramp_down_mw_per_h)
        for k in np.flatnonzero(
            ramped | (part == "storage" and (who.synchronous | who.cyclic | (who.e_max.ndim > 1)))
        ):
            own = case.only("units", np.arange(0)).only(part, np.array([k]))
            if not stands_alone(own, add=add_storage if part == "storage" else add_links):
                cause = "its ramps are too slow for" if ramped[k] else "no power fits"
                remark = f": {cause} its limits on power and energy"
                island = _island(case, at, int(k), 0)
                yield Shortfall("own limits", 0, island, math.nan, "", et, who.element[k], remark=remark)


def stuck_at_minimum(case: Case, pinned: Bools) -> Iterator[Shortfall]:
    """The units that cannot be at Pmin in the steps where the must-run rule wants them there."""
    units = case.units
    for k in np.flatnonzero(pinned.any(axis=0)).tolist():
        if not stands_alone(case.only("units", np.array([k])), pinned[:, [k]]):
            for step in np.flatnonzero(pinned[:, k]).tolist():
                yield Shortfall(
                    "rmr", step, _island(case, units, k, step), math.nan, "", units.et[k], units.element[k]
                )


def _first_impossible_step(case: Case) -> int:
    return bisect_left(
        range(case.n_steps), True, key=lambda step: not stands_alone(case.cut(slice(step + 1)))
    )


def _cure(case: Case) -> tuple[float, str, str]:
    """The change in one column that lets the case's only unit through, found by bisection."""

    def works(column: str, value: float) -> bool:
        units = dataclasses.replace(case.units, **{column: np.array([value])})  # type: ignore[arg-type]
        return stands_alone(dataclasses.replace(case, units=units))

    powers = np.r_[case.units.p_min.ravel(), case.units.p_max.ravel(), case.units.initial_p_mw]
    span = 2 * np.abs(powers[np.isfinite(powers)]).max(initial=case.base_mw) * max(1, 1 / case.step_h)
    for column, unit in _OWN_LIMITS.items():
        given, good = float(getattr(case.units, column)[0]), 0.0 if unit == "h" else span
        if math.isfinite(given) and works(column, good):
            bad = given
            while abs(good - bad) > 2e-6 * abs(good - given) + 1e-11 * abs(span):
                middle = (good + bad) / 2
                good, bad = (middle, bad) if works(column, middle) else (good, middle)
            needed = (
                f"at most {quantity(round(good, 4), unit)}"
                if unit == "h"
                else f"at least {quantity(good, unit)}"
            )
            return (
                abs(good - given),
                unit,
                f": {column} is {quantity(given, unit)} and would have to be {needed}",
            )
    return math.nan, "", ""


def stands_alone(case: Case, pinned: Bools | None = None, add: Callable[..., object] | None = None) -> bool:
    """Whether the units have a schedule, and the resource that `add` adds."""
    program = new_program(case)
    if add is not None:
        add(program, case)
    add_units(program, case, None if pinned is None else (pinned, case.units.available), pinned)
    program.drop_costs()
    try:
        solve_on_highs(program, 0.1, Clock())
    except Infeasible:
        return False
    return True
