"""pp-inertia study"""

import itertools
from argparse import ArgumentTypeError, Namespace
from typing import Any

from pp_inertia.cli.data_files import DATA_FLAGS
from pp_inertia.cli.exit_codes import Exit
from pp_inertia.cli.nets import FILE_FLAGS, SYSTEM_FLAGS, given, load_all
from pp_inertia.cli.option_flags import FLAGGED, flag, option_value
from pp_inertia.cli.results import results_folder, write_results
from pp_inertia.cli.settings import checked_options
from pp_inertia.cli.terminal import complain, say
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import suggestion
from pp_inertia.studies.paper import VARIANTS, run_paper
from pp_inertia.studies.study import Study, run_study

_TABLES = ("cases", "market", "steps", "prices", "settlement", "shortfalls")
_UNSOLVED = {"invalid": Exit.BAD_INPUT, "failed": Exit.SOLVER, "infeasible": Exit.INFEASIBLE}  # gravest first
_SET_BY_VARIANTS = ("inertia", "pricing")


def command(arguments: Namespace) -> Exit:
    options = checked_options(arguments)
    variants = _variants(arguments.vary, options)
    folder = results_folder(arguments, [f"study_{name}" for name in _TABLES])
    options |= {"folder": arguments.resume, "workers": arguments.workers}
    if "paper" in arguments.nets:
        study = _paper(arguments, options)
    else:
        study = run_study(load_all(arguments), variants, **options)
    say(str(study))
    status = study.cases["status"]
    unsolved = status.isin(_UNSOLVED)
    if folder and not unsolved.all():
        tables = {f"study_{name}": getattr(study, name) for name in _TABLES}
        write_results(folder, study, tables, arguments)
    if unsolved.any():
        complain("error", f"{unsolved.sum()} of {len(status)} cases could not be solved")
    return next((code for word, code in _UNSOLVED.items() if (status == word).any()), Exit.DONE)


def _paper(arguments: Namespace, options: dict[str, Any]) -> Study:
    fixed = {*SYSTEM_FLAGS, *_SET_BY_VARIANTS, *DATA_FLAGS, *FILE_FLAGS, "vary"} - {"data", "day"}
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
