"""The embedded Cholesky factorisation, and the interface that every back end offers."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from ..threads import on_idle_threads
from . import supernodal
from .simd import LANES, aligned
from .symbolic import WIDEST, Symbolic

_AT_ONCE = 32  # dense vectors


class NotPositiveDefinite(ArithmeticError):
    """The matrix has no Cholesky factor."""


class Factor:
    """L, where L L' is the matrix with its unknowns in the elimination order."""

    def __init__(self, symbolic: Symbolic, panels: np.ndarray, log_determinant: float) -> None:
        if not np.isfinite(log_determinant):
            raise NotPositiveDefinite
        self._symbolic, self._panels = symbolic, panels
        self.log_determinant = log_determinant

    def _substitute(self, vectors: np.ndarray, passes: int) -> None:
        def solve(some: np.ndarray) -> None:
            supernodal.solve(self._symbolic.supernodes, self._panels, some, np.empty(WIDEST * LANES), passes)

        threads = min(len(vectors), len(self._symbolic.cut.shares))
        on_idle_threads(solve, np.array_split(vectors, threads) if threads > 1 else [vectors])

    def solve(self, right: np.ndarray) -> np.ndarray:
        """For one vector, or for each row of a matrix."""
        place, rows = self._symbolic.place, np.atleast_2d(right)
        vectors = np.zeros((len(rows), self._symbolic.padded_size))
        for vector, row in zip(vectors, rows, strict=True):
            vector[place] = row
        self._substitute(vectors, 2)
        return vectors.take(place, axis=1).reshape(right.shape)

    def inverse_forms(self, rows: sp.csr_array) -> np.ndarray:
        """a'H^-1 a = |L^-1 a|^2 for each row a. It is quick where a has few entries."""
        symbolic, forms = self._symbolic, np.empty(rows.shape[0])
        placed = sp.csr_array(
            (rows.data, symbolic.place[rows.indices], rows.indptr), (len(forms), symbolic.padded_size)
        )
        for first in range(0, len(forms), _AT_ONCE):
            self._substitute(vectors := placed[first : first + _AT_ONCE].toarray(), 1)
            forms[first : first + _AT_ONCE] = np.einsum("ij,ij->i", vectors, vectors)
        return forms

    def _work(self) -> tuple[np.ndarray, np.ndarray]:
        return aligned(self._symbolic.largest_panel), aligned(supernodal.GATHERED)

    def selected_inverse(self) -> np.ndarray:
        """The inverse's value at each entry of the pattern."""
        tree, cut = self._symbolic.supernodes, self._symbolic.cut
        out, inverse = np.empty(len(tree.entry)), aligned(tree.inverse_start[-1])

        def invert(nodes: np.ndarray) -> None:
            supernodal.invert_selected(tree, self._panels, out, inverse, self._work(), nodes)

        if len(cut.top):
            invert(cut.top)
        on_idle_threads(invert, cut.shares)
        return out

    def correlate(self, noise: np.ndarray) -> np.ndarray:
        """Turn (size, draws) standard normals into draws whose precision is the matrix."""
        symbolic, (size, count) = self._symbolic, noise.shape
        strips = -(-count // LANES)
        draws = aligned(strips * symbolic.padded_size * LANES).reshape(strips, -1, LANES)
        draws[:] = 0
        supernodal.to_strips(np.asfortranarray(noise, dtype=np.float64).T, symbolic.filled, draws)
        supernodal.solve_transposed(symbolic.supernodes, self._panels, draws.ravel(), strips, *self._work())
        out = np.empty((size, count))
        supernodal.from_strips(draws, symbolic.place, out)
        return out


class Cholesky:
    """Orders and analyses a pattern once, then factorises any values on it. Safe to share among threads."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        self.symbolic = Symbolic(rows, columns, size)

    def factorise(self, values: np.ndarray) -> Factor:
        tree, cut = self.symbolic.supernodes, self.symbolic.cut
        panels, logs = aligned(tree.panel_start[-1]), np.zeros(len(tree.first) - 1)
        fill = partial(supernodal.factorise, tree, values, panels, logs)
        on_idle_threads(fill, cut.shares)
        if len(cut.top) and np.isfinite(logs).all():
            fill(cut.top)
        return Factor(self.symbolic, panels, float(logs.sum()))
