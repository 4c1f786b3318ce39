"""Moved."""

from pp_inertia.core.columns import Column  # noqa: F401
