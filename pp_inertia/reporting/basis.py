"""What a result rests on: assumptions, options and the solver's gap."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from pp_inertia.analysis.audit import validate
from pp_inertia.analysis.solved import Run
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.record import call_profiles, had_extra_constraints
from pp_inertia.core.option_checks import RULES
from pp_inertia.core.options import Options
from pp_inertia.reporting.parts import PageTable, amount, count, number

MODEL = (
    "Power flows are those of a DC model: voltages and reactive power are left out, and so are the"
    " branches' losses unless losses=True.",
    "Forecast errors follow their history where one was given, and are otherwise normal. Each limit on"
    " reserve and inertia may be broken with the probability epsilon, and costs are expected values.",
    "Each island has one frequency. It is simulated for one loss at a time, with the response that was"
    " bought, with governors up to their headroom, and with no load shedding.",
    "Secure means that every check that counts holds in every step. The option contingencies says which"
    ' losses are credible. The outage of a branch counts only with secure="n-1".',
)
_ALWAYS_SHOWN = (
    *("inertia", "epsilon", "rocof_max_hz_per_s", "nadir_max_hz", "load_damping"),
    *("secure", "contingencies", "pricing", "mip_gap"),
)
_SOLVERS = {"highs": "HiGHS", "gurobi": "Gurobi"}


def extent(run: Run) -> str:
    case = run.case
    sizes = {
        "bus": len(case.grid.bus),
        "island": case.grid.n_islands * (case.grid.n_islands > 1),
        "unit": len(case.units),
        "renewable plant": len(case.renewables),
        "storage unit": len(case.storage),
    }
    peak = f"peak demand {amount(case.demand_mw.sum(axis=1).max())} MW"
    parts = [f"{count(case.n_steps, 'step')} of {case.step_h:.3g} h", f"{case.f_hz:g} Hz", peak]
    return " · ".join(parts + [count(size, noun) for noun, size in sizes.items() if size])


def assumed(run: Run) -> list[str]:
    """What the run warned of, found by reading its inputs again."""
    notes: list[str] = []
    options = dataclasses.asdict(run.case.options)
    read_case(run.net, call_profiles(run.net), options, warn=notes, check_size=False)
    return [note.replace("`", "") for note in dict.fromkeys(notes)]


def options_tables(runs: Mapping[str, Run]) -> list[PageTable]:
    """The options that all runs share, the weighty and the changed ones first; then those that differ."""
    values = {label: _options(run) for label, run in runs.items()}
    first, defaults = next(iter(values.values())), dataclasses.asdict(Options())
    varied = [name for name in RULES if any(given[name] != first[name] for given in values.values())]
    shared = [name for name in RULES if name not in varied]
    main = [name for name in shared if name in _ALWAYS_SHOWN or first[name] != defaults[name]]
    main += ["h_min_s"] * ("h_min_s" in shared and "h_min_s" not in main and first["min_inertia_mws"] is None)

    def listed(title: str, names: list[str], folded: bool) -> PageTable:
        rows = [[name, shown(first[name]), RULES[name].meaning.replace("`", "")] for name in names]
        return PageTable(title, ("Option", "Value", "Meaning"), rows, folded=folded)

    rest = [name for name in shared if name not in main]
    tables = [listed("Options", main, False), listed("Options left at their defaults", rest, True)]
    if varied:
        rows = [
            [label, "; ".join(f"{name}: {shown(given[name])}" for name in varied)]
            for label, given in values.items()
        ]
        tables.insert(0, PageTable("Options that differ between the cases", ("Case", "Options"), rows))
    return tables


def _options(run: Run) -> dict[str, Any]:
    extra = "given" if had_extra_constraints(run.net) else None
    return dataclasses.asdict(run.case.options) | {"extra_constraints": extra}


def shown(value: Any) -> str:
    if value is None or value == ():
        return "none" if value == () else "not set"
    if isinstance(value, tuple):
        words = isinstance(value[0], str)
        return ", ".join(value) if words else f"by step, {shown(min(value))} to {shown(max(value))}"
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def solver_table(runs: Mapping[str, Run]) -> PageTable:
    rows = [[label, *_proof(run)] for label, run in runs.items()]
    note = (
        "No schedule can cost less than the bound; the gap is the distance to it. The audit recomputes every"
        " constraint and the cost from the inputs, with code of its own."
    )
    options = [run.case.options for run in runs.values()]
    if any(one.inertia == "rmr" for one in options):
        note += " The must-run rule is measured against the bound without the inertia requirement."
    if any("nadir" in one.secure for one in options):
        note += " With a secured nadir, the bound holds for a linear form of that limit"
        note += ", which errs on the safe side."
    header = ("Schedule", "Solver", "Stopped", "Cost", "Bound", "Gap", "Audit")
    return PageTable("Solver and gap", header, rows, (3, 4, 5), note)


def _proof(run: Run) -> list[str]:
    outcome = run.outcome
    proven = not math.isnan(outcome["gap"])
    stopped = {"time_limit": "at the time limit", "interrupted": "by Ctrl-C"}.get(
        outcome["status"], "normally"
    )
    gap = f"{number(100 * outcome['gap'], 3)}%" if proven else "not proven"
    solver = _SOLVERS.get(outcome["solver"], outcome["solver"])
    violations = len(validate(run.net))
    audit = count(violations, "violation") if violations else "passed"
    return [solver, stopped, amount(outcome["cost_eur"]), amount(outcome["bound_eur"]), gap, audit]


def cautions(runs: Mapping[str, Run], solves: PageTable, assumptions: list[str]) -> list[str]:
    """What a reader must know before trusting the verdict. `solves` is the `solver_table` of `runs`."""
    late = [label for label, run in runs.items() if run.outcome["status"] in ("time_limit", "interrupted")]
    faulty = [row[0] for row in solves.rows if row[-1] != "passed"]
    texts = {
        "The solver ran out of time, so a cheaper schedule may exist": late,
        "The audit found violations, which validate(net) lists; do not rely on the figures": faulty,
    }
    found = [f"{text} ({'; '.join(labels)})." for text, labels in texts.items() if labels]
    return found + ["Some input data were assumed or left out: see the end of this report."] * bool(
        assumptions
    )
