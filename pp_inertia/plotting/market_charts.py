"""Prices, what a resource earns against what it costs, and what differs between cases."""

from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pp_inertia.analysis.comparison import Comparison
from pp_inertia.analysis.solved import Run, area_label, run_of
from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import RESOURCES
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.core.threads import in_turn
from pp_inertia.model.products import ENERGY, LINES, PRODUCTS, RESPONSE
from pp_inertia.model.products.product import Product
from pp_inertia.plotting import style
from pp_inertia.plotting.style import Look, as_written, drawable, step_axis
from pp_inertia.plotting.subjects import common_currency, runs_of

Groups = dict[str, dict[str, tuple[Run, str]]]  # by group and kind of box: a run and its scheme

_FILLS = (style.CYAN, style.ROSE, style.SAND, style.TEAL, style.PURPLE, style.OLIVE, style.PALE)
_MOST_BARS = 10
_QUANTITIES = {
    "energy_mwh": "Output (MWh)",
    "generation_mwh": "Output (MWh)",
    "demand_mwh": "Demand (MWh)",
    "import_mwh": "Net import (MWh)",
    "unserved_mwh": "Unserved load (MWh)",
    "curtailed_mwh": "Curtailment (MWh)",
    "online_h": "Time online (h)",
    "condensing_h": "Time as a condenser (h)",
    "startups": "Start-ups",
    "units_online": "Units online",
    "inertia_mws": "Firm inertia (MW·s)",
    "rocof_hz_per_s": "Worst RoCoF (Hz/s)",
    "nadir_hz": "Worst nadir (Hz)",
    "co2_t": "CO₂ (t)",
    "cost_eur": "Cost (€)",
    "revenue_eur": "Revenue (€)",
    "uplift_eur": "Uplift (€)",
    "profit_eur": "Profit (€)",
    "load_pays_eur": "Consumers' bill (€)",
    "price_eur_per_mwh": "Energy price (€/MWh)",
}
_INCOME = (style.CYAN, style.SAND, style.TEAL, style.OLIVE, style.GREEN)
_BURDENS = (
    ("opportunity_eur", "forgone by deloading", style.GREY),
    ("loss_charge_eur", "loss charge", style.WINE),
)


@in_turn
def prices(
    subject: Any,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    product: str | None = None,
    island: int | None = None,
) -> Any:
    """The spread of prices over the steps, by scheme. A study gets a group for each net or case.

    A step's energy price is the mean over the buses, weighted by their demand. That of another product
    is weighted by what its providers sell. A diamond marks the mean over the steps.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: Three axes, or one if `product` is given. The same is returned.
        product: Just one: "energy", "reserve", "inertia", "spinning", "reserve_down" or "response".
        island: By default that with the most demand.

    Example:
        >>> ppi.plotting.prices(net, product="inertia")
    """
    known = priced_products()
    if product is not None and product not in list(known):
        raise InputError(f"product is {product!r}, expected one of {', '.join(known)}")
    runs, products = runs_of(subject), [known[name] for name in ([product] if product else LINES)]
    common_currency(runs)
    groups = arrange(runs)
    first = next(iter(runs.values()))
    first.island(island)  # a bad one is refused before a figure is made
    panels = _panels(ax, len(products), len(groups) > 1)
    for panel, shown in zip(panels, products, strict=True):
        style.value_axis(style.axes(panel), price_title(shown, first, first.island(island)))
        if any(groups.values()):
            _boxes(panel, groups, shown, island)
        else:
            style.note(panel, "No prices").set_xticks([])
    if len(groups) > 1:
        style.legend(panels[-1 if style.is_narrow(panels[0]) else 0])
        for panel in panels[:-1]:
            panel.label_outer()
    return panels[0] if product else panels


def price_title(product: Product, run: Run, island: int) -> str:
    per = "MWh" if product is ENERGY else "h" if product.exact else f"{product.unit}/h"
    name = product.name.capitalize().replace("_", " ")
    return f"{name} price{style.of_island(run, island)}\n({drawable(run.currency, 'money')}/{per})"


def priced_products() -> dict[str, Product]:
    return {
        product.name: product for product in PRODUCTS if product.price_column or product in (ENERGY, RESPONSE)
    }


