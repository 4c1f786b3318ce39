"""What the command returns to the shell."""

from enum import IntEnum

from pp_inertia.core.errors import IaucError, InfeasibleError, InputError


class Exit(IntEnum):
    DONE = 0
    FAULT = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    SOLVER = 4
    INTERRUPTED = 130

    @classmethod
    def of(cls, error: IaucError) -> "Exit":
        if isinstance(error, InputError):
            return cls.BAD_INPUT
        return cls.INFEASIBLE if isinstance(error, InfeasibleError) else cls.SOLVER
