"""Size limits, which refuse a horizon before it exhausts memory."""

from pandapower import pandapowerNet

from pp_inertia.core.columns import BRANCH_TABLES, ELEMENT_TABLES
from pp_inertia.core.errors import InputError

MAX_ELEMENT_STEPS = 30_000_000  # buses, branches and elements, times steps, in one run
MAX_SCHEDULED_STEPS = 1_000_000  # units, renewables, storage, links and bids, times steps, in one run
MAX_ROLLING_STEPS = 200_000_000  # as the first, over the whole horizon of run_rolling


def check_horizon(net: pandapowerNet, n_steps: int, *, rolling: bool) -> None:
    count = sum(len(net[et]) for et in ("bus", *BRANCH_TABLES, *ELEMENT_TABLES))
    if count * n_steps > MAX_ROLLING_STEPS:
        advice = "Cut the profiles into periods and give each to `run_rolling`."
        raise _too_large(count, "elements", n_steps, MAX_ROLLING_STEPS, advice)
    if not rolling and count * n_steps > MAX_ELEMENT_STEPS:
        raise _too_large(count, "elements", n_steps, MAX_ELEMENT_STEPS)


def check_scheduled(count: int, n_steps: int) -> None:
    if count * n_steps > MAX_SCHEDULED_STEPS:
        raise _too_large(count, "scheduled resources", n_steps, MAX_SCHEDULED_STEPS)


def _too_large(count: int, what: str, n_steps: int, limit: int, advice: str = "") -> InputError:
    advice = advice or "Solve it in windows with `run_rolling(net, window, lookahead)`."
    return InputError(f"{count:,} {what} times {n_steps:,} steps is over the limit of {limit:,}. {advice}")
