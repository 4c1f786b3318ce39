"""The look that all figures share, set on each axes and never in rcParams."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import ScaledTranslation

from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError
from pp_inertia.plotting.lettering import as_written, drawable
from pp_inertia.plotting.subjects import Run

Look = dict[str, Any]  # keyword arguments for matplotlib

# Paul Tol's "muted" scheme, whose colours stay apart under red-green colour blindness.
INDIGO, CYAN, TEAL, GREEN, OLIVE = "#332288", "#88CCEE", "#44AA99", "#117733", "#999933"
SAND, ROSE, WINE, PURPLE, PALE = "#DDCC77", "#CC6677", "#882255", "#AA4499", "#DDDDDD"
INK, GREY = "#222222", "#777777"
SERIES = (INDIGO, ROSE, TEAL, OLIVE, PURPLE, CYAN, GREEN, SAND, WINE)
SCALE = "viridis"
LIMIT: Look = {"color": INK, "linestyle": "--", "linewidth": 1.3, "zorder": 4}
SCHEME_NAMES = {"mp": "MP", "achp": "aCHP", "aip": "AIP", "chp": "CHP"}

_NARROW_IN = 5.5  # axes in a narrower cell have no room for a legend beside them
_MOST_MARKED = 48  # more steps than this get a line without markers


def new_figure(size: tuple[float, float]) -> Any:
    # pyplot keeps figures alive and picks a backend, so only a caller who brings no axes loads it.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes(ax: Axes | None, size: tuple[float, float] = (8.5, 3.8)) -> Axes:
    if ax is None:
        ax = new_figure(size).add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}, expected one matplotlib Axes")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def with_room_for(legend_lines: int) -> tuple[float, float]:
    return 8.5, max(3.8, 1.2 + 0.19 * legend_lines)


def line_style(number: int) -> Look:
    """Colour and dashes both change, so that lines can be told apart in grey print."""
    dashes = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)))
    return {"color": SERIES[number % len(SERIES)], "linestyle": dashes[number % len(dashes)]}


def by_step(ax: Axes, values: Floats, number: int, label: str) -> None:
    marker = "o" if len(values) <= _MOST_MARKED else None
    ax.plot(values, marker=marker, markersize=3.5, label=label, **line_style(number))


def edges(n_steps: int) -> Floats:
    """A step is drawn one wide around its number."""
    return np.arange(-0.5, n_steps, dtype=np.float64)


def width_in(ax: Axes) -> float:
    """The width of the axes' cell in the figure, which holds their labels too."""
    cell = ax.get_subplotspec()
    if cell is None:
        return ax.bbox.width / ax.figure.dpi
    return ax.figure.bbox.width / ax.figure.dpi * len(cell.colspan) / cell.get_gridspec().ncols


def is_narrow(ax: Axes) -> bool:
    return width_in(ax) < _NARROW_IN


def prefixed(largest: float, unit: str) -> tuple[float, str]:
    """The divisor and the unit that keep numbers in "MW", "MWh" or "MW·s" short."""
    return (1000.0, "G" + unit[1:]) if largest >= 5000 else (1.0, unit)


def rounded(value: float) -> str:
    """To four figures, whatever the size."""
    return f"{float(f'{value:.4g}'):,.10g}".replace("-", "−")


def plain_numbers(axis: Any) -> None:
    """Whole figures with thousands marked, in place of an offset or a power of ten in the corner."""
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{round(value, 12) + 0:,.10g}".replace("-", "−"))
    )


def value_axis(ax: Axes, label: str) -> None:
    plain_numbers(ax.yaxis)
    as_written(ax.set_ylabel(label))


def of_island(run: Run, island: int) -> str:
    return f", island {island}" if run.case.grid.n_islands > 1 else ""


def case_labels(runs: Mapping[str, Any]) -> list[str]:
    return [drawable(label, f"case {number}", longest=48) for number, label in enumerate(runs, 1)]


def scheme_label(scheme: str) -> str:
    return SCHEME_NAMES.get(scheme) or drawable(scheme, ascii(scheme))


def title(ax: Axes, text: str) -> None:
    as_written(ax.set_title(fill(text, int(9.5 * width_in(ax))), loc="left", fontsize="medium"))


def legend(ax: Axes, *, reverse: bool = False, below: bool = False) -> None:
    """Outside the axes, where it hides nothing: beside them, or below them where they are narrow."""
    artists: list[Any] = [*ax.patches, *ax.collections, *ax.containers, *ax.lines]
    named = {str(artist.get_label()): artist for artist in artists}
    labels = [label for label in named if label and not label.startswith("_")][:: -1 if reverse else 1]
    if not labels:
        return
    laid_out = ax.figure.get_layout_engine() is not None
    below = below or (laid_out and is_narrow(ax))
    place: Look = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "fontsize": "small"}
    if below:
        place = _under(ax, max(len(line) for label in labels for line in label.splitlines()))
    box = ax.legend([named[label] for label in labels], labels, frameon=False, **place)
    as_written(*box.get_texts())
    if not below and not laid_out:
        keep_room(ax, right_in=box.get_window_extent().width / ax.figure.dpi)


def _under(ax: Axes, letters: int) -> Look:
    """In as many columns as fit, under the labels of the x axis."""
    labels = ax.xaxis.get_tightbbox() if ax.axison else None
    drop_in = 0 if labels is None else (ax.bbox.y0 - labels.y0) / ax.figure.dpi
    lowered = ax.transAxes + ScaledTranslation(0, -drop_in, ax.figure.dpi_scale_trans)
    look: Look = {"loc": "upper right" if ax.axison else "upper center", "fontsize": 9, "borderpad": 0}
    return look | {
        "bbox_to_anchor": (1 if ax.axison else 0.5, 0),
        "bbox_transform": lowered,
        "ncols": int(np.clip((width_in(ax) - 0.3) / (0.5 + 0.068 * letters), 1, 4)),
        "columnspacing": 1,
        "handlelength": 1.6,
    }


def keep_room(ax: Axes, right_in: float, top_in: float = 0.0) -> None:
    """Shrink the axes within their cell for what stands beside them, where no layout engine will."""
    cell = ax.get_subplotspec()
    if cell is not None and ax.figure.get_layout_engine() is None:
        left, bottom, width, height = cell.get_position(ax.figure).bounds  # type: ignore[arg-type]
        right, top = np.array([right_in, top_in]) * ax.figure.dpi / ax.figure.bbox.size
        ax.set_position((left, bottom, max(width - right, width / 3), max(height - top, height / 3)))
        ax.set_in_layout(True)  # which set_position has switched off; tight_layout may yet be called


def note(ax: Axes, text: str) -> Axes:
    """Say why the axes are empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set_yticks([])
    return ax
