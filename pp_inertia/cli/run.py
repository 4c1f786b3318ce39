"""pp-inertia run"""

import sys
from argparse import Namespace
from typing import Any

import pp_inertia as ppi
from pp_inertia.cli.exit_codes import Exit
from pp_inertia.cli.model_file import check_model_flags, write_model
from pp_inertia.cli.nets import load_one
from pp_inertia.cli.results import NET, results_folder, with_names, write_results
from pp_inertia.cli.settings import checked_options, checked_window
from pp_inertia.cli.terminal import complain, say
from pp_inertia.results.layout import COLUMNS as TABLES


def command(arguments: Namespace) -> Exit:
    options, window = checked_options(arguments), checked_window(arguments)
    folder = results_folder(arguments, TABLES, NET)
    check_model_flags(arguments)
    net = load_one(arguments)
    if arguments.write_model is not None:
        write_model(net, arguments, options)
    if window:
        result = ppi.run_rolling(net, *window, folder=arguments.resume, **options)
    else:
        result = _run(net, options)
    say(str(result))
    if folder:
        tables = {name: with_names(net, name, net[name]) for name in TABLES}
        write_results(folder, result, tables, arguments, net)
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
