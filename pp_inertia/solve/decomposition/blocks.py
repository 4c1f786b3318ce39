"""The independent parts of a programme that are not convex, and their patterns.

A *pattern* decides each of a block's choices: the value of each binary, then for each exclusive pair
whether its first column is the one in use. Under one pattern a block is convex.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import Program, Rows, stack
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.relaxation import OVERLAP
from pp_inertia.solve.mip.search import search
from pp_inertia.solve.perspective import SquareTerms
from pp_inertia.solve.presolve import tightened

_WHOLE = 1e-6
_SEEDS = 8  # the most patterns taken from one fractional point


@dataclass(frozen=True, eq=False)
class Block:
    """`cols` are its places in the whole programme. Everything else counts its own columns."""

    cols: Ints
    lower: Floats
    upper: Floats
    binaries: Ints
    pairs: Ints
    rows: Rows
    terms: SquareTerms

    def shares(self, x: Floats) -> Floats:
        """Each choice at a point of the whole programme: 0 or 1, or in between where it is not made."""
        own = x[self.cols]
        first, second = np.where(own[self.pairs] > OVERLAP, own[self.pairs], 0.0).T
        sides = np.divide(first, first + second, out=np.zeros(len(first)), where=first > 0)
        binaries = own[self.binaries]
        whole = np.abs(binaries - binaries.round()) < _WHOLE
        return np.concatenate([np.where(whole, binaries.round(), binaries), sides])

    def patterns_near(self, x: Floats) -> list[Bools]:
        """The heaviest of some patterns whose mixture has the shares of x.

        Rounding the running totals of rises and of falls at one threshold keeps minimum up and down times.
        """
        shares = self.shares(x)
        risen = np.diff(shares, prepend=0.0).clip(0).cumsum()
        totals = np.array([risen, risen - shares]).round(9)
        edges = np.unique([0.0, 1.0, *(totals % 1).ravel()])
        widths = np.diff(edges)
        heaviest = [k for k in np.argsort(-widths, kind="stable")[:_SEEDS] if widths[k] > _WHOLE / 10]
        floors = (np.floor(totals - edges[k] - widths[k] / 2) for k in heaviest)
        return [rises > falls for rises, falls in floors]

    def bounds_under(self, pattern: Bools) -> tuple[Floats, Floats]:
        """Column bounds, with whatever the pattern leaves no room for fixed."""
        lower, upper = self.lower.copy(), self.upper.copy()
        values, first_in_use = np.split(pattern, [len(self.binaries)])
        lower[self.binaries] = upper[self.binaries] = values
        upper[np.where(first_in_use, self.pairs[:, 1], self.pairs[:, 0])] = 0.0
        return tightened(self.rows, lower, upper)

    def cheapest(self, cost: Floats, offset: float, gap: float, clock: Clock) -> tuple[Floats, float]:
        """The best point under this linear cost, placed in the whole programme, and a bound on its cost."""
        program = Program()
        program.variables(self.lower[:, None], self.upper[:, None])
        program.integer[self.binaries] = True
        program.cost, program.offset, program.exclusive = cost[self.cols], offset, self.pairs
        program.rows.append(self.rows)
        program.squares += [self.terms.square()] if len(self.terms) else []
        outcome = search(program, gap, Clock(clock.remaining()))
        x = np.zeros(len(cost))
        x[self.cols] = outcome.x
        return x, outcome.bound


def find_blocks(program: Program, own: tuple[int, int]) -> list[Block]:
    """The sets of columns that no cost term and none of the first `own` blocks of rows and of the pool link,
    among them those with a choice to make."""
    width = program.n_cols
    rows, terms = stack([*program.rows[: own[0]], *program.pool[: own[1]]], width), SquareTerms.of(program)
    pair = np.repeat(np.arange(len(program.exclusive)), 2)
    paired = sparse.csr_array(
        (np.ones(len(pair)), (pair, program.exclusive.ravel())), shape=(len(program.exclusive), width)
    )
    in_terms = (abs(terms.value) + abs(terms.on))[:, :width]
    links = sparse.vstack([abs(rows.matrix), in_terms, paired], format="csr")
    label = connected_components(links.T @ links, directed=False)[1]

    def block(cols: Ints) -> Block:
        pairs = program.exclusive[np.isin(program.exclusive[:, 0], cols)]
        own = rows.pick(np.unique(rows.matrix[:, cols].nonzero()[0]))
        squares = terms.pick(np.unique(in_terms[:, cols].nonzero()[0]))
        return Block(
            cols,
            program.lower[cols],
            program.upper[cols],
            np.flatnonzero(program.integer[cols]),
            np.searchsorted(cols, pairs),
            Rows(own.matrix[:, cols], own.lower, own.upper),
            squares.substitute(sparse.eye_array(width + 1, format="csr")[:, np.append(cols, width)]),
        )

    choices = np.concatenate([np.flatnonzero(program.integer), program.exclusive[:, 0]])
    return [block(np.flatnonzero(label == own)) for own in np.unique(label[choices])]
