"""Let variables set the size of some elements, without the code of any resource knowing of it.

An element's own rows are ``A·x ≤ b``, bounds included. At the share y of its size they are ``A·x ≤ b·y``, so
y multiplies each of its constants: in those rows, in its cost, and in what it gives to the system. A store
may have a second share, for its rows and variables in MWh.
"""

import copy
import dataclasses
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.case import RESOURCES, Case
from pp_inertia.model.build import Model, build, new_program
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.products import PARTICIPATION
from pp_inertia.model.program import Program, Rows, stack
from pp_inertia.model.resources.fleet import Resources, add_resources
from pp_inertia.model.resources.sales import Sales
from pp_inertia.model.resources.transitions import add_units

_OF_ENERGY = ("stored", "spill")  # in the names of the rows and variables that grow with a store's energy


def add_sizable(
    program: Program, case: Case, owner: Ints, energy_owner: Ints, least: Floats, divisible: Bools
) -> tuple[Model, Ints]:
    """Add a whole commitment, and return it with the columns of the shares of the sizes in `case`.

    `owner` is the share of each provider, and `energy_owner` that of each store's energy, or −1. A share is
    at least `least`, and whole unless `divisible`.
    """
    shares = program.variables(0.0, np.ones((1, len(least))), name="built", size=1.0).columns()[0]
    program.lower[shares], program.integer[shares] = least, ~divisible
    first = len(program.rows), len(program.pool), len(program.squares)
    # A level that is held at its limit would be a constant, and not be known as one of energy.
    storage, of_power = case.storage, owner[case.span("storage")]
    below_full = np.minimum(storage.e_final, (1 - 1e-9) * case.by_step(storage.e_max)[-1])
    final = np.where(energy_owner == of_power, storage.e_final, below_full)
    case = dataclasses.replace(case, storage=dataclasses.replace(storage, e_final=final))

    def resize(resources: Resources) -> Resources:
        pairs = shares[of_power[of_power >= 0]], shares[energy_owner[of_power >= 0]]
        return _Scaling(program, case, resources, owner, shares, pairs, first).resources()

    model = build(case, program=program, resize=resize)
    if np.append(divisible, False)[owner[case.span("units")]].any():
        program.knapsack = None  # its states must be 0 or 1
    return model, shares


