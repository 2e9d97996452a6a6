"""The embedded Cholesky factorisation, and the interface that every back end offers."""

from functools import partial

import numpy as np

from ..threads import on_idle_threads
from . import supernodal
from .simd import LANES, aligned
from .symbolic import WIDEST, Symbolic


class NotPositiveDefinite(ArithmeticError):
    """The matrix has no Cholesky factor."""


class Factor:
    """L, where L L' is the matrix with its unknowns in the elimination order."""

    def __init__(self, symbolic: Symbolic, panels: np.ndarray, log_determinant: float) -> None:
        if not np.isfinite(log_determinant):
            raise NotPositiveDefinite
        self._symbolic, self._panels = symbolic, panels
        self.log_determinant = log_determinant

    def solve(self, right: np.ndarray) -> np.ndarray:
        """For one vector, or for each row of a matrix."""
        symbolic, rows = self._symbolic, np.array(right, dtype=np.float64, order="C", ndmin=2)

        def solve(some: np.ndarray) -> None:
            vectors, work = np.zeros((len(some), symbolic.padded_size)), np.empty(WIDEST * LANES)
            supernodal.solve(symbolic.supernodes, self._panels, symbolic.place, some, vectors, work)

        threads = min(len(rows), len(symbolic.cut.shares))
        on_idle_threads(solve, np.array_split(rows, threads) if threads > 1 else [rows])
        return rows.reshape(right.shape)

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
