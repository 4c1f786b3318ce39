"""The programme's columns as Pyomo variables: the named quantities where they can, others by family."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import RESOURCES
from pp_inertia.core.zones import SIDES
from pp_inertia.model.build import Model
from pp_inertia.model.expr import Expr
from pp_inertia.model.extra.reading import places
from pp_inertia.model.extra.rows import holders, quantities
from pp_inertia.model.families import families
from pp_inertia.model.security.contingencies import contingencies
from pp_inertia.pyomo_model.network import extremes

Label = tuple[Any, ...]


def element_sets(model: Model, outage_pairs: list[tuple[int, int]]) -> dict[str, list[Label]]:
    """By the name that `families` has for it, each set's labels in the order of the case."""
    case, grid = model.case, model.case.grid
    sets: dict[str, list[Label]] = {
        name: list(zip(getattr(case, name).et.tolist(), getattr(case, name).element.tolist(), strict=True))
        for name in RESOURCES
    }
    links = case.links.element.tolist()
    sets["terminals"] = [(f"dcline_{end}", k) for end in ("from", "to") for k in links]
    sets["providers"] = [label for name in RESOURCES for label in sets[name]]
    sets["links"] = [("dcline", k) for k in links]
    buses = dict(sorted(zip(grid.bus_node.tolist(), grid.bus.tolist(), strict=True), reverse=True))
    sets["nodes"] = [(buses.get(node, f"inner{node}"),) for node in range(grid.n_nodes)]
    sets["islands"] = [(k,) for k in range(grid.n_islands)]
    elements = list(zip(grid.et.tolist(), grid.element.tolist(), strict=True))
    sides = _occurrences(elements)
    sets["branches"] = [
        (f"{et}_{('hv', 'mv', 'lv')[side]}" if et == "trafo3w" else et, k)
        for (et, k), side in zip(elements, sides, strict=True)
    ]
    lost = elements + sets["links"]
    sets["outages"] = [(*sets["branches"][branch], *lost[outage]) for branch, outage in outage_pairs]
    sets["losses"] = [(name,) for name in contingencies(case).name.tolist()]
    sets["sides"] = list(product([split.name for split in case.splits], range(grid.n_islands), SIDES))
    return sets


def family_keys(labels: list[Label], parts: list[tuple[tuple[int, ...], Ints]]) -> list[Label]:
    """For each part's shape and cells, ``(*label, step)``; ``(*label, count, step)`` if that repeats."""
    fits = all(shape[1:] == (len(labels),) for shape, _ in parts)
    keys = []
    for shape, cells in parts:
        steps, places = np.divmod(cells, shape[1])
        own = labels if fits else [(k,) for k in range(shape[1])]
        keys += [(*own[place], step) for step, place in zip(steps.tolist(), places.tolist(), strict=True)]
    if len(set(keys)) == len(keys):
        return keys
    return [(*key[:-1], count, key[-1]) for key, count in zip(keys, _occurrences(keys), strict=True)]


def _occurrences(keys: list[Any]) -> list[int]:
    """How often each key has come before."""
    seen: Counter[Any] = Counter()
    counts = []
    for key in keys:
        counts.append(seen[key])
        seen[key] += 1
    return counts


_REPLACED = "above_minimum"  # these columns give way to p_mw, though they differ by Pmin·on


@dataclass(frozen=True, eq=False)
class PyomoColumns:
    """The programme's point is ``matrix·variables + const``."""

    variables: list[Any]
    matrix: sparse.csr_array
    const: Floats

    def sums(self, weights: sparse.csr_array) -> tuple[list[Any], Floats]:
        """Rows over the programme's columns as Pyomo sums, None where empty, and the constant of each."""
        weights = sparse.csr_array(
            (weights.data, weights.indices, weights.indptr), (weights.shape[0], len(self.const))
        )
        product = sparse.csr_array(weights @ self.matrix)
        sizes = abs(weights) @ abs(self.matrix)  # what cancels in the substitution leaves rounding
        product = sparse.csr_array(product.multiply(abs(product) > 1e-13 * sizes))
        product.eliminate_zeros()
        own, starts = self.variables, product.indptr.tolist()
        terms = [
            own[k] if factor == 1 else MonomialTermExpression((factor, own[k]))
            for factor, k in zip(product.data.tolist(), product.indices.tolist(), strict=True)
        ]
        return [
            LinearExpression(terms[a:b]) if b > a else None for a, b in pairwise(starts)
        ], weights @ self.const


