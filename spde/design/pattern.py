"""The sparsity pattern of the posterior precision H = Q + A'W A, and where the rows of A reach it.

The pattern does not depend on the hyperparameters, so it is ordered and analysed once.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..compiled import kernel
from ..linalg import Cholesky, analyse
from .grouped import GroupedDesign

Array = np.ndarray
_SCATTERING = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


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


@kernel
def _number_pairs(ends: tuple, size: int, table: Array, keys: Array, count: int, out: Array) -> int:
    """Number the entries that pairs of unknowns reach, new ones from `count` up, with a hash table.

    Returns the new count, or -1 if `keys` is too short. The table's size is a power of 2.
    """
    left, right = ends
    last = table.size - 1
    for pair in range(out.size):
        key = np.int64(max(left[pair], right[pair])) * size + np.int64(min(left[pair], right[pair]))
        slot = np.int64(np.uint64(key) * _SCATTERING >> np.uint64(32)) & last
        while table[slot] and keys[table[slot] - 1] != key:
            slot = (slot + 1) & last
        if not table[slot]:
            if count == keys.size:
                return -1
            keys[count] = key
            table[slot] = count = count + 1
        out[pair] = table[slot] - 1
    return count


def _place_pairs(prior: Entries, designs: list[GroupedDesign]) -> tuple[Array, list[Array]]:
    """The distinct entries, as row x size + column, and the entry of each pair of slots in each group."""
    size, pairs = designs[0].sparse_size, list(zip(*np.tril_indices(len(designs[0].columns)), strict=True))
    places = [np.empty((len(pairs), design.columns.shape[1]), dtype=np.uint32) for design in designs]
    tasks = [((prior.rows, prior.columns), np.empty_like(prior.rows))]
    for design, mine in zip(designs, places, strict=True):
        tasks += [
            ((design.columns[a], design.columns[b]), out) for (a, b), out in zip(pairs, mine, strict=True)
        ]
    room, count = 1 << (2 * len(prior.rows)).bit_length(), -1
    while count < 0:
        table, keys, count = np.zeros(2 * room, np.uint32), np.empty(room, np.int64), 0
        for ends, out in tasks:
            if (count := _number_pairs(ends, size, table, keys, count, out)) < 0:
                break
        room *= 4
    return keys[:count], places


class Analysis(NamedTuple):
    """A pattern's ordering and symbolic factorisation, without the rows that made it."""

    digest: bytes  # of the entries, which take far more memory
    cholesky: Cholesky


class Pattern(Entries):
    """The random terms' prior entries in their order, then what rows add, then the fixed effects' rows.

    A pattern that is only a part of another is not `analysed`, and has no `cholesky`.
    """

    def __init__(
        self,
        prior: Entries,
        designs: list[GroupedDesign],
        like: Analysis | None = None,
        analysed: bool = True,
    ) -> None:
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
        if like and like.digest == self._digest:
            self.cholesky: Cholesky = like.cholesky
        elif analysed:
            self.cholesky = analyse(self.rows, self.columns, size + fixed)

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(self.rows.data).digest() + hashlib.sha256(self.columns.data).digest()

    @property
    def analysis(self) -> Analysis:
        return Analysis(self._digest, self.cholesky)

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
    design: GroupedDesign
    places: Array

    def gram(self, by_row: Array) -> Array:
        """A' diag(by_row) A."""
        parts = self.pattern.empty_parts()
        self.design.add_gram(by_row, self.places, parts)
        return self.pattern.join(parts)

    def variances(self, covariance: Array) -> Array:
        """The diagonal of A covariance A'."""
        parts = self.pattern.split(covariance * self.pattern.multiplicity)
        return self.design.quadratic_forms(self.places, parts)
