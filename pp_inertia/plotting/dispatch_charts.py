"""Who supplies the demand, and how full the batteries are."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.core.threads import in_turn
from pp_inertia.model.accounts import provider_mw
from pp_inertia.plotting import style
from pp_inertia.plotting.lettering import drawable
from pp_inertia.plotting.sources import Layer, plant_layers, stack, unit_layers
from pp_inertia.plotting.style import Look
from pp_inertia.plotting.subjects import run_of
from pp_inertia.plotting.time_axis import step_axis

_MOST_NAMED = 6


@in_turn
def dispatch(subject: Any, ax: Axes | None = None) -> Axes:
    """Output by source against demand, over all islands. Charging and exports lie below zero.

    Demand includes what the loads that bid take.
    """
    run = run_of(subject)
    case, schedule = run.case, run.schedule
    power = provider_mw(case, schedule)
    layers = [
        *unit_layers(run, schedule.p_mw),
        Layer(
            "fixed injections",
            style.GREY,
            provider_mw(case, schedule)[:, case.span("injections")].sum(axis=1),
        ),
        *plant_layers(run, schedule.renewable_mw),
        Layer("storage", style.PURPLE, (schedule.discharge_mw - schedule.charge_mw).sum(axis=1)),
        Layer("HVDC losses", style.PALE, power[:, case.span("terminals")].sum(axis=1)),
        Layer("unserved load", style.INK, schedule.unserved_mw.sum(axis=1)),
        Layer("surplus", style.INK, -schedule.excess_mw.sum(axis=1)),
    ]
    supply = np.sum([layer.values.clip(0) for layer in layers], axis=0)
    curtailed = (case.renewables.p_max - schedule.renewable_mw).sum(axis=1)
    divisor, unit = style.prefixed(supply.max(), "MW")
    ax, edges = style.axes(ax), style.edges(case.n_steps)
    stack(ax, layers, divisor)
    if curtailed.max() > 1e-6 * supply.max():
        look: Look = {"hatch": "////", "edgecolor": style.GREY, "facecolor": "none", "linewidth": 0}
        top = (supply + curtailed) / divisor
        ax.stairs(top, edges, baseline=supply / divisor, fill=True, label="curtailed", **look)
    demand = case.demand_mw.sum(axis=1) / divisor
    if (bids := -power[:, case.span("loads")].sum(axis=1)).any():
        ax.stairs(demand, edges, baseline=None, color=style.INK, linestyle=":", label="fixed demand")
        demand = demand + bids / divisor
    ax.stairs(demand, edges, baseline=None, color=style.INK, linewidth=1.6, label="demand")
    ax.use_sticky_edges = ax.dataLim.y0 >= 0
    step_axis(ax, run)
    style.value_axis(ax, f"Power ({unit})")
    style.legend(ax, reverse=True)
    return ax


@in_turn
def storage(subject: Any, ax: Axes | None = None) -> Axes:
    """The state of charge from the start to the end of each step. A large fleet gets its total and range."""
    run = run_of(subject)
    batteries, edges = run.case.storage, style.edges(run.case.n_steps)
    ax = style.axes(ax, (8.5, 3.2))
    step_axis(ax, run)
    style.value_axis(ax, "State of charge (%)")
    sized = np.flatnonzero(batteries.e_max > 0)
    if not len(sized):
        return style.note(ax, "No storage is scheduled")
    energy = np.vstack([batteries.e_initial, run.schedule.energy_mwh])[:, sized]
    percent = 100 * energy / batteries.e_max[sized]
    if len(sized) <= _MOST_NAMED:
        names = run.texts(batteries, "name")
        for number, position in enumerate(sized.tolist()):
            label = drawable(names[position], batteries.label(position))
            ax.plot(edges, percent[:, number], label=label, **style.line_style(number))
    else:
        low, high, capacity = percent.min(axis=1), percent.max(axis=1), batteries.e_max.sum()
        ax.fill_between(edges, low, high, color=style.PURPLE, alpha=0.2, lw=0, label="emptiest to fullest")
        label = f"all {len(sized)} ({capacity:,.0f} MWh)"
        ax.plot(edges, 100 * energy.sum(axis=1) / capacity, color=style.PURPLE, linewidth=2, label=label)
    ax.set_ylim(0, 103)
    style.legend(ax)
    return ax
