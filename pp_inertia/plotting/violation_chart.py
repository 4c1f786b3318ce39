"""Sampled violation rates against ε."""

from typing import Any

from matplotlib.axes import Axes

from pp_inertia.analysis.monte_carlo.rates import MonteCarlo
from pp_inertia.analysis.monte_carlo.sampling import monte_carlo
from pp_inertia.core.threads import in_turn
from pp_inertia.plotting import style
from pp_inertia.plotting.style import Look
from pp_inertia.plotting.subjects import run_of
from pp_inertia.plotting.time_axis import number_steps

_MARKERS = "os^vD<>"


@in_turn
def violations(subject: Any, ax: Axes | None = None) -> Axes:
    """The highest violation rate of each kind of limit in each step, with its 95% interval, against ε.

    `subject` is what `monte_carlo` returned, or a solved net, on which it is run with its defaults. A limit
    that binds is broken at the rate ε, so such points scatter about the line; a ring marks one that chance
    cannot explain. Kinds that are never broken are left out.
    """
    sampled = subject if isinstance(subject, MonteCarlo) else monte_carlo(run_of(subject).net)
    table = sampled.constraints
    worst = table.loc[table.groupby(["constraint", "step"], sort=False)["rate"].idxmax()]
    kinds = [
        (kind, rows) for kind, rows in worst.groupby("constraint", sort=False) if rows["violations"].any()
    ]
    n_steps = int(table["step"].to_numpy().max(initial=0)) + 1
    ax, size = style.axes(ax), 4.0 if n_steps <= 48 else 2.0
    for number, (kind, rows) in enumerate(kinds):
        at = rows["step"].to_numpy() + 0.6 * ((number + 0.5) / len(kinds) - 0.5)
        rate, low, high = (100 * rows[column].to_numpy() for column in ("rate", "low", "high"))
        look: Look = {"color": style.SERIES[number], "markersize": size, "linewidth": size / 5}
        label = str(kind).replace("_", " ")
        ax.errorbar(at, rate, (rate - low, high - rate), fmt=_MARKERS[number], label=label, **look)
        if (above := rows["above_epsilon"].to_numpy()).any():
            ring: Look = {"markersize": 2.5 * size, "markerfacecolor": "none", "color": style.WINE}
            ax.plot(at[above], rate[above], "o", label="significantly above ε", **ring)
    if not kinds:
        ax.text(0.5, 0.3, "No sample breaks a limit", transform=ax.transAxes, ha="center", color=style.GREY)
    ax.axhline(100 * sampled.epsilon, label=f"ε = {100 * sampled.epsilon:g}%", **style.LIMIT)
    top = 100 * max(1.4 * sampled.epsilon, 1.08 * worst["high"].to_numpy().max(initial=0))
    ax.set_ylim(-0.02 * top, top)
    number_steps(ax, n_steps, "Step")
    style.value_axis(ax, f"Violation rate (% of {sampled.samples:,} samples)")
    style.legend(ax)
    return ax
