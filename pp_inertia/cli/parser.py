"""The command's arguments and help."""

import argparse
import difflib
from collections.abc import Sequence
from typing import Any, NoReturn

from pp_inertia import __version__
from pp_inertia.cli.option_flags import add_option_flags, number
from pp_inertia.core.errors import InputError

_EPILOG = """\
examples:
  pp-inertia run ieee118 --out results
  pp-inertia template grid.json --out data.xlsx
  pp-inertia check grid.json --workbook data.xlsx
  pp-inertia run grid.json --profile load.p_mw=demand.csv --secure rocof,nadir
  pp-inertia study ieee118 --res-share 0.2,0.4 --vary inertia=none,optimal --out sweep
  pp-inertia operate results --actual sgen.p_mw=wind.csv --out real
  pp-inertia compare plain secured --out change
  pp-inertia size grid.json --periods 8 --secure rocof,nadir --year --out plan

exit codes:
  0 done, 2 bad input, 3 infeasible, 4 the solver failed, 130 interrupted

'pp-inertia COMMAND --help' lists a command's flags."""
_NET = (
    "ieee118, kpg193, rts_gmlc, one of pandapower's cases such as case39, or a file: "
    "pandapower JSON or Excel, MATPOWER, PSS/E, PowerModels, pglib-uc, "
    "UnitCommitment.jl, or PyPSA (netCDF or a CSV folder)"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee '{self.prog} --help'.")

    def refuse(self, extras: list[str]) -> NoReturn:
        if not (unknown := next((word.partition("=")[0] for word in extras if word.startswith("-")), None)):
            self.error(f"{extras[0]!r} is one argument too many; join the items of a list with commas")
        flags = [name for action in self._actions for name in action.option_strings]
        near = [name for name in flags if name.startswith(unknown)] or difflib.get_close_matches(
            unknown, flags
        )
        self.error(f"there is no flag {unknown}" + (f" (did you mean {near[0]}?)" if near else ""))


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="pp-inertia",
        description="Schedule and price energy, reserve and inertia, and check that the frequency holds.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"pp-inertia {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, add_flags, purpose in (
        ("run", _run_flags, "Schedule, price and settle one net"),
        ("operate", _operate_flags, "Run a schedule against what really happened, and settle it twice"),
        ("study", _study_flags, "Compare several nets, renewable shares or options"),
        ("compare", _compare_flags, "Show what differs between two solved nets"),
        ("size", _size_flags, "Choose which candidates to build"),
        ("check", _check_flags, "Check a net and its data, without solving"),
        ("template", _template_flags, "Write a workbook of a net's units and profiles to fill in"),
    ):
        nets = {"study": "NET [NET ...]", "compare": "BEFORE AFTER"}.get(name, "NET")
        usage = f"pp-inertia {name} {nets} [flags]"
        add_flags(commands.add_parser(name, help=purpose, description=f"{purpose}.", usage=usage))
    arguments, extras = parser.parse_known_args(argv)
    if extras:
        commands.choices.get(arguments.command, parser).refuse(extras)
    if arguments.command is None:
        parser.error(f"a command is needed: {', '.join(commands.choices)}")
    return arguments


def _run_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("nets", nargs=1, metavar="NET", help=_NET)
    _output_flags(parser, "the solved net as JSON, the tables as CSV and the HTML report")
    parser.add_argument("--check-ac", action="store_true", help="Then run an AC power flow for every step")
    add = parser.add_argument_group("the model, for other solvers").add_argument
    add("--write-model", metavar="FILE", help="Before solving, write the problem as an .lp or .mps file")
    add("--cost-segments", type=int, metavar="N", help="In that file, N straight pieces for a quadratic cost")
    add_input_flags(parser)
    _resume_flag(_window_flags(parser), "window")
    add_option_flags(parser)


def _operate_flags(parser: argparse.ArgumentParser) -> None:
    solved = "A solved net, or the --out folder of a run. Any other net is scheduled first"
    parser.add_argument("nets", nargs=1, metavar="NET", help=f"{solved}: {_NET}")
    group = parser.add_argument_group("real time")
    group.add_argument(
        "--actual",
        action="append",
        default=[],
        metavar="[TABLE.COLUMN=]FILE",
        help="Actual values, written as for --profile, in steps as long or shorter; may be repeated. "
        "gen.in_service=FILE gives outages. For rts_gmlc the default is its own real-time series",
    )
    group.add_argument(
        "--lookahead-h", type=number, default=1.0, metavar="X", help="How far each step looks (default: 1)"
    )
    group.add_argument("--check-ac", action="store_true", help="Then run an AC power flow for every step")
    _resume_flag(group, "stretch of steps")
    _output_flags(parser, "the real steps' net as JSON, the tables as CSV and the HTML report")
    add_input_flags(parser)
    _window_flags(parser)
    add_option_flags(parser)


def _study_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("nets", nargs="+", metavar="NET", help=f"{_NET}. Or 'paper': the paper's experiment")
    _output_flags(parser, "the tables as CSV and the HTML report")
    group = parser.add_argument_group("cases")
    group.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="OPTION=A,B",
        help="Try each value of an option; repeat it for every combination. "
        "Without it, --inertia or --pricing: no inertia, must-run, MP, aCHP and AIP",
    )
    group.add_argument("--workers", type=int, metavar="N", help="Processes to use (default: one per core)")
    _resume_flag(group, "case")
    add_input_flags(parser, several=True)
    add_option_flags(parser)


def _compare_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("nets", nargs=2, metavar="NET", help="A solved net, or the --out folder of a run")
    parser.add_argument(
        "--scheme", metavar="NAME", help="The pricing scheme (default: the first that both have)"
    )
    _output_flags(parser, "the tables as CSV and the HTML report")


def _size_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("nets", nargs=1, metavar="NET", help=_NET)
    _output_flags(parser, "the net as built as JSON, the tables as CSV and the HTML report")
    add = parser.add_argument_group("sizing").add_argument
    add(
        "--periods",
        metavar="N",
        help="The number of representative days, or START/END/WEIGHT of each period, joined with commas "
        "(default: the horizon stands for the year)",
    )
    add("--year", action="store_true", help="Then run the whole horizon on the net as built")
    add("--workers", type=int, metavar="N", help="Processes to use (default: one per core)")
    add_input_flags(parser)
    _resume_flag(_window_flags(parser), "window of --year")
    add_option_flags(parser)


def _check_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("nets", nargs=1, metavar="NET", help=_NET)
    add_input_flags(parser)
    _window_flags(parser)
    add_option_flags(parser)


def _template_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("nets", nargs=1, metavar="NET", help=_NET)
    add = parser.add_argument_group("output").add_argument
    add("--out", default="template.xlsx", metavar="FILE", help="The workbook (default: template.xlsx)")
    add("--overwrite", action="store_true", help="Replace it if it exists")
    add("--steps", type=int, default=24, metavar="N", help="Rows for a net without profiles (default: 24)")
    add_input_flags(parser)


def _output_flags(parser: argparse.ArgumentParser, what: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="DIR", help=f"Write {what} there. Without it, only the summary is printed")
    add("--overwrite", action="store_true", help="Replace the files of an earlier run in that folder")
    add("--title", metavar="TEXT", help="The title of the report")
    add("--currency", metavar="TEXT", help="What the report calls the money (default: the net's, else EUR)")
    add("--whole-workbook", action="store_true", help="Put the long tables into results.xlsx too")
    add("--no-compare", action="store_true", help="Skip the second solve that tells what inertia cost")


def _window_flags(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("long horizons")
    group.add_argument("--window", type=int, metavar="N", help="Solve and keep N steps at a time")
    group.add_argument("--lookahead", type=int, metavar="N", help="Let each window see N more (default: 0)")
    return group


def _resume_flag(group: Any, piece: str) -> None:
    group.add_argument(
        "--resume", metavar="DIR", help=f"Keep each finished {piece} there, and skip those it already holds"
    )


def add_input_flags(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """`several` lets ``--res-share`` take a list."""
    add = parser.add_argument_group("case files").add_argument
    add(
        "--f-hz",
        type=number,
        metavar="X",
        help="The frequency, if the format lacks it (default: 60; PyPSA 50)",
    )
    add("--ramps", metavar="COLUMN", help="MATPOWER's column to trust: ramp_agc, ramp_10, ramp_30 or none")
    add("--commitment", metavar="CSV", help="Commitment data by carrier, for a PyPSA network")

    add = parser.add_argument_group("built-in systems").add_argument
    add(
        "--res-share",
        type=lambda text: [number(item) for item in (text.split(",") if several else [text])],
        metavar="X,Y" if several else "X",
        help="ieee118, kpg193: renewables as a share of demand, such as 0.4",
    )
    add("--realistic-errors", action="store_true", default=None, help="ieee118: forecast errors by plant")
    add("--fast-response", action="store_true", default=None, help="ieee118: the batteries sell response")
    add("--data", metavar="PATH", help="kpg193, rts_gmlc: a clone of the data, in place of a download")
    add("--data-version", metavar="V", help="kpg193: 1.5 or 2.0")
    add("--day", type=int, metavar="N", help="kpg193: the first day, from 1 to 365")
    add("--date", metavar="YYYY-MM-DD", help="rts_gmlc: the first day")
    add("--days", type=int, metavar="N", help="kpg193, rts_gmlc: how many days")
    for name, meaning in (
        ("--storage", "its hydro reservoirs and heat store"),
        ("--emissions", "its units' emission rates"),
        ("--reserve-zones", "spinning reserve by area, due in ten minutes"),
    ):
        add(name, action="store_true", default=None, help=f"rts_gmlc: with {meaning}")

    add = parser.add_argument_group("data to add", "Read in this order; each may be repeated.").add_argument
    for name, form, meaning in (
        ("--dyr", "FILE", "PSS/E dynamic data: the machines' inertia and governors"),
        ("--workbook", "FILE", "A filled-in template"),
        (
            "--units",
            "[TABLE=]FILE",
            "Data of units, buses or branches: a row for each. FILE#SHEET picks a sheet",
        ),
        (
            "--profile",
            "[TABLE.COLUMN=]FILE",
            "A row per step, as in load.p_mw=demand.csv or a.xlsx#Winter. One column may stand for elements: "
            "load.p_mw@North,South=region.csv or load.p_mw@all=total.csv",
        ),
        ("--limits", "FILE", "Rules such as an interface or a budget: a row per element of each"),
        ("--split", "COLUMN", "A split for each value in this column of the buses, such as zone or area"),
    ):
        add(name, action="append", default=[], metavar=form, help=meaning)
    add(
        "--errors",
        action="append",
        default=[],
        nargs=2,
        metavar=("[load=]FORECAST", "ACTUAL"),
        help="Past forecasts of sgens, or of loads, and what then happened: margins come from their errors",
    )
    add("--encoding", metavar="NAME", help="The code page of CSV files, such as cp1250")
    add("--decimal", choices=(".", ","), metavar="MARK", help="The decimal mark: '.' or ','")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="Whether 01/02/2030 is in February")
    add("--timezone", metavar="ZONE", help="The clock that timestamps keep, such as Europe/Berlin")
