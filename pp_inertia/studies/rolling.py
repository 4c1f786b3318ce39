"""A long horizon in windows."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.screening import check_scheduled
from pp_inertia.core.arguments import whole_number
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.progress import Progress
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.threads import in_turn
from pp_inertia.pricing.registry import check_schemes, price
from pp_inertia.results.result import Result
from pp_inertia.stored import publish, result_tables
from pp_inertia.studies.carry import Stitching, WindowPart
from pp_inertia.studies.keys import priced_key, schedule_key
from pp_inertia.studies.outlook import Outlook
from pp_inertia.studies.store import Key, Store
from pp_inertia.studies.windows import Window, held_by_window, solve_part, window_ends

__all__ = ["run_rolling"]

logger = logging.getLogger(__name__)

# These spread a run's fixed costs, so they wait for the whole schedule. They solve a few steps at a time.
_OVER_RUNS = ("achp", "aip")


@in_turn
def run_rolling(
    net: Any,
    window: int,
    lookahead: int = 0,
    *,
    profiles: Any = None,
    folder: FilePath | None = None,
    **options: Any,
) -> Result:
    """As `run_iauc`, but solve ``window + lookahead`` steps at a time and keep the first `window` of them.

    One coarse solve of the whole horizon shares its budgets among the windows, and gives slow storage its
    levels. The result has no bound or gap unless one window covered the whole horizon.

    Args:
        net: A pandapower net, a PowerModels dict or the path of a case file.
        window: The steps to keep of each solve.
        lookahead: The further steps that each solve sees.
        profiles: As in `run_iauc`.
        folder: Where to keep each finished window. A later call solves only those that are missing or
            have changed.
        **options: Those of `run_iauc`. `mip_gap` and `time_limit_s` hold for each window.

    Raises:
        InputError, InfeasibleError, SolverError: The net is then as it was.

    Example:
        A day at a time, looking half a day ahead::

            result = ppi.run_rolling(net, window=24, lookahead=12, folder="kept")
    """
    return roll(net, window, lookahead, profiles, folder, options)


def roll(
    net: Any,
    window: int,
    lookahead: int,
    profiles: Any,
    folder: FilePath | None,
    options: dict[str, Any],
    fallbacks: Callable[[Case], Sequence[Case]] = lambda case: (),
) -> Result:
    """Steps that have no schedule are solved as the first of the case's `fallbacks` that has one."""
    window, lookahead = whole_number("`window`", window, 1), whole_number("`lookahead`", lookahead, 0)
    seconds: dict[str, float] = defaultdict(float)
    with _timed(seconds, "read"):
        net = load_net(net)
        case = read_case(net, profiles, options, check_size=False)
    check_schemes(case.options.pricing)
    scheduled = len(case.units) + len(case.renewables) + len(case.storage) + len(case.links)
    check_scheduled(scheduled, min(window + lookahead, case.n_steps))
    store, ends = Store(folder), window_ends(case.n_steps, window, lookahead)
    at_end = () if len(ends) > 1 and held_by_window(case, window + lookahead) else _OVER_RUNS
    with Progress(len(ends), "windows", case.options.progress) as bar:
        with _timed(seconds, "plan"):
            outlook = Outlook(case, window, window + lookahead, len(ends))
        if outlook.plan is None:
            del seconds["plan"]
        past, looser = Stitching(case, window), fallbacks(outlook.case)
        for keep, stop in ends:
            worked = False
            while past.n_steps < keep:
                solved, kept = solve_part(outlook.case, outlook, past, keep, stop, store, looser)
                _keep(solved, kept, past, store, seconds, at_end)
                worked |= not solved.stored
            bar.advance(worked=worked)
        commitment = past.commitment()
        with _timed(seconds, "price"):
            prices = dict(_all_prices(case, past, commitment.schedule, store, bar, at_end))
        bar.say("settling")
        with _timed(seconds, "write"):
            tables = result_tables(net, profiles, case, commitment, prices)
        bar.say("")
    return publish(net, tables, case.options, dict(seconds))


def _keep(
    solved: Window, keep: int, past: Stitching, store: Store, seconds: dict[str, float], at_end: Sequence[str]
) -> None:
    """Add a window, priced on the programme that dispatched it."""
    for stage, spent in solved.commitment.seconds.items():
        seconds[stage] += 0.0 if solved.stored else spent
    with _timed(seconds, "price"):
        prices = {
            scheme: _price(store, solved.key, solved.case, solved.commitment.schedule, scheme)
            for scheme in solved.case.options.pricing
            if scheme not in at_end
        }
    past.keep(WindowPart(solved.state, solved.commitment, prices), keep)
    how = "read from the folder" if solved.stored else "solved"
    logger.info("Steps %d to %d are %s.", solved.state.step, keep - 1, how)


def _all_prices(
    case: Case, past: Stitching, schedule: Schedule, store: Store, bar: Progress, at_end: Sequence[str]
) -> Iterator[tuple[str, Prices]]:
    # A key for extra constraints would need the model of the whole horizon.
    key = schedule_key(case) if store and case.options.extra_constraints is None else None
    for scheme in case.options.pricing:
        bar.say(f"pricing {scheme}")
        yield (
            scheme,
            _price(store, key, case, schedule, scheme) if scheme in at_end else past.prices(scheme),
        )


def _price(store: Store, solved: Key | None, case: Case, schedule: Schedule, scheme: str) -> Prices:
    key = priced_key("prices", case, solved, schedule, (scheme,))
    if (prices := store.load(key)) is None:
        prices = price(case, schedule, scheme)
        store.save(key, prices)
    return prices


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[stage] += time.perf_counter() - started
