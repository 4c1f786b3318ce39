"""Has moved."""

from pp_inertia.solve.mip.relaxation import ParametricLp

__all__ = ["ParametricLp"]
