"""The rows of a design matrix, sorted so that those which load on the same effects lie together."""

import numpy as np
import pandas as pd

from ..linalg.simd import aligned
from . import row_kernels
from .matrix import DesignMatrix, padded
from .row_kernels import CHUNK, WORK, RowGroups

Array = np.ndarray
_AS_ONE = np.zeros(CHUNK + 1, np.uint8)


def _group_codes(index: Array, size: int) -> Array:
    """A number for each distinct row of `index`, rising with how often it occurs.

    Groups of one length then follow each other, so the processor can predict where each ends.
    """
    codes = np.zeros(len(index), np.int64)
    for column in index.T:
        codes = pd.factorize(codes * size + column)[0]
    by_length = np.argsort(np.bincount(codes), kind="stable")
    rank = np.empty(len(by_length), np.min_scalar_type(len(by_length)))  # Small integers sort in linear time.
    rank[by_length] = np.arange(len(by_length))
    return rank[codes]


def _taken(values: Array, rows: Array) -> Array:
    out = aligned(len(rows) * padded(values.shape[1])).reshape(len(rows), padded(values.shape[1]))
    if out.shape[1] == values.shape[1]:
        return values.take(rows, axis=0, out=out, mode="clip")
    out[:, : values.shape[1]], out[:, values.shape[1] :] = values.take(rows, axis=0), 0
    return out


class GroupedDesign:
    """Some rows of a design, or all. Its products are those of `DesignMatrix`, in the order of `rows`."""

    def __init__(self, design: DesignMatrix, rows: Array | None = None) -> None:
        rows = np.arange(len(design)) if rows is None else rows
        self.offset = design.offset[rows]
        self.sparse_size, self.dense_size = design.sparse_size, design.dense_size
        codes = _group_codes(design.index.take(rows, axis=0), design.sparse_size)
        order = np.argsort(codes, kind="stable")
        is_first, rows = np.diff(codes[order].astype(np.int64), prepend=-1) != 0, rows[order]
        is_first[::CHUNK] = True
        group = np.cumsum(is_first) - 1
        owner = group - np.repeat(group[::CHUNK], CHUNK)[: len(rows)]
        self.columns = np.ascontiguousarray(design.index.take(rows[is_first], axis=0).T)
        self.dense = _taken(design.dense, rows)
        self.groups = RowGroups(
            order=order.astype(np.uint32),
            owner=np.append(owner, 0).astype(np.uint8),
            first_group=np.append(group[::CHUNK], self.columns.shape[1]),
            columns=self.columns,
            weight=_taken(design.weight, rows),
            dense=self.dense,
        )

    def __len__(self) -> int:
        return len(self.offset)

    def times(self, latent: Array) -> Array:
        slopes, out = np.zeros(self.dense.shape[1]), np.empty(len(self))
        slopes[: self.dense_size] = latent[self.sparse_size :]
        row_kernels.product(self.groups, latent, slopes, aligned(WORK), out)
        return out

    def transposed_times(self, by_row: Array) -> Array:
        out = np.zeros(self.sparse_size + self.dense.shape[1])
        row_kernels.add_transposed_product(self.groups, by_row, aligned(WORK), out, out[self.sparse_size :])
        return out[: self.sparse_size + self.dense_size]

    def add_gram(self, by_row: Array, places: Array, out: tuple[Array, Array, Array]) -> None:
        """Add A' diag(by_row) A. `places` has, for each pair of slots, the entry of each group."""
        row_kernels.add_gram(self.groups, places, by_row, out, aligned(WORK), _AS_ONE)

    def quadratic_forms(self, places: Array, matrix: tuple[Array, Array, Array]) -> Array:
        out = np.empty(len(self))
        row_kernels.quadratic_forms(self.groups, places, matrix, out, aligned(WORK), _AS_ONE)
        return np.maximum(out, 0, out=out)
