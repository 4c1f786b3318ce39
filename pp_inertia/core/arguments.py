"""Checks of the arguments that the analyses share."""

import math
from numbers import Integral
from typing import Any

from pp_inertia.core.errors import InputError


def whole_number(name: str, value: Any, low: int, high: float = math.inf) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= value <= high:
        span = f"of at least {low}" if math.isinf(high) else f"from {low} to {high}"
        raise InputError(f"{name} is {value!r}, expected a whole number {span}")
    return int(value)
