"""Check option values against the rules in `options.py` and bring them to their plain form."""

import dataclasses
import datetime
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.options import Options, Rule
from pp_inertia.core.problems import Problems, suggestion

LARGEST = 1e13
TOO_LARGE = f" (a solver cannot work with more than {LARGEST:g})"
FIELDS = {field.name: field for field in dataclasses.fields(Options)}
RULES: dict[str, Rule] = {name: field.metadata["rule"] for name, field in FIELDS.items()}


def span(low: float, high: float, above_low: bool) -> str:
    """A range in words, with a leading space; empty if it has no ends."""
    if math.isinf(low):
        return "" if math.isinf(high) else f" ≤ {high:g}"
    if math.isinf(high):
        return f" {'>' if above_low else '≥'} {low:g}"
    return f" > {low:g} and ≤ {high:g}" if above_low else f" from {low:g} to {high:g}"


def allowed(rule: Rule) -> str:
    """What a rule accepts, in words."""
    within, choices = span(rule.low, rule.high, rule.above_low), ", ".join(map(repr, rule.choices))
    return {
        "choice": f"one of {choices}",
        "choices": f"any of {choices}",
        "schemes": "names of pricing schemes",
        "number": f"a number{within}",
        "per_step": f"a number{within}, or one for each step",
        "integer": f"a whole number{within}",
        "moment": "a step number, or a time such as '2030-03-05 06:00'",
        "flag": "True or False",
        "function": "a function",
    }[rule.kind]


def check_options(options: Mapping[str, Any], problems: Problems | None = None) -> dict[str, Any]:
    """Return the options as plain numbers, strings and tuples. ``None`` passes through.

    Faults go to `problems`, and their options are left out; without `problems` they are raised.
    """
    found = Problems() if problems is None else problems
    checked = {}
    for name, value in options.items():
        if name not in RULES:
            hint = suggestion(name, RULES) or f" ({', '.join(RULES)})"
            found.add("options", None, str(name), value, f"the name of an option{hint}")
            continue
        try:
            checked[name] = None if value is None else plain_value(RULES[name], value)
        except ValueError as fault:
            found.add("options", None, name, value, f"{allowed(RULES[name])}{fault}")
    if problems is None:
        found.raise_any()
    return checked


def override(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Lay a call's checked options over the stored ones.

    ``None`` means "none" for an option that can be empty or unset, and "not given" for any other.
    """
    merged = dict(stored)
    for name, value in given.items():
        if value is None and RULES[name].kind in ("choices", "schemes"):
            merged[name] = ()
        elif value is not None or "None" in str(FIELDS[name].type):
            merged[name] = value
    return merged


def per_step_lengths(options: Mapping[str, Any]) -> dict[str, int]:
    """The number of values in each option that is given step by step."""
    return {n: len(v) for n, v in options.items() if RULES[n].kind == "per_step" and isinstance(v, tuple)}


def plain_value(rule: Rule, value: Any) -> Any:
    """Raises a ValueError whose text, if any, adds to what `allowed` says."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    if rule.kind in ("choices", "schemes"):
        items = sorted(value, key=str) if isinstance(value, set) else value if several else [value]
        return tuple(dict.fromkeys(_name(rule, item) for item in items))
    if rule.kind == "choice":
        return _name(rule, value)
    if rule.kind == "per_step" and several:
        return _per_step(rule, value)
    if rule.kind == "flag" and isinstance(value, bool | np.bool_):
        return bool(value)
    if rule.kind == "function" and callable(value):
        return value
    if rule.kind in ("number", "per_step"):
        return _number(rule, value)
    if rule.kind == "moment" and isinstance(value, str | datetime.date | datetime.time | np.datetime64):
        return _moment(str(value).strip())
    if rule.kind in ("integer", "moment") and _number(rule, value).is_integer():
        return int(value)
    raise ValueError


def _moment(text: str) -> int | str:
    """A step number, or ISO 8601. Other spellings are refused, since 03/05 may be March or May."""
    if text.isdecimal():
        return int(text)
    try:
        if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
            return datetime.time.fromisoformat("0" * (text[1] == ":") + text).isoformat()
        if re.match(r"\d{4}-\d\d", text):
            return str(pd.to_datetime(text, format="ISO8601").isoformat())
    except ValueError:
        pass
    raise ValueError


def _name(rule: Rule, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError
    if rule.choices and value not in rule.choices:
        raise ValueError(suggestion(value, rule.choices))
    return str(value)


def _number(rule: Rule, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError
    number = float(value) if abs(value) < 1e308 else math.inf  # type: ignore[operator]
    too_low = number <= rule.low if rule.above_low else number < rule.low
    if not math.isfinite(number) or too_low or number > rule.high:
        raise ValueError(" (a fraction, not a percentage)" if rule.high <= 1 <= number <= 100 else "")
    if abs(number) > LARGEST and not rule.any_size:
        raise ValueError(TOO_LARGE)
    if rule.above_low and rule.high > 1 and number < 1 / LARGEST:
        raise ValueError(f" (below {1 / LARGEST:g} it is 0 to a solver)")
    return number


def _per_step(rule: Rule, values: Any) -> tuple[float, ...]:
    if isinstance(values, set | frozenset) or getattr(values, "ndim", 1) != 1:
        raise ValueError(" (as a list, a one-dimensional array or a Series)")
    if isinstance(values, tuple) and {*map(type, values)} == {float} and math.isfinite(sum(values)):
        with suppress(ValueError):  # a stored year is checked at each run, so it is not copied
            _number(rule, min(values)), _number(rule, max(values))
            return values
    plain = []
    for step, value in enumerate(values):
        try:
            plain.append(_number(rule, value))
        except ValueError:
            raise ValueError(f" (step {step} has {value})") from None
    if not plain:
        raise ValueError
    return tuple(plain)
