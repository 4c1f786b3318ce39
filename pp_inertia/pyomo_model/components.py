"""Put a programme's rows and its cost on the Pyomo model that holds its named quantities."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import MonomialTermExpression
from scipy import sparse

from pp_inertia.model.build import Model
from pp_inertia.model.extra.rows import EXTRA
from pp_inertia.model.families import families
from pp_inertia.model.program import Program, Rows, stack
from pp_inertia.pyomo_model.columns import Label, Naming, PyomoColumns, add_named, element_sets, family_keys
from pp_inertia.pyomo_model.network import add_network, extremes

_SETS = ("units", "renewables", "storage", "loads", "links", "nodes", "branches", "islands")
_ROUNDING = 1e-9  # of a typical power: by how much a row without variables may be missed


def fill(
    view: Any, model: Model, own: list[Any], cost_segments: int | None, settled: Any
) -> tuple[PyomoColumns, Any]:
    """Returns the variables that stand for the columns, and the cost as an expression.

    `own` are the Pyomo variables of the model's terms. The user's rows and costs are on `view` already.
    `settled` is for `add_network`.
    """
    program, units = model.program, model.resources.units
    sets = element_sets(model, add_network(model, settled))
    add_storage_directions(model)
    if cost_segments is not None:
        linearise_costs(program, cost_segments)
    for above in program.columns["above_minimum"]:  # its bounds, since p_mw takes its place
        where = (above.columns() >= 0) & (units.on.columns() >= 0)
        program.within(above, above.value(program.lower), np.inf, where, name="least_output")
    for name in _SETS:
        add_named(
            view,
            name,
            pyo.Set(initialize=[key[0] if len(key) == 1 else key for key in sets[name]], doc=f"The {name}"),
        )
    naming = Naming(view, model, own)
    columns = naming.add_families(sets)
    for name, (variables, matrix, const) in naming.defined.items():
        sums, shift = columns.sums(matrix)
        rows = (
            variable - total == value
            for variable, total, value in zip(variables, sums, (const + shift).tolist(), strict=True)
        )
        _add(view, f"define_{name}", [v.index() for v in variables], rows, f"What `{name}` is made of")
    blocks = defaultdict(list)
    for block in dict.fromkeys([*program.rows, *program.pool]):
        if len(block) and block.name != EXTRA:
            blocks[block.name].append(block)
    known = families() | {"balance": ("nodes", "Supply less demand at a bus equals the flows that leave it")}
    for name, parts in blocks.items():
        over, meaning = known.get(name, ("", "An auxiliary constraint"))
        _add_rows(view, name or "auxiliary_rows", meaning, parts, sets.get(over, []), columns, program)
    return columns, _cost(program, columns)


def _add_rows(
    view: Any,
    name: str,
    meaning: str,
    parts: list[Rows],
    labels: list[Label],
    columns: PyomoColumns,
    program: Program,
) -> None:
    places = [((1, len(p)), np.arange(len(p))) if p.cells is None else (p.shape, p.cells) for p in parts]
    keys, rows = family_keys(labels, places), stack(parts, program.n_cols)
    sums, shift = columns.sums(rows.matrix)
    lower, upper, noise = rows.lower - shift + 0.0, rows.upper - shift + 0.0, _ROUNDING * program.base_mw
    # A row without variables stays only if it cannot hold, so that the solver says so.
    kept = [k for k, total in enumerate(sums) if total is not None or lower[k] > noise or upper[k] < -noise]
    nothing = MonomialTermExpression((0.0, (columns.variables or [*view.on.values()])[0]))
    ends = zip(
        lower[kept].tolist(),
        (nothing if sums[k] is None else sums[k] for k in kept),
        upper[kept].tolist(),
        strict=True,
    )
    _add(view, name, [keys[k] for k in kept], (_relation(*own) for own in ends), meaning)


def _relation(low: float, body: Any, high: float) -> Any:
    if low == high:
        return body == low
    return body <= high if low == -np.inf else body >= low if high == np.inf else (low, body, high)


def _add(view: Any, name: str, keys: list[Label], rows: Iterable[Any], meaning: str) -> None:
    if keys:
        add_named(
            view,
            name,
            pyo.Constraint(pyo.Set(initialize=keys), rule=dict(zip(keys, rows, strict=True)), doc=meaning),
        )


def _cost(program: Program, columns: PyomoColumns) -> Any:
    (linear,), shift = columns.sums(sparse.csr_array(program.cost[None]))
    terms = [program.offset + float(shift[0]), *[linear] * (linear is not None)]
    for square in program.squares:
        cells = np.flatnonzero(square.weight)
        sums, shift = columns.sums(square.value.matrix(program.n_cols)[cells])
        parts = (
            square.weight.ravel()[cells].tolist(),
            sums,
            (square.value.const.ravel()[cells] + shift).tolist(),
        )
        terms += [
            w * ((0.0 if own is None else own) + const) ** 2 for w, own, const in zip(*parts, strict=True)
        ]
    return sum(terms)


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
