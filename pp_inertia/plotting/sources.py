"""Group resources by their `type` and stack them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pp_inertia.core.arrays import Floats
from pp_inertia.core.resources import Elements
from pp_inertia.plotting import style
from pp_inertia.plotting.lettering import drawable
from pp_inertia.plotting.style import Look
from pp_inertia.plotting.subjects import Run

_UNIT_COLOURS = (style.INDIGO, style.CYAN, style.ROSE, style.OLIVE, style.WINE)
_PLANT_COLOURS = (style.SAND, style.TEAL, style.GREEN)


@dataclass(frozen=True, eq=False)
class Layer:
    label: str
    colour: str
    values: Floats  # by step


def unit_names(run: Run) -> list[str]:
    units = run.case.units
    return [drawable(name, units.label(k)) for k, name in enumerate(run.texts(units, "name"))]


def merit_order(run: Run) -> np.ndarray:
    """The units' positions, by rising marginal cost at half their rating."""
    units = run.case.units
    half = units.rating_mw.max(axis=0) / 2
    rises = [sum(rise for at, rise in kinks if at < mw) for kinks, mw in zip(units.kinks, half, strict=True)]
    marginal = units.cost_b + 2 * units.cost_a * half + np.array(rises)
    return np.argsort(np.where(units.p_max.max(axis=0) > 0, marginal, np.inf), kind="stable")


def unit_layers(run: Run, values: Floats) -> list[Layer]:
    """A layer for each unit if there are few, else for each `type`; the cheapest first."""
    order, units = merit_order(run), run.case.units
    few = len(units) <= len(_UNIT_COLOURS)
    labels = np.array(unit_names(run) if few else _types(run, units, "units"), dtype=object)
    return _grouped(labels[order], values[:, order], _UNIT_COLOURS, "other units")


def plant_layers(run: Run, values: Floats) -> list[Layer]:
    """A layer for each `type` of renewable; the sunny ones first, which makes them yellow."""
    labels = np.array(_types(run, run.case.renewables, "renewables"), dtype=object)
    sunny = np.array([any(word in label.lower() for word in ("pv", "solar")) for label in labels], bool)
    order = np.argsort(~sunny, kind="stable")
    colours = _PLANT_COLOURS if sunny.any() else _PLANT_COLOURS[1:]
    return _grouped(labels[order], values[:, order], colours, "other renewables")


def _types(run: Run, who: Elements, plural: str) -> list[str]:
    given = zip(run.texts(who, "type"), who.et.tolist(), strict=True)
    types = [drawable(text, "external grid" if et == "ext_grid" else "") for text, et in given]
    return [text or ("other " if any(types) else "") + plural for text in types]


def _grouped(labels: np.ndarray, values: Floats, colours: Sequence[str], rest: str) -> list[Layer]:
    """Where the colours run out, the smallest groups become one."""
    sums = pd.DataFrame(values.T).groupby(labels, sort=False).sum()
    if len(sums) > len(colours):
        kept = sums.abs().sum(axis=1).drop(rest, errors="ignore").nlargest(len(colours) - 1).index
        small = ~sums.index.isin(kept)
        sums = pd.concat([sums[~small], sums[small].sum().to_frame(rest).T])
    return [Layer(str(name), colours[k], row.to_numpy()) for k, (name, row) in enumerate(sums.iterrows())]


def stack(ax: Axes, layers: Sequence[Layer], divisor: float) -> None:
    """Pile what is positive up from zero and what is negative down from it. Leave out what is nothing."""
    edges, labelled = style.edges(len(layers[0].values)), set()
    for sign in (1, -1):
        base = np.zeros(len(edges) - 1)
        for number, layer in enumerate(layers):
            part = sign * np.maximum(sign * layer.values, 0) / divisor
            if np.abs(part).max() > 1e-9:
                label = "_again" if number in labelled else layer.label
                look: Look = {"facecolor": layer.colour, "linewidth": 0, "label": label}
                ax.stairs(base + part, edges, baseline=base, fill=True, **look).sticky_edges.y[:] = [0]
                labelled.add(number)
                base = base + part
