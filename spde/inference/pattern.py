"""The sparsity pattern of the posterior precision H = Q + A'W A, and the loops over rows that use it.

The pattern does not depend on the hyperparameters, so it is ordered and analysed once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..compiled import kernel
from ..linalg import Cholesky, analyse
from ..linalg.simd import LANES, add_up, load, plus_product, plus_scaled, store, zeros
from .design import DesignMatrix

Array = np.ndarray


_CHUNK = 256  # rows whose design stays in the first cache while the loops pass over them


@kernel(fast=True)
def _add_gram(design: tuple, places: Array, by_row: Array, out: tuple, fixed: int) -> None:
    """Row by row: neighbours add to the same entries, and would wait on each other in a loop over rows."""
    index, weight, dense = design
    sparse, cross, corner = out
    width = dense.shape[1]
    for row in range(by_row.size):
        pair = 0
        for slot in range(index.shape[1]):
            scale = by_row[row] * weight[row, slot]
            for other in range(slot + 1):
                sparse[places[row, np.uint64(pair + other)]] += scale * weight[row, other]
            pair += slot + 1
        for lane in range(0, width, LANES):
            own = plus_scaled(zeros(), by_row[row], load(dense, row * width + lane))
            for slot in range(index.shape[1]):
                at = np.int64(index[row, slot]) * width + lane
                store(cross, at, plus_scaled(load(cross, at), weight[row, slot], own))
            for effect in range(lane, fixed):
                at = effect * width + lane
                store(corner, at, plus_scaled(load(corner, at), dense[row, np.uint64(effect)], own))


@kernel(fast=True)
def _add_quadratic_forms(
    design: tuple, places: Array, matrix: tuple, fixed: int, work: Array, out: Array
) -> None:
    """The off-diagonal entries of `matrix` come doubled. The long loop, over rows, is innermost."""
    index, weight, dense = design
    sparse, cross, corner = matrix
    width = dense.shape[1]
    for first in range(0, out.size, _CHUNK):
        rows = range(np.uint64(first), np.uint64(min(first + _CHUNK, out.size)))
        for slot in range(index.shape[1]):
            for other in range(slot + 1):
                pair = np.uint64(slot * (slot + 1) // 2 + other)
                for row in rows:
                    out[row] += sparse[places[row, pair]] * weight[row, slot] * weight[row, other]
        for lane in range(0, width, LANES):
            for slot in range(index.shape[1]):
                for row in rows:
                    at, entries = (
                        (np.int64(row) - first) * LANES,
                        load(cross, np.int64(index[row, slot]) * width + lane),
                    )
                    store(work, at, plus_scaled(load(work, at), weight[row, slot], entries))
            for effect in range(lane, fixed):
                entries = load(corner, effect * width + lane)
                for row in rows:
                    at = (np.int64(row) - first) * LANES
                    store(work, at, plus_scaled(load(work, at), dense[row, effect], entries))
            for row in rows:
                at = (np.int64(row) - first) * LANES
                out[row] += add_up(
                    plus_product(zeros(), load(work, at), load(dense, np.int64(row) * width + lane))
                )
                store(work, at, zeros())


@kernel(fast=True)
def _add_symmetric_product(rows: Array, columns: Array, values: Array, vector: Array, out: Array) -> None:
    for entry in range(values.size):
        row, column = rows[entry], columns[entry]
        out[row] += values[entry] * vector[column]
        if row != column:
            out[column] += values[entry] * vector[row]


class Entries:
    """Where the values of a symmetric matrix's lower triangle lie."""

    def __init__(self, rows: Array, columns: Array) -> None:
        self.rows, self.columns = rows.astype(np.uint32), columns.astype(np.uint32)
        self.multiplicity = np.where(rows == columns, 1.0, 2.0)

    def times(self, values: Array, vector: Array) -> Array:
        out = np.zeros(len(vector))
        _add_symmetric_product(self.rows, self.columns, values, vector, out)
        return out

    def matrix(self, values: Array) -> sp.csr_array:
        lower = sp.csr_array((values, (self.rows.astype(np.int64), self.columns.astype(np.int64))))
        return sp.csr_array(lower + sp.tril(lower, -1).T)

    def trace(self, left: Array, right: Array) -> float:
        """The trace of the product of two matrices."""
        return float((left * self.multiplicity) @ right)


