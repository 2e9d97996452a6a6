"""The design matrix A: a few sparse entries in each row, then the dense columns of the fixed effects."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..compiled import kernel
from ..linalg.simd import LANES

Array = np.ndarray


@kernel(fast=True)
def _add_product(index: Array, weight: Array, latent: Array, out: Array) -> None:
    for row in range(out.size):
        total = out[row]
        for slot in range(index.shape[1]):
            total += weight[row, slot] * latent[index[row, slot]]
        out[row] = total


@kernel(fast=True)
def _add_transposed(index: Array, weight: Array, by_row: Array, out: Array) -> None:
    for row in range(by_row.size):
        value = by_row[row]
        for slot in range(index.shape[1]):
            out[index[row, slot]] += weight[row, slot] * value


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


@dataclass(frozen=True)
class DesignMatrix:
    """The unknowns are `sparse_size` random effects followed by `dense_size` fixed ones."""

    index: Array  # (rows, slots)
    weight: Array
    dense: Array  # (rows, dense_size), with zero columns added to fill a vector
    offset: Array
    sparse_size: int
    dense_size: int

    def __len__(self) -> int:
        return len(self.offset)

    def take(self, rows: Array) -> "DesignMatrix":
        parts = (part.take(rows, axis=0) for part in (self.index, self.weight, self.dense, self.offset))
        index, weight, dense, offset = parts
        return DesignMatrix(index, weight, dense, offset, self.sparse_size, self.dense_size)

    def as_sparse(self) -> sp.csr_array:
        fixed = np.broadcast_to(self.sparse_size + np.arange(self.dense_size), (len(self), self.dense_size))
        values, columns = (
            np.hstack([self.weight, self.dense[:, : self.dense_size]]),
            np.hstack([self.index, fixed]),
        )
        starts = values.shape[1] * np.arange(len(self) + 1)
        return sp.csr_array(
            (values.ravel(), columns.ravel(), starts), (len(self), self.sparse_size + self.dense_size)
        )

    def times(self, latent: Array) -> Array:
        """A x, without the offset."""
        slopes = np.zeros(self.dense.shape[1])
        slopes[: self.dense_size] = latent[self.sparse_size :]
        out = self.dense @ slopes
        _add_product(self.index, self.weight, latent, out)
        return out

    def transposed_times(self, by_row: Array) -> Array:
        out = np.zeros(self.sparse_size + self.dense_size)
        out[self.sparse_size :] = (by_row @ self.dense)[: self.dense_size]
        _add_transposed(self.index, self.weight, by_row, out)
        return out
