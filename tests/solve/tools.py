"""Programmes and their relaxations, for tests of the search."""

from pp_inertia.converters.inputs.case import read_case
from pp_inertia.model.build import build
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.state import SearchState


def program_of(net, **options):
    return build(read_case(net, None, options)).program


def at_root(net, **options):
    return SearchState(program_of(net, **options), 1e-7, Clock())


def cut_rounds(standing, most=10):
    """The cuts of each round, until there are no more."""
    relaxation = standing.relaxation
    while most and relaxation.cut(standing.root.x):
        yield relaxation.lp.blocks[-1]
        standing.solve_root()
        most -= 1
