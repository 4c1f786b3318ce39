"""What a piece of work depends on, so that equal work is shared and changed work is done again.

A key is a hash of every field that a case and its options declare, by name. An input at its neutral value
is left out, so that a new column or option changes no key until someone uses it. Beyond that, an input is
left out only where it is named here: to forget one costs a solve, and never gives a stale result.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pp_inertia.core.case import RESOURCES, Case
from pp_inertia.core.migrations import format_1_keys
from pp_inertia.core.options import PRICING_OPTIONS
from pp_inertia.core.schedule import Commitment, Schedule
from pp_inertia.model.extra.terms import terms_of
from pp_inertia.model.products.inertia import frequency_secured
from pp_inertia.pricing.registry import _BUILT_IN
from pp_inertia.studies.store import Key, digest

# The case holds these as arrays or limits, of which a window sees only its own steps.
_IN_CASE = (
    *("min_inertia_mws", "error_mean_mw", "error_std_mw", "reserve_mw", "reserve_down_mw", "snsp_max"),
    *("co2_price_eur_per_t", "co2_cap_t", "start", "end"),
)
_APART = (*PRICING_OPTIONS, *_IN_CASE, "extra_constraints", "threads", "progress")
# Folders that exist were named with these in the hash whatever their value.
_ALWAYS = {f"units.{name}" for name in ("startup_eur", "t_reheat_s", "f_hp", "km")}


def inputs_of(record: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each value in a record that is not neutral, under a name such as "units.p_max"."""
    if isinstance(record, Mapping):
        named = [(name, value, dataclasses.MISSING) for name, value in record.items()]
    else:
        fields = dataclasses.fields(record)
        named = [(f.name, getattr(record, f.name), f.metadata.get("neutral", f.default)) for f in fields]
    for name, value, neutral in sorted(named, key=lambda item: item[0]):
        if dataclasses.is_dataclass(value) or isinstance(value, Mapping):
            yield from inputs_of(value, f"{path}{name}.")
        elif path + name in _ALWAYS or not _is_neutral(value, neutral):
            yield path + name, value


def _is_neutral(value: Any, neutral: Any) -> bool:
    """A field with neither a neutral value nor a default is neutral where it is empty, or 0 in every step."""
    if not isinstance(value, np.ndarray):
        return bool(value == neutral or (neutral == () and not any(value or ())))
    if neutral is None and value.dtype == bool and not value.any():  # flags that may be left out
        return True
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
        name: np.insert(amounts, [case.span("loads").start] * count, 0, 1)
        for name, amounts in schedule.sold.items()
    }
    widened = dataclasses.replace(schedule, sold=sold, load_mw=np.zeros((case.n_steps, count)))
    return dataclasses.replace(solved, schedule=widened)


def _only_reported(case: Case) -> Iterator[str]:
    """The inputs that can change the tables, but under the case's options not the schedule."""
    options, secure = case.options, set(case.options.secure)
    yield from ("times", "units.co2_t_per_mwh")  # the carbon price and cap are costs and a limit
    if "n-1" not in secure:
        yield from (f"grid.{name}" for name in ("nminus1_mw", "circuits", "trips", "trip_group"))
    if "zenith" not in secure:
        yield "options.zenith_max_hz"
    if secure <= {"n-1"}:
        yield from ("splits", "requirements.reference_loss_mw")
        link_trips = bool(secure and len(case.links))
        tripping = RESOURCES if link_trips else ("*",)
        yield from (f"{who}.trip_{name}" for who in tripping for name in ("share", "group"))
        if not link_trips:
            yield "options.contingencies"
    bought = options.extra_constraints or any("response" in limit.terms for limit in case.limits)
    if secure <= {"n-1", "rocof"} and not options.rocof_window_s and not bought:
        yield from ("options.load_damping", "units.droop", "links.droop", "*.deadband_hz", "*.f_hp", "*.km")
        yield from (f"*.t_{name}_s" for name in ("reheat", "governor", "water"))
        shapes = ("max_mw", "delay_s", "ramp_s", "trigger_hz", "duration_s", "cost_eur_per_mw_h", "block")
        yield from (f"*.response_{name}" for name in shapes)
        # A converter's droop needs the room that it would otherwise offer as inertia.
        yield from (
            f"{who}.droop" for who in ("renewables", "storage") if not getattr(case, who).h_max_s.any()
        )


def _without(inputs: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    left_out = {name.replace("*", who) for name in names for who in (*RESOURCES, "links")}
    return {name: value for name, value in inputs.items() if name not in left_out}


def _inputs(case: Case) -> dict[str, Any]:
    """All that can change the tables, but for pricing and `extra_constraints`. Only real time starts fast."""
    options, required = case.options, case.requirements
    apart = (f"options.{name}" for name in (*_APART, "reference_loss_mw", "curtailed_reserve"))
    inputs = _without(dict(inputs_of(case)), [*apart, "units.fast_start"])
    # This option is neutral when it is off, as it was for the folders that exist.
    errors = required.error_mean_mw.any() or required.error_std_mw.any()
    curtails = errors and (case.renewables.p_min < case.renewables.p_max).any()
    if options.curtailed_reserve and options.formulation != "paper" and curtails:
        inputs["options.curtailed_reserve"] = True
    return inputs


def schedule_inputs(case: Case) -> dict[str, Any]:
    """All that can change the schedule, but for `extra_constraints`."""
    idle = list(_only_reported(case))
    trips = {} if "options.contingencies" in idle else {"options.contingencies": case.options.contingencies}
    return _without(_inputs(case), idle) | trips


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
    chosen |= dict.fromkeys(_corrected(case, schemes), True)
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


def _corrected(case: Case, schemes: tuple[str, ...]) -> Iterator[str]:
    """What a release priced wrongly in this case, so that its pieces are not served."""
    if "aip" in schemes and np.ptp(case.by_step(case.units.cost_c), axis=0).any():
        yield "no-load cost by step"
    if case.options.lost_opportunity and frequency_secured(case):
        yield "surplus of frequency limits"


def _former(kind: str, *inputs: Any) -> str:
    return f"{kind}-{digest(*format_1_keys.SALT, inputs)}"


def _extra_rows(case: Case) -> Any:
    """A function is known by the terms that it makes: its text says nothing of the data that it reads."""
    terms = terms_of(case)
    return terms and terms._replace(label=terms.label[:0])
