"""Moved."""

from pp_inertia.converters.inputs.units import tiers_in  # noqa: F401
