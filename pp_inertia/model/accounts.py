"""What units cost and what a schedule injects, by plain arithmetic."""

from typing import Any

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Resource, Units
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.network import Networks

_MOST_ROUNDS = 200


def expected_mw(case: Case, schedule: Schedule) -> Floats:
    """Each unit's expected output, p + M·α."""
    return schedule.p_mw + case.at(case.requirements.error_mean_mw, case.units) * schedule.alpha


def emissions(case: Case, schedule: Schedule) -> Floats:
    """Each unit's expected tonnes of CO₂ in each step."""
    return case.step_h * case.units.co2_t_per_mwh * expected_mw(case, schedule)


def running_cost(units: Resource, q_mw: Floats) -> Floats:
    """The hourly cost of each element, online at the power q. The last axis runs over elements."""
    cost = (units.cost_a * q_mw + units.cost_b) * q_mw + units.cost_c
    for unit, kinks in enumerate(units.kinks):
        for at, rise in kinks:
            cost[..., unit] += rise * np.maximum(q_mw[..., unit] - at, 0)
    return cost


def previous_status(units: Units, on: Bools, periodic: bool = False) -> Bools:
    """Each unit's status a step earlier. With no initial state, the first step continues itself."""
    before = np.where(np.isnan(units.initial_status_h), on[0], units.initial_status_h > 0)
    return np.vstack([on[-1] if periodic else before, on[:-1]])


def storage_modes(case: Case, schedule: Schedule) -> tuple[Bools, Bools, Bools]:
    """Where each storage generates, pumps and condenses. A converter is always in the first two modes."""
    converter = ~case.storage.synchronous
    pumping = schedule.storage_on & (schedule.charge_mw > 1e-4 * case.storage.charge_max)
    return (schedule.storage_on & ~pumping) | converter, pumping | converter, schedule.storage_condensing


def storage_starts(case: Case, schedule: Schedule) -> Bools:
    """Where a synchronous machine begins to pump or to generate."""
    on, given = schedule.storage_on, case.storage.initial_on
    before = on[-1] if case.periodic else np.where(np.isnan(given), on[0], given > 0)
    return on & ~np.vstack([before, on[:-1]])


def turning(case: Case, schedule: Schedule) -> Floats:
    """(steps, providers): 0 for a machine that stands still, and 1 for all else."""
    still = case.storage.synchronous & ~schedule.storage_on & ~schedule.storage_condensing
    out = ~np.tile(case.links.available, 2)
    return 1 - case.flat(units=~schedule.on & ~schedule.condensing, storage=still, terminals=out)


def initial_offline_h(units: Units) -> Floats:
    """Hours offline before the first step: 0 if online, endless if unknown."""
    return np.where(np.isnan(units.initial_status_h), np.inf, np.maximum(-units.initial_status_h, 0))


def startup_costs(case: Case, on: Bools) -> Floats:
    """What a start in each step would cost, given how long the unit has been offline by then."""
    units = case.units
    offline, hours = np.zeros(on.shape), initial_offline_h(units)
    for step, status in [*enumerate(on)] * (1 + case.periodic):
        offline[step] = hours
        hours = np.where(status, 0.0, hours + case.step_h)
    cost = np.tile(units.startup_eur, (len(on), 1))
    for unit, stages in enumerate(units.startup_after):
        for after_h, eur in stages:
            cost[offline[:, unit] >= after_h - 1e-9, unit] = eur
    return cost


def transition_costs(case: Case, on: Bools) -> Floats:
    """Start-up and shut-down costs, (steps, units)."""
    before = previous_status(case.units, on, case.periodic)
    return (on & ~before) * startup_costs(case, on) + (before & ~on) * case.units.shutdown_eur


def provider_mw(case: Case, schedule: Schedule) -> Floats:
    """What each provider injects, (steps, providers)."""
    links, sent = case.links, np.abs(schedule.link_mw)
    received = (1 - links.loss_share) * sent - links.loss_mw * links.available
    ends = np.where(schedule.link_forward, -sent, received), np.where(schedule.link_forward, received, -sent)
    stored = schedule.discharge_mw - schedule.charge_mw
    stored -= np.nan_to_num(case.storage.condenser_mw) * schedule.storage_condensing
    made = schedule.p_mw - np.nan_to_num(case.units.condenser_mw) * schedule.condensing
    return np.hstack([made, schedule.renewable_mw, stored, case.injections.p_mw, schedule.load_mw, *ends]) + (
        schedule.added.p_mw if schedule.added else 0.0
    )


def node_injections(case: Case, schedule: Schedule) -> Floats:
    """Net injection, (steps, nodes). With `losses`, the flows and their losses are found together."""
    grid = case.grid
    supply = sum_by(provider_mw(case, schedule), case.providers.node, grid.n_nodes)
    net = gross = supply + schedule.unserved_mw - schedule.excess_mw - case.demand_mw
    for _ in range(_MOST_ROUNDS * (case.options.losses and grid.resistance.any())):
        before, net = net, gross - at_both_ends(case, grid.resistance * Networks(grid).flows(net) ** 2)
        if not 1e-11 * case.base_mw < np.abs(net - before).max() < np.abs(gross).sum():
            break
    return net


def at_both_ends(case: Case, by_branch: Any) -> Any:
    """Half of an array or an expression at each end of its branch, (steps, nodes)."""
    grid, add = case.grid, sum_by if isinstance(by_branch, np.ndarray) else type(by_branch).sum_by
    return 0.5 * (add(by_branch, grid.from_node, grid.n_nodes) + add(by_branch, grid.to_node, grid.n_nodes))
