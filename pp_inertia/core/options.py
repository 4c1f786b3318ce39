"""The one table of options: each one's default, allowed values and meaning. Checks and docs come from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

PerStep = float | tuple[float, ...]
# These change the prices and leave the schedule alone.
PRICING_OPTIONS = (
    "pricing",
    "pricing_units",
    "startup_allocation",
    "security_paid_by",
    "lost_opportunity",
    "chp_tolerance",
    "chp_time_limit_s",
)


@dataclass(frozen=True)
class Rule:
    """What an option accepts. ``None`` is accepted wherever it is the default."""

    kind: str  # "choice", "choices", "schemes", "number", "per_step", "integer", "moment", "flag", "function"
    meaning: str
    choices: tuple[str, ...] = ()
    low: float = 0.0
    high: float = math.inf
    above_low: bool = False  # `low` itself is refused
    any_size: bool = False  # it is only an upper bound, so a huge number does no harm


def _option(default: Any, kind: str, meaning: str, **rule: Any) -> Any:
    return field(default=default, metadata={"rule": Rule(kind, meaning, **rule)})


@dataclass(frozen=True)
class Options:
    """A requirement given here holds for each synchronous island."""

    inertia: str = _option(
        "optimal",
        "choice",
        "Meet the inertia requirement at least cost, ignore it, or meet it by the must-run rule",
        choices=("optimal", "none", "rmr"),
    )
    h_min_s: float = _option(3.5, "number", "The inertia requirement in seconds on `p_sys_mw`")
    p_sys_mw: float | None = _option(
        None, "number", "The base of `h_min_s`; if unset, the peak demand of the whole profile"
    )
    min_inertia_mws: PerStep | None = _option(None, "per_step", "The requirement itself; overrides `h_min_s`")
    epsilon: float = _option(
        0.05, "number", "The probability with which each chance constraint may fail", high=0.5, above_low=True
    )
    rocof_max_hz_per_s: float = _option(0.5, "number", "The largest allowed RoCoF", above_low=True)
    nadir_max_hz: float = _option(
        0.55, "number", "The largest allowed drop below `net.f_hz`", high=10, above_low=True
    )
    zenith_max_hz: float | None = _option(
        None,
        "number",
        "The largest allowed rise above `net.f_hz`; if unset, `nadir_max_hz`",
        high=10,
        above_low=True,
    )
    rocof_window_s: float = _option(
        0.0, "number", "The time over which the RoCoF is measured; 0 for the first instant", high=10
    )
    settling_max_hz: float | None = _option(
        None, "number", "The largest allowed steady deviation after a loss", high=10, above_low=True
    )
    contingencies: str = _option(
        "all", "choice", "What can trip: any large infeed or offtake, or only units", choices=("all", "units")
    )
    reference_loss_mw: PerStep | None = _option(
        None, "per_step", "A loss that each island must stand besides those of its elements"
    )
    load_damping: float = _option(1.0, "number", "D: per cent of load shed per per cent of frequency drop")
    error_mean_mw: PerStep | None = _option(
        None, "per_step", "M, the mean renewable shortfall; if unset, from the plants", low=-math.inf
    )
    error_std_mw: PerStep | None = _option(None, "per_step", "S, its deviation; if unset, from the plants")
    error_correlation: float = _option(0.0, "number", "The correlation between plants' errors", high=1)
    curtailed_reserve: bool = _option(
        True, "flag", "Let renewables make up errors by being curtailed less; never in the paper's model"
    )
    epsilon_branch: float | None = _option(
        None,
        "number",
        "The probability with which forecast errors may overload a branch",
        high=0.5,
        above_low=True,
    )
    reserve_mw: PerStep | None = _option(
        None, "per_step", "A fixed spinning reserve, held by units, and by storage with a `reserve_max_mw`"
    )
    reserve_down_mw: PerStep | None = _option(None, "per_step", "The same for room to turn output down")
    snsp_max: float | None = _option(
        None,
        "number",
        "The largest share of demand and exports that converters and imports may serve",
        high=1,
    )
    co2_price_eur_per_t: PerStep | None = _option(
        None, "per_step", "The price that units pay on their emissions"
    )
    co2_cap_t: float | None = _option(
        None, "number", "The most that all units may emit over the horizon", any_size=True
    )
    step_h: float = _option(
        1.0, "number", "The length of a step; if unset, from the profiles' timestamps", above_low=True
    )
    start: int | str | None = _option(None, "moment", "The first step of the profiles to schedule")
    end: int | str | None = _option(None, "moment", "The step at which to stop, which is not included")
    formulation: str = _option(
        "default", "choice", "Our equations, or the paper's as printed", choices=("default", "paper")
    )
    secure: tuple[str, ...] = _option(
        (),
        "choices",
        "Limits that must hold after any one outage",
        choices=("rocof", "nadir", "zenith", "settling", "n-1"),
    )
    emergency_rating: float = _option(
        1.0, "number", "A branch's limit after an outage, as a multiple of its normal limit", low=1, high=10
    )
    losses: bool = _option(False, "flag", "Supply the losses in the branches' resistances")
    penalty_overload_eur_per_mwh: float | None = _option(
        None, "number", "Lets branches be overloaded at this price, before or after an outage", above_low=True
    )
    penalty_security_eur_per_mwh: float | None = _option(
        None,
        "number",
        "Lets frequency limits and fault levels be missed at this price per MW of loss, or MVA, and hour",
        above_low=True,
    )
    penalty_load_eur_per_mwh: float | None = _option(
        None, "number", "Lets load go unserved at this price", above_low=True
    )
    penalty_excess_eur_per_mwh: float | None = _option(
        None, "number", "Lets power that cannot be absorbed go at this price", above_low=True
    )
    penalty_reserve_eur_per_mwh: float | None = _option(
        None, "number", "Lets reserve fall short at this price per MW and hour", above_low=True
    )
    penalty_inertia_eur_per_mws_h: float | None = _option(
        None, "number", "Lets inertia fall short at this price", above_low=True
    )
    extra_constraints: Callable[[Any], Any] | None = _option(
        None, "function", "A function that gets the Pyomo model and adds linear constraints; never stored"
    )
    pricing: tuple[str, ...] = _option(
        ("mp", "achp", "aip"),
        "schemes",
        "The schemes to price and settle: `mp`, `achp`, `aip`, `chp`, your own",
    )
    pricing_units: str = _option(
        "all", "choice", "The units that take part in `achp` and `aip`", choices=("all", "committed")
    )
    startup_allocation: str = _option(
        "even",
        "choice",
        "How `achp` spreads a start-up cost over the run: evenly, by energy, or on its first step",
        choices=("even", "energy", "first"),
    )
    security_paid_by: str = _option(
        "load",
        "choice",
        "Who pays for inertia and response: load, or the losses that create the need",
        choices=("load", "causer"),
    )
    lost_opportunity: bool = _option(False, "flag", "Add each resource's lost opportunity cost")
    chp_tolerance: float = _option(
        1e-4, "number", "The relative gap between its bounds at which `chp` stops", high=0.1, above_low=True
    )
    chp_time_limit_s: float | None = _option(
        300.0, "number", "The time limit of `chp`", above_low=True, any_size=True
    )
    solver: str = _option(
        "auto",
        "choice",
        "`auto` takes Gurobi where its licence can take the model, otherwise HiGHS",
        choices=("auto", "gurobi", "highs"),
    )
    mip_gap: float = _option(1e-3, "number", "The relative gap at which the commitment stops", high=0.5)
    time_limit_s: float | None = _option(
        None, "number", "The time limit of the whole call", above_low=True, any_size=True
    )
    threads: int | None = _option(
        None, "integer", "The most threads that the solver may use; HiGHS uses up to two", low=1
    )
    progress: bool | None = _option(
        None, "flag", "Show the progress of long solves; if unset, in a terminal or notebook"
    )

    def __post_init__(self) -> None:
        if self.formulation == "paper":
            object.__setattr__(self, "curtailed_reserve", False)
