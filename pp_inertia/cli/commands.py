"""A function for each command, of the same name."""

import itertools
import os
import sys
import warnings
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pp_inertia as ppi
from pp_inertia.analysis import comparison
from pp_inertia.analysis.ac import ac_sentence, check_ac
from pp_inertia.cli.inputs import (
    DATA_FLAGS,
    FILE_FLAGS,
    SYSTEM_FLAGS,
    checked_options,
    checked_window,
    given,
    input_paths,
    load_all,
    load_one,
    read_actuals,
)
from pp_inertia.cli.option_flags import FLAGGED, flag, option_value
from pp_inertia.cli.output import AC, NET, OutputFolder, results_folder, write_folder
from pp_inertia.cli.terminal import Exit, complain, say
from pp_inertia.converters.files.atomic import replacing
from pp_inertia.converters.files.results import real_time_tables, with_names
from pp_inertia.converters.files.template import write_template
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.screening import check_scheduled
from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import IaucError, IaucWarning, InputError
from pp_inertia.core.problems import listing, suggestion
from pp_inertia.pricing.registry import check_schemes
from pp_inertia.results.layout import COLUMNS as RESULT_TABLES
from pp_inertia.studies.paper import VARIANTS, run_paper
from pp_inertia.studies.real_time.books import COLUMNS as BOOKS
from pp_inertia.studies.sizing.tables import COLUMNS as SIZING_TABLES
from pp_inertia.studies.sizing.tables import stored_sizing
from pp_inertia.studies.study import Study, run_study


def run(arguments: Namespace) -> Exit:
    options, window = checked_options(arguments), checked_window(arguments)
    folder = results_folder(arguments, [*RESULT_TABLES, AC], NET)
    check_model_flags(arguments)
    net = load_one(arguments)
    if arguments.write_model is not None:
        write_model(net, arguments, options)
    if window:
        result = ppi.run_rolling(net, *window, folder=arguments.resume, **options)
    else:
        result = _run(net, options)
    return _finish(folder, result, options, arguments)


def operate(arguments: Namespace) -> Exit:
    if os.path.isfile(saved := os.path.join(os.path.expanduser(arguments.nets[0]), NET)):
        arguments.nets = [saved]
    options = checked_options(arguments)
    window = checked_window(Namespace(**vars(arguments) | {"resume": None}))
    folder = results_folder(arguments, [*RESULT_TABLES, *(f"real_time_{name}" for name in BOOKS), AC], NET)
    net = load_one(arguments)
    actuals = read_actuals(net, arguments)
    if "res_iauc_run" not in net:
        result = (
            ppi.run_rolling(net, *window, folder=arguments.resume, **options)
            if window
            else _run(net, options)
        )
        say(f"{result}\n")
        options = {"progress": options.get("progress")}
    elif window:
        raise InputError(f"--window is for scheduling, and {arguments.nets[0]} holds a schedule already")
    day = ppi.run_real_time(net, actuals, arguments.lookahead_h, folder=arguments.resume, **options)
    return _finish(folder, day, options, arguments)


def _finish(folder: OutputFolder | None, result: Any, options: dict[str, Any], arguments: Namespace) -> Exit:
    say(str(result))
    ac = pd.DataFrame(columns=["step"])
    try:
        if arguments.check_ac:
            ac = check_ac(result.net, progress=options.get("progress"))
            say(f"\n{ac_sentence(ac)}")
    except IaucError:
        _write_run(folder, result, ac, arguments)  # the schedule is still worth keeping
        raise
    _write_run(folder, result, ac, arguments)
    return Exit.DONE


def _write_run(folder: OutputFolder | None, result: Any, ac: pd.DataFrame, arguments: Namespace) -> None:
    if folder:
        tables = real_time_tables(result) | {name: result.net[name] for name in RESULT_TABLES}
        tables = {name: with_names(result.net, name, table) for name, table in tables.items()}
        write_folder(folder, result, tables | {AC: ac}, arguments, result.net)


