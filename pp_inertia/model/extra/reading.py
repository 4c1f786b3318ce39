"""Read what the user has put on a Pyomo model."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pp_inertia.core.arrays import Bools
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.model.expr import Expr
from pp_inertia.model.extra.rows import holders, meanings
from pp_inertia.model.extra.terms import Terms

Key = tuple[str, int, int]  # table, element and step
ADDED = {
    "added_p_mw": "The power that a resource of the user's own feeds in at this sgen",
    "added_inertia_mws": "The inertia that it gives",
    "added_cost_eur": "What it costs in the step",
}


def new_view(case: Case, first_step: int = 0, kind: Any = pyo.ConcreteModel) -> Any:
    model, described = kind(name="pp_inertia"), meanings()
    model.steps = pyo.RangeSet(first_step, first_step + case.n_steps - 1, doc="The steps")
    model.step_h = pyo.Param(initialize=case.step_h, doc="The length of a step in hours")
    for name, mask in holders(case).items():
        keys = pyo.Set(initialize=list(places(case, mask, first_step)), dimen=3)
        model.add_component(name, pyo.Var(keys, doc=described[name]))
    for name, meaning in ADDED.items():
        keys = pyo.Set(initialize=list(places(case, case.hosts, first_step)), dimen=3)
        model.add_component(name, pyo.Expression(keys, initialize=0.0, doc=meaning))
    return model


def places(case: Case, providers: Bools, first_step: int = 0) -> dict[Key, tuple[int, int]]:
    """The index of each of these providers in each step, with that step from 0 and the provider."""
    et, element = case.providers.et.tolist(), case.providers.element.tolist()
    return {
        (et[k], element[k], first_step + step): (step, k)
        for k in np.flatnonzero(providers).tolist()
        for step in range(case.n_steps)
    }


_ROUNDING = 1e-10  # of the largest curvature: a smaller one counts as none


class _Variable(NamedTuple):
    name: str
    step: int
    provider: int = -1
    lower: float = -np.inf
    upper: float = np.inf
    integer: bool = False


class _Sum:
    """An array of linear expressions that grows term by term."""

    def __init__(self) -> None:
        self.entries: list[tuple[int, int, float]] = []  # cell, variable and coefficient
        self.constants: list[tuple[int, float]] = []

    def expr(self, *shape: int) -> Expr:
        const, entries = np.zeros(shape), np.reshape(self.entries, (-1, 3))
        for cell, value in self.constants:
            const.flat[cell] += value
        return Expr(const, *entries[:, :2].T.astype(np.int64), entries[:, 2])  # type: ignore[call-arg]


class TermReader:
    """`variables` are the Pyomo variables that have been met, in the order of the terms."""

    def __init__(self, case: Case, model: Any) -> None:
        self._case, self._model, self._first = case, model, model.steps.first()
        self.ours = {
            id(variable := model.component(name)[key]): (variable, _Variable(name, step, provider))
            for name, mask in holders(case).items()
            for key, (step, provider) in places(case, mask, self._first).items()
        }
        self.variables: list[Any] = []
        self._described: list[_Variable] = []
        self._place: dict[int, int] = {}
        self._axes: dict[int, int | None] = {}
        self._bounds: list[tuple[float, float, str]] = []
        self._square_cells: list[int] = []
        self._rows, self._cost, self._squared = _Sum(), _Sum(), _Sum()

    def terms(self) -> Terms:
        """Everything on a model that `new_view` made."""
        model = self._model
        for kind in (pyo.SOSConstraint, pyo.LogicalConstraint):
            for component in model.component_data_objects(kind, active=True):
                raise _refusal(component.name, "is not a linear constraint")
        for variable, _ in self.ours.values():
            self.add_bounds(variable)
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            self.add_constraint(constraint)
        for objective in model.component_data_objects(pyo.Objective, active=True):
            self.add_cost(int(objective.sense) * objective.expr, objective.name)
        return self.finish()

    def add_bounds(self, variable: Any) -> None:
        """The bounds that the user put on one of our variables, or its fixed value."""
        low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
        if low is not None or high is not None:
            et, element, _ = variable.index()
            self._rows.entries.append((len(self._bounds), self._number(variable), 1.0))
            self._bounds.append(
                (*_ends(low, high), f"on {et} {element} ({variable.parent_component().name})")
            )

    def add_constraint(self, constraint: Any) -> None:
        self._add(self._rows, len(self._bounds), _linear(constraint.body, constraint.name, "constraint"))
        self._bounds.append((*_ends(constraint.lb, constraint.ub), constraint.name))

    def add_cost(self, expr: Any, name: str, cell: int | None = None) -> None:
        """Without a `cell` it is nobody's, and each term falls in the step of its variable."""
        parts, width = generate_standard_repn(expr), len(self._case.providers) + 1
        if parts.nonlinear_expr is not None:
            raise _refusal(name, "is neither linear nor quadratic")

        def cell_of(number: int | None) -> int:
            step = 0 if number is None else max(self._described[number].step, 0)
            return step * width + width - 1 if cell is None else cell

        self._cost.constants.append((cell_of(None), _finite(parts.constant, name)))
        for variable, coefficient in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            number = self._number(variable)
            self._cost.entries.append((cell_of(number), number, _finite(coefficient, name)))
        pairs = [[self._number(variable) for variable in pair] for pair in parts.quadratic_vars]
        for numbers, weights in _squares(pairs, parts.quadratic_coefs, name):
            self._squared.entries += [
                (len(self._square_cells), *term) for term in zip(numbers, weights, strict=True)
            ]
            self._square_cells.append(cell_of(max(numbers, key=lambda k: self._described[k].step)))

    def finish(self) -> Terms:
        """With the resources that the user has put at the hosts."""
        steps, count, amounts = self._case.n_steps, len(self._case.providers), (_Sum(), _Sum())
        for key, (step, k) in places(self._case, self._case.hosts, self._first).items():
            *given, cost = (self._model.component(name)[key] for name in ADDED)
            for amount, own in zip(amounts, given, strict=True):
                self._add(amount, step * count + k, _linear(own.expr, own.name, "expression"))
            self.add_cost(cost.expr, cost.name, step * (count + 1) + k)
        return Terms(  # type: ignore[call-arg]
            *_columns(self._described, (str, np.int64, np.int64, float, float, bool)),  # type: ignore[arg-type]
            self._rows.expr(1, len(self._bounds)),
            *(end[None] for end in _columns(self._bounds, (float, float))),
            np.array([label for *_, label in self._bounds], dtype=str),
            *(amount.expr(steps, count) for amount in amounts),
            self._cost.expr(steps, count + 1),
            self._squared.expr(1, len(self._square_cells)),
            np.array(self._square_cells, dtype=np.int64),
        )

    def _add(self, total: _Sum, cell: int, parts: Any) -> None:
        total.constants.append((cell, parts.constant))
        terms = zip(parts.linear_vars, parts.linear_coefs, strict=True)
        total.entries += [(cell, self._number(variable), coefficient) for variable, coefficient in terms]

    def _number(self, variable: Any) -> int:
        if (key := id(variable)) not in self._place:
            self._place[key] = len(self.variables)
            self.variables.append(variable)
            self._described.append(self.ours[key][1] if key in self.ours else self._own(variable))
        return self._place[key]

    def _own(self, variable: Any) -> _Variable:
        """Its name leaves the step out."""
        family, index = variable.parent_component(), _as_tuple(variable.index())
        if id(family) not in self._axes:
            self._axes[id(family)] = _step_axis(family, self._model.steps)
        axis = self._axes[id(family)]
        rest = ",".join(str(part) for k, part in enumerate(index) if k != axis)
        step = -1 if axis is None else index[axis] - self._first
        name = f"{family.name}[{rest}]" if rest else family.name
        return _Variable(name, step, -1, *_ends(*variable.bounds), variable.is_integer())


