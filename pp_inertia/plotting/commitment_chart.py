"""The number of units online, over a heat map of their output."""

import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from pp_inertia.core.threads import in_turn
from pp_inertia.plotting import style
from pp_inertia.plotting.lettering import as_written
from pp_inertia.plotting.sources import merit_order, unit_names
from pp_inertia.plotting.subjects import Run, run_of
from pp_inertia.plotting.time_axis import step_axis

_POINTS_A_NAME = 6.0  # the least height in which a row's name can be read
_POINTS_IF_NARROW = 8.5  # since such a figure is likely to be shown on a phone


@in_turn
def commitment(subject: Any, ax: Axes | None = None) -> Axes:
    """Each unit's output as a share of its rating, the cheapest on top, under the number of units online.

    Returns the axes of the heat map; the count is ``ax.child_axes[0]``. Where the rows are too thin for
    every name, only some are named.
    """
    run = run_of(subject)
    units, order = run.case.units, merit_order(run)
    ax = style.axes(ax, (8.5, height_for(len(units))))
    ax.grid(False)
    step_axis(ax, run)
    ax.set_ylabel("Cheapest unit on top")
    if not len(units):
        return style.note(ax, "The net has no units")
    rating = np.where(np.isfinite(units.p_max), units.p_max, units.rating_mw).max(axis=0)
    percent = 100 * np.abs(run.schedule.p_mw) / np.where(rating > 0, rating, np.inf)
    shown = np.ma.masked_array(percent, ~run.schedule.on).T[order]
    colours = mpl.colormaps[f"{style.SCALE}_r"].with_extremes(bad="white")
    image = ax.imshow(
        shown, colours, vmin=0, vmax=100, aspect="auto", interpolation="nearest", origin="upper"
    )
    style.keep_room(ax, right_in=0.7, top_in=0.6)
    inches = _height_in(ax)
    _name_rows(ax, np.array(unit_names(run))[order], 72 * inches)
    corner = ScaledTranslation(0, 1, ax.transAxes)  # type: ignore[arg-type]
    from_top = ax.figure.dpi_scale_trans + corner  # in inches
    above = blended_transform_factory(ax.transAxes, from_top)
    _count(ax.inset_axes((0, 0.14, 1, 0.65), transform=above, sharex=ax), run)
    length = min(2.4 / inches, 1)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 1 - length, 0.025, length)))
    bar.set_label("Output (% of rating)\nwhite: offline")
    return ax


def height_for(n_units: int) -> float:
    """The height of a figure, in inches, in which up to 160 units all have their names."""
    return float(np.clip(1.8 + 0.14 * n_units, 3.6, 16))


def _height_in(ax: Axes) -> float:
    """That of the heat map. A layout engine will give it the whole cell, less the strip and the labels."""
    cell = ax.get_subplotspec()
    if cell is None or ax.figure.get_layout_engine() is None:
        return ax.bbox.height / ax.figure.dpi
    whole = ax.figure.bbox.height / ax.figure.dpi * len(cell.rowspan) / cell.get_gridspec().nrows
    return max(whole - 1.5, whole / 2)


def _name_rows(ax: Axes, names: np.ndarray, points: float) -> None:
    every = math.ceil(len(names) * (_POINTS_IF_NARROW if style.is_narrow(ax) else _POINTS_A_NAME) / points)
    size = min(9, every * points / len(names))
    ax.set_yticks(range(0, len(names), every), names[::every], fontsize=size)
    ax.tick_params(axis="y", length=2)
    as_written(*ax.get_yticklabels())


def _count(ax: Axes, run: Run) -> None:
    online = run.schedule.on.sum(axis=1)
    style.axes(ax).stairs(online, style.edges(len(online)), fill=True, color=style.CYAN)
    ax.set_ylim(0, 1.1 * max(online.max(), 1))
    ax.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    ax.tick_params(labelbottom=False)
    ax.set_ylabel("Units\nonline")
