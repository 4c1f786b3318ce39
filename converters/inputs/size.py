"""Moved."""

from pp_inertia.converters.inputs.screening import check_scheduled  # noqa: F401