def compare(arguments: Namespace) -> Exit:
    arguments.nets = [
        os.path.join(path, NET) if os.path.isdir(path) else path
        for path in map(os.path.expanduser, arguments.nets)
    ]
    change = comparison.compare(*map(load_net, arguments.nets), scheme=arguments.scheme)
    tables = {f"compare_{name}": table for name, table in change.tables.items()}
    folder = results_folder(arguments, tables)
    say(str(change))
    if folder:
        write_folder(folder, change, tables, arguments)
    return Exit.DONE


def _run(net: Any, options: dict[str, Any]) -> "ppi.Result":
    """After Ctrl-C, someone at a terminal may keep the best schedule so far."""
    try:
        return ppi.run_iauc(net, **options)
    except ppi.Interrupted as stop:
        if not (sys.stdin and sys.stdin.isatty()):
            raise
        offer = f"the best schedule so far costs {stop.cost_eur:,.0f}, with a gap of {stop.gap:.3%}"
        complain("interrupted", f"{offer}. Keep it? [y/n]")
        if not sys.stdin.readline().strip().lower().startswith("y"):
            raise
        result: ppi.Result = stop.accept()
        return result


_FORMATS = {".lp": "lp", ".mps": "mps"}


def check_model_flags(arguments: Namespace) -> None:
    if arguments.write_model is None:
        if arguments.cost_segments is not None:
            raise InputError("--cost-segments is for the file of --write-model")
    elif Path(arguments.write_model).suffix.lower() not in _FORMATS:
        raise InputError(f"--write-model {arguments.write_model}: expected a name that ends in .lp or .mps")
    elif arguments.window is not None:
        raise InputError("--write-model writes one problem, and --window solves many. Use --start and --end.")


def write_model(net: Any, arguments: Namespace, options: dict[str, Any]) -> None:
    with warnings.catch_warnings(action="ignore", category=IaucWarning):  # the run says the same
        model = ppi.to_pyomo(net, cost_segments=arguments.cost_segments, **options)
    with replacing(arguments.write_model) as temporary:
        model.write(temporary, format=_FORMATS[temporary.suffix.lower()])
    say(f"Wrote the model to {arguments.write_model}")


def check(arguments: Namespace) -> Exit:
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
    if case.splits:
        lines["Splits"] = listing(split.name for split in case.splits)
    table = "\n".join(f"{name + ':':<9}{text}" for name, text in lines.items())
    return f"{table}\nThe inputs are valid. Only a run shows whether a schedule exists."


def _span(by_step: Floats) -> str:
    totals = by_step.sum(axis=1)
    digits = 0 if np.abs(totals).max() >= 100 or not totals.any() else 3
    return " to ".join(dict.fromkeys(f"{end:,.{digits}f}" for end in (totals.min(), totals.max())))


def template(arguments: Namespace) -> Exit:
    parent, name = os.path.split(arguments.out)
    if not name.lower().endswith(".xlsx"):
        raise InputError(f"--out is {arguments.out!r}; expected the name of a workbook, ending in .xlsx")
    folder = OutputFolder(parent or ".", [name], input_paths(arguments), overwrite=arguments.overwrite)
    net = load_one(arguments)
    with folder.staged() as stage:
        write_template(net, stage / name, arguments.steps)
    say(f"Fill in {arguments.out}, then pass it to check, run or study with --workbook.")
    return Exit.DONE


def size(arguments: Namespace) -> Exit:
    options, window = checked_options(arguments), checked_window(arguments)
    if (window or arguments.resume) and not arguments.year:
        raise InputError("--window, --lookahead and --resume are for the run of the whole year: add --year")
    periods, folder = _periods(arguments.periods), results_folder(arguments, SIZING_TABLES, NET)
    net = load_one(arguments)
    sizing = ppi.run_sizing(net, periods=periods, workers=arguments.workers, **options)
    say(str(sizing))
    failure = None
    if arguments.year:
        try:
            say(f"\n{sizing.run_year(*(window or ()), folder=arguments.resume)}")
        except IaucError as error:  # the sizing is still worth keeping
            failure = error
    if folder:
        tables = {name: with_names(net, name, table) for name, table in stored_sizing(net).items()}
        ppi.apply_sizing(net)
        write_folder(folder, sizing, tables, arguments, net)
    if failure:
        raise failure
    return Exit.DONE


