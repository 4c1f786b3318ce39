"""Gather a report's parts and write the page."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from pp_inertia import __version__
from pp_inertia.analysis.ac import check_ac
from pp_inertia.analysis.comparison import Comparison
from pp_inertia.analysis.solved import Run, currency_of, run_of
from pp_inertia.converters.files.atomic import replacing
from pp_inertia.converters.files.text import FilePath
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn
from pp_inertia.plotting.subjects import solved_cases
from pp_inertia.reporting.comparison_page import comparison_page
from pp_inertia.reporting.grid import AC_COLUMNS
from pp_inertia.reporting.parts import Answer, Page
from pp_inertia.reporting.real_time_page import real_time_page
from pp_inertia.reporting.run_page import run_page
from pp_inertia.reporting.sizing_page import is_only_sized, sizing_page, with_sizing
from pp_inertia.reporting.study_page import study_page
from pp_inertia.studies.real_time.run import RealTime
from pp_inertia.studies.sizing.result import Sizing
from pp_inertia.studies.study import Study


@in_turn
def report(
    subject: Any,
    path: FilePath,
    *,
    title: str | None = None,
    compare: bool = True,
    currency: str | None = None,
    ac: bool | pd.DataFrame = False,
) -> Path:
    """Write one HTML file that needs no network: the answers, pictures, details and assumptions.

    Args:
        subject: A solved net, its `Result`, a `Study`, a `Sizing` or its net, or what `compare` or
            `run_real_time` returned. It is left as it is.
        path: The file, which is replaced whole or not at all. It is returned.
        title: By default the net's name.
        compare: Solve the case again without frequency limits and inertia floor, and if it has both, with the
            floor alone. That tells what security cost. False saves those solves.
        currency: What the `_eur` columns are in. By default ``net.currency``, else "€".
        ac: For one run, True to check every step in AC, or the table that `check_ac` gave for it.

    Example:
        >>> ppi.run_iauc(net, secure=("rocof", "nadir"))
        >>> ppi.report(net, "monday.html", title="Monday, secured")
    """
    return write_report(subject, path, title, compare, currency, ac)[0]


def write_report(
    subject: Any, path: FilePath, title: str | None, compare: bool, currency: str | None, ac: Any = False
) -> tuple[Path, list[Answer]]:
    """As `report`, and also returns the answers that the page opens with."""
    if not isinstance(compare, bool):
        raise InputError(f"compare is {compare!r}, expected True or False")
    for name, text in {"title": title, "currency": currency}.items():
        if text is not None and not isinstance(text, str):
            raise InputError(f"{name} is {text!r}, expected text")
    try:
        target = Path(path).expanduser()
    except TypeError:
        raise InputError(f"path is {path!r}, expected the name of the HTML file") from None
    make = _page(subject, compare, currency, ac)
    with replacing(path) as temporary:  # entered first, so that a bad path costs no solve
        page = make()
        text = _render(dataclasses.replace(page, title=title or page.title))
        temporary.write_bytes(text.encode("utf-8", errors="replace"))
    return target, [part.answer for part in page.parts if part.answer]


def _page(subject: Any, compare: bool, currency: str | None, ac: Any) -> Callable[[], Page]:
    """Checks the subject. The work is left to the function that it returns."""
    if ac is not False and (isinstance(subject, Study | Comparison | Sizing) or is_only_sized(subject)):
        raise InputError("`ac` is for the report on one solved net.")
    if isinstance(subject, Study):
        runs = {label: _in_currency(run, currency) for label, run in solved_cases(subject).items()}
        return partial(study_page, subject, runs, compare)
    if isinstance(subject, Comparison):
        before, after = (_in_currency(run, currency) for run in subject.runs.values())
        return partial(comparison_page, dataclasses.replace(subject, before=before, after=after))
    if isinstance(subject, Sizing) or is_only_sized(subject):
        net = subject.net if isinstance(subject, Sizing) else subject
        return partial(sizing_page, net, currency or currency_of(net))
    if isinstance(subject, RealTime):
        ahead, real = (_in_currency(run_of(net), currency) for net in (subject.day_ahead, subject.net))
        in_ac = _ac_check(real, ac)
        return lambda: real_time_page(subject, Comparison(ahead, real), in_ac())
    run = _in_currency(run_of(subject), currency)
    checked = _ac_check(run, ac)
    return lambda: with_sizing(run_page(run, compare, checked()), run.net, run.currency)


def _ac_check(run: Run, ac: Any) -> Callable[[], pd.DataFrame | None]:
    if isinstance(ac, bool):
        return lambda: check_ac(run.net) if ac else None
    if not isinstance(ac, pd.DataFrame) or not set(AC_COLUMNS) <= set(ac):
        raise InputError(
            f"ac is a {type(ac).__name__}, expected True, False or the table that check_ac returns"
        )
    if ac["step"].tolist() != list(range(run.case.n_steps)):
        raise InputError(
            f"ac has {len(ac)} rows, expected one for each of the {run.case.n_steps} steps, in order"
        )
    return lambda: ac


def _in_currency(run: Run, currency: str | None) -> Run:
    return dataclasses.replace(run, currency=currency) if currency else run


def _render(page: Page) -> str:
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(vars(page), broad=page.broad, version=__version__)
