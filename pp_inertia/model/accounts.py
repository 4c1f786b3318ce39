"""What a schedule costs and injects, by plain arithmetic."""

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Units
from pp_inertia.core.schedule import Schedule


def running_cost(units: Units, q_mw: Floats) -> Floats:
    """The hourly cost of each unit, online at output q. The last axis runs over units."""
    cost = (units.cost_a * q_mw + units.cost_b) * q_mw + units.cost_c
    for unit, kinks in enumerate(units.kinks):
        for at, rise in kinks:
            cost[..., unit] += rise * np.maximum(q_mw[..., unit] - at, 0)
    return cost


def previous_status(units: Units, on: Bools) -> Bools:
    """Each unit's status a step earlier. With no initial state, the first step continues itself."""
    before = np.where(np.isnan(units.initial_status_h), on[0], units.initial_status_h > 0)
    return np.vstack([before, on[:-1]])


def initial_offline_h(units: Units) -> Floats:
    """Hours offline before the first step: 0 if online, endless if unknown."""
    return np.where(np.isnan(units.initial_status_h), np.inf, np.maximum(-units.initial_status_h, 0))


def startup_costs(case: Case, on: Bools) -> Floats:
    """What a start in each step would cost, given how long the unit has been offline by then."""
    units = case.units
    offline, hours = np.zeros(on.shape), initial_offline_h(units)
    for step, status in enumerate(on):
        offline[step] = hours
        hours = np.where(status, 0.0, hours + case.step_h)
    cost = np.tile(units.startup_eur, (len(on), 1))
    for unit, stages in enumerate(units.startup_after):
        for after_h, eur in stages:
            cost[offline[:, unit] >= after_h - 1e-9, unit] = eur
    return cost


def transition_costs(case: Case, on: Bools) -> Floats:
    """Start-up and shut-down costs, (steps, units)."""
    before = previous_status(case.units, on)
    return (on & ~before) * startup_costs(case, on) + (before & ~on) * case.units.shutdown_eur


def unit_costs(case: Case, schedule: Schedule) -> Floats:
    """Each unit's expected cost in each step."""
    units, island = case.units, case.island_of(case.units)
    expected = schedule.p_mw + case.requirements.error_mean_mw[:, island] * schedule.alpha
    spread = units.cost_a * (case.requirements.error_std_mw[:, island] * schedule.alpha) ** 2
    hourly = schedule.on * (running_cost(units, expected) + spread)
    return case.step_h * hourly + transition_costs(case, schedule.on)


def renewable_costs(case: Case, schedule: Schedule) -> Floats:
    return case.step_h * case.renewables.cost_b * schedule.renewable_mw


def alpha_mw(case: Case) -> Floats:
    """The reserve that a whole unit of participation stands for, (steps, islands)."""
    return np.maximum(case.requirements.margin_up_mw, case.requirements.margin_down_mw)


def penalty_cost(case: Case, schedule: Schedule) -> float:
    options = case.options
    reserve_mw = (schedule.alpha_short * alpha_mw(case) + schedule.reserve_short_mw).sum()
    return case.step_h * float(
        (options.penalty_load_eur_per_mwh or 0) * schedule.unserved_mw.sum()
        + (options.penalty_reserve_eur_per_mwh or 0) * reserve_mw
        + (options.penalty_inertia_eur_per_mws_h or 0) * schedule.inertia_short_mws.sum()
    )


def total_cost(case: Case, schedule: Schedule) -> float:
    """The objective: expected cost, and penalties for any shortfall."""
    production = unit_costs(case, schedule).sum() + renewable_costs(case, schedule).sum()
    return float(production) + penalty_cost(case, schedule)


def link_injections(case: Case, schedule: Schedule) -> tuple[Floats, Floats]:
    """What each HVDC link injects at its from-node and at its to-node."""
    links, sent = case.links, np.abs(schedule.link_mw)
    received = (1 - links.loss_share) * sent - links.loss_mw * links.available
    return np.where(schedule.link_forward, -sent, received), np.where(schedule.link_forward, received, -sent)


def node_injections(case: Case, schedule: Schedule) -> Floats:
    """Net injection, (steps, nodes)."""
    at_from, at_to = link_injections(case, schedule)
    parts = [
        (schedule.p_mw, case.units.node),
        (schedule.renewable_mw, case.renewables.node),
        (schedule.discharge_mw - schedule.charge_mw, case.storage.node),
        (case.injections.p_mw, case.injections.node),
        (at_from, case.links.from_node),
        (at_to, case.links.to_node),
    ]
    supply = np.sum([sum_by(power, node, case.grid.n_nodes) for power, node in parts], axis=0)
    return supply + schedule.unserved_mw - case.demand_mw
