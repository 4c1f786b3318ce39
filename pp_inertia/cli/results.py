"""What `run` and `study` write."""

from argparse import Namespace
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from pandapower import to_json

from pp_inertia.cli.folder import OutputFolder
from pp_inertia.cli.nets import input_paths
from pp_inertia.cli.option_flags import flag
from pp_inertia.cli.terminal import say
from pp_inertia.cli.wording import with_flags
from pp_inertia.converters.files.atomic import write_bytes, write_text
from pp_inertia.converters.files.csv_out import write_csv
from pp_inertia.converters.files.elements import Elements
from pp_inertia.core.errors import InputError
from pp_inertia.reporting.page import write_report

NET = "net.json"
_REPORT, _SUMMARY = "report.html", "summary.txt"


def results_folder(arguments: Namespace, tables: Iterable[str], *others: str) -> OutputFolder | None:
    """Empty tables are written too, so that no file of an earlier run is left among the new ones."""
    if arguments.out is None:
        if idle := [name for name in ("overwrite", "title", "currency") if getattr(arguments, name)]:
            raise InputError(f"{flag(idle[0])} needs --out, without which nothing is written")
        return None
    names = [_REPORT, _SUMMARY, *others, *(f"{table}.csv" for table in tables)]
    return OutputFolder(arguments.out, names, input_paths(arguments), overwrite=arguments.overwrite)


def write_results(
    folder: OutputFolder,
    subject: Any,
    tables: Mapping[str, pd.DataFrame],
    arguments: Namespace,
    net: Any = None,
) -> None:
    """Write the summary, tables and report of a result or a study, and the solved `net` if there is one."""
    with folder.staged() as stage:
        write_bytes(stage / _SUMMARY, with_flags(f"{subject}\n").encode(errors="replace"))
        if net is not None:
            write_text(stage / NET, to_json(net))
        for name, table in tables.items():
            write_csv(table, stage / f"{name}.csv")
        words = arguments.title, not arguments.no_compare, arguments.currency
        _, answers = write_report(subject, stage / _REPORT, *words)
    for answer in answers:
        say(" ".join([f"\n{answer.question} {answer.headline}", *answer.sentences[:1]]))
    say(f"\nThe report is {folder.path / _REPORT}, and the tables are beside it.")


def with_names(net: Any, title: str, table: pd.DataFrame) -> pd.DataFrame:
    """A result table with the name of each element or bus beside its index."""
    table = table.copy(deep=False)
    if key := next((column for column in ("element", "bus") if column in table), None):
        own = "bus" if key == "bus" else title.removeprefix("res_iauc_")
        kinds = table["et"] if "et" in table else [own] * len(table)
        names = Elements(net, [et for et in set(kinds) if et in net]).names
        found = [names.get(element, "") for element in zip(kinds, table[key], strict=True)]
        table.insert(table.columns.get_loc(key) + 1, "name", pd.Series(found, table.index, object))
    return table
