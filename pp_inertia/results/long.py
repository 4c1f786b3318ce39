"""Moved to `core.long_tables`."""

from pp_inertia.core.long_tables import joined, long_table, with_times

__all__ = ["joined", "long_table", "with_times"]
