"""Decide what to build, and build it."""

import contextlib
import math
from functools import partial
from typing import Any

import numpy as np

from pp_inertia.commitment import commit
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.profiles import collect_profiles, set_profile
from pp_inertia.converters.inputs.record import inputs_table
from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.core.errors import IaucError, InfeasibleError, InputError, SolverError
from pp_inertia.core.progress import Progress
from pp_inertia.core.threads import in_turn
from pp_inertia.pricing.registry import check_schemes
from pp_inertia.solve.clock import OutOfTime
from pp_inertia.studies.entries import snapshot
from pp_inertia.studies.runners import Failure, choose_runner
from pp_inertia.studies.sizing import tables
from pp_inertia.studies.sizing.candidates import find_candidates, ordinary, resized
from pp_inertia.studies.sizing.choices import Choice, Choices
from pp_inertia.studies.sizing.problem import Problem
from pp_inertia.studies.sizing.result import Sizing
from pp_inertia.studies.sizing.search import apart, search
from pp_inertia.studies.windows import renumbered

__all__ = ["apply_sizing", "run_sizing"]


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
    to any share if it is `divisible`. The answer goes to `net.res_iauc_sizing`, and `apply_sizing`
    builds it.

    `periods` is None if the horizon stands for the year, a number of representative days, to which the days
    of least net load and of peak demand are added, or a list of `(start, end, weight)`. Each period is a
    full commitment under the options of `run_iauc`, but `mip_gap` and `time_limit_s` hold for the sizing as
    a whole. Periods run side by side on `workers` processes or on a Dask `client`, as in `run_study`.

    Raises `InputError`, `InfeasibleError` or `SolverError`, and the net is then as it was.
    """
    net = load_net(net)
    problem = Problem(without_step(snapshot(net)), profiles, periods, options)
    check_schemes(problem.settings.pricing)
    runner = choose_runner(workers, client, len(problem.steps) if apart(problem) or workers else 1)
    with runner, Progress(None, "choices tried", problem.settings.progress) as progress:
        choices = Choices(problem, runner, progress, apart(problem))
        timed_out = search(choices)
        if choices.best.cost_eur == math.inf:
            raise _why_none(choices, timed_out)
        unbuilt = _unbuilt(choices)
        status = "optimal" if choices.closes(choices.bound) else "time_limit" if timed_out else "feasible"
        found = tables.sizing_tables(choices, status, unbuilt)
    found[tables.INPUTS] = inputs_table(net)
    dict.update(net, found)
    net.pop(tables.YEAR, None)
    return Sizing.of(net, problem, found)


def _unbuilt(choices: Choices) -> Choice:
    """The year with no candidate, which tells what they save."""
    nothing = choices.problem.box.low
    with contextlib.suppress(OutOfTime):
        try:
            return choices.evaluate(nothing, math.inf, 0.8)
        except InputError:  # the rest is no net to schedule
            return Choice(nothing, math.inf, math.inf, [])
    return choices.tried.get(nothing.tobytes(), Choice(nothing, math.inf, -math.inf, []))


def _why_none(choices: Choices, timed_out: bool) -> IaucError:
    problem = choices.problem
    if timed_out:
        return SolverError(
            f"No choice of candidates was found within `time_limit_s={problem.settings.time_limit_s:g}`. "
            "Allow more time, or take fewer `periods`."
        )
    works = [partial(commit, choices.runner.prepared(case)) for case in problem.cases(problem.box.high)]
    for steps, outcome in zip(problem.steps, choices.runner.map(works, lambda: None), strict=True):
        if isinstance(outcome, Failure) and outcome.status == "infeasible":
            parts, shortfalls = renumbered(outcome, steps.start)
            head = "No choice of candidates serves every period. With all of them built:\n"
            return InfeasibleError([head, *parts], shortfalls)
    return SolverError("No choice of candidates was found, and none was ruled out.")


@in_turn
def apply_sizing(net: Any) -> None:
    """Turn the candidates into ordinary elements of the sizes in `net.res_iauc_sizing`.

    A candidate that is not built goes out of service. One that is built in part has its powers, energies,
    inertia bases, ramps and fixed costs multiplied by its share, in the tables and in the net's profiles.

    Raises `InputError` if there is no sizing or the candidates have changed; the net is then as it was.
    """
    require_net(net)
    stored = tables.stored_sizing(net)
    chosen, run = stored[tables.SIZING], stored[tables.RUN].iloc[0]
    plain = without_step(net)
    candidates = find_candidates(plain)
    if candidates.empty:
        raise InputError("The net has no candidates: its sizing has been applied already.")
    both = candidates.merge(chosen, "outer", on=["et", "element"])
    shares = both["built"].to_numpy(dtype=float)
    if not np.allclose(both["full_capital_eur"] * shares, both["capital_eur"], rtol=1e-9, atol=0):
        raise InputError("The candidates have changed since the sizing. Call `run_sizing` again.")
    built, changed = resized(plain, collect_profiles(net), both, shares, by_scaling=bool(run["had_profiles"]))
    for (et, variable), frame in changed.items():
        set_profile(built, et, variable, frame)
    built = ordinary(built)
    if not tables.stale_sizing(net):
        built[tables.INPUTS] = inputs_table(built)
    dict.update(net, built)
