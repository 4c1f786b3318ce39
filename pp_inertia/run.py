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
from pp_inertia.results.result import Result, make_result
from pp_inertia.solve.clock import relative_gap
from pp_inertia.stored import replace_results, result_tables, stored_result, stored_tables

_REPRICING = (*PRICING_OPTIONS, "extra_constraints", "progress")


@in_turn
def run_iauc(net: Any, profiles: Any = None, **options: Any) -> Result:
    """Schedule energy, reserve and inertia, price them, settle, and write the `res_iauc_*` tables.

    `net` is a pandapower net, a PowerModels dict or the path of a case file; the tables go on
    ``result.net``. `profiles` maps ``(et, variable)`` to a frame with a row per step and a column per
    element. It and the options hold for this call only, over those of `set_profile` and `set_options`.

    Raises `InputError`, `InfeasibleError` or `SolverError`, and the net is then as it was. So it is after
    Ctrl-C, which raises `Interrupted` if the search has a schedule to offer.
    """
    started = time.perf_counter()
    net = load_net(net)
    case = read_case(net, profiles, options)
    check_schemes(case.options.pricing)
    read = time.perf_counter()
    commitment = commit(case, keeps_incumbent=True)
    finish = partial(_finish, net, profiles, case, commitment, read - started)
    if commitment.status == "interrupted":
        raise Interrupted(
            commitment.cost_eur, relative_gap(commitment.cost_eur, commitment.bound_eur), finish
        )
    return finish()


def _finish(net: Any, profiles: Any, case: Case, commitment: Commitment, read_s: float) -> Result:
    solved = time.perf_counter()
    prices = _all_prices(case, commitment.schedule)
    priced = time.perf_counter()
    tables = result_tables(net, profiles, case, commitment, prices)
    later = {"price": priced - solved, "write": time.perf_counter() - priced}
    result = make_result(net, tables, case.options, {"read": read_s, **commitment.seconds, **later})
    replace_results(net, tables)
    return result


@in_turn
def run_pricing(net: Any, **options: Any) -> Result:
    """Price and settle the stored schedule again, without committing again.

    Takes the pricing options of `run_iauc`; the others stay as they were. The new prices replace the old.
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
    result = make_result(net, tables, case.options, {"price": time.perf_counter() - started})
    replace_results(net, tables)
    return result


def _all_prices(case: Case, schedule: Schedule) -> dict[str, Prices]:
    return {scheme: price(case, schedule, scheme) for scheme in case.options.pricing}
