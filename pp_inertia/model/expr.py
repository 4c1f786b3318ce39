"""A (steps, elements) array of linear expressions, so that one line of code states a family of rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints, sum_by, take

Numbers = float | np.bool_ | NDArray[Any]
_NO_INDEX = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Expr:
    """Entry ``cell`` of the flattened array is ``const[cell] + Σ coef·x[col]`` over that cell's terms."""

    const: Floats
    cell: Ints
    col: Ints
    coef: Floats

    __array_ufunc__ = None  # makes `array * expr` come here

    @staticmethod
    def of(values: NDArray[Any]) -> "Expr":
        return Expr(np.asarray(values, dtype=float), _NO_INDEX, _NO_INDEX, np.zeros(0))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.const.shape

    def __add__(self, other: "Expr | Numbers") -> "Expr":
        if not isinstance(other, Expr):
            return Expr(self.const + other, self.cell, self.col, self.coef)
        return Expr(
            self.const + other.const,
            np.concatenate([self.cell, other.cell]),
            np.concatenate([self.col, other.col]),
            np.concatenate([self.coef, other.coef]),
        )

    def __mul__(self, factor: Numbers) -> "Expr":
        full = np.broadcast_to(factor, self.shape)
        coef = self.coef * full.ravel()[self.cell]
        keep = coef != 0
        return Expr(self.const * full, self.cell[keep], self.col[keep], coef[keep])

    def __neg__(self) -> "Expr":
        return Expr(-self.const, self.cell, self.col, -self.coef)

    def __sub__(self, other: "Expr | Numbers") -> "Expr":
        return self + -1.0 * other

    def __rsub__(self, other: Numbers) -> "Expr":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def earlier(self, steps: int = 1, before: Numbers = 0.0, wrap: bool = False) -> "Expr":
        """The value `steps` steps earlier (later if negative). Beyond the horizon it is `before`, unless the
        horizon is to `wrap` round."""
        count, width = self.shape
        if wrap:
            cell = (self.cell + steps * width) % max(self.const.size, 1)
            return Expr(np.roll(self.const, steps, axis=0), cell, self.col, self.coef)
        source = np.arange(count) - steps
        inside = ((source >= 0) & (source < count))[:, None]
        const = np.where(inside, self.const[source.clip(0, count - 1)], before)
        cell = self.cell + steps * width
        keep = (cell >= 0) & (cell < self.const.size)
        return Expr(const, cell[keep], self.col[keep], self.coef[keep])

    def recent(self, first: Ints | int, stop: Ints, wrap: bool = False) -> "Expr":
        """For each element, the sum of its values from `first` to `stop` − 1 steps earlier."""
        lags = range(min(int(stop.max(initial=0)), self.shape[0]))
        parts = [self.earlier(lag, wrap=wrap) * ((first <= lag) & (lag < stop)) for lag in lags]
        return total(parts, self.shape)

    def cut(self, steps: slice) -> "Expr":
        """``expr[steps]``, for consecutive steps."""
        const = self.const[steps]
        cell = self.cell - steps.indices(self.shape[0])[0] * self.shape[1]
        keep = (cell >= 0) & (cell < const.size)
        return Expr(const, cell[keep], self.col[keep], self.coef[keep])

    def sum_by(self, group: Ints, size: int) -> "Expr":
        """Sum the elements into `size` groups."""
        step, element = np.divmod(self.cell, max(self.shape[1], 1))
        return Expr(
            sum_by(self.const, group, size),
            step * size + np.broadcast_to(group, self.shape)[step, element],
            self.col,
            self.coef,
        )

    def over_horizon(self) -> "Expr":
        """The sum over the steps, as an array of one step."""
        return Expr(self.const.sum(axis=0, keepdims=True), self.cell % self.shape[1], self.col, self.coef)

    def take(self, elements: Ints) -> "Expr":
        """``expr[:, elements]``, where the elements may vary by step."""
        count, width = self.shape
        cells = (np.arange(count)[:, None] * width + elements).ravel()
        picked = self.matrix(int(self.col.max(initial=0)) + 1)[cells].tocoo()
        cell, col = picked.row.astype(np.int64), picked.col.astype(np.int64)
        return Expr(take(self.const, elements), cell, col, picked.data)

    def value(self, x: Floats) -> Floats:
        terms = np.bincount(self.cell, self.coef * x[self.col], minlength=self.const.size)
        return self.const + terms.reshape(self.shape)

    def matrix(self, n_cols: int) -> sparse.csr_array:
        """The coefficients, a row per cell."""
        matrix = sparse.csr_array((self.coef, (self.cell, self.col)), shape=(self.const.size, n_cols))
        matrix.eliminate_zeros()
        return matrix

    def columns(self) -> Ints:
        """The column of each entry of an array of plain variables; −1 where it is a constant."""
        columns = np.full(self.const.size, -1)
        columns[self.cell] = self.col
        return columns.reshape(self.shape)


def total(parts: list[Expr], shape: tuple[int, ...]) -> Expr:
    """Add many expressions in one pass."""
    parts = [Expr.of(np.zeros(shape)), *parts]
    return Expr(
        np.sum([part.const for part in parts], axis=0),
        np.concatenate([part.cell for part in parts]),
        np.concatenate([part.col for part in parts]),
        np.concatenate([part.coef for part in parts]),
    )


def beside(parts: list[Expr]) -> Expr:
    """The elements of several expressions, side by side."""
    starts = np.cumsum([0, *(part.shape[1] for part in parts)])
    places = (np.arange(start, start + part.shape[1]) for part, start in zip(parts, starts, strict=False))
    wide = [part.sum_by(place, starts[-1]) for part, place in zip(parts, places, strict=True)]
    return total(wide, wide[0].shape)
