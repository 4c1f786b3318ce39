"""Decide what to build, and build it."""

import contextlib
import copy
import math
import time
from functools import partial
from typing import Any

import numpy as np

from pp_inertia.commitment import commit
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.profiles import collect_profiles, set_profile
from pp_inertia.converters.inputs.record import inputs_table
from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.core.case import Case
from pp_inertia.core.errors import IaucError, InfeasibleError, InputError, SolverError, warn_user
from pp_inertia.core.problems import listing
from pp_inertia.core.progress import Progress
from pp_inertia.core.threads import in_turn
from pp_inertia.pricing.registry import check_schemes
from pp_inertia.solve.clock import OutOfTime
from pp_inertia.studies.entries import snapshot
from pp_inertia.studies.outlook import with_storage
from pp_inertia.studies.runners import Failure, choose_runner
from pp_inertia.studies.sizing import tables
from pp_inertia.studies.sizing.candidates import capital_cost, find_candidates, ordinary, resized
from pp_inertia.studies.sizing.choices import Choice, Choices
from pp_inertia.studies.sizing.problem import Problem
from pp_inertia.studies.sizing.result import Sizing
from pp_inertia.studies.sizing.screen import failing_days
from pp_inertia.studies.sizing.search import Cut, find_first, search
from pp_inertia.studies.windows import renumbered

__all__ = ["apply_sizing", "run_sizing"]

_SEARCH_SHARE = 0.7  # of the time that is left; the rest is for the screen and for choosing again


@in_turn
def run_sizing(
    net: Any,
    profiles: Any = None,
    periods: Any = None,
    *,
    workers: int | None = None,
    client: Any = None,
    **options: Any,
) -> Sizing:
    """Choose the candidates that give the least capital and expected operating cost in a year.

    A candidate is a gen, sgen, storage or dcline with a `capital_cost_eur_per_year`. It is built or not, or
    to any share if it is `divisible`. Storage with a `capital_cost_eur_per_mw_year` or a
    `capital_cost_eur_per_mwh_year` gets its power and its energy apart. The answer goes to
    `net.res_iauc_sizing`, and `apply_sizing` builds it.

    Args:
        net: A pandapower net, a PowerModels dict or the path of a case file.
        profiles: As in `run_iauc`.
        periods: What stands for the year. None is the whole horizon, and a list of ``(start, end, weight)``
            your own periods. A number is that many typical days, to which are added the days of least net
            load and of peak demand, and every day that the choice would fail.
        workers: The number of local processes for the periods, as in `run_study`.
        client: A ``distributed.Client`` in their place.
        **options: Those of `run_iauc`. `mip_gap` and `time_limit_s` hold for the sizing as a whole.

    Raises:
        InputError, InfeasibleError, SolverError: The net is then as it was.

    Example:
        Size on six typical days, check the answer on the whole year, and build it::

            sizing = ppi.run_sizing(net, periods=6, secure=("rocof", "nadir"))
            print(sizing, sizing.run_year())
            ppi.apply_sizing(net)
    """
    net = load_net(net)
    problem = Problem(without_step(snapshot(net)), profiles, periods, options)
    check_schemes(problem.settings.pricing)
    runner = choose_runner(workers, client, len(problem.steps) if problem.apart or workers else 1)
    with runner, Progress(None, "choices tried", problem.settings.progress) as progress:
        choices, status = _choose(Choices(problem, runner, progress))
        nothing = problem.box.low
        with contextlib.suppress(OutOfTime):  # it tells what the candidates save
            choices.evaluate(nothing, time_share=0.8)
        unbuilt = choices.tried.get(nothing.tobytes(), Choice(nothing, math.inf, -math.inf))
        found = tables.sizing_tables(choices, status, unbuilt)
    found[tables.INPUTS] = inputs_table(net)
    dict.update(net, found)
    net.pop(tables.YEAR, None)
    return Sizing.of(net, choices.problem, choices.best.shares, found)