def _periods(text: str | None) -> Any:
    """``8``, or ``0/24/200,24/48/165``. The slash is that of an interval in ISO 8601."""
    if text is None or text.strip().isdecimal():
        return None if text is None else int(text)
    try:
        parts = [[part.strip() for part in period.split("/")] for period in text.split(",")]
        return [(*(int(e) if e.isdecimal() else e for e in (a, b)), float(weight)) for a, b, weight in parts]
    except ValueError:
        raise InputError(
            f"--periods {text}: expected a number of days, or START/END/WEIGHT for each period, "
            "as in 0/24/200,24/48/165"
        ) from None


_STUDY_TABLES = ("cases", "market", "steps", "prices", "settlement", "shortfalls")
_UNSOLVED = {"invalid": Exit.BAD_INPUT, "failed": Exit.SOLVER, "infeasible": Exit.INFEASIBLE}  # gravest first
_SET_BY_VARIANTS = ("inertia", "pricing")


def study(arguments: Namespace) -> Exit:
    options = checked_options(arguments)
    variants = _variants(arguments.vary, options)
    folder = results_folder(arguments, [f"study_{name}" for name in _STUDY_TABLES])
    options |= {"folder": arguments.resume, "workers": arguments.workers}
    if "paper" in arguments.nets:
        found = _paper(arguments, options)
    else:
        found = run_study(load_all(arguments), variants, **options)
    say(str(found))
    status = found.cases["status"]
    unsolved = status.isin(_UNSOLVED)
    if folder and not unsolved.all():
        tables = {f"study_{name}": getattr(found, name) for name in _STUDY_TABLES}
        write_folder(folder, found, tables, arguments)
    if unsolved.any():
        complain("error", f"{unsolved.sum()} of {len(status)} cases could not be solved")
    return next((code for word, code in _UNSOLVED.items() if (status == word).any()), Exit.DONE)


def _paper(arguments: Namespace, options: dict[str, Any]) -> Study:
    fixed = {*SYSTEM_FLAGS, *_SET_BY_VARIANTS, *DATA_FLAGS, *FILE_FLAGS, "split", "errors", "vary"} - {
        "data",
        "day",
    }
    if extra := [*map(flag, given(arguments, sorted(fixed))), *(n for n in arguments.nets if n != "paper")]:
        raise InputError(
            f"The paper's experiment takes no {extra[0]}. For your own, study ieee118 or kpg193."
        )
    if arguments.day is None:
        return run_paper(arguments.data, **options)
    if arguments.data is None:
        raise InputError("--day is for KPG 193, which the paper's experiment includes only with --data")
    return run_paper(arguments.data, kpg_day=arguments.day, **options)


def _variants(varied: list[str], options: dict[str, Any]) -> dict[str, dict[str, Any]] | None:
    if not varied:
        return None if options.keys() & _SET_BY_VARIANTS else VARIANTS
    axes: dict[str, dict[str, Any]] = {}
    for name, values in map(_axis, varied):
        if name in axes or name in options:
            raise InputError(f"{name} is given twice; list all its values in one --vary")
        axes[name] = values
    return {
        ", ".join(label for label, _ in chosen): dict(zip(axes, (value for _, value in chosen), strict=True))
        for chosen in itertools.product(*(values.items() for values in axes.values()))
    }


def _axis(text: str) -> tuple[str, dict[str, Any]]:
    """``epsilon=0.01,0.05`` as the option's name and its values by label."""
    name, _, values = text.partition("=")
    name = name.strip().replace("-", "_")
    if name not in FLAGGED:
        raise InputError(f"--vary {text}: there is no option {name!r}{suggestion(name, FLAGGED)}")
    items = [item.strip() for item in values.split(",")]
    if not all(items):
        raise InputError(f"--vary {text}: expected an option and its values, as in epsilon=0.01,0.05")
    try:
        return name, {f"{name}={item}": option_value(name, item) for item in items}
    except ArgumentTypeError as error:
        raise InputError(f"--vary {text}: {error}") from None
