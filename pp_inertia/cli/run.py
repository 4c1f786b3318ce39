"""pp-inertia run"""

from argparse import Namespace
from typing import Any

import pandas as pd

import pp_inertia as ppi
from pp_inertia.cli.exit_codes import Exit
from pp_inertia.cli.nets import load_one
from pp_inertia.cli.results import NET, results_folder, write_results
from pp_inertia.cli.settings import checked_options, checked_window
from pp_inertia.cli.terminal import say
from pp_inertia.converters.files.elements import Elements
from pp_inertia.results.layout import COLUMNS as TABLES


def command(arguments: Namespace) -> Exit:
    options, window = checked_options(arguments), checked_window(arguments)
    folder = results_folder(arguments, TABLES, NET)
    net = load_one(arguments)
    if window:
        result = ppi.run_rolling(net, *window, folder=arguments.resume, **options)
    else:
        result = ppi.run_iauc(net, **options)
    say(str(result))
    if folder:
        tables = {name: _with_names(net, name) for name in TABLES}
        write_results(folder, result, tables, arguments, net)
    return Exit.DONE


def _with_names(net: Any, title: str) -> pd.DataFrame:
    """A result table with the name of each element or bus beside its index."""
    table = net[title].copy(deep=False)
    if key := next((column for column in ("element", "bus") if column in table), None):
        own = "bus" if key == "bus" else title.removeprefix("res_iauc_")
        kinds = table["et"] if "et" in table else [own] * len(table)
        names = Elements(net, [et for et in set(kinds) if et in net]).names
        found = [names.get(element, "") for element in zip(kinds, table[key], strict=True)]
        table.insert(table.columns.get_loc(key) + 1, "name", pd.Series(found, table.index, object))
    return table
