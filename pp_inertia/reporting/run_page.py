"""The parts of the report on one run."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia import plotting
from pp_inertia.analysis.comparison import Comparison
from pp_inertia.analysis.solved import Run
from pp_inertia.model.products import ENERGY
from pp_inertia.plotting.market_charts import price_by_step, priced_products
from pp_inertia.plotting.schedule_charts import height_for, shown_units
from pp_inertia.plotting.subjects import runs_of
from pp_inertia.reporting import basis
from pp_inertia.reporting.comparison_page import area_table, what_security_changes
from pp_inertia.reporting.cost import (
    Baselines,
    buys_inertia,
    comparison_table,
    cost_answer,
    emission_tables,
    floor_alone,
    limit_tables,
)
from pp_inertia.reporting.grid import ac_part, grid_part
from pp_inertia.reporting.parts import LEAST, Chart, Page, PageTable, Part, amount, chart, title_of
from pp_inertia.reporting.payments import payment_tables, who_pays
from pp_inertia.reporting.security import (
    checks_table,
    security,
    splits_part,
    strength_part,
    trip_charts,
    with_ac,
)

_MOST_ISLANDS = _MOST_LIMITS = 4
_TALLEST_IN = 11.2  # fits a printed page


def run_page(run: Run, compare: bool, ac: pd.DataFrame | None) -> Page:
    premium = Baselines([], compare, priced=True).premium(run) if buys_inertia(run) else None
    baseline = premium.before if isinstance(premium, Comparison) else None
    floor = floor_alone(run) if baseline else None
    named = {"Ignoring frequency": baseline, "An inertia floor alone": floor, "This run": run}
    solved = {label: one for label, one in named.items() if one}
    solves, assumed = basis.solver_table(solved), basis.assumed(run)
    trips = trip_charts({"this run": run, "inertia floor alone": floor} if floor else run)
    held = [*trips[1:], *_inertia_charts(run, baseline), *_response_charts(run)]
    changed, remarks = what_security_changes(premium) if isinstance(premium, Comparison) else ([], [])
    costs = [*[comparison_table(solved)] * bool(baseline), *changed, *limit_tables(run), *_limit_charts(run)]
    parts = [
        Part("Security", with_ac(security(run), ac), [checks_table(run), *held]),
        splits_part(run),
        strength_part(run),
        schedule_part(run),
        Part("Cost", cost_answer(run, premium, floor), costs, remarks),
        Part("Payments", who_pays(run), [*_market_charts(run), *payment_tables(run)]),
        grid_part(run),
        ac_part(run, ac),
    ]
    return Page(
        title_of(run.net, "Unit commitment"),
        basis.extent(run),
        basis.cautions(solved, solves, assumed),
        [*trips[:1], dispatch_chart(run)],
        parts,
        basis.MODEL,
        assumed,
        [*basis.options_tables({"": run}), solves],
    )


def _inertia_charts(run: Run, baseline: Run | None) -> list[Chart]:
    """The islands that fall short come first, then the largest."""
    islands = np.lexsort((-run.case.requirements.load_mw.sum(axis=0), ~run.short_of_inertia.any(axis=0)))
    caption = (
        "Inertia slows the fall of the frequency after a loss. The sources should reach the dashed line."
    )
    if baseline:
        caption += " The solid line is a schedule that ignores frequency, and the hatching is what it lacks."
    if len(islands) > _MOST_ISLANDS:
        caption += (
            f" {_MOST_ISLANDS} of {len(islands)} islands are drawn: any that fall short, then the largest."
        )
    compare = {"ignoring frequency": baseline} if baseline else None
    return [
        chart(
            "Inertia against the requirement" + f", island {island}" * (len(islands) > 1),
            caption,
            2.9,
            partial(plotting.inertia, run, compare=compare, island=int(island)),
        )
        for island in islands[:_MOST_ISLANDS]
    ]


def _response_charts(run: Run) -> list[Chart]:
    largest = np.nan_to_num(run.system("largest_loss_mw")).max(axis=0)
    if not largest.any():
        return []
    island = int(largest.argmax())
    held = "Response makes up for the loss. Governors count with what they would give at the nadir limit."
    trade = "More inertia buys time, so that less response will do. The shaded area keeps both limits."
    return [
        chart("Response against the largest loss", held, 2.9, partial(plotting.response, run, island=island)),
        chart("Inertia or response", trade, 3.0, partial(plotting.tradeoff, run, island=island)),
    ]


def dispatch_chart(run: Run) -> Chart:
    caption = "Who supplies the demand. Charging, exports and losses lie below zero."
    return chart("Dispatch", caption, 3.0, partial(plotting.dispatch, run))


def schedule_part(run: Run) -> Part:
    case, charts, remarks = run.case, [], []
    curtailed, available = run.amounts["curtailed_mwh"].sum(), case.step_h * case.renewables.p_max.sum()
    if curtailed >= LEAST:
        remarks.append(
            f"{amount(curtailed)} MWh is curtailed, or {curtailed / available:.1%} of what renewables offer."
        )
        caption = "What renewables could have produced and did not."
        charts.append(chart("Curtailment", caption, 2.6, partial(plotting.curtailment, run)))
    elif len(case.renewables):
        remarks.append("Nothing is curtailed.")
    caption = "The cheapest is on top. A costly unit at low output is often online for inertia or reserve."
    height = min(height_for(len(shown_units(run))), _TALLEST_IN)
    charts.append(chart("Units online and their output", caption, height, partial(plotting.commitment, run)))
    if len(case.storage):
        caption = "Storage can offer inertia and reserve only with power and energy to spare."
        charts.append(chart("Storage", caption, 2.6, partial(plotting.storage, run)))
    return Part("The schedule", None, [*charts, *_area_tables(run), *emission_tables(run)], remarks)


def _area_tables(run: Run) -> list[PageTable]:
    if len(run.areas[0]) < 2:
        return []
    scheme = next(iter(run.schemes), None)
    return [area_table("By area", run.by_area(scheme).set_index("area"), run.currency, scheme)]


def price_chart(subject: Run | dict[str, Run]) -> Chart:
    """A panel for each product that has a price under any scheme."""
    priced = [(run, scheme) for run in runs_of(subject).values() for scheme in run.schemes]
    names = [
        name
        for name, product in priced_products().items()
        if product is ENERGY
        or any(price_by_step(run, how, product, run.island(None)).any() for run, how in priced)
    ]

    def draw(panels: Any) -> None:
        for name, panel in zip(names, np.ravel(panels), strict=True):
            plotting.prices(subject, panel, product=name)
            if name != names[-1] and (legend := panel.get_legend()):
                legend.remove()
                panel.label_outer()

    caption = "A box holds the middle half of the steps. Its line is the median, and the diamond the mean."
    return chart("Prices", caption, 0.6 + 1.6 * len(names), draw, rows=len(names))


def _limit_charts(run: Run) -> list[Chart]:
    caption = (
        "The value must stay within the dashes. Bars show what one more unit of room would save in an hour."
    )
    names = [limit.name for limit in run.case.limits if not limit.over_horizon]
    by_price = run.table("limit_price").groupby("name")["price_eur"].sum()
    names = sorted(names, key=lambda name: not by_price.get(name, 0))[:_MOST_LIMITS]
    return [chart("A limit", caption, 3.0, partial(plotting.limit, run, name=name)) for name in names]


def _market_charts(run: Run) -> list[Chart]:
    if not run.schemes:
        return []
    charts = [price_chart(run)]
    if len(run.case.units):
        caption = (
            "The unit with the most uplift under the first scheme: cost on the left, income on the right."
        )
        charts.append(chart("Cost against revenue", caption, 3.0, partial(plotting.settlement, run)))
    return charts
