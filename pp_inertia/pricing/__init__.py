"""Pricing schemes. A scheme is a function ``(case, schedule) -> Prices``; `register` gives it a name."""

from pp_inertia.core.prices import Prices
from pp_inertia.pricing.registry import price, register

__all__ = ["Prices", "price", "register"]
