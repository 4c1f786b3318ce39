"""One of the operator's limits, with its price."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.core.threads import in_turn
from pp_inertia.model.products import PRODUCTS
from pp_inertia.plotting import style
from pp_inertia.plotting.lettering import drawable
from pp_inertia.plotting.subjects import run_of
from pp_inertia.plotting.time_axis import step_axis


@in_turn
def limit(
    subject: Any, ax: Axes | None = None, *, name: str | None = None, scheme: str | None = None
) -> Axes:
    """The value of a limit in each step against its bounds, over bars of its price.

    The prices are on the axes `ax.child_axes[0]`. A limit over the whole horizon has nothing to draw.

    Args:
        name: By default the first limit that holds in each step.
        scheme: By default the first that was priced.
    """
    run = run_of(subject)
    names = [own.name for own in run.case.limits if not own.over_horizon]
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
    quantity = next(iter(next(own for own in run.case.limits if own.name == name).terms), "")
    units = {own.name: own.unit for own in PRODUCTS} | {"on": "units online"}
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
