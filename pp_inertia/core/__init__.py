"""Data only: the case, the schedule, prices, options, columns, errors and migrations."""
