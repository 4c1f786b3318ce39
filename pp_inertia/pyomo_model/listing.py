"""Make a programme list what our own solvers keep implicit."""

import numpy as np

from pp_inertia.model.build import Model
from pp_inertia.model.program import Program
from pp_inertia.pyomo_model.network import extremes


def add_storage_directions(model: Model) -> None:
    """Our search branches on charging against discharging. Other solvers need a binary for it."""
    program, store = model.program, model.resources.storage
    either = np.isin(store.charge.columns(), program.exclusive)
    charging = program.variables(0.0, either, name="charging", integer=True)
    for power, chosen in ((store.charge, charging), (store.discharge, 1.0 - charging)):
        program.at_most(power, extremes(program, power)[1] * chosen, either, name="storage_direction")


def linearise_costs(program: Program, segments: int) -> None:
    """Replace each square by the tangents at the middles of equal parts of its range."""
    for square in program.squares:
        least, most = extremes(program, square.value)
        ranged, used = square.high > square.low, square.weight > 0
        low, high = np.where(ranged, square.low, least), np.where(ranged, square.high, most)
        low, high = (np.where(used, end, 0.0) for end in (low, high))
        cost = program.variables(0.0, np.where(used, np.inf, 0.0), name="square_cost_eur")
        program.add_cost(cost)
        for share in (np.arange(segments) + 0.5) / segments:
            at = low + share * (high - low)
            program.at_most(
                square.weight * at * (2 * square.value - at * square.on), cost, used, name="tangent"
            )
    program.squares = []