def arrange(runs: dict[str, Run]) -> Groups:
    """A group for each net of a study, if its boxes can all have their own colour; else one for each run."""
    placed = [(*run.place, run) for run in runs.values() if run.place]
    variants = list(dict.fromkeys(variant for _, variant, _ in placed))
    by_net: Groups = {}
    for net, variant, run in placed:
        name = drawable(variant, f"variant {variants.index(variant) + 1}", longest=200)
        for scheme in run.schemes:
            parts = dict.fromkeys([name] * (len(variants) > 1) + [style.scheme_label(scheme)])
            by_net.setdefault(net, {})[", ".join(parts)] = run, scheme
    if len(by_net) > 1 and len(_kinds(by_net)) <= len(_FILLS):
        return by_net
    return {
        label: {style.scheme_label(scheme): (run, scheme) for scheme in run.schemes}
        for label, run in runs.items()
    }


def _kinds(groups: Groups) -> list[str]:
    return list(dict.fromkeys(kind for boxes in groups.values() for kind in boxes))


def _panels(ax: Any, count: int, stacked: bool) -> np.ndarray:
    if ax is None:
        figure = style.new_figure((8.5, 1 + 2.1 * count) if stacked else (1 + 2.6 * count, 3.2))
        ax = figure.subplots(*((count, 1) if stacked else (1, count)))
    panels = np.ravel(np.array(ax, dtype=object))
    if len(panels) != count:
        raise InputError(f"ax holds {len(panels)} axes. Give three, or one together with product=.")
    return panels


def price_by_step(run: Run, scheme: str, product: Product, island: int) -> Floats:
    case = run.case
    if product.price_column in run.table("lmp"):
        price = run.node_prices(scheme, product.price_column)[:, case.providers.node]
        amounts, here = product.amounts(case, run.schedule), case.island_of(case.providers) == island
    elif product.price_column:
        rows = run.table("price").query("scheme == @scheme and island == @island")
        return rows.sort_values("step")[product.price_column].to_numpy(float)
    elif product is ENERGY:
        price, amounts, here = run.node_prices(scheme), case.demand_mw, case.grid.islands == island
    else:
        rows = run.table("response_price").query("scheme == @scheme")
        wide = rows.pivot(index="step", columns=["et", "element"], values="price_eur_per_mw_h")
        keys = list(zip(case.providers.et, case.providers.element, strict=True))
        price = wide.reindex(index=range(case.n_steps), columns=keys).to_numpy(float)
        amounts, here = product.amounts(case, run.schedule), case.island_of(case.providers) == island
    here = here & ~np.isnan(price)
    weights = amounts.clip(0) * here
    weights = np.where(weights.any(axis=1, keepdims=True), weights, here)
    return (np.nan_to_num(price) * weights).sum(axis=1) / np.where(here.any(axis=1), weights.sum(axis=1), 1)


def _boxes(ax: Axes, groups: Groups, product: Product, island: int | None) -> None:
    kinds, grouped = _kinds(groups), len(groups) > 1
    width = 0.8 / len(kinds) if grouped else 0.7
    for group, boxes in enumerate(groups.values()):
        for kind, (run, scheme) in boxes.items():
            number = kinds.index(kind)
            fill = _FILLS[number % len(_FILLS)]
            noise = 1e-8 * run.case.base_price
            box = ax.boxplot(
                noise * (price_by_step(run, scheme, product, run.island(island)) / noise).round(),
                positions=[group + (number + 0.5) * width - 0.4 if grouped else number],
                widths=0.85 * width,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": fill, "edgecolor": style.INK},
                whiskerprops={"color": style.INK},
                capprops={"color": style.INK},
                medianprops={"color": style.INK, "linewidth": 1.6},
                showmeans=True,  # its marker shows the colour of a box that has no height
                meanprops={
                    "marker": "D",
                    "markersize": 5,
                    "markerfacecolor": fill,
                    "markeredgecolor": style.INK,
                },
                flierprops={"markersize": 3, "markeredgecolor": style.GREY},
            )
            box["boxes"][0].set_label(kind)
    labels = style.case_labels(groups) if grouped else kinds
    crowded = grouped and len(labels) * max(map(len, labels)) > 8 * style.width_in(ax)
    slant: Look = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(range(len(labels)), labels, **slant)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    as_written(*ax.get_xticklabels())


