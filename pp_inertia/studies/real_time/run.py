"""`run_real_time`, and what it returns."""

import copy
import dataclasses
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.record import had_extra_constraints
from pp_inertia.core.arrays import cut_steps, join_steps
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError, warn_user
from pp_inertia.core.option_checks import check_options, override
from pp_inertia.core.prices import Prices, join_prices
from pp_inertia.core.problems import listing
from pp_inertia.core.progress import Progress
from pp_inertia.core.schedule import Commitment, Schedule
from pp_inertia.core.threads import in_turn, out_of_turn
from pp_inertia.model.constraints.limits import limit_values
from pp_inertia.model.costs import total_cost
from pp_inertia.model.products.inertia import power_per_mws
from pp_inertia.pricing.registry import check_schemes, price
from pp_inertia.results.market import market_tables
from pp_inertia.results.verdict import broken_steps, headline, is_secure, titles
from pp_inertia.stored import replace_results, result_tables, stored_result, stored_tables
from pp_inertia.studies.carry import State, _alike
from pp_inertia.studies.keys import inputs_of
from pp_inertia.studies.real_time.actuals import Day, read_day
from pp_inertia.studies.real_time.books import settle_twice
from pp_inertia.studies.real_time.dispatch import Steps, dispatch
from pp_inertia.studies.real_time.steering import DayAhead, dearest_offer, make_plan
from pp_inertia.studies.store import Key, Store, digest

_RELEASED = {"error_mean_mw": 0.0, "error_std_mw": 0.0, "epsilon_branch": None, "extra_constraints": None}
_LOAD_EUR_PER_MWH, _LOAD_OFFERS = 10_000.0, 100.0
_RULES = 0.1  # of the price of unserved load, so that no load is shed just to stay secure
_BRANCHES = 10.0  # and so that load is shed sooner than a branch is overloaded
_PIECE = 24  # real steps that are kept in one file


@dataclass(frozen=True, eq=False)
class RealTime:
    """The outcome of `run_real_time`. Printing it gives a summary."""

    cost_eur: float  # what the real steps cost, with their penalties
    unserved_mwh: float
    curtailed_mwh: float
    secure: bool
    insecure_minutes: float  # in which some rule that counts was broken
    insecure: Mapping[str, float]  # those minutes by rule, as `res_iauc_check` names them
    net: Any = field(repr=False)  # with the ordinary result tables of the real steps
    day_ahead: Any = field(repr=False)  # a copy of the solved net that was given
    settlement: pd.DataFrame = field(repr=False)  # by scheme and resource
    payments: pd.DataFrame = field(repr=False)  # the same by product
    market: pd.DataFrame = field(repr=False)  # by scheme: what load pays, and where it goes
    seconds: Mapping[str, float] = field(repr=False)  # wall time by stage

    def __str__(self) -> str:
        planned, names = float(self.day_ahead["res_iauc_run"]["cost_eur"].iloc[0]), titles()
        why = ", ".join(
            f"{names.get(rule, (rule,))[0]} {minutes:,.4g}" for rule, minutes in self.insecure.items()
        )
        penalty = float(self.net["res_iauc_run"]["penalty_eur"].iloc[0])
        lines = [
            f"Real cost  {self.cost_eur:,.0f} with penalties of {penalty:,.0f}; expected {planned:,.0f}",
            f"Energy     {self.unserved_mwh:,.1f} MWh unserved, {self.curtailed_mwh:,.1f} MWh curtailed",
            f"Insecure   {self.insecure_minutes:,.5g} minutes" + f": {why}" * bool(why),
            f"Verdict    {headline(self.net['res_iauc_check'])}",
        ]
        if len(self.market):
            shown = self.market.set_index("scheme").iloc[:, :4].round().rename_axis(None)
            shown.columns = ["day ahead", "real time", "uplift", "load pays"]
            lines += ["", shown.to_string(float_format=lambda eur: f"{eur + 0.0:,.0f}")]
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


