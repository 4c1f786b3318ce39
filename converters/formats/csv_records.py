"""Moved to `records`."""

from pp_inertia.converters.formats.records import read_csv

__all__ = ["read_csv"]
