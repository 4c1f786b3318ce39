"""Turn forecast errors and options into each island's margins and requirements."""

from statistics import NormalDist

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints, sum_by, take
from pp_inertia.core.case import Grid, Requirements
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
) -> Requirements:
    """An option given per step must already be known to have one value for each step.

    `peak_mw` is the default of `p_sys_mw`. Nothing is required of an island in a step where it is not `live`.
    """
    islands, island = grid.n_islands, grid.islands[..., renewables.node]
    load = sum_by(demand_mw, grid.islands, islands)

    def given(value: PerStep | None, otherwise: Floats | float) -> Floats:
        chosen = otherwise if value is None else np.reshape(np.asarray(value, dtype=float), (-1, 1))
        return np.broadcast_to(chosen, load.shape).astype(float) * live

    sigma, rho = renewables.error_std_mw, options.error_correlation
    variance = (1 - rho) * sum_by(sigma**2, island, islands) + rho * sum_by(sigma, island, islands) ** 2
    mean = given(options.error_mean_mw, sum_by(renewables.error_mean_mw, island, islands))
    std = given(options.error_std_mw, np.sqrt(variance))
    p_sys = given(options.p_sys_mw, peak_mw)
    z, paper = quantile(options.epsilon), options.formulation == "paper"
    return Requirements(
        load_mw=load,
        required_mws=given(options.min_inertia_mws, options.h_min_s * p_sys),
        reserve_mw=given(options.reserve_mw, 0.0),
        reserve_down_mw=given(options.reserve_down_mw, 0.0),
        reference_loss_mw=given(options.reference_loss_mw, 0.0),
        error_mean_mw=mean,
        error_std_mw=std,
        margin_up_mw=z * std - mean if paper else z * std + mean,
        margin_down_mw=z * std - mean,
        renewable_mws=(_paper_inertia if paper else _firm_inertia)(renewables, island, islands, z),
    )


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