@in_turn
def limit(
    subject: Any, ax: Axes | None = None, *, name: str | None = None, scheme: str | None = None
) -> Axes:
    """The value of a limit in each step against its bounds, over bars of its price.

    The prices are on the axes `ax.child_axes[0]`. A limit over the whole horizon has nothing to draw.

    Args:
        subject: A solved net, or its `Result`.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        name: By default the first limit that holds in each step.
        scheme: By default the first that was priced.
    """
    run = run_of(subject)
    names = [rule.name for rule in run.case.limits if not rule.over_horizon]
    if name is not None and name not in names:
        raise InputError(
            f"name is {name!r}, but the limits on each step are {listing(names) if names else 'none'}"
        )
    scheme = run.scheme(scheme) if run.schemes or scheme is not None else None
    ax, edges = style.axes(ax), style.edges(run.case.n_steps)
    step_axis(ax, run)
    if not names:
        style.value_axis(ax, "Value (MW)")
        return style.note(ax, "No limit holds in each step")
    name = name or names[0]
    quantity = next(iter(next(rule for rule in run.case.limits if rule.name == name).terms), "")
    units = {product.name: product.unit for product in PRODUCTS} | {"on": "units online"}
    style.value_axis(ax, f"Value ({units.get(quantity, 'MW')})")
    rows = run.table("limit").query("name == @name")
    ax.stairs(rows["value"], edges, baseline=None, color=style.INDIGO, linewidth=2, label="value")
    for side in ("low", "high"):
        if rows[side].notna().any():
            ax.stairs(rows[side], edges, baseline=None, label="bound", **style.LIMIT)
    prices = run.table("limit_price").query("name == @name and scheme == @scheme")["price_eur"].to_numpy()
    low, high = ax.dataLim.intervaly
    span = max(high - low, 0.05 * abs(high)) or 1
    ax.set_ylim(low - (0.9 if prices.any() else 0.1) * span, high + 0.1 * span)
    ax.set_yticks([tick for tick in ax.get_yticks() if low - 0.1 * span <= tick <= high + 0.1 * span])
    if scheme is not None and prices.any():
        strip = ax.inset_axes((0, 0, 1, 0.35))
        bars = strip.stairs(prices, edges, fill=True, color=style.SAND)
        strip.set(xlim=ax.get_xlim(), xticks=[], ylim=(0, 1.05 * np.max(prices)), facecolor="none")
        strip.spines[["top", "left"]].set_visible(False)
        strip.yaxis.tick_right()
        strip.yaxis.set_label_position("right")
        style.value_axis(strip, f"Price ({drawable(run.currency, 'money')})")
        ax.fill([], [], color=bars.get_facecolor(), label=f"{style.scheme_label(scheme)} price")
    style.title(ax, drawable(name, "The limit", 80))
    style.legend(ax, below=True)
    return ax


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
        subject: A solved net, or its `Result`.
        ax: The axes to draw on, which are returned. By default those of a new figure.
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
    """The expected cost of each case of a study or a dict of runs, with its excess over the cheapest.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: The axes to draw on, which are returned. By default those of a new figure.
    """
    runs = runs_of(subject)
    currency = drawable(common_currency(runs), "money")
    values = np.array([run.outcome["cost_eur"] for run in runs.values()], dtype=float)
    least = values.min()
    excess = [f" (+{value / least - 1:.2%})" if value > least > 0 else "" for value in values]
    figures = [f"{value:,.0f}{more}" for value, more in zip(values, excess, strict=True)]
    return named_bars(ax, style.case_labels(runs), values, f"Expected cost ({currency})", figures)