def _choose(choices: Choices) -> tuple[Choices, str]:
    """Choose, add the days that the choice fails, and choose again until there are none."""
    earlier, failing, end = None, {}, choices.end  # type: ignore[var-annotated]
    cuts: list[Cut] = []
    while True:
        timed_out = True
        with contextlib.suppress(OutOfTime):
            find_first(choices, None if earlier is None else earlier.best.shares)
            if choices.problem.periods.days is not None and choices.best.cost_eur < math.inf:
                choices.end = min(end, time.monotonic() + (choices.seconds_left(_SEARCH_SHARE) or math.inf))
            timed_out = search(choices, cuts)
        choices.end = end
        if choices.best.cost_eur == math.inf:
            if earlier is None or not (timed_out or time.monotonic() > end):
                raise _why_none(choices, timed_out)
            days = listing([f"day {day} ({why})" for day, why in failing.items()])
            warn_user(f"`time_limit_s` ran out with a choice that fails on {days}, counted from 0.")
            return earlier, "time_limit"
        try:
            failing = failing_days(choices)
        except OutOfTime:
            warn_user(
                "`time_limit_s` ran out before every day was screened. Check the choice with `run_year`."
            )
            return choices, "time_limit"
        if not failing:
            return choices, "optimal" if choices.closes(
                choices.bound
            ) else "time_limit" if timed_out else "feasible"
        earlier = copy.copy(choices)
        choices.begin(choices.problem.with_days(failing))


def _why_none(choices: Choices, timed_out: bool) -> IaucError:
    problem = choices.problem
    if timed_out:
        return SolverError(
            f"No choice of candidates was found within `time_limit_s={problem.settings.time_limit_s:g}`. "
            "Allow more time, or take fewer `periods`."
        )
    # Each period on its own: a chained store begins full, and a budget is there to be used.
    cases = [_beginning_full(case) for case in problem.cases(problem.box.high)]
    works = [partial(commit, choices.runner.prepared(case)) for case in cases]
    for steps, outcome in zip(problem.steps, choices.runner.map(works, lambda: None), strict=True):
        if isinstance(outcome, Failure) and outcome.status == "infeasible":
            parts, shortfalls = renumbered(outcome, steps.start)
            head = "No choice of candidates serves every period. With all of them built:\n"
            return InfeasibleError([head, *parts], shortfalls)
    if problem.linked and choices.bound == math.inf:
        return InfeasibleError(
            "No choice of candidates serves the year. With all of them built each period has a schedule, but "
            "together they break a limit over the horizon or need more stored energy than there is."
        )
    return SolverError("No choice of candidates was found, and none was ruled out.")


def _beginning_full(case: Case) -> Case:
    first, most = case.storage.e_initial, case.by_step(case.storage.e_max)[0]
    return with_storage(case, e_initial=np.where(np.isnan(first), most, first))


@in_turn
def apply_sizing(net: Any) -> None:
    """Turn the candidates into ordinary elements of the sizes in `net.res_iauc_sizing`.

    A candidate that is not built goes out of service. One that is built in part has its powers, energies,
    inertia bases, ramps and fixed costs multiplied by its share, in the tables and in the net's profiles.

    Args:
        net: A net on which `run_sizing` has run.

    Raises:
        InputError: If there is no sizing or the candidates have changed. The net is then as it was.
    """
    require_net(net)
    stored = tables.stored_sizing(net)
    chosen, run = stored[tables.SIZING], stored[tables.RUN].iloc[0]
    plain = without_step(net)
    candidates = find_candidates(plain, profiles := collect_profiles(net))
    if candidates.empty:
        raise InputError("The net has no candidates: its sizing has been applied already.")
    both = candidates.merge(chosen, "outer", on=["et", "element"])
    if not np.allclose(capital_cost(both), both["capital_eur"], rtol=1e-9, atol=0):
        raise InputError("The candidates have changed since the sizing. Call `run_sizing` again.")
    built, changed = resized(plain, profiles, both, by_scaling=bool(run["had_profiles"]))
    for (et, variable), frame in changed.items():
        set_profile(built, et, variable, frame)
    built = ordinary(built)
    if not tables.stale_sizing(net):
        built[tables.INPUTS] = inputs_table(built)
    dict.update(net, built)
