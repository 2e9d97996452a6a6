"""The design of linearised sums, J = P A, and its place in the pattern of the posterior precision.

P holds each row's share of each sum. A row of J has an entry for every effect that any of its rows has, so
rows differ widely in length, and are stored as a sparse matrix. Which entries exist does not depend on P.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..design.grouped import GroupedDesign
from ..design.matrix import DesignMatrix
from ..design.pattern import Analysis, Entries, Pattern

Array = np.ndarray


@dataclass(frozen=True)
class SumDesign:
    """Has the products of `DesignMatrix`."""

    sparse: csr_array  # (sums, random effects)
    dense: Array
    offset: Array
    sparse_size: int
    dense_size: int

    def times(self, latent: Array) -> Array:
        random, fixed = np.split(latent, [self.sparse_size])
        return self.sparse @ random + self.dense[:, : self.dense_size] @ fixed

    def transposed_times(self, by_row: Array) -> Array:
        return np.concatenate([by_row @ self.sparse, (by_row @ self.dense)[: self.dense_size]])


class SumStructure:
    """Where J has entries, and each pair of entries within one of its rows."""

    def __init__(self, mapping: csr_array, rows: DesignMatrix) -> None:
        self._rows, self._shape = rows, (mapping.shape[0], rows.sparse_size)
        size, sums = max(rows.sparse_size, 1), mapping.tocoo().row.astype(np.int64)
        slots, keys = pd.factorize((sums[:, None] * size + rows.index[mapping.indices]).ravel(), sort=True)
        owners, self._columns = np.divmod(keys, size)
        self._slots, self._starts = slots, np.searchsorted(owners, np.arange(mapping.shape[0] + 1))
        # Each entry is paired with itself and those before it in its row.
        first = self._starts[owners]
        partners = np.arange(len(keys)) - first + 1
        ends = np.concatenate([[0], np.cumsum(partners)])
        self._later = np.repeat(np.arange(len(keys)), partners)
        self._earlier = np.arange(ends[-1]) - np.repeat(ends[:-1] - first, partners)
        self.pair_starts = ends[self._starts]
        self.pair_entries, distinct = pd.factorize(
            self._columns[self._later] * size + self._columns[self._earlier]
        )
        self.entries = Entries(*np.divmod(distinct, size))

    def design(self, shares: csr_array, offset: Array) -> SumDesign:
        """`shares` has the entries of the mapping, in its order."""
        rows = self._rows
        parts = shares.data[:, None] * rows.weight[shares.indices]
        values = np.bincount(self._slots, parts.ravel(), len(self._columns)).astype(float)
        sparse = csr_array((values, self._columns, self._starts), self._shape)
        return SumDesign(sparse, shares @ rows.dense, offset, rows.sparse_size, rows.dense_size)

    def pair_products(self, design: SumDesign) -> Array:
        return design.sparse.data[self._later] * design.sparse.data[self._earlier]


class SumPattern(Pattern):
    """The first of `rows_of` is the sums. The second, if there is a `target`, is its rows."""

    def __init__(
        self, prior: Entries, structure: SumStructure, designs: list[GroupedDesign], like: Analysis | None
    ) -> None:
        own, size = structure.entries, designs[0].sparse_size
        both = Entries(np.concatenate([prior.rows, own.rows]), np.concatenate([prior.columns, own.columns]))
        super().__init__(both, designs, like)
        count = self._shape[0]
        keys = pd.Index(self.rows[:count].astype(np.int64) * size + self.columns[:count])
        places = keys.get_indexer(own.rows.astype(np.int64) * size + own.columns)
        self._structure, self._pair_places = structure, places[structure.pair_entries]
        self._sums: tuple[SumDesign, csr_array]

    def of(self, design: SumDesign) -> "SumPattern":
        """This pattern, with the sums as they are linearised in `design`."""
        structure, pattern = self._structure, copy.copy(self)
        products = structure.pair_products(design), self._pair_places, structure.pair_starts
        pattern._sums = design, csr_array(products, (len(design.offset), self._shape[0]))
        return pattern

    @property
    def rows_of(self) -> list[Any]:
        return [IndexedSums(self, *self._sums), *super().rows_of[1:]]


@dataclass(frozen=True)
class IndexedSums:
    """Has the methods of `IndexedDesign`."""

    pattern: Pattern
    design: SumDesign
    products: csr_array  # (sums, the pattern's entries among random effects)

    def gram(self, by_row: Array) -> Array:
        """J' diag(by_row) J."""
        sparse, dense = self.design.sparse, self.design.dense
        weighted = by_row[:, None] * dense
        return self.pattern.join((by_row @ self.products, sparse.T @ weighted, dense.T @ weighted))

    def variances(self, covariance: Array) -> Array:
        """The diagonal of J covariance J'."""
        random, cross, corner = self.pattern.split(covariance * self.pattern.multiplicity)
        sparse, dense = self.design.sparse, self.design.dense
        return np.maximum(self.products @ random + ((sparse @ cross + dense @ corner) * dense).sum(axis=1), 0)
