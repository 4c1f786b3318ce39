"""The parts on the grid: prices by bus, the loading of branches, and the AC check."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia import plotting
from pp_inertia.analysis.comparison import resource_names
from pp_inertia.analysis.solved import Run
from pp_inertia.plotting import style
from pp_inertia.plotting.grid_charts import BUS_PRICES
from pp_inertia.reporting.parts import LEAST, MOST_ROWS, Chart, PageTable, Part, amount, chart, count, number

AC_COLUMNS = (
    *("step", "vm_min_pu", "vm_min_bus", "vm_max_pu", "vm_max_bus"),
    *("loading_percent", "loading_branch", "uncovered_mw", "breaks"),
)
_WIDEST = "This is the step in which they differ most."
_LOCAL_PRICES = {
    "inertia": "Inertia is worth more where a split or a loss finds too little of it.",
    "fault_level": "Fault level is worth most near a bus that is just strong enough.",
    "reserve": "Reserve is worth more where it relieves a branch of forecast errors.",
}


def grid_part(run: Run) -> Part:
    if run.case.grid.n_nodes < 2:
        return Part("The grid")
    caption = f"Prices differ between buses where flows are limited. {_WIDEST}"
    caption = caption if run.schemes else "The most congested step."
    blocks: list[PageTable | Chart] = [
        chart("Prices and congestion", caption, 4.2, partial(plotting.grid_map, run))
    ]
    blocks += _price_maps(run)
    if len(run.branches):
        caption = "The highest flow of any step. An outage that would split the grid is left out."
        height = 1.0 + 0.3 * min(len(run.branches), 8)
        blocks += [chart("The most loaded branches", caption, height, partial(plotting.loading, run))]
    return Part("The grid", None, [*blocks, _branch_table(run)], [*_losses(run), *_branch_remarks(run)])


def _price_maps(run: Run) -> list[Chart]:
    """For each service, under the first scheme whose price differs between buses."""
    charts = []
    for product, why in _LOCAL_PRICES.items():
        schemes = [scheme for scheme in run.schemes if _is_local(run, product, scheme)]
        caption = f"{why} {_WIDEST}" if schemes else "All buses have one price in every step."
        if shown := schemes or run.schemes * (product == "inertia" and bool(run.case.splits)):
            draw = partial(plotting.grid_map, run, product=product, scheme=shown[0])
            charts.append(chart(f"{product.capitalize().replace('_', ' ')} prices", caption, 4.2, draw))
    return charts


def _is_local(run: Run, product: str, scheme: str) -> bool:
    price = run.node_prices(scheme, BUS_PRICES[product][0])[:, run.case.grid.bus_node]
    return bool(np.ptp(price, axis=1).max() > max(1e-4 * np.abs(price).max(), 1e-8 * run.case.base_price))


def _losses(run: Run) -> list[str]:
    lost, demand = run.losses_mw.sum(), run.case.demand_mw.sum()
    share = f", or {lost / demand:.2%} of the demand" if demand > 0 else ""
    return [f"The branches lose {amount(run.case.step_h * lost)} MWh{share}."] * run.case.options.losses


def _branch_remarks(run: Run) -> list[str]:
    branches, remarks = run.branches, []
    if len(screened := branches.dropna(subset="nminus1_loading_percent").query("worst_outage != ''")):
        worst = screened.nlargest(1, "nminus1_loading_percent")
        percent, outage, step = worst.iloc[0][["nminus1_loading_percent", "worst_outage", "step"]]
        remarks.append(
            f"The worst outage is that of {run.loss_name(outage)}, which loads {resource_names(worst)[0]}"
            f" to {number(percent)}% of its rating {run.when(step)}."
        )
    if len(overloaded := branches[branches["overload_mw"] >= LEAST]):
        most = amount(overloaded["overload_mw"].max())
        remarks.append(
            f"The schedule pays for overloading {count(len(overloaded), 'branch')}, by up to {most} MW."
        )
    return remarks


def _branch_table(run: Run) -> PageTable:
    branches = run.branches.sort_values("overload_mw", ascending=False, kind="stable").head(MOST_ROWS)
    columns = {
        "Branch": resource_names(branches),
        "As scheduled": map(_percent, branches["loading_percent"]),
        "After an outage": map(_percent, branches["nminus1_loading_percent"]),
        "Worst outage": [run.loss_name(outage) or "–" for outage in branches["worst_outage"]],
        "When": map(run.moment, branches["step"]),
    }
    if branches["overload_mw"].max() >= LEAST:
        columns["Overload, MW"] = map(amount, branches["overload_mw"])
    note = "Loadings are shares of the rating, and the highest of any step."
    note += f" res_iauc_branch has all {len(run.branches):,} branches." * (len(run.branches) > MOST_ROWS)
    rows = list(zip(*columns.values(), strict=True))
    return PageTable("Each branch and its worst outage", list(columns), rows, (1, 2, 5), note)


def _percent(value: float) -> str:
    return "–" if pd.isna(value) else f"{number(value, 1)}%"


def ac_part(run: Run, ac: pd.DataFrame | None) -> Part:
    if ac is None:
        return Part("The AC check")

    def voltage(pu: float, bus: Any) -> str:
        return "–" if pd.isna(pu) else f"{pu:.3f} at bus {int(bus)}"

    ac = ac.assign(breaks=ac["breaks"].fillna(""))
    shown = ac.sort_values("breaks", key=lambda breaks: breaks == "", kind="stable").head(MOST_ROWS)
    rows = [
        [
            run.moment(row["step"]),
            voltage(row["vm_min_pu"], row["vm_min_bus"]),
            voltage(row["vm_max_pu"], row["vm_max_bus"]),
            "–"
            if pd.isna(row["loading_percent"])
            else f"{_percent(row['loading_percent'])} on {run.loss_name(row['loading_branch'])}",
            amount(row["uncovered_mw"]),
            row["breaks"] or "nothing",
        ]
        for row in shown.sort_values("step").to_dict("records")
    ]
    header = (
        "Step",
        "Lowest voltage, pu",
        "Highest voltage, pu",
        "Highest loading",
        "Uncovered, MW",
        "Breaks",
    )
    note = "Uncovered is what the AC flow needs beyond the schedule, above all for losses."
    note += f" These are {MOST_ROWS} of the steps, those that break a limit first." * (len(ac) > MOST_ROWS)
    caption = "The extremes over all buses and branches. A cross marks a step that breaks a limit."
    picture = chart("Voltages and loading in AC", caption, 4.2, partial(_draw_ac, run, ac), rows=2)
    remark = "Each step was run as an AC power flow, with reactive limits. No unit is committed for voltage."
    return Part(
        "The AC check", None, [picture, PageTable("Each step in AC", header, rows, (4,), note)], [remark]
    )


def _draw_ac(run: Run, ac: pd.DataFrame, panels: Any) -> None:
    shown = {
        "voltage": ("Voltage (pu)", {"highest": "vm_max_pu", "lowest": "vm_min_pu"}),
        "loading": ("Highest loading (%)", {"_loading": "loading_percent"}),
    }
    for ax, (kind, (title, lines)) in zip(panels, shown.items(), strict=True):
        style.step_axis(style.axes(ax), run)
        for place, (label, column) in enumerate(lines.items()):
            style.by_step(ax, ac[column].to_numpy(float), place, label)
        broken = ac["step"][ac["breaks"].str.contains(f"{kind}|convergence")]
        ax.plot(broken, 0 * broken, "X", color=style.WINE, clip_on=False, transform=ax.get_xaxis_transform())
        ax.margins(y=0.15)
        style.value_axis(ax, title)
    panels[0].set_xlabel("")
    style.legend(panels[0])
