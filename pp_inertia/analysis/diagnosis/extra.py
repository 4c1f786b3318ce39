"""Which of the user's own constraints cannot be met."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from pp_inertia.analysis.diagnosis.rounds import Rounds
from pp_inertia.core.case import Case
from pp_inertia.core.shortfalls import NOISE, Shortfall
from pp_inertia.model.build import build
from pp_inertia.model.extra import add_extra_constraints
from pp_inertia.model.program import Rows, stack


def missed_constraints(case: Case, rounds: Rounds) -> list[Shortfall]:
    """The user's rows may be missed, each in its own unit, while all of ours hold."""
    model = build(case.with_options(extra_constraints=None), elastic="extra")
    function, program = case.options.extra_constraints, model.program
    labels: list[tuple[str, int | None]] = []

    def labelled(view: Any) -> None:
        assert function is not None
        ours = list(view.component_data_objects(pyo.Var))
        function(view)
        labels.extend(_labels(view, ours))

    add_extra_constraints(program, case.with_options(extra_constraints=labelled), model.resources)
    rows = program.rows.pop()
    over, under = (program.variables(0.0, np.full((1, len(rows)), np.inf)) for _ in range(2))
    program.add_cost(over + under)
    matrix = stack([rows], program.n_cols).matrix + (under - over).matrix(program.n_cols)
    program.rows.append(Rows(matrix, rows.lower, rows.upper))
    x = rounds.least(program, "extra_constraints")
    missed = [] if x is None else zip(labels, (over + under).value(x)[0], strict=True)
    return [
        Shortfall("extra", step, None, by, "", name=name)
        for (name, step), by in missed
        if by > NOISE * case.base_mw
    ]


def _labels(view: Any, ours: list[Any]) -> Iterator[tuple[str, int | None]]:
    """The name of each row that `add_extra_constraints` makes, and its step if it has just one."""
    steps = {id(variable): variable.index()[2] for variable in ours}
    for variable in ours:
        if variable.fixed or variable.has_lb() or variable.has_ub():
            et, element, step = variable.index()
            yield f"on {et} {element} ({variable.parent_component().name})", step
    for constraint in view.component_data_objects(pyo.Constraint, active=True):
        used = {steps[id(v)] for v in identify_variables(constraint.body) if id(v) in steps}
        yield constraint.local_name, used.pop() if len(used) == 1 else None
