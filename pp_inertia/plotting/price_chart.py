"""Box plots of the three prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError
from pp_inertia.plotting import style
from pp_inertia.plotting.lettering import as_written, drawable
from pp_inertia.plotting.style import Look
from pp_inertia.plotting.subjects import Run, common_currency, runs_of

Groups = dict[str, dict[str, tuple[Run, str]]]  # by group and kind of box: a run and its scheme

_PER = {"energy": "MWh", "reserve": "h", "inertia": "MW·s/h"}
_COLUMNS = {"reserve": "reserve_eur_per_h", "inertia": "inertia_eur_per_mws_h"}
_FILLS = (style.CYAN, style.ROSE, style.SAND, style.TEAL, style.PURPLE, style.OLIVE, style.PALE)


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
        product: Just "energy", "reserve" or "inertia".
        island: By default that with the most demand.
    """
    if product is not None and product not in list(_PER):
        raise InputError(f"product is {product!r}, expected one of {', '.join(_PER)}")
    runs, products = runs_of(subject), [product] if product else list(_PER)
    currency = drawable(common_currency(runs), "money")
    groups = arrange(runs)
    first = next(iter(runs.values()))
    where = style.of_island(first, first.island(island))
    panels = _panels(ax, len(products), len(groups) > 1)
    for panel, name in zip(panels, products, strict=True):
        style.value_axis(style.axes(panel), f"{name.capitalize()} price{where}\n({currency}/{_PER[name]})")
        if any(groups.values()):
            _boxes(panel, groups, name, island)
        else:
            style.note(panel, "No prices").set_xticks([])
    if len(groups) > 1:
        style.legend(panels[-1 if style.is_narrow(panels[0]) else 0])
        for panel in panels[:-1]:
            panel.label_outer()
    return panels[0] if product else panels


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


def price_by_step(run: Run, scheme: str, product: str, island: int) -> Floats:
    if product != "energy":
        rows = run.table("price").query("scheme == @scheme and island == @island")
        return rows.sort_values("step")[_COLUMNS[product]].to_numpy(float)
    here = run.case.grid.island == island
    weights = run.case.demand_mw[:, here].clip(0)
    weights[~weights.any(axis=1)] = 1
    return np.average(node_prices(run, scheme)[:, here], axis=1, weights=weights)


def node_prices(run: Run, scheme: str) -> Floats:
    """(steps, nodes); 0 at the hub of a three-winding transformer, which has no bus and no demand."""
    grid, rows = run.case.grid, run.table("lmp")
    by_bus = rows[rows["scheme"] == scheme].pivot(index="step", columns="bus", values="price_eur_per_mwh")
    by_node = np.zeros(run.case.demand_mw.shape)
    by_node[:, grid.bus_node] = by_bus[grid.bus].to_numpy(float)
    return by_node


def _boxes(ax: Axes, groups: Groups, product: str, island: int | None) -> None:
    kinds, grouped = _kinds(groups), len(groups) > 1
    width = 0.8 / len(kinds) if grouped else 0.7
    for group, boxes in enumerate(groups.values()):
        for kind, (run, scheme) in boxes.items():
            number = kinds.index(kind)
            fill = _FILLS[number % len(_FILLS)]
            box = ax.boxplot(
                price_by_step(run, scheme, product, run.island(island)).round(7),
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
