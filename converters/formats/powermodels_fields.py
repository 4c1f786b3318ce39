"""Moved to `network`."""

from pp_inertia.converters.formats.network import EMERGENCY, TABLE

__all__ = ["EMERGENCY", "TABLE"]
