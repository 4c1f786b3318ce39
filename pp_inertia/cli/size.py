"""pp-inertia size"""

from argparse import Namespace
from typing import Any

import pp_inertia as ppi
from pp_inertia.cli.exit_codes import Exit
from pp_inertia.cli.nets import load_one
from pp_inertia.cli.results import NET, results_folder, with_names, write_results
from pp_inertia.cli.settings import checked_options, checked_window
from pp_inertia.cli.terminal import say
from pp_inertia.core.errors import IaucError, InputError
from pp_inertia.studies.sizing.tables import COLUMNS as TABLES
from pp_inertia.studies.sizing.tables import stored_sizing


def command(arguments: Namespace) -> Exit:
    options, window = checked_options(arguments), checked_window(arguments)
    if (window or arguments.resume) and not arguments.year:
        raise InputError("--window, --lookahead and --resume are for the run of the whole year: add --year")
    periods, folder = _periods(arguments.periods), results_folder(arguments, TABLES, NET)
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
        write_results(folder, sizing, tables, arguments, net)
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
