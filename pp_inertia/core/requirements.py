"""Turn forecast errors and options into each island's margins and requirements."""

import dataclasses
from statistics import NormalDist

import numpy as np
from scipy.linalg import block_diag

from pp_inertia.core.arrays import Bools, Floats, Ints, cut_steps, sum_by, take
from pp_inertia.core.case import Case, Grid, Requirements
from pp_inertia.core.history import History, margin
from pp_inertia.core.options import Options, PerStep
from pp_inertia.core.resources import Renewables


def quantile(epsilon: float) -> float:
    """z = Φ⁻¹(1 − ε)."""
    return -NormalDist().inv_cdf(epsilon)


def derive_requirements(
    options: Options,
    grid: Grid,
    demand_mw: Floats,
    renewables: Renewables,
    peak_mw: Floats | float,
    live: Bools | bool,
    history: History | None = None,
) -> Requirements:
    """An option given per step must already be known to have one value for each step.

    `peak_mw` is the default of `p_sys_mw`. Nothing is required of an island in a step where it is not `live`.
    """
    islands, island = grid.n_islands, grid.islands[..., renewables.node]
    load = sum_by(demand_mw, grid.islands, islands)

    def given(value: PerStep | None, otherwise: Floats | float) -> Floats:
        chosen = otherwise if value is None else np.reshape(np.asarray(value, dtype=float), (-1, 1))
        return np.broadcast_to(chosen, load.shape).astype(float) * live

    (mu, sigma), rho = normal_errors(renewables, history), options.error_correlation
    variance = (1 - rho) * sum_by(sigma**2, island, islands) + rho * sum_by(sigma, island, islands) ** 2
    mean = given(options.error_mean_mw, sum_by(mu, island, islands))
    std = given(options.error_std_mw, np.sqrt(variance))
    p_sys = given(options.p_sys_mw, peak_mw)
    z, paper = quantile(options.epsilon), options.formulation == "paper"
    up, down = z * std - mean if paper else z * std + mean, z * std - mean
    steps, epsilon = range(len(load)), options.epsilon
    for step, zone, _, samples in history.samples(grid.islands, epsilon, steps) if history else ():
        total, noise = samples.sum(axis=1) + mean[step, zone], std[step, zone]
        up[step, zone], down[step, zone] = margin(total, epsilon, noise), margin(-total, epsilon, noise)
        mean[step, zone], std[step, zone] = total.mean(), np.hypot(total.std(), noise)
    return Requirements(
        load_mw=load,
        required_mws=given(options.min_inertia_mws, options.h_min_s * p_sys),
        reserve_mw=given(options.reserve_mw, 0.0),
        reserve_down_mw=given(options.reserve_down_mw, 0.0),
        reference_loss_mw=given(options.reference_loss_mw, 0.0),
        error_mean_mw=mean,
        error_std_mw=std,
        margin_up_mw=up,
        margin_down_mw=down,
        renewable_mws=(_paper_inertia if paper else _firm_inertia)(renewables, island, islands, z),
    )


def normal_errors(plants: Renewables, history: History | None) -> tuple[Floats, Floats]:
    """The mean and deviation of each plant's normal shortfall, which is none where it has a history."""
    normal = ~np.isin(plants.element, history.element[history.et == "sgen"] if history else [])
    return plants.error_mean_mw * normal, plants.error_std_mw * normal


def fit_plants(plants: Renewables, history: History, islands: Ints, epsilon: float) -> Renewables:
    """Give each plant with a history the normal error that has its own mean and its own margin.

    That is all that is asked of a single plant: how much power it has for certain, to back what it sells.
    """
    mean, std = normal_errors(plants, history)
    position, z = plant_of(plants, history), quantile(epsilon)
    for step, _, members, samples in history.samples(islands, epsilon, range(len(mean))):
        is_plant = position[members] >= 0
        place, samples = position[members[is_plant]], samples[:, is_plant]
        if len(place):
            mean[step, place] = samples.mean(axis=0)
            std[step, place] = (margin(samples, epsilon) - mean[step, place]).clip(0) / (z or np.inf)
    return dataclasses.replace(plants, error_mean_mw=mean, error_std_mw=std)


