"""The flags that say which net to take and which data to add to it."""

import argparse

from pp_inertia.cli.option_flags import number


def add_input_flags(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """`several` lets ``--res-share`` take a list."""
    add = parser.add_argument_group("case files").add_argument
    add("--f-hz", type=number, metavar="X", help="The frequency, for formats that lack it (default: 60)")
    add("--ramps", metavar="COLUMN", help="MATPOWER's column to trust: ramp_agc, ramp_10, ramp_30 or none")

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
        ("--units", "[TABLE=]FILE", "Unit data: a row per element. FILE#SHEET picks a sheet"),
        (
            "--profile",
            "[TABLE.COLUMN=]FILE",
            "A row per step, as in load.p_mw=demand.csv or a.xlsx#Winter. One column may stand for elements: "
            "load.p_mw@North,South=region.csv or load.p_mw@all=total.csv",
        ),
        ("--limits", "FILE", "Rules such as an interface or a budget: a row per element of each"),
    ):
        add(name, action="append", default=[], metavar=form, help=meaning)
    add("--encoding", metavar="NAME", help="The code page of CSV files, such as cp1250")
    add("--decimal", choices=(".", ","), metavar="MARK", help="The decimal mark: '.' or ','")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="Whether 01/02/2030 is in February")
    add("--timezone", metavar="ZONE", help="The clock that timestamps keep, such as Europe/Berlin")