class _Scaling:
    """Changes what the resources have just added to the programme, from the blocks numbered `first` on."""

    def __init__(
        self,
        program: Program,
        case: Case,
        built: Resources,
        owner: Ints,
        shares: Ints,
        stores: tuple[Ints, Ints],
        first: tuple[int, ...],
    ) -> None:
        self._program, self._case, self._built, self._shares = program, case, built, shares
        self._owner = owner
        rows, pool = program.rows[first[0] :], program.pool[first[1] :]
        self._share_of = self._find_columns(stack([*rows, *pool], program.n_cols))  # per column, or −1
        # For the column of a store's share, that of its power and that of its energy. −1 stays as it is.
        self._of_power, self._of_energy = np.tile(np.r_[np.arange(program.n_cols), -1], (2, 1))
        self._of_power[stores[1]], self._of_energy[stores[0]] = stores
        for name in filter(_is_energy, list(program.columns)):
            cols = program.columns[name][-1].col
            self._share_of[cols] = self._of_energy[self._share_of[cols]]
        self._free = np.zeros(program.n_cols, dtype=bool)  # a participation factor does not grow with size
        self._free[built.sold[PARTICIPATION.name].col] = True
        self._free &= (self._share_of >= 0) & ~program.integer[self._share_of]
        self._whole = program.integer.copy()
        self._stand_in = self._scale_bounds()
        program.rows[first[0] : first[0] + len(rows)] = [self._rows(block) for block in rows]
        program.pool[first[1] :] = [self._lazy_rows(block) for block in pool]
        program.squares[first[2] :] = [self._square(square) for square in program.squares[first[2] :]]
        for candidate in np.unique(owner[owner >= 0]):
            constant = _constant_cost(case, owner == candidate)
            program.cost[shares[candidate]] += constant
            program.offset -= constant

    def _find_columns(self, rows: Rows) -> Ints:
        """No row ties two elements yet, so a candidate owns whatever rows connect with its quantities."""
        pattern = sparse.csr_array(rows.matrix != 0, dtype=float)
        count, part = connected_components(pattern.T @ pattern, directed=False)
        share_of, built = np.full(count, -1), self._built
        quantities = total([built.power, built.on, *built.sold.values()], built.power.shape)
        share = np.append(self._shares, -1)[self._owner[quantities.cell % len(self._owner)]]
        share_of[part[quantities.col]] = share
        assert np.array_equal(share_of[part[quantities.col]], share), "a candidate shares a variable"
        return np.asarray(share_of[part], dtype=np.int64)

    def _scale_bounds(self) -> Ints:
        """Returns the column that takes each column's place. A status b of a divisible candidate stays
        binary, and the product b·y stands in for it."""
        program, stand_in = self._program, np.arange(self._program.n_cols)
        cols = np.flatnonzero((self._share_of >= 0) & ~self._free)
        statuses = cols[program.integer[cols] & ~program.integer[self._share_of[cols]]]
        cols = np.setdiff1d(cols, statuses)
        x, share, lower, upper = (
            plain(cols),
            plain(self._share_of[cols]),
            program.lower[cols],
            program.upper[cols],
        )
        program.lower[cols], program.upper[cols] = lower.clip(None, 0), upper.clip(0)
        for sign, bound in ((1.0, upper), (-1.0, lower)):
            scaled = np.isfinite(bound) & (bound != 0)
            program.at_most(sign * x, sign * np.where(scaled, bound, 0.0) * share, scaled, name="built")
        status, share = plain(statuses), plain(self._share_of[statuses])
        product = program.variables(0.0, np.ones(status.shape), name="built", size=1.0)
        for left, right in ((product, status), (product, share), (status + share - 1.0, product)):
            program.at_most(left, right, name="built")
        stand_in[statuses] = product.columns()[0]
        program.cost[stand_in[statuses]], program.cost[statuses] = program.cost[statuses], 0.0
        return stand_in

    def _rows(self, rows: Rows) -> Rows:
        """A range becomes two rows, since its two bounds move apart."""
        matrix, n_cols = rows.matrix.tocoo(), self._program.n_cols
        share = np.full(len(rows), -1)
        share[matrix.row] = self._share_of[matrix.col]
        share = (self._of_energy if _is_energy(rows.name) else self._of_power)[share]
        has_free, has_sized = (
            np.bincount(matrix.row, kind[matrix.col], len(rows)) > 0
            for kind in (self._free, ~self._free & ~self._whole)
        )
        scaled = (share >= 0) & (has_sized | ~has_free)
        if not scaled.any():
            return rows
        col = np.where(scaled[matrix.row], self._stand_in[matrix.col], matrix.col)
        moved = sparse.csr_array((matrix.data, (matrix.row, col)), (len(rows), n_cols))
        blocks, equal = [rows.pick(~scaled)], rows.lower == rows.upper
        for bound, chosen, side in ((rows.upper, scaled, -np.inf), (rows.lower, scaled & ~equal, np.inf)):
            at = np.flatnonzero(chosen & np.isfinite(bound))
            by_share = sparse.csr_array((-bound[at], (np.arange(len(at)), share[at])), (len(at), n_cols))
            ends = np.sort([np.zeros(len(at)), np.where(equal[at], 0.0, side)], axis=0)
            blocks.append(Rows(sparse.csr_array(moved[at] + by_share), *ends))
        return dataclasses.replace(stack(blocks, n_cols), name=rows.name)

    def _lazy_rows(self, rows: Rows) -> Rows:
        """A candidate's rows are few, and they come in at once."""
        sized = np.asarray(abs(rows.matrix) @ (self._share_of[: rows.matrix.shape[1]] >= 0) > 0)
        if not sized.any():
            return rows
        self._program.rows.append(self._rows(rows.pick(sized)))
        others = rows.pick(~sized)
        if rows in self._program.groups:
            self._program.groups[others] = self._program.groups.pop(rows)[~sized]
        return others

    def _square(self, square: Any) -> Any:
        value = square.value
        share = np.full(value.shape[1], -1)
        np.maximum.at(share, value.cell % value.shape[1], self._share_of[value.col])
        return dataclasses.replace(square, value=self._scaled(value, share))

    def resources(self) -> Resources:
        share = np.append(self._shares, -1)[self._owner]
        parts = {name.replace("terminals", "links"): share[self._case.span(name)] for name in RESOURCES}
        return dataclasses.replace(
            self._built,
            **{name: self._scaled(getattr(self._built, name), cols) for name, cols in parts.items()},
        )

    def _scaled(self, value: Any, share: Ints) -> Any:
        """Each expression in `value`. `share` is the column that scales each element, or −1."""
        if isinstance(value, Expr):
            by_cell = np.broadcast_to(
                share[: value.shape[1]], value.shape
            )  # links have half as many as terminals
            cells = np.flatnonzero((by_cell >= 0) & (value.const != 0))
            constant = Expr(np.zeros(value.shape), cells, by_cell.ravel()[cells], value.const.ravel()[cells])
            return constant + Expr(
                value.const * (by_cell < 0), value.cell, self._stand_in[value.col], value.coef
            )
        if isinstance(value, list | tuple):
            return type(value)(self._scaled(item, share) for item in value)
        if isinstance(value, dict):
            return {key: self._scaled(item, share) for key, item in value.items()}
        if isinstance(value, Sales) or dataclasses.is_dataclass(value):
            value = copy.copy(value)
            vars(value).update(self._scaled(vars(value), share))
        return value


def _is_energy(name: str) -> bool:
    return any(word in name for word in _OF_ENERGY)


def plain(cols: Ints) -> Expr:
    """The variables in these columns. One row of them is an array of one step."""
    cols = np.atleast_2d(cols)
    return Expr(np.zeros(cols.shape), np.arange(cols.size), cols.ravel(), np.ones(cols.size))


def _constant_cost(case: Case, chosen: Bools) -> float:
    """The part of these providers' cost that hangs on no variable, from a programme of them alone."""
    places = {name: np.flatnonzero(chosen[case.span(name)]) for name in RESOURCES}
    places["links"] = places.pop("terminals")[:1]
    firm = case.requirements.renewable_mws[:, places["renewables"]]
    for name, positions in places.items():
        case = case.only(name, positions)
    case = dataclasses.replace(case, requirements=dataclasses.replace(case.requirements, renewable_mws=firm))
    program = new_program(case)
    add_resources(program, case, add_units(program, case))
    return program.offset