@in_turn
def run_real_time(
    net: Any, actuals: Any, lookahead_h: float = 1, *, folder: FilePath | None = None, **options: Any
) -> RealTime:
    """Run the stored schedule against what really happened, step by step, and settle it twice.

    The commitment holds, but for forced outages and units with `fast_start`. Each step knows its own actual
    values and only the forecast of later ones. Reserve for errors is released, and whatever cannot be kept
    falls short at a penalty.

    Args:
        net: A net with the result of `run_iauc` or `run_rolling`, or its saved file. It is not changed.
        actuals: Frames keyed like `profiles` that cover the schedule's horizon, in its steps or whole
            fractions of them. `in_service` gives forced outages. All else follows its forecast.
        lookahead_h: How far each step looks ahead. It aims to end that stretch where the schedule is.
        folder: Where to keep finished steps. A later call dispatches only those that are missing or have
            changed.
        **options: Those of `run_iauc`, which default to the stored run's. `step_h` is the real step, if
            that is to be shorter than those of the actual values.

    Raises:
        InputError: The net holds no result, or the actual values do not fit it.

    Example:
        Five-minute wind, and a unit that trips at noon::

            tripped = pd.DataFrame({3: [True] * 12 + [False] * 12})
            day = ppi.run_real_time(net, {("sgen", "p_mw"): wind, ("gen", "in_service"): tripped})
            print(day.cost_eur, day.unserved_mwh, day.insecure)
    """
    marks, net = {"": time.perf_counter()}, load_net(net)
    if isinstance(lookahead_h, bool) or not isinstance(lookahead_h, Real) or not 0 <= lookahead_h < math.inf:
        raise InputError(f"lookahead_h is {lookahead_h!r}, expected a number of hours ≥ 0")
    ahead, scheduled = stored_result(net)
    chosen, firm_branches = _real_options(ahead, check_options(options))
    if had_extra_constraints(net):
        warn_user("Real time holds the commitment, but leaves out the run's `extra_constraints`.")
    day, store = read_day(net, ahead, scheduled, actuals, chosen), Store(folder)
    case, plan = day.actual, make_plan(day, ahead, scheduled, float(lookahead_h), firm_branches)
    marks["read"] = time.perf_counter()
    with Progress(day.n_steps, "steps", case.options.progress) as bar, out_of_turn():
        pieces = list(_dispatched(day, plan, store, bar))
        whole, marks["dispatch"] = _joined(pieces), time.perf_counter()
        bar.say("settling")
        real = whole.schedule
        prices = {
            scheme: whole.prices
            if scheme == "mp" and whole.prices
            else price(_as_offered(case, real), real, scheme)
            for scheme in case.options.pricing
        }
        marks["price"] = time.perf_counter()
    if whole.gave_way:
        warn_user(
            f"No dispatch could keep {listing(whole.gave_way)} in every real step. `validate` says where."
        )
    commitment = Commitment(real, whole.status, total_cost(case, real), math.nan, "highs")
    tables = result_tables(day.net, day.profiles, case, commitment, prices)
    replace_results(day.net, tables)
    day_ahead = _priced_copy(net, ahead, scheduled, case.options.pricing)
    books = settle_twice(day, plan.schedule, real, prices, day_ahead)
    system, check, minutes = tables["res_iauc_system"], tables["res_iauc_check"], 60 * case.step_h
    insecure = {rule: minutes * len(broken_steps(system, rule)) for rule in check["check"]}
    marks["write"] = time.perf_counter()
    return RealTime(
        cost_eur=commitment.cost_eur,
        unserved_mwh=case.step_h * float(real.unserved_mw.sum()),
        curtailed_mwh=case.step_h * float((case.renewables.p_max - real.renewable_mw).clip(0).sum()),
        secure=is_secure(check),
        insecure_minutes=minutes * len(broken_steps(system)),
        insecure={rule: amount for rule, amount in insecure.items() if amount},
        net=day.net,
        day_ahead=day_ahead,
        seconds=dict(zip(list(marks)[1:], np.diff(list(marks.values())).tolist(), strict=True)),
        **books,
    )


