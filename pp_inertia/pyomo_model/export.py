"""From a net to a Pyomo model."""

import copy
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import SumExpression

from pp_inertia.commitment import commit, separated_rows
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.record import INPUTS, record_run
from pp_inertia.core.arguments import whole_number
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn
from pp_inertia.model.accounts import node_injections
from pp_inertia.model.build import build
from pp_inertia.model.constraints import Losses
from pp_inertia.model.extra.reading import ADDED, TermReader, new_view
from pp_inertia.model.network import Networks
from pp_inertia.pricing.registry import check_schemes, price
from pp_inertia.pyomo_model.columns import PyomoColumns, add_named
from pp_inertia.pyomo_model.components import fill


class CommitmentModel(pyo.ConcreteModel):
    def write(
        self,
        filename: Any = None,
        format: Any = None,
        solver_capability: Any = None,
        io_options: dict[str, Any] | None = None,
        **more: Any,
    ) -> tuple[str, int]:
        """As Pyomo's, but the file has the model's names unless `io_options` say otherwise."""
        options, path = (
            dict(io_options or {}),
            os.fspath(filename) if isinstance(filename, Path) else filename,
        )
        kind = str(format or Path(str(path or ".lp")).suffix).lower()
        if solver_capability is None and "labeler" not in options and kind.endswith(("lp", "mps")):
            options.setdefault("symbolic_solver_labels", True)  # not where a solver's interface is asking
        name, symbols = super().write(path, format, solver_capability, options, **more)
        if "lp" in kind and isinstance(name, str):
            # Pyomo writes a square as "x ^ 2", which SCIP's reader refuses. All readers take "x ^2".
            Path(name).write_bytes(Path(name).read_bytes().replace(b" ^ 2", b" ^2"))
        return name, symbols


ATTRIBUTE = "_pp_inertia"


@dataclass(frozen=True, eq=False)
class Origin:
    """The part that holds nothing of Pyomo's, and that a clone of the model shares.

    The programme cannot be pickled, so `from_pyomo` builds it again from the case.
    """

    case: Case
    integer: Bools  # by column
    profiles: Any
    inputs: pd.DataFrame  # the fingerprint of the net
    had_function: bool

    def __deepcopy__(self, memo: Any) -> "Origin":
        return self


@dataclass(frozen=True, eq=False)
class Handover:
    origin: Origin
    columns: PyomoColumns
    ours: list[Any]  # the components that `to_pyomo` added to those of `extra_constraints`
    operating_cost: Any
    operating_expr: Any  # what that component held at first
    bounds: list[tuple[float | None, float | None]]  # of the named quantities, but for the user's own


@in_turn
def to_pyomo(net: Any, profiles: Any = None, *, cost_segments: int | None = None, **options: Any) -> Any:
    """The commitment problem of `run_iauc` as a Pyomo `ConcreteModel`, to read, change, write or solve.

    The objective is the expected cost with its quadratic terms. Where rows are too many to list, as for the
    nadir, fault levels, `epsilon_branch` and `losses`, the problem is solved once, and the model holds the
    rows that this solve ends with. `from_pyomo` takes the schedule back once the model is solved.

    Parameters
    ----------
    net, profiles, **options
        As for `run_iauc`. The net stays as it is.
    cost_segments
        Replaces each quadratic term by that many straight pieces, for solvers such as HiGHS that take no
        quadratic cost beside integers.

    Examples
    --------
    >>> model = pp_inertia.to_pyomo(net, cost_segments=8)
    >>> pyomo.environ.SolverFactory("highs").solve(model)
    >>> pp_inertia.from_pyomo(net, model)
    """
    segments = None if cost_segments is None else whole_number("cost_segments", cost_segments, 1)
    net = load_net(net)
    case = read_case(net, profiles, options)
    check_schemes(case.options.pricing)
    if case.options.inertia == "rmr":
        raise InputError('`inertia="rmr"` is a rule that works on a solved schedule, and no one model.')
    function = case.options.extra_constraints
    # Some products are offered only where the user's rows may ask for them, as they may here.
    case = case.with_options(extra_constraints=function or _nothing)
    view = new_view(case, kind=CommitmentModel)
    (function or _nothing)(view)
    reading = TermReader(case, view)
    terms = reading.terms()
    model = build(case.with_options(extra_constraints=terms.without_costs()))
    whole = case.with_options(extra_constraints=terms)
    if names := {name for constraint in model.system.constraints.values() for name in constraint.separated}:
        model.program.rows += [rows for rows in separated_rows(whole) if rows.name in names]
    settled = _settled_flows(whole) if Losses.applies(case) else None
    users = {id(component) for component in view.component_objects()}
    given = [variable.bounds != (None, None) for variable, _ in reading.ours.values()]
    with PauseGC():  # it would scan the growing model over and over
        columns, cost = fill(view, model, reading.variables, segments, settled)
    ours = [component for component in view.component_objects() if id(component) not in users]
    operating = _set_objective(view, cost)
    bounds = [
        (None, None) if own else variable.bounds
        for own, (variable, _) in zip(given, reading.ours.values(), strict=True)
    ]
    inputs = record_run(net, case, profiles)[INPUTS]
    origin = Origin(model.case, model.program.integer, copy.deepcopy(profiles), inputs, function is not None)
    setattr(view, ATTRIBUTE, Handover(origin, columns, ours, operating, operating.expr, bounds))
    return view


def _settled_flows(case: Case) -> tuple[Floats, Bools]:
    """The flows of our own solution, and where losing more would cost nothing or pay."""
    grid, schedule = case.grid, commit(case).schedule
    energy = price(case, schedule, "mp").energy
    gains = energy[:, grid.from_node] + energy[:, grid.to_node] < 1e-4 * case.base_price
    return Networks(grid).flows(node_injections(case, schedule)), gains


def _nothing(model: Any) -> None:
    pass


def _set_objective(view: Any, cost: Any) -> Any:
    """One objective, of our cost and the user's terms. Returns the expression of our part."""
    own = list(view.component_data_objects(pyo.Objective, active=True))
    terms = [int(objective.sense) * objective.expr for objective in own]
    for component in {id(each.parent_component()): each.parent_component() for each in own}.values():
        component.parent_block().del_component(component)
    hosted = [each for each in view.component(list(ADDED)[-1]).values() if each.is_potentially_variable()]
    meaning = "The expected cost of the schedule, with any penalties"
    operating = add_named(view, "operating_cost", pyo.Expression(expr=cost + sum(hosted), doc=meaning))
    total = SumExpression([operating, *terms])  # a sum even of one, or += would change `operating` itself
    add_named(view, "total_cost", pyo.Objective(expr=total, doc="What is minimised"))
    return operating
