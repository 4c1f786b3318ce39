"""Moved."""

from pp_inertia.converters.inputs.record import differences  # noqa: F401
