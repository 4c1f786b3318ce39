"""The user's additions as plain arrays, free of Pyomo."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints, Texts
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Added
from pp_inertia.model.expr import Expr


class Terms(NamedTuple):  # no dataclass, so that cutting a case by steps leaves it whole
    """Every expression is in the *variables* of this record: ours that are used, and the user's own.

    A cost has a column for each provider, and a last one for what belongs to no element.
    """

    name: Texts  # this and the next five run over the variables
    step: Ints  # −1 for one of the user's own that has none
    provider: Ints  # −1 for the user's own
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Expr  # (1, rows), as are the next two; `label` is (rows,)
    row_lower: Floats
    row_upper: Floats
    label: Texts
    p_mw: Expr  # (steps, providers)
    inertia_mws: Expr
    cost_eur: Expr  # (steps, providers + 1)
    squared: Expr  # (1, squares): the square of each is a cost too
    square_cell: Ints  # in `cost_eur`

    @property
    def own(self) -> Bools:
        return self.provider < 0

    @property
    def binds_ours(self) -> Bools:
        """Which rows hold a variable that is not the user's own."""
        return np.bincount(self.rows.cell, ~self.own[self.rows.col], len(self.label)) > 0

    def only(self, rows: Bools) -> "Terms":
        kept = np.flatnonzero(rows)
        bounds: dict[str, Any] = {"row_lower": self.row_lower[:, kept], "row_upper": self.row_upper[:, kept]}
        return self._replace(rows=self.rows.take(kept), label=self.label[kept], **bounds)

    def without_costs(self) -> "Terms":
        nothing: dict[str, Any] = {"squared": Expr.of(np.zeros((1, 0))), "square_cell": self.square_cell[:0]}
        return self._replace(cost_eur=0 * self.cost_eur, **nothing)

    def steps_of_rows(self) -> tuple[Ints, Ints]:
        """The first and the last step of each row's variables; both −1 if none has a step."""
        timed = self.step[self.rows.col] >= 0
        cell, step = self.rows.cell[timed], self.step[self.rows.col[timed]]
        first, last = np.full(len(self.label), len(self.p_mw.const)), np.full(len(self.label), -1)
        np.minimum.at(first, cell, step)
        np.maximum.at(last, cell, step)
        return np.minimum(first, last), last

    def spans_steps(self) -> bool:
        return bool((self.step < 0).any() or np.not_equal(*self.steps_of_rows()).any())

    def sets_chosen_inertia(self, case: Case) -> bool:
        """Whether they have a say in the inertia that a converter chooses."""
        return bool(((self.name == "inertia_mws") & (self.provider >= len(case.units))).any())

    def outcome(self, values: Floats) -> Added:
        """What these values of the variables add to a schedule."""
        values = np.where(self.own & self.integer, values.round(), values)
        cost = self.cost_eur.value(values)
        np.add.at(cost.reshape(-1), self.square_cell, self.squared.value(values)[0] ** 2)
        named: list[dict[str, float]] = [{} for _ in cost]
        for k in np.flatnonzero(self.own):
            named[max(self.step[k], 0)][self.name[k]] = float(values[k])
        return Added.of(self.p_mw.value(values), cost[:, :-1], cost[:, -1:], named)

    def scheduled(self, added: Added | None) -> Floats:
        """The reverse of `outcome`, for the user's own variables; NaN where there is no value."""
        named: Mapping[int, dict[str, float]] = dict(enumerate(added.by_step() if added else []))
        found = [
            named.get(max(t, 0), {}).get(name, np.nan) for name, t in zip(self.name, self.step, strict=True)
        ]
        return np.where(self.own, found, np.nan)


def terms_of(case: Case) -> Terms | None:
    """Call the function, unless the case holds its terms. It counts steps from its `first_step`, if any."""
    function: Any = case.options.extra_constraints
    if function is None or isinstance(function, Terms):
        return function
    from pp_inertia.model.extra.reading import (
        TermReader,  # Pyomo is slow to import
        new_view,
    )

    model = new_view(case, getattr(function, "first_step", 0))
    function(model)
    return TermReader(case, model).terms()
