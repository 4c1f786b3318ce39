"""Moved."""

from pp_inertia.converters.inputs.screening import near_miss  # noqa: F401
