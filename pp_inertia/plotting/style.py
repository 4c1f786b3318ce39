"""The look that all figures share: colours, axes, legends and lettering. It never touches rcParams."""

import math
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import ScaledTranslation

from pp_inertia.analysis.solved import Run
from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError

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
_DAY = 1440
_ROUND_MINUTES = (1, 5, 15, 30, 60, 120, 180, 360, 720, _DAY, 2 * _DAY, 7 * _DAY, 14 * _DAY)
_INCHES_A_LABEL = 0.85
_SUPPLIED = "DejaVu Sans"  # comes with matplotlib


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


def step_axis(ax: Axes, *runs: Run) -> None:
    """Positions are always step numbers. Runs on different dates are labelled with those too."""
    longest = max(runs, key=lambda run: run.case.n_steps)
    if len({run.case.step_h for run in runs}) > 1:
        raise InputError("The cases have steps of different lengths: draw them apart.")
    if longest.times and all(run.times and run.times[0] == longest.times[0] for run in runs):
        _show_times(ax, longest.times, 60 * longest.case.step_h)
    else:
        number_steps(ax, longest.case.n_steps, f"Step ({longest.case.step_h:.3g} h each)")


def number_steps(ax: Axes, n_steps: int, label: str) -> None:
    least = n_steps / max(1.4 * width_in(ax), 2)
    every = next((one for one in (1, 2, 3, 6, 12, 24, 48, 168) if one >= least), 168 * math.ceil(least / 168))
    ax.set_xticks(range(0, n_steps, every))
    ax.set_xlim(-0.5, n_steps - 0.5)
    ax.set_xlabel(label)


def _show_times(ax: Axes, times: list[datetime], step_minutes: float) -> None:
    ticks = _round_times(times, step_minutes, max(width_in(ax) / _INCHES_A_LABEL, 2))
    by_clock = any((times[step].hour, times[step].minute) != (0, 0) for step in ticks) or len(ticks) == 1
    dated = {step for k, step in enumerate(ticks) if not k or times[step].day != times[ticks[k - 1]].day}

    def label(position: float, _: object) -> str:
        step = min(max(round(position), 0), len(times) - 1)
        day = f"{times[step].day} {times[step]:%b}"
        return f"{times[step]:%H:%M}" + f"\n{day}" * (step in dated) if by_clock else day

    ax.set_xticks(ticks)
    ax.xaxis.set_major_formatter(FuncFormatter(label))
    ax.set_xlim(-0.5, len(times) - 0.5)
    ax.set_xlabel(f"Time ({' to '.join(dict.fromkeys(str(times[k].year) for k in (0, -1)))})")


def _round_times(times: list[datetime], step_minutes: float, most: float) -> list[int]:
    """The steps that start at round times on the clock, or if none do, evenly spaced ones."""
    minutes = np.array([_DAY * (time.toordinal() - 1) + 60 * time.hour + time.minute for time in times])
    least = max(len(times) / most, 1) * step_minutes
    if every := next((one for one in _ROUND_MINUTES if one >= least - 1e-6), None):
        ticks = np.flatnonzero(minutes % every == 0)
    else:
        firsts = np.flatnonzero((minutes % _DAY == 0) & [time.day == 1 for time in times])
        ticks = firsts[:: max(math.ceil(len(firsts) / most), 1)]
    if not 2 <= len(ticks) <= most + 1:
        ticks = np.arange(0, len(times), math.ceil(len(times) / most))
    return ticks.tolist()


def drawable(text: str, otherwise: str, longest: int = 28) -> str:
    """`text` on one line and cut to length, or `otherwise` if it is empty or no installed font has it."""
    text = " ".join(text.split())
    if not text or not all(map(_family_with, text)):
        return otherwise
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return " " + text if text.startswith("_") else text  # a legend leaves out what starts with "_"


def as_written(*texts: Text) -> None:
    """Read no `$` as mathematics, and fall back on fonts that have the letters."""
    for text in texts:
        needed = [family for family in dict.fromkeys(map(_family_with, text.get_text())) if family]
        text.set(parse_math=False, usetex=False)
        if set(needed) - {_SUPPLIED}:
            text.set_fontfamily([*text.get_fontfamily(), *needed])


@cache
def _family_with(letter: str) -> str | None:
    return next((family for family in _families() if ord(letter) in _letters(family)), None)


@cache
def _families() -> list[str]:
    """Upright, regular fonts, sans-serif ones first. "Last Resort" has only a box for each script."""
    fonts = font_manager.fontManager.ttflist
    names = {font.name for font in fonts if font.style == "normal" and font.weight in (400, "normal")}
    usable = [name for name in names if "last" not in name.lower() and "emoji" not in name.lower()]
    return sorted(
        usable, key=lambda name: (name != _SUPPLIED, "Sans" not in name, "Gothic" not in name, name)
    )


@cache
def _letters(family: str) -> frozenset[int]:
    try:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError, ValueError):  # listed in matplotlib's cache, but removed or damaged
        return frozenset()