def _step_axis(family: Any, steps: Any) -> int | None:
    """Where the step stands in a variable's index: the place of `steps`, else the last that holds steps."""
    position, index = 0, family.index_set()
    for subset in index.subsets() if family.is_indexed() and isinstance(index.dimen, int) else ():
        if subset is steps:
            return position
        position += subset.dimen
    columns = [set(column) for column in zip(*map(_as_tuple, family), strict=False)]
    return next((k for k in reversed(range(len(columns))) if columns[k] == set(steps)), None)


def _squares(
    pairs: list[list[int]], weights: Iterable[float], name: str
) -> Iterator[tuple[list[int], list[float]]]:
    """Linear forms whose squares add up to a quadratic form."""
    if not pairs:
        return
    numbers, place = np.unique(pairs, return_inverse=True)
    entries = [_finite(weight, name) / 2 for weight in weights], tuple(place.reshape(-1, 2).T)
    half = sparse.csr_array(entries, shape=(len(numbers), len(numbers)))
    form = half + half.T
    count, label = connected_components(form, directed=False)
    for members in (np.flatnonzero(label == group) for group in range(count)):
        curvatures, axes = np.linalg.eigh(form[members][:, members].toarray())
        noise = _ROUNDING * np.abs(curvatures).max()
        if curvatures.min() < -noise:
            raise _refusal(name, "is not convex")
        for curvature, axis in zip(curvatures, axes.T, strict=True):
            if curvature > noise:
                yield numbers[members].tolist(), (axis * curvature**0.5).tolist()


def _linear(expr: Any, name: str, kind: str) -> Any:
    parts = generate_standard_repn(expr)
    if not parts.is_linear():
        raise _refusal(name, f"is not a linear {kind}")
    _finite(parts.constant + sum(parts.linear_coefs), name)
    return parts


def _finite(value: float, name: str) -> float:
    if not np.isfinite(value):
        raise _refusal(name, "holds a number that is not finite")
    return value


def _refusal(name: str, fault: str) -> InputError:
    return InputError(f"extra_constraints: '{name}' {fault}.")


def _ends(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else low, np.inf if high is None else high


def _as_tuple(index: Any) -> tuple[Any, ...]:
    return () if index is None else index if isinstance(index, tuple) else (index,)


def _columns(rows: list[Any], kinds: tuple[Any, ...]) -> list[np.ndarray]:
    return [np.array([row[k] for row in rows], dtype=kind) for k, kind in enumerate(kinds)]
