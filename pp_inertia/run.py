"""The main job: net to case to schedule to prices, and back onto the net."""

import time
import warnings
from functools import partial
from typing import Any

from pp_inertia.commitment import commit
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.record import call_profiles, had_extra_constraints, record_run
from pp_inertia.core.case import Case
from pp_inertia.core.errors import IaucWarning, InputError, Interrupted
from pp_inertia.core.option_checks import check_options, override
from pp_inertia.core.options import PRICING_OPTIONS
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Commitment, Schedule
from pp_inertia.core.threads import in_turn
from pp_inertia.pricing.registry import check_schemes, price
from pp_inertia.results.market import market_tables
from pp_inertia.results.result import Result
from pp_inertia.solve.clock import relative_gap
from pp_inertia.stored import publish, result_tables, stored_result, stored_tables

_REPRICING = (*PRICING_OPTIONS, "extra_constraints", "progress")


@in_turn
def run_iauc(net: Any, profiles: Any = None, **options: Any) -> Result:
    """Schedule energy, reserve and inertia, price them, settle, and write the `res_iauc_*` tables.

    Parameters
    ----------
    net
        A pandapower net, a PowerModels dict or the path of a case file. The tables go on ``result.net``.
    profiles
        Maps ``(et, variable)`` to a frame with a row per step and a column per element. It holds for this
        call only, over what `set_profile` has stored.
    **options
        Any of the options, such as `secure` or `pricing`, for this call only, over those of `set_options`.

    Raises
    ------
    InputError, InfeasibleError, SolverError
        The net is then as it was. So it is after Ctrl-C, which raises `Interrupted` if the search has a
        schedule to offer.

    Examples
    --------
    >>> net = pp_inertia.networks.ieee118()
    >>> result = pp_inertia.run_iauc(net, secure=("rocof", "nadir"), pricing="mp")
    >>> result.cost_eur, result.secure, net.res_iauc_check
    """
    started = time.perf_counter()
    net = load_net(net)
    case = read_case(net, profiles, options)
    check_schemes(case.options.pricing)
    read = time.perf_counter()
    commitment = commit(case, keeps_incumbent=True, spent_s=read - started)
    finish = partial(_finish, net, profiles, case, commitment, started, read)
    if commitment.status == "interrupted":
        raise Interrupted(
            commitment.cost_eur, relative_gap(commitment.cost_eur, commitment.bound_eur), finish
        )
    return finish()


def _finish(
    net: Any, profiles: Any, case: Case, commitment: Commitment, started: float, read: float
) -> Result:
    solved = time.perf_counter()
    prices = _all_prices(case, commitment.schedule, started)
    priced = time.perf_counter()
    tables = result_tables(net, profiles, case, commitment, prices)
    later = {"price": priced - solved, "write": time.perf_counter() - priced}
    return publish(net, tables, case.options, {"read": read - started, **commitment.seconds, **later})


@in_turn
def run_pricing(net: Any, **options: Any) -> Result:
    """Price and settle the stored schedule again, without committing again.

    The new prices replace the old.

    Parameters
    ----------
    net
        A net on which `run_iauc` has run, and whose inputs have not changed since.
    **options
        The pricing options of `run_iauc`, such as `pricing` or `lost_opportunity`. The others stay.

    Examples
    --------
    >>> pp_inertia.run_pricing(net, pricing="chp", lost_opportunity=True)
    """
    started = time.perf_counter()
    given = check_options(options)
    if refused := [name for name in given if name not in _REPRICING]:
        raise InputError(f"{', '.join(refused)} would change the schedule: call run_iauc instead.")
    case, schedule = stored_result(net)
    had, has = had_extra_constraints(net), given.get("extra_constraints") is not None
    if had and not has and net["res_iauc_run"]["solver"].iloc[0] == "pyomo":
        advice = "Give the pricing options to from_pyomo to have them priced."
        warnings.warn(
            f"These prices leave out what was added to the Pyomo model. {advice}", IaucWarning, stacklevel=2
        )
    elif had != has:
        raise InputError("Pass extra_constraints to run_pricing if, and only if, the stored run had them.")
    case = case.with_options(**override({}, given))
    check_schemes(case.options.pricing)
    tables = stored_tables(net)
    tables |= market_tables(case, schedule, _all_prices(case, schedule))
    tables |= record_run(net, case.with_options(extra_constraints=had or None), call_profiles(net))
    return publish(net, tables, case.options, {"price": time.perf_counter() - started})


def _all_prices(case: Case, schedule: Schedule, started: float | None = None) -> dict[str, Prices]:
    """Of a call that `started` at that time, `chp` gets what the others leave of the time limit."""
    options, prices = case.options, {}
    for scheme in sorted(options.pricing, key=lambda name: name == "chp"):
        if scheme == "chp" and started is not None and options.time_limit_s is not None:
            left_s = max(options.time_limit_s - (time.perf_counter() - started), 0.1)
            case = case.with_options(chp_time_limit_s=min(options.chp_time_limit_s or left_s, left_s))
        prices[scheme] = price(case, schedule, scheme)
    return {scheme: prices[scheme] for scheme in options.pricing}
