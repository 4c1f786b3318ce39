"""Moved."""

from pp_inertia.converters.inputs.costs import Curve, segments  # noqa: F401