def add_named(view: Any, name: str, component: Any) -> Any:
    """A name that the user has taken gets a suffix."""
    view.add_component(unique_component_name(view, name), component)
    return component


class Naming:
    """`defined` has, by quantity, the variables that are no column, and their rows over the columns."""

    def __init__(self, view: Any, model: Model, own: list[Any]) -> None:
        self._view, self._program = view, (program := model.program)
        self._variable: list[Any] = [None] * program.n_cols
        self._const = np.zeros(program.n_cols)
        self._others: list[tuple[int, int, float]] = []  # of a replaced column: the columns that it gives up
        self.defined: dict[str, tuple[list[Any], sparse.csr_array, Floats]] = {}
        assert model.extra is not None
        for cell, col in zip(model.extra.own.cell.tolist(), model.extra.own.col.tolist(), strict=True):
            self._variable[col] = own[cell]
        self._replaced = {col for expr in program.columns[_REPLACED] for col in expr.col.tolist()}
        exprs = quantities(model.case, model.resources)
        for name, mask in holders(model.case).items():
            self._name_quantity(name, exprs[name], places(model.case, mask))

    def _name_quantity(self, name: str, expr: Expr, cells: dict[Any, tuple[int, int]]) -> None:
        program, family = self._program, self._view.component(name)
        flat = np.array([step * expr.shape[1] + k for step, k in cells.values()], dtype=np.int64)
        matrix, const = expr.matrix(program.n_cols)[flat], expr.const.ravel()[flat]
        least, most = (end.ravel()[flat].tolist() for end in extremes(program, expr))
        starts, cols, factors, rest = (
            matrix.indptr.tolist(),
            matrix.indices.tolist(),
            matrix.data.tolist(),
            [],
        )
        for row, key in enumerate(cells):
            variable, terms = (
                family[key],
                dict(zip(*(own[starts[row] : starts[row + 1]] for own in (cols, factors)), strict=True)),
            )
            free = [col for col in terms if self._variable[col] is None]
            alone = len(terms) == 1 and free and not const[row]
            if len(free) == 1 and terms[free[0]] == 1 and (alone or free[0] in self._replaced):
                self._variable[free[0]], self._const[free[0]] = variable, -const[row]
                self._others += [(free[0], col, -factor) for col, factor in terms.items() if col != free[0]]
                variable.domain = pyo.Binary if program.integer[free[0]] else variable.domain
            elif terms:
                rest.append((row, variable))
                continue
            elif variable.value is None:
                variable.set_value(least[row], skip_validation=True)
            _narrow(variable, least[row], most[row])
        rows = [row for row, _ in rest]
        self.defined[name] = [variable for _, variable in rest], matrix[rows], const[rows]

    def add_families(self, sets: dict[str, list[Label]]) -> PyomoColumns:
        """Make a variable of every column that is left."""
        program, known = self._program, families()
        left = np.array([variable is None for variable in self._variable], dtype=bool)
        for name, exprs in program.columns.items():
            cols = np.concatenate(
                [np.zeros(0, dtype=np.int64), *(expr.col[left[expr.col]] for expr in exprs)]
            )
            if not len(cols):
                continue
            over, meaning = known.get(name, ("", "An auxiliary variable"))
            parts = [(expr.shape, expr.cell[left[expr.col]]) for expr in exprs if left[expr.col].any()]
            keys = family_keys(sets.get(over, []), parts)
            family = add_named(
                self._view, name or "auxiliary", pyo.Var(pyo.Set(initialize=keys), doc=meaning)
            )
            for col, key in zip(cols.tolist(), keys, strict=True):
                self._variable[col] = variable = family[key]
                variable.domain = pyo.Binary if program.integer[col] else pyo.Reals
                _narrow(variable, float(program.lower[col]), float(program.upper[col]))
        others = np.reshape(self._others, (-1, 3))
        moved = sparse.csr_array(
            (others[:, 2], tuple(others[:, :2].T.astype(np.int64))), (program.n_cols,) * 2
        )
        return PyomoColumns(
            self._variable, sparse.csr_array(sparse.eye_array(program.n_cols) + moved), self._const
        )


def _narrow(variable: Any, low: float, high: float) -> None:
    """Bounds that the user's function has set stay."""
    if low > (-np.inf if variable.lb is None else variable.lb):
        variable.setlb(low)
    if high < (np.inf if variable.ub is None else variable.ub):
        variable.setub(high)
