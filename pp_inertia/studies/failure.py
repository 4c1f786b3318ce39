"""An error as plain data, which can cross between processes and be stored."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from pp_inertia.core.errors import IaucError, InfeasibleError, InputError, Part, SolverError, worded

logger = logging.getLogger(__name__)
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Failure:
    status: str  # "infeasible", "invalid" (the input is at fault) or "failed"
    parts: tuple[Part, ...]
    shortfalls: pd.DataFrame | None = None

    @property
    def message(self) -> str:
        return worded(self.parts)

    @staticmethod
    def of(error: BaseException) -> "Failure":
        if isinstance(error, InfeasibleError):
            return Failure("infeasible", error.parts, error.shortfalls)
        if isinstance(error, IaucError):
            return Failure("invalid" if isinstance(error, InputError) else "failed", error.parts)
        return Failure("failed", (f"{type(error).__name__}: {error}",))

    def error(self) -> IaucError:
        if self.status == "infeasible":
            return InfeasibleError(self.parts, self.shortfalls)
        return (InputError if self.status == "invalid" else SolverError)(self.parts)


def attempt(work: Callable[[], Value]) -> Value | Failure:
    """What `work` returns, or why it did not."""
    try:
        return work()
    except Exception as error:
        logger.debug("A case has failed.", exc_info=True)
        return Failure.of(error)
