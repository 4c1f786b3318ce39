"""pp-inertia check"""

from argparse import Namespace

import numpy as np

from pp_inertia.cli.exit_codes import Exit
from pp_inertia.cli.nets import load_one
from pp_inertia.cli.settings import checked_options, checked_window
from pp_inertia.cli.terminal import say
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.size import check_scheduled
from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.problems import listing
from pp_inertia.pricing.registry import check_schemes


def command(arguments: Namespace) -> Exit:
    options, window = checked_options(arguments), checked_window(arguments)
    case = read_case(load_one(arguments), None, options, check_size=window is None)
    check_schemes(case.options.pricing)
    fleet = {"units": case.units, "renewables": case.renewables, "storage": case.storage, "links": case.links}
    fleet |= {"loads that bid, respond or trip": case.loads} if len(case.loads) else {}
    counts = {name: len(elements) for name, elements in fleet.items()}  # type: ignore[arg-type]
    if window:
        check_scheduled(sum(counts.values()), min(sum(window), case.n_steps))
    say(_describe(case, counts))
    return Exit.DONE


def _describe(case: Case, fleet: dict[str, int]) -> str:
    """Enough to see that the files were read as they were meant."""
    units, grid = case.units, case.grid
    capacity = np.where(units.available, units.p_max, 0)
    since = "" if case.times is None else f", the first at {case.times.flat[0]}"
    lines = {
        "Steps": f"{case.n_steps:,} of {case.step_h:g} h{since}",
        "Grid": f"{case.f_hz:g} Hz; buses {len(grid.bus):,}, branches {len(grid.et):,}, "
        f"islands {grid.n_islands}",
        "Fleet": ", ".join(f"{name} {count:,}" for name, count in fleet.items()),
        "Demand": f"{_span(case.demand_mw)} MW",
        "Supply": ("unlimited" if np.isinf(capacity).any() else f"{_span(capacity)} MW")
        + f" from units, {_span(case.renewables.available_mw)} MW from renewables",
        "Inertia": f"{_span(case.requirements.required_mws)} MW·s required; "
        f"{_span(units.inertia_mws * units.available)} MW·s in the units",
    }
    if (response := np.atleast_2d(case.providers.response_max_mw)).any():
        lines["Supply"] += f", {_span(response)} MW of response"
    if case.limits:
        lines["Limits"] = listing(limit.name for limit in case.limits)
    table = "\n".join(f"{name + ':':<9}{text}" for name, text in lines.items())
    return f"{table}\nThe inputs are valid. Only a run shows whether a schedule exists."


def _span(by_step: Floats) -> str:
    totals = by_step.sum(axis=1)
    digits = 0 if np.abs(totals).max() >= 100 or not totals.any() else 3
    return " to ".join(dict.fromkeys(f"{end:,.{digits}f}" for end in (totals.min(), totals.max())))