def _place_pairs(prior: Entries, designs: list[DesignMatrix]) -> tuple[Array, list[Array]]:
    """The distinct entries, as row x size + column, and the entry of each pair of slots in each row."""
    size, pairs = designs[0].sparse_size, list(zip(*np.tril_indices(designs[0].index.shape[1]), strict=True))
    places = [np.empty((len(design), len(pairs)), dtype=np.uint32) for design in designs]
    found = [prior.rows.astype(np.int64) * size + prior.columns]
    for design, mine in zip(designs, places, strict=True):
        for pair, slots in enumerate(pairs):  # one at a time, to spare memory
            ends = [design.index[:, slot] for slot in slots]
            codes, keys = pd.factorize(np.maximum(*ends).astype(np.int64) * size + np.minimum(*ends))
            mine[:, pair] = codes + sum(map(len, found))
            found.append(keys)
    merged, distinct = pd.factorize(np.concatenate(found))
    return distinct, [merged.astype(np.uint32)[mine] for mine in places]


class Analysis(NamedTuple):
    """A pattern's ordering and symbolic factorisation, without the rows that made it."""

    rows: Array
    columns: Array
    cholesky: Cholesky


class Pattern(Entries):
    """The random terms' prior entries in their order, then what rows add, then the fixed effects' rows."""

    def __init__(self, prior: Entries, designs: list[DesignMatrix], like: Analysis | None = None) -> None:
        size, fixed = designs[0].sparse_size, designs[0].dense_size
        distinct, places = _place_pairs(prior, designs)
        self._placed = list(zip(designs, places, strict=True))
        rows, columns = np.divmod(distinct, max(size, 1))
        self._corner = np.tril_indices(fixed)
        effects = size + np.arange(fixed)
        super().__init__(
            np.concatenate([rows, np.tile(effects, size), size + self._corner[0]]),
            np.concatenate([columns, np.repeat(np.arange(size), fixed), size + self._corner[1]]),
        )
        self._shape = len(distinct), size, fixed, designs[0].dense.shape[1]
        on_diagonal = np.flatnonzero(self.rows == self.columns)
        self.diagonal = on_diagonal[np.argsort(self.rows[on_diagonal])]
        if like and np.array_equal(like.rows, self.rows) and np.array_equal(like.columns, self.columns):
            self.cholesky: Cholesky = like.cholesky
        else:
            self.cholesky = analyse(self.rows, self.columns, size + fixed)

    @property
    def analysis(self) -> Analysis:
        return Analysis(self.rows, self.columns, self.cholesky)

    @property
    def rows_of(self) -> list["IndexedDesign"]:
        # Made afresh, as a stored one would form a cycle and keep the arrays until the collector ran.
        return [IndexedDesign(self, design, places) for design, places in self._placed]

    def empty_parts(self) -> tuple[Array, Array, Array]:
        sparse, size, _, width = self._shape
        return np.zeros(sparse), np.zeros((size, width)), np.zeros((width, width))

    def join(self, parts: tuple[Array, Array, Array]) -> Array:
        return np.concatenate([parts[0], parts[1][:, : self._shape[2]].ravel(), parts[2][self._corner]])

    def split(self, values: Array) -> tuple[Array, Array, Array]:
        sparse, size, fixed, _ = self._shape
        _, cross, corner = self.empty_parts()
        cross[:, :fixed] = values[sparse : sparse + size * fixed].reshape(size, fixed)
        corner[self._corner] = values[sparse + size * fixed :]
        return values[:sparse], cross, corner


@dataclass(frozen=True)
class IndexedDesign:
    """A design that knows where each row's products go."""

    pattern: Pattern
    design: DesignMatrix
    places: Array

    def gram(self, by_row: Array) -> Array:
        """A' diag(by_row) A."""
        parts = self.pattern.empty_parts()
        _add_gram(self.design.arrays, self.places, by_row, parts, self.design.dense_size)
        return self.pattern.join(parts)

    def variances(self, covariance: Array) -> Array:
        """The diagonal of A covariance A'."""
        parts = self.pattern.split(covariance * self.pattern.multiplicity)
        work, out = np.zeros(_CHUNK * LANES), np.zeros(len(self.design))
        _add_quadratic_forms(self.design.arrays, self.places, parts, self.design.dense_size, work, out)
        return np.maximum(out, 0, out=out)
