"""An error as plain data, which can cross between processes and be stored."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from pp_inertia.core.errors import IaucError, InfeasibleError, InputError, SolverError

logger = logging.getLogger(__name__)
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Failure:
    status: str  # "infeasible", "invalid" (the input is at fault) or "failed"
    message: str
    shortfalls: pd.DataFrame | None = None

    @staticmethod
    def of(error: BaseException) -> "Failure":
        if isinstance(error, InfeasibleError):
            return Failure("infeasible", str(error), error.shortfalls)
        if isinstance(error, InputError):
            return Failure("invalid", str(error))
        return Failure(
            "failed", f"{type(error).__name__}: " * (not isinstance(error, IaucError)) + str(error)
        )

    def error(self) -> IaucError:
        if self.status == "infeasible":
            return InfeasibleError(self.message, self.shortfalls)
        return (InputError if self.status == "invalid" else SolverError)(self.message)


def attempt(work: Callable[[], Value]) -> Value | Failure:
    """What `work` returns, or why it did not."""
    try:
        return work()
    except Exception as error:
        logger.debug("A case has failed.", exc_info=True)
        return Failure.of(error)
