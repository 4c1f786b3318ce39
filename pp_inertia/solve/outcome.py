"""What a search ends with."""

from dataclasses import dataclass

from pp_inertia.core.arrays import Floats


class Infeasible(Exception):
    """The programme is proven to have no solution."""


@dataclass(frozen=True, eq=False)
class Outcome:
    x: Floats
    bound: float
    timed_out: bool
    solver: str