def plant_of(plants: Renewables, history: History) -> Ints:
    """For each element of the history, its position among the plants, or −1."""
    position = {("sgen", element): place for place, element in enumerate(plants.element.tolist())}
    names = zip(history.et.tolist(), history.element.tolist(), strict=True)
    return np.array([position.get(name, -1) for name in names], dtype=np.int64)


def load_shares(case: Case, step: int) -> Floats:
    """(islands, nodes) shares by demand and bids; even where an island has none."""
    inside = case.by_step(case.grid.islands)[step] == np.arange(case.grid.n_islands)[:, None]
    bids = sum_by(-case.loads.p_min[[step]], case.loads.node, case.grid.n_nodes)[0]
    return shares(inside * np.maximum(case.demand_mw[step] + bids, 0), shares(1.0 * inside, 0.0))  # type: ignore[arg-type]


def total_shares(case: Case, step: int) -> Floats:
    """(islands, nodes): an error known only as a total falls on the plants by their power, else on load."""
    inside = case.by_step(case.grid.islands)[step] == np.arange(case.grid.n_islands)[:, None]
    available = sum_by(case.renewables.available_mw[[step]], case.renewables.node, case.grid.n_nodes)
    return shares(inside * available, load_shares(case, step))


def shares(weights: Floats, otherwise: Floats | float) -> Floats:
    total = weights.sum(axis=1, keepdims=True)
    return np.where(total > 0, weights / np.where(total > 0, total, 1), otherwise)


def error_moments(case: Case, step: int) -> tuple[Ints, Floats, Floats]:
    """The node of each uncertain element, its mean shortfall, and a factor F of their covariance F·Fᵀ.

    Elements may share a node. Each column of F concerns one island.
    """
    plants, options, required = case.renewables, case.options, case.requirements
    mean, std = (
        values[0] for values in normal_errors(cut_steps(plants, slice(step, step + 1)), case.history)
    )
    mean_given, std_given = options.error_mean_mw is not None, options.error_std_mw is not None
    mean, std, rho = mean * (not mean_given), std * (not std_given), options.error_correlation
    inside = case.by_step(case.island_of(plants))[step, :, None] == np.arange(case.grid.n_islands)
    factor = np.hstack([np.sqrt(1 - rho) * np.diag(std)[:, std > 0], np.sqrt(rho) * std[:, None] * inside])
    parts = [(plants.node, mean, factor)]
    if mean_given or std_given:
        spread = total_shares(case, step).T
        totals = required.error_mean_mw[step] * mean_given, required.error_std_mw[step] * std_given
        parts.append((np.arange(len(spread)), spread @ totals[0], spread * totals[1]))
    if history := case.history:
        for _, _, members, samples in history.samples(
            case.grid.islands, options.epsilon, range(step, step + 1)
        ):
            centre = samples.mean(axis=0)
            root = np.linalg.qr((samples - centre) / np.sqrt(len(samples)), mode="r")
            parts.append((history.node[members], centre, np.asarray(root).T))
    node, mean = (np.concatenate([part[k] for part in parts]) for k in (0, 1))
    factor = block_diag(*(part[2] for part in parts))
    uncertain = (mean != 0) | factor.any(axis=1)
    return node[uncertain], mean[uncertain], factor[np.ix_(uncertain, factor.any(axis=0))]


def _firm_inertia(plants: Renewables, island: Ints, islands: int, z: float) -> Floats:
    """Share out H·B − Mₕ − z·Sₕ: a plant bears its own mean error, and z·Sₕ in proportion to its variance."""
    variance = (plants.h_error_std_s * plants.base_mw) ** 2
    total_std = take(np.sqrt(sum_by(variance, island, islands)), island)
    share = np.divide(variance, total_std, out=np.zeros_like(variance), where=total_std > 0)
    return (plants.h_s - plants.h_error_mean_s) * plants.base_mw - z * share


def _paper_inertia(plants: Renewables, island: Ints, islands: int, z: float) -> Floats:
    """As printed: the island's z·Sₕ − Mₕ, in seconds, is added to the H of each plant that has one."""
    mean = sum_by(plants.h_error_mean_s, island, islands)
    std = np.sqrt(sum_by(plants.h_error_std_s**2, island, islands))
    return np.where(plants.h_s > 0, plants.h_s + take(z * std - mean, island), 0.0) * plants.base_mw
