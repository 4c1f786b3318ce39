"""Moved to `matlab`."""

from pp_inertia.converters.formats.matlab import Matrix

__all__ = ["Matrix"]
