"""Moved to `constraints.limits`."""

from pp_inertia.model.constraints.limits import limit_values

__all__ = ["limit_values"]
