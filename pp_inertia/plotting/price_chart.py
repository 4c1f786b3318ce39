"""Box plots of the products' prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn
from pp_inertia.model.products import ENERGY, LINES, PRODUCTS, RESPONSE
from pp_inertia.model.products.product import Product
from pp_inertia.plotting import style
from pp_inertia.plotting.lettering import as_written, drawable
from pp_inertia.plotting.style import Look
from pp_inertia.plotting.subjects import Run, common_currency, runs_of

Groups = dict[str, dict[str, tuple[Run, str]]]  # by group and kind of box: a run and its scheme

_FILLS = (style.CYAN, style.ROSE, style.SAND, style.TEAL, style.PURPLE, style.OLIVE, style.PALE)


@in_turn
def prices(
    subject: Any,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    product: str | None = None,
    island: int | None = None,
) -> Any:
    """The spread of prices over the steps, by scheme. A study gets a group for each net or case.

    A step's energy price is the mean over the buses, weighted by their demand. A diamond marks the
    mean over the steps.

    Args:
        ax: Three axes, or one if `product` is given. The same is returned.
        product: Just one: "energy", "reserve", "inertia", "spinning", "reserve_down" or "response". A step's
            price of response is the mean over its providers, weighted by what they sell.
        island: By default that with the most demand.
    """
    known = priced_products()
    if product is not None and product not in list(known):
        raise InputError(f"product is {product!r}, expected one of {', '.join(known)}")
    runs, products = runs_of(subject), [known[name] for name in ([product] if product else LINES)]
    currency = drawable(common_currency(runs), "money")
    groups = arrange(runs)
    first = next(iter(runs.values()))
    where = style.of_island(first, first.island(island))
    panels = _panels(ax, len(products), len(groups) > 1)
    for panel, own in zip(panels, products, strict=True):
        name, per = own.name.capitalize().replace("_", " "), "h" if own.exact else f"{own.unit}/h"
        unit = f"{currency}/{'MWh' if own is ENERGY else per}"
        style.value_axis(style.axes(panel), f"{name} price{where}\n({unit})")
        if any(groups.values()):
            _boxes(panel, groups, own, island)
        else:
            style.note(panel, "No prices").set_xticks([])
    if len(groups) > 1:
        style.legend(panels[-1 if style.is_narrow(panels[0]) else 0])
        for panel in panels[:-1]:
            panel.label_outer()
    return panels[0] if product else panels


def priced_products() -> dict[str, Product]:
    return {own.name: own for own in PRODUCTS if own.price_column or own in (ENERGY, RESPONSE)}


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
    if product.price_column:
        rows = run.table("price").query("scheme == @scheme and island == @island")
        return rows.sort_values("step")[product.price_column].to_numpy(float)
    if product is ENERGY:
        price, amounts, here = node_prices(run, scheme), case.demand_mw, case.grid.islands == island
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


def node_prices(run: Run, scheme: str) -> Floats:
    """(steps, nodes); 0 at the hub of a three-winding transformer, which has no bus and no demand."""
    grid, rows = run.case.grid, run.table("lmp")
    by_bus = rows[rows["scheme"] == scheme].pivot(index="step", columns="bus", values="price_eur_per_mwh")
    by_node = np.zeros(run.case.demand_mw.shape)
    by_node[:, grid.bus_node] = by_bus[grid.bus].to_numpy(float)
    return by_node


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