def _real_options(ahead: Case, given: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    """Also says whether the price of an overload is only meant for what follows an outage."""
    if refused := [name for name in (*_RELEASED, "start", "end") if given.get(name) is not None]:
        reason = "it runs the schedule's whole horizon, with no reserve for errors and no extra constraints"
        raise InputError(f"Real time takes no {listing(refused)}: {reason}.")
    if "chp" in (given.get("pricing") or ()):
        raise InputError(
            "Option pricing: 'chp' prices a whole horizon at once, so it cannot price a real step."
        )
    inherited = tuple(scheme for scheme in ahead.options.pricing if scheme != "chp")
    defaults = {"pricing": inherited, "step_h": None, "lost_opportunity": False, "progress": None}
    chosen: dict[str, Any] = override(vars(ahead.options) | defaults, given) | _RELEASED
    check_schemes(chosen["pricing"])
    shed = chosen["penalty_load_eur_per_mwh"] or max(_LOAD_EUR_PER_MWH, _LOAD_OFFERS * dearest_offer(ahead))
    outages = "n-1" in chosen["secure"]
    penalties = {
        "penalty_load_eur_per_mwh": shed,
        "penalty_excess_eur_per_mwh": shed,
        "penalty_reserve_eur_per_mwh": _RULES * shed,
        "penalty_security_eur_per_mwh": _RULES * shed,
        "penalty_inertia_eur_per_mws_h": _RULES * shed * power_per_mws(ahead),
        "penalty_overload_eur_per_mwh": (_RULES if outages else _BRANCHES) * shed,
    }
    firm = outages and chosen["penalty_overload_eur_per_mwh"] is None
    return chosen | {name: chosen[name] or penalty for name, penalty in penalties.items()}, firm


def _dispatched(day: Day, plan: DayAhead, store: Store, bar: Progress) -> Iterator[Steps]:
    """Piece by piece. Each depends only on its own inputs and on the state that it starts from."""
    state = State.initial(day.actual)
    while (first := state.step) < day.n_steps:
        end = min(first + _PIECE, day.n_steps)
        key = _key(day, plan, state, end) if store else None
        if (kept := store.load(key)) is not None:
            piece = Steps(*kept)
            bar.advance(end - first, worked=False)
        else:
            parts, now = [], state
            while now.step < end:
                parts.append(dispatch(day, plan, now, end, bar.advance))
                now = now.after(day.actual, parts[-1].schedule)
            piece = _joined(parts)
            store.save(key, tuple(vars(piece).values()))
        state = state.after(day.actual, piece.schedule)
        yield piece


def _key(day: Day, plan: DayAhead, state: State, end: int) -> Key:
    seen = range(state.step, min(end + plan.lookahead, day.n_steps))
    case = day.mixed(range(max(state.step - 1, 0), end), seen)
    pricing = tuple({"mp"} & set(case.options.pricing))
    inputs = dict(inputs_of(case.with_options(pricing=pricing, progress=None, threads=None)))
    return Key(f"real-{digest(inputs, cut_steps(plan, slice(seen.start, seen.stop)), state)}")


def _joined(parts: list[Steps]) -> Steps:
    prices = [part.prices for part in parts if part.prices]
    return Steps(
        join_steps([part.schedule for part in parts]),
        join_prices(_alike(prices)) if prices else None,
        max((part.status for part in parts), key=["optimal", "feasible", "time_limit"].index),
        tuple(dict.fromkeys(rule for part in parts for rule in part.gave_way)),
    )


def _as_offered(case: Case, real: Schedule) -> Case:
    """For pricing: a unit that could not have started makes no offer, and limits allow what happened."""
    units, reached = case.units, limit_values(case, real)
    offering = units.available & (real.on | real.condensing | units.fast_start)
    limits = []
    for limit in case.limits:
        value = (
            case.step_h * reached[limit.name].sum() if limit.over_horizon else reached[limit.name][:, None]
        )
        limits.append(
            dataclasses.replace(limit, low=np.minimum(limit.low, value), high=np.maximum(limit.high, value))
        )
    return dataclasses.replace(
        case, units=dataclasses.replace(units, available=offering), limits=tuple(limits)
    )


def _priced_copy(net: Any, case: Case, schedule: Schedule, schemes: tuple[str, ...]) -> Any:
    """A copy of the solved net, with day-ahead prices also under the schemes that its run did not have."""
    ahead = copy.deepcopy(net)
    replace_results(ahead, stored_tables(ahead))
    missing = [scheme for scheme in schemes if scheme not in set(ahead["res_iauc_market"]["scheme"])]
    prices: dict[str, Prices] = {scheme: price(case, schedule, scheme) for scheme in missing}
    for name, table in market_tables(case, schedule, prices).items() if missing else ():
        ahead[name] = pd.concat(
            [part for part in (ahead[name], table) if len(part)] or [table], ignore_index=True
        )
    return ahead
