"""What pp_inertia raises and warns with."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class IaucError(Exception):
    """Base of every error that pp_inertia raises. The net is as it was before the call."""


class InputError(IaucError):
    """The net, an option or a file cannot be used.

    ``problems`` has a row per problem (``table, index, column, value, expected``) where the fault
    lies in tables or options, and is ``None`` otherwise.
    """

    def __init__(self, message: str, problems: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.problems = problems


class InfeasibleError(IaucError):
    """No schedule meets the requirements.

    ``shortfalls`` says which fail, where and by how much:
    ``requirement, step, island, et, element, amount, unit``.
    """

    def __init__(self, message: str, shortfalls: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.shortfalls = shortfalls


class SolverError(IaucError):
    """The solver is missing, failed, or ran out of time before it had a schedule."""


class IaucWarning(UserWarning):
    """Something was assumed, or was met in the data and is not modelled."""
