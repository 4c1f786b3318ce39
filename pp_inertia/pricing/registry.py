"""The one entry point to every pricing scheme."""

import dataclasses
import difflib
from collections.abc import Callable, Iterable

import numpy as np

from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError, SolverError
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule, firm_inertia
from pp_inertia.core.threads import out_of_turn
from pp_inertia.model.security.fleet import FALL, RISE, level_count
from pp_inertia.pricing.convex_hull import convex_hull_prices
from pp_inertia.pricing.marginal import marginal_prices
from pp_inertia.pricing.one_step import approximate_hull_prices, average_incremental_prices
from pp_inertia.solve.outcome import Infeasible

Scheme = Callable[[Case, Schedule], Prices]

_BUILT_IN: dict[str, Scheme] = {
    "mp": marginal_prices,
    "achp": approximate_hull_prices,
    "aip": average_incremental_prices,
    "chp": convex_hull_prices,
}
_SCHEMES = dict(_BUILT_IN)


def register(name: str) -> Callable[[Scheme], Scheme]:
    """A decorator that makes a function ``(case, schedule) -> Prices`` a pricing scheme.

    Parameters
    ----------
    name
        What ``pricing=`` and the result tables call it. It must not be that of a built-in scheme.
    """
    if not isinstance(name, str) or not name:
        raise InputError('A pricing scheme needs a name: write @register("mine") above its function.')
    if name in _BUILT_IN:
        raise InputError(f"The pricing scheme {name!r} is built in. Choose another name.")

    def keep(scheme: Scheme) -> Scheme:
        _SCHEMES[name] = scheme
        return scheme

    return keep


def check_schemes(names: Iterable[str]) -> None:
    for name in names:
        if name not in _SCHEMES:
            near = difflib.get_close_matches(name.lower(), _SCHEMES, n=1)
            hint = f" Did you mean {near[0]!r}?" if near else ""
            raise InputError(f"Option pricing: {name!r} is not one of {', '.join(_SCHEMES)}.{hint}")


@out_of_turn()
def price(case: Case, schedule: Schedule, scheme: str) -> Prices:
    """The prices of a schedule, as a scheme of your own may start from them.

    Parameters
    ----------
    case, schedule
        The problem and its solution, as a scheme gets them.
    scheme
        The name of a built-in or registered scheme.
    """
    check_schemes([scheme])
    try:
        prices = _SCHEMES[scheme](_forgiving(case, schedule), schedule)
    except Infeasible:
        raise SolverError(f"The {scheme!r} pricing programme has no solution for this schedule.") from None
    _check_prices(case, scheme, prices)
    return prices


def _check_prices(case: Case, scheme: str, prices: object) -> None:
    if not isinstance(prices, Prices):
        raise InputError(f"Pricing scheme {scheme!r} returned {type(prices).__name__}; expected Prices.")
    by_island = case.requirements.load_mw.shape
    shapes = {"energy": case.demand_mw.shape, "reserve": by_island, "inertia": by_island}
    if prices.spinning is not None:
        shapes["spinning"] = by_island
    if prices.response is not None:
        levels, every = level_count(case, FALL), np.shape(prices.response)[-1:] == (len(case.providers),)
        levels += level_count(case, RISE) * (np.shape(prices.response)[:1] != (levels,))  # the room downward
        shapes["response"] = (levels, case.n_steps, len(case.providers if every else case.units))
    for name, shape in shapes.items():
        values = getattr(prices, name)
        if not isinstance(values, np.ndarray) or values.shape != shape or not np.isfinite(values).all():
            raise InputError(
                f"Pricing scheme {scheme!r}: Prices.{name} must be a finite array of shape {shape}."
            )


def _forgiving(case: Case, schedule: Schedule) -> Case:
    """Lower the inertia requirement by the rounding error by which the schedule may miss it."""
    required, met = case.requirements.required_mws, firm_inertia(case, schedule) + schedule.short["inertia"]
    needs = dataclasses.replace(
        case.requirements,
        required_mws=np.where(required - met < 1e-5 * case.base_mw, required.clip(None, met), required),
    )
    return dataclasses.replace(case, requirements=needs)