@in_turn
def changes(subject: Any, ax: Axes | None = None, *, quantity: str = "cost_eur", by: str = "unit") -> Axes:
    """Where a quantity changes most between two runs, or how it runs over the steps in both.

    Args:
        subject: What `compare` returned.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        quantity: A column of the comparison's table without its ending, such as "online_h" or "co2_t".
        by: "unit" or "area" for bars of the ten largest changes, or "step" for a line before and one after.

    Example:
        >>> ppi.plotting.changes(ppi.compare(free, secured), quantity="load_pays_eur", by="area")
    """
    if not isinstance(subject, Comparison):
        raise InputError(f"expected what `compare` returns, got {type(subject).__name__}")
    if by not in ("unit", "area", "step"):
        raise InputError(f"by is {by!r}, expected unit, area or step")
    table = getattr(subject, f"{by}s")
    if quantity not in (known := [name for name in _QUANTITIES if f"{name}_change" in table]):
        raise InputError(f"quantity is {quantity!r}, expected one of {', '.join(known)}")
    title = _QUANTITIES[quantity].replace("€", drawable(subject.after.currency, "money"))

    def in_longer_steps(run: Run) -> Floats:
        adds_up = quantity in run.amounts or title.endswith("(MWh)")
        scale = subject.step_h / run.case.step_h if adds_up else 1
        return scale * run.by_step(subject.scheme)[quantity].to_numpy(float)

    if by == "step":
        return both_by_step(ax, subject.runs, in_longer_steps, title)
    if by == "area":
        labels = [
            drawable(area_label(name), f"area no. {place + 1}", 44)
            for place, name in enumerate(table["area"])
        ]
    else:
        labels = resource_labels(table)
    return largest_changes(ax, labels, table[f"{quantity}_change"].to_numpy(float), f"{title}: the change")


def resource_labels(table: pd.DataFrame) -> list[str]:
    keys = zip(table["name"], table["et"], table["element"], strict=True)
    return [drawable(name, f"{et} {element}", 44) for name, et, element in keys]


def both_by_step(ax: Axes | None, runs: dict[str, Run], read: Callable[[Run], Floats], title: str) -> Axes:
    """A line for each run over one horizon, each in its own steps."""
    ax, finest = style.axes(ax), max(reversed(runs.values()), key=lambda run: run.case.n_steps)
    for number, (label, run) in enumerate(runs.items()):
        values = np.nan_to_num(read(run), nan=np.nan, posinf=np.nan, neginf=np.nan).round(7)
        look: Look = style.line_style(number) | {"linewidth": 1.8, "baseline": None, "label": label}
        ax.stairs(values, np.linspace(-0.5, finest.case.n_steps - 0.5, len(values) + 1), **look)
    step_axis(ax, finest)
    style.value_axis(ax, title)
    style.legend(ax)
    return ax


def largest_changes(ax: Axes | None, labels: Sequence[str], change: Floats, title: str) -> Axes:
    """Bars for those that change most either way, from the largest rise down."""
    size = np.nan_to_num(np.abs(change))
    shown = np.argsort(-size, kind="stable")[: min(_MOST_BARS, int((size >= 0.005).sum()))]
    shown = shown[np.argsort(-change[shown], kind="stable")]
    figures = [
        f"{round(value, 0 if abs(value) >= 10 else 2):+,.12g}".replace("-", "−") for value in change[shown]
    ]
    ax = named_bars(ax, [labels[position] for position in shown], change[shown], title, figures)
    return ax if len(shown) else style.note(ax, "Nothing changes")


def named_bars(
    ax: Axes | None, names: Sequence[str], values: Floats, title: str, figures: Sequence[str]
) -> Axes:
    ax = style.axes(ax, (8.5, 1.2 + 0.3 * max(len(names), 2)))
    narrow, places = style.is_narrow(ax), np.arange(len(names))  # each name then stands above its bar
    colours = np.where(values < 0, style.ROSE, style.CYAN).tolist()
    ax.barh(places, values, 0.35 if narrow else 0.7, color=colours or None)
    for place, value, figure in zip(places, values, figures, strict=True):
        ax.annotate(
            figure, (max(value, 0), place), (4, 0), textcoords="offset points", va="center", size="small"
        )
    ax.set_yticks(places - 0.2 * narrow, names)
    if narrow:
        ax.tick_params(axis="y", length=0, pad=-3)
        for label in ax.get_yticklabels():
            label.set(horizontalalignment="left", verticalalignment="bottom")
    low, high = values.min(initial=0), values.max(initial=0)
    room = (high - low or 1) * max(map(len, figures), default=0) * (0.04 if narrow else 0.02)
    ax.set(xlim=(1.02 * low, high + (room or 1)), ylim=(max(len(names), 1) - 0.5, -0.7 if narrow else -0.5))
    ax.grid(False)
    ax.locator_params(axis="x", nbins=2 if narrow else 4)
    style.plain_numbers(ax.xaxis)
    as_written(ax.set_xlabel(title), *ax.get_yticklabels())
    return ax
