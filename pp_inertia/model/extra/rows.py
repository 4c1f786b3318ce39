"""Put the user's terms into a programme."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Added, Schedule
from pp_inertia.model.expr import Expr, beside, total
from pp_inertia.model.extra.terms import Terms, terms_of
from pp_inertia.model.products import services
from pp_inertia.model.program import Program, Square
from pp_inertia.model.resources.fleet import Resources
from pp_inertia.model.resources.sales import Dispatch


def holders(case: Case) -> dict[str, Bools]:
    """By quantity, the providers that have it as a variable. A link stands at its from-end."""

    def some(**by_resource: object) -> Bools:
        mask = np.asarray(case.flat(**by_resource).any(axis=0))
        ends = mask[case.span("terminals")]
        ends[:] = np.r_[ends.reshape(2, -1).any(axis=0), np.zeros(len(case.links), dtype=bool)]
        return mask

    bids = (case.loads.p_min != 0) | (case.loads.p_max != 0)
    found = {"on": some(units=1), "p_mw": some(units=1, renewables=1, storage=1, loads=bids, terminals=1)}
    for product in services():
        offered = {own: np.greater(offer.most, 0) for own, offer in product.offers(case).items()}
        found[product.column] = some(**offered | {"units": 1, "storage": 1})
    return found | {"e_mwh": some(storage=1)}


def meanings() -> dict[str, str]:
    return {
        "on": "1 while the unit is online",
        "p_mw": "The power: output of a unit or renewable, intake of storage or a load, what a link sends",
        **{
            product.column: f"What the element sells of the product {product.name!r}"
            for product in services()
        },
        "e_mwh": "The stored energy at the end of the step",
    }


def quantities(case: Case, resources: Resources) -> dict[str, Expr]:
    """Each as a (steps, providers) array."""
    count, sent = len(case.providers), resources.links.sent
    place = np.arange(count)
    place[case.span("terminals")] = np.tile(place[case.span("terminals")][: len(case.links)], 2)
    parts = [resources.units.power, resources.renewables.p, -resources.storage.power, resources.injections.p]
    return {
        "on": resources.on,
        "p_mw": beside([*parts, -resources.loads.p, sent, 0 * sent]),
        **{product.column: resources.sold[product.name].sum_by(place, count) for product in services()},
        "e_mwh": resources.storage.energy.sum_by(place[case.span("storage")], count),
    }


EXTRA = "extra"  # the name of the user's rows, and of the user's variables


@dataclass(frozen=True, eq=False)
class _Hosting(Dispatch):
    """The fixed injections, with the resources that the user has put at some."""

    inertia_mws: Expr

    def sold(self, name: str) -> Expr:
        return self.inertia_mws if name == "inertia" else super().sold(name)


class Extra:
    """Adds the user's variables and costs, and the rows on those variables alone. `bind` adds the others.

    Integer variables are `held` at their values in a schedule, or `relaxed` where that is True.
    """

    def __init__(
        self,
        program: Program,
        case: Case,
        terms: Terms,
        resources: Resources | None,
        held: Schedule | None = None,
        relaxed: Bools | bool = False,
    ) -> None:
        self.terms, self._program = terms, program
        ours = {} if resources is None else quantities(case, resources)
        fixed = np.where(terms.integer, terms.scheduled(held.added if held else None).round(), np.nan)
        low, high = (np.where(np.isnan(fixed), end, fixed) * 1.0 for end in (terms.lower, terms.upper))
        self.own = own = program.variables(
            *(np.where(terms.own, end, 0.0)[None] for end in (low, high)), name=EXTRA
        )
        program.integer[own.col] = (terms.integer & ~np.asarray(relaxed))[own.cell]
        reach = np.maximum(np.abs(low), np.abs(high))[own.cell]
        program.size[own.col] = np.where(
            terms.integer[own.cell], 1.0, np.where(reach < 1e3 * case.base_mw, reach, case.base_mw)
        )
        self.variables = total([own, *(self._used(name, expr) for name, expr in ours.items())], own.shape)
        program.add_cost(self.expr(terms.cost_eur))
        if len(terms.square_cell):
            value, ones = self.expr(terms.squared), np.ones(terms.squared.shape)
            far = np.abs(value.matrix(program.n_cols)) @ program.size
            ends = (value.const + sign * far for sign in (-1, 1))
            program.squares.append(Square(ones, value, Expr.of(ones), *ends))
        self._add_rows(~terms.binds_ours, False)

    def bind(self, *, pricing: bool = False) -> None:
        """Add the rows that hold our variables. In `pricing`, one with nothing left to decide is dropped."""
        self._add_rows(self.terms.binds_ours, pricing)

    def expr(self, of_terms: Expr) -> Expr:
        """An expression in the terms' variables, as one in the programme's columns."""
        weights = of_terms.matrix(len(self.terms.name))
        return _expr(of_terms.const, weights, self.variables, self._program.n_cols)

    def hosted(self, case: Case, resources: Resources) -> Resources:
        fixed, hosts = resources.injections, np.arange(len(case.providers))[case.span("injections")]
        power, inertia = (self.expr(own).take(hosts) for own in (self.terms.p_mw, self.terms.inertia_mws))
        return dataclasses.replace(
            resources, injections=_Hosting(fixed.p + power, fixed.on, fixed.sales, inertia)
        )

    def outcome(self, x: Floats) -> Added:
        return self.terms.outcome(self.variables.value(x)[0])

    def _used(self, name: str, quantity: Expr) -> Expr:
        """The terms' variables that are cells of this quantity, and 0 for the others."""
        terms = self.terms
        used = np.flatnonzero((terms.name == name) & ~terms.own)
        cells = terms.step[used] * quantity.shape[1] + terms.provider[used]
        pick = Expr(np.zeros(self.own.shape), used, cells, np.ones(len(used)))
        return _expr(pick.const, pick.matrix(quantity.const.size), quantity, self._program.n_cols)

    def _add_rows(self, chosen: Bools, lenient: bool) -> None:
        terms, rows = self.terms, self.expr(self.terms.rows)
        if lenient:
            chosen = chosen & (np.bincount(rows.cell, minlength=len(chosen)) > 0)
        if chosen.any():
            self._program.within(rows, terms.row_lower, terms.row_upper, chosen, name=EXTRA)


def _expr(const: Floats, weights: sparse.csr_array, inner: Expr, n_cols: int) -> Expr:
    """``const + weights·inner``, with a column of `weights` for each cell of `inner`."""
    product = (weights @ inner.matrix(n_cols)).tocoo()
    const = const + (weights @ inner.const.ravel()).reshape(const.shape)
    return Expr(const, product.row.astype(np.int64), product.col.astype(np.int64), product.data)


def add_extra(
    program: Program, case: Case, resources: Resources, held: Schedule | None = None, relaxed: bool = False
) -> tuple[Resources, Extra | None]:
    """All of the case's `extra_constraints`, and the resources with those of the user among them."""
    if (terms := terms_of(case)) is None:
        return resources, None
    extra = Extra(program, case, terms, resources, held, relaxed)
    extra.bind(pricing=relaxed or held is not None)
    return extra.hosted(case, resources), extra
