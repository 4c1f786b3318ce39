"""What a piece of work depends on, so that equal work is shared and changed work is done again.

A key is a hash of the inputs that can change the piece, by name. An input at its neutral value is left out,
so that a new column or option changes no key until someone uses it.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pp_inertia.core.case import Case
from pp_inertia.core.migrations import format_1_keys
from pp_inertia.core.options import PRICING_OPTIONS
from pp_inertia.core.schedule import Commitment, Schedule
from pp_inertia.model.extra.terms import terms_of
from pp_inertia.model.products.inertia import frequency_secured
from pp_inertia.pricing.registry import _BUILT_IN
from pp_inertia.studies.codec import digest
from pp_inertia.studies.store import Key

# The case holds these as arrays or limits, of which a window sees only its own steps.
_IN_CASE = (
    *("min_inertia_mws", "error_mean_mw", "error_std_mw", "reserve_mw", "reserve_down_mw", "snsp_max"),
    *("co2_price_eur_per_t", "co2_cap_t", "start", "end"),
)
_APART = (*PRICING_OPTIONS, *_IN_CASE, "extra_constraints", "threads", "progress")
# Beginnings of names. A schedule depends on these only under some of the limits in `secure`.
_OF_LOSSES = ("trip_", "reference_loss_mw", "contingencies")
_OF_SWINGS = ("droop", "deadband_hz", "t_", "f_hp", "km", "load_damping", "response_")
_REPORTED = ("times", "co2_t_per_mwh")  # only in tables; the carbon price and cap are costs and a limit


def inputs_of(record: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each value in a record that is not neutral, under a name such as "units.p_max"."""
    if isinstance(record, Mapping):
        named = [(name, value, dataclasses.MISSING) for name, value in record.items()]
    else:
        fields = dataclasses.fields(record)
        named = [(f.name, getattr(record, f.name), f.metadata.get("neutral", f.default)) for f in fields]
    for name, value, neutral in sorted(named, key=lambda own: own[0]):
        if dataclasses.is_dataclass(value) or isinstance(value, Mapping):
            yield from inputs_of(value, f"{path}{name}.")
        elif not _is_neutral(value, neutral):
            yield path + name, value


def _is_neutral(value: Any, neutral: Any) -> bool:
    """A field with neither a neutral value nor a default is neutral where it is empty, or 0 in every step."""
    if not isinstance(value, np.ndarray):
        return bool(value == neutral or (neutral == () and not any(value or ())))
    if neutral is dataclasses.MISSING or neutral is None:
        return not value.size or (value.dtype == float and value.ndim == 2 and not value.any())
    return bool(np.all(np.isnan(value) if neutral != neutral else value == neutral))


def essential(case: Case) -> Case:
    """The case to solve: without its loads as providers, if they are only there to trip or to respond."""
    options, loads = case.options, case.loads
    used = frequency_secured(case) or case.limits or options.extra_constraints
    if used or not len(loads) or loads.p_min.any() or loads.p_max.any():
        return case
    return case.only("loads", np.arange(0))


def for_case(case: Case, solved: Commitment) -> Commitment:
    """The commitment of a case, from that of its `essential` part."""
    schedule, count = solved.schedule, len(case.loads)
    if schedule.load_mw.shape[1] == count:
        return solved
    sold = {
        name: np.insert(own, [case.span("loads").start] * count, 0, 1) for name, own in schedule.sold.items()
    }
    widened = dataclasses.replace(schedule, sold=sold, load_mw=np.zeros((case.n_steps, count)))
    return dataclasses.replace(solved, schedule=widened)


def schedule_inputs(case: Case) -> dict[str, Any]:
    """All that can change the schedule, but for `extra_constraints`."""
    secure = set(case.options.secure)
    idle: tuple[str, ...] = _REPORTED
    bought = case.options.extra_constraints or any("response" in limit.terms for limit in case.limits)
    if not secure & {"nadir", "zenith"} and not bought:
        idle += _OF_SWINGS
    if not secure - {"n-1"}:
        idle += _OF_LOSSES[: 2 if secure and len(case.links) else None]
    idle += ("zenith_max_hz",) * ("zenith" not in secure)
    inputs = {
        name: value for name, value in _inputs(case).items() if not name.split(".")[-1].startswith(idle)
    }
    return inputs | ({} if "contingencies" in idle else {"options.contingencies": case.options.contingencies})


def _inputs(case: Case) -> dict[str, Any]:
    apart = {f"options.{name}" for name in (*_APART, "reference_loss_mw")}
    return {name: value for name, value in inputs_of(case) if name not in apart}


def schedule_key(case: Case) -> Key:
    inputs, rows = schedule_inputs(case), _extra_rows(case)
    former = None
    if inputs.get("options.contingencies") != "all":
        former = format_1_keys.former_case(case.with_options(**dict.fromkeys(_APART)), set(inputs))
    return Key(f"schedule-{digest(case.n_steps, inputs, rows)}", former and _former("schedule", former, rows))


def priced_key(
    kind: str, case: Case, solved: Key | None, schedule: Schedule, schemes: tuple[str, ...]
) -> Key | None:
    """Of "prices" or of "tables". The user's own scheme may have been edited, so it is never kept."""
    if solved is None or not set(schemes) <= set(_BUILT_IN):
        return None
    options = case.with_options(pricing=schemes).options
    chosen = {name: value for name, value in inputs_of(options) if name in PRICING_OPTIONS}
    reported = _inputs(case) if kind == "tables" else {}
    name = f"{kind}-{digest(solved.name, dict(inputs_of(schedule)), chosen, reported)}"
    former = format_1_keys.PRICING_OPTIONS.split()
    # Security and extra constraints were priced otherwise, and a verdict was for the trips of units alone.
    same = (
        solved.former
        and not options.secure
        and not options.extra_constraints
        and chosen.keys() <= set(former)
    )
    if kind == "tables":
        same = same and options.contingencies == "units" and format_1_keys.former_case(case, set(reported))
    if not same:
        return Key(name, None)
    then = (
        format_1_keys.former_schedule(case, schedule),
        {option: getattr(options, option) for option in former},
    )
    return Key(name, _former(kind, solved.former, *then))


def _former(kind: str, *inputs: Any) -> str:
    return f"{kind}-{digest(*format_1_keys.SALT, inputs)}"


def _extra_rows(case: Case) -> Any:
    """A function is known by the terms that it makes: its text says nothing of the data that it reads."""
    terms = terms_of(case)
    return terms and terms._replace(label=terms.label[:0])
