"""Has moved."""

from pp_inertia.solve.mip.relaxation import solve_steps_apart

__all__ = ["solve_steps_apart"]
