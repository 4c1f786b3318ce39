"""What a resource earns against what it costs, and what whole cases cost."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pp_inertia.core.case import RESOURCES
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn
from pp_inertia.model.products import LINES
from pp_inertia.plotting import style
from pp_inertia.plotting.lettering import as_written, drawable
from pp_inertia.plotting.subjects import Run, common_currency, run_of, runs_of

_INCOME = (style.CYAN, style.SAND, style.TEAL, style.OLIVE, style.GREEN)
_BURDENS = (
    ("opportunity_eur", "forgone by deloading", style.GREY),
    ("loss_charge_eur", "loss charge", style.WINE),
)


def accounts(run: Run) -> pd.DataFrame:
    """`res_iauc_settlement`, with each resource's `name` and the `group` it belongs to."""
    table = run.table("settlement")
    group: dict[tuple[str, int], str] = {}
    for name in RESOURCES:
        who = getattr(run.case, name)
        group |= dict.fromkeys(zip(who.et, who.element, strict=True), name)
    keys = zip(table["et"], table["element"], strict=True)
    return table.assign(name=run.texts(table, "name"), group=[group[key] for key in keys])


@in_turn
def settlement(subject: Any, ax: Axes | None = None, *, unit: tuple[str, int] | str | None = None) -> Axes:
    """One resource's revenue and uplift against its cost, under each scheme.

    Args:
        unit: ``("gen", 3)``, a name, or all "units", "renewables" or "storage" together. By default the
            unit with the most uplift under the first scheme. A renewable's cost includes what
            deloading forgoes.
    """
    run = run_of(subject)
    rows, title = _chosen(run, unit) if run.schemes else (None, "")
    ax = style.axes(ax, (6, 3.6))
    style.value_axis(ax, f"Over the horizon ({drawable(run.currency, 'money')})")
    if rows is None:
        ax.set_xticks([])
        return style.note(ax, "No prices")
    sums = rows.groupby("scheme", sort=False).sum(numeric_only=True)
    places, above, below = np.arange(len(sums)), np.zeros(len(sums)), np.zeros(len(sums))
    ax.bar(places - 0.2, sums["cost_eur"], 0.36, color=style.INDIGO, label="cost")
    borne = sums["cost_eur"]
    for column, label, colour in _BURDENS:
        if sums[column].any():
            ax.bar(places - 0.2, sums[column], 0.36, bottom=borne, color=colour, label=label)
            borne = borne + sums[column]
    for name, colour in [*zip(LINES, cycle(_INCOME)), ("uplift", style.ROSE)]:
        amount = sums[f"{name}_eur"].to_numpy()
        ax.bar(
            places + 0.2, amount, 0.36, bottom=np.where(amount < 0, below, above), color=colour, label=name
        )
        above, below = above + amount.clip(0), below + amount.clip(None, 0)
    ax.use_sticky_edges = False
    ax.set_ylim(bottom=0 if ax.dataLim.y0 >= 0 else None)
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.set_xticks(places, [style.scheme_label(scheme) for scheme in sums.index])
    as_written(*ax.get_xticklabels())
    style.title(ax, title)
    style.legend(ax, reverse=True)
    return ax


def _chosen(run: Run, unit: Any) -> tuple[pd.DataFrame, str]:
    table = accounts(run)
    first = table[table["scheme"] == run.scheme()]
    if unit is None:
        ranked = first.assign(is_unit=first["group"] == "units")
        found = ranked.sort_values(["is_unit", "uplift_eur", "cost_eur"], ascending=False).head(1)
    elif isinstance(unit, str):
        found = first[(first["name"] == unit) & (first["name"] != "")]
        if found.empty and (first["group"] == unit).any():
            return table[table["group"] == unit], f"All {unit}"
    elif isinstance(unit, tuple | list) and len(unit) == 2:
        found = first[(first["et"] == unit[0]) & (first["element"] == unit[1])]
    else:
        raise InputError(f"unit is {unit!r}, expected a pair such as ('gen', 3), a name or a group")
    if found.empty:
        raise InputError(f"unit is {unit!r}, but the settlement has no such resource")
    et, element, name = found.iloc[0][["et", "element", "name"]]
    if len(found) > 1:
        raise InputError(
            f"{len(found)} resources are named {unit!r}. Give a pair, such as ('{et}', {element})."
        )
    return table[(table["et"] == et) & (table["element"] == element)], drawable(name, f"{et} {element}", 48)


@in_turn
def costs(subject: Any, ax: Axes | None = None) -> Axes:
    """The expected cost of each case of a study or a dict of runs, with its excess over the cheapest."""
    runs = runs_of(subject)
    currency = drawable(common_currency(runs), "money")
    values = np.array([run.outcome["cost_eur"] for run in runs.values()], dtype=float)
    ax = style.axes(ax, (8.5, 1.2 + 0.3 * len(runs)))
    narrow = style.is_narrow(ax)  # each name then stands above its bar
    bars = ax.barh(range(len(runs)), values, 0.35 if narrow else 0.7, color=style.CYAN)
    least = values.min()
    excess = [f" (+{value / least - 1:.2%})" if value > least > 0 else "" for value in values]
    labels = [f"{value:,.0f}{more}" for value, more in zip(values, excess, strict=True)]
    ax.bar_label(bars, labels, padding=4, fontsize="small")
    ax.set_yticks(range(len(runs)), style.case_labels(runs))
    if narrow:
        ax.tick_params(axis="y", length=0, pad=-3)
        for label in ax.get_yticklabels():
            label.set(horizontalalignment="left", verticalalignment="bottom")
        ax.set_yticks(np.arange(len(runs)) - 0.2, style.case_labels(runs))
    ax.set_ylim(len(runs) - 0.5, -0.7 if narrow else -0.5)
    ax.margins(x=0.75 if narrow else 0.35)
    ax.grid(False)
    ax.locator_params(axis="x", nbins=2 if narrow else 4)
    style.plain_numbers(ax.xaxis)
    as_written(ax.set_xlabel(f"Expected cost ({currency})"), *ax.get_yticklabels())
    return ax
