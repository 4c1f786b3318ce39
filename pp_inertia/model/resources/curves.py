"""Cost curves: quadratic, piecewise linear and convex, or with a marginal cost that falls."""

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Pairs, Resource
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Program, Square

State = tuple[Floats, Expr]  # a way of being online, such as just after a start: its most output, and 0 or 1
Passed = tuple[Floats, Expr]  # a kink at which the marginal cost falls, and 1 if the output has reached it


def padded(pairs: tuple[Pairs, ...]) -> tuple[Floats, Floats, Bools]:
    """Each element's pairs as (place, elements) arrays: first members, second members, and which exist."""
    table = np.full((max(map(len, pairs), default=0), len(pairs), 2), np.nan)
    for element, own in enumerate(pairs):
        table[: len(own), element] = np.reshape(own, (-1, 2))
    return np.nan_to_num(table[..., 0]), np.nan_to_num(table[..., 1]), ~np.isnan(table[..., 0])


def add_curve(program: Program, case: Case, who: Resource, q: Expr, low: Floats, high: Floats) -> None:
    """The whole cost of a resource that has no status."""
    program.add_cost(case.step_h * (who.cost_b * q + who.cost_c))
    on = Expr.of(np.ones(q.shape))
    add_curvature(program, case, who, q, on, (low, high), [(high, on)])


def add_curvature(
    program: Program,
    case: Case,
    who: Resource,
    q: Expr,
    on: Expr,
    span: tuple[Floats, Floats],
    states: list[State],
) -> list[Passed]:
    """What the curve adds to its first line. `span` is the range of q while online."""
    low, high = span
    may_run = on.value(program.upper) > 0
    if (weight := case.step_h * who.cost_a * may_run).any():
        program.squares.append(Square(weight, q, on, low, high))
    at, rise, exists = padded(who.kinks)
    falls = (rise < 0).any(axis=0)
    if (exists := exists & ~falls).any():
        most = np.where(may_run & exists[0], np.inf, 0.0)
        extra = program.variables(0.0, most, name="curve_cost", size=case.base_mw * case.base_price)
        program.add_cost(case.step_h * extra)
        for slope, drop, where in zip(rise.cumsum(axis=0), (rise * at).cumsum(axis=0), exists, strict=True):
            # A state that cannot reach the kink gets no credit for staying below it.
            credit = [np.minimum(drop, slope * most) * state for most, state in states]
            program.at_most(slope * q - total(credit, extra.shape), extra, where, name="cost_curve")
    return _add_segments(program, case, at, rise * falls, q, on, low, high) if falls.any() else []


def _add_segments(
    program: Program, case: Case, at: Floats, rise: Floats, q: Expr, on: Expr, low: Floats, high: Floats
) -> list[Passed]:
    """The incremental form. A segment after a fall opens only once those before it are full.

    With its binaries relaxed it is the convex envelope of the curve.
    """
    own = (rise < 0).any(axis=0) & (on.value(program.upper) > 0)
    kinks = [np.where(step != 0, place, np.inf).clip(low, high) for place, step in zip(at, rise, strict=True)]
    widths = np.diff([low, *kinks, high], axis=0) * own
    filled = [program.variables(0.0, width, name="segment_mw") for width in widths]
    passed = [program.variables(0.0, own & (step < 0), name="passed_kink", integer=True) for step in rise]
    program.within(q - low * on - total(filled, q.shape), 0.0, 0.0, own, name="segments")
    program.add_cost(
        case.step_h * sum(step * (low - place).clip(0) for place, step in zip(at, rise, strict=True)) * on
    )
    gate, none = on, np.zeros_like(rise[:1])
    for k, (width, slope) in enumerate(zip(widths, np.vstack([none, rise.cumsum(axis=0)]), strict=True)):
        program.add_cost(case.step_h * slope * filled[k])
        program.at_most(filled[k], width * gate, own, name="segment_open")
        if k < len(rise):
            for earlier in range(k + 1):
                program.at_most(
                    widths[earlier] * passed[k], filled[earlier], own & (rise[k] < 0), name="segment_full"
                )
            program.at_most(passed[k], gate, own & (rise[k] < 0), name="segment_open")
            gate = gate * (rise[k] >= 0) + passed[k]
    return list(zip(at, passed, strict=True))
