"""The embedded Cholesky factorisation, and the interface that every back end offers."""

import numpy as np

from . import multifrontal
from .blas import new_status
from .symbolic import Symbolic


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
        symbolic = self._symbolic
        vector = right[symbolic.order]
        multifrontal.solve(symbolic.supernodes, self._panels, vector, np.empty(symbolic.tallest))
        return vector[symbolic.rank]

    def selected_inverse(self) -> np.ndarray:
        """The inverse's value at each entry of the pattern."""
        tree = self._symbolic.supernodes
        out, stack = np.empty(len(tree.entry)), np.empty(tree.update_start[-1] + 1)
        work, inverse = np.empty((2, self._symbolic.largest_panel))
        multifrontal.invert_selected(tree, self._panels, out, stack, work, inverse, new_status())
        return out

    def correlate(self, noise: np.ndarray) -> np.ndarray:
        """Turn (size, draws) standard normals into draws whose precision is the matrix."""
        symbolic, count = self._symbolic, noise.shape[1]
        block = np.array(noise, dtype=np.float64, order="C")
        work = np.empty(symbolic.tallest * count)
        multifrontal.solve_transposed(symbolic.supernodes, self._panels, block.reshape(-1), count, work)
        return block[symbolic.rank]


class Cholesky:
    """Orders and analyses a pattern once, then factorises any values on it. Safe to share among threads."""

    name = "embedded"

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        self.symbolic = Symbolic(rows, columns, size)

    def factorise(self, values: np.ndarray) -> Factor:
        tree = self.symbolic.supernodes
        panels, stack = np.empty(tree.panel_start[-1]), np.empty(tree.update_start[-1] + 1)
        log_determinant = multifrontal.factorise(tree, values, panels, stack, new_status())
        return Factor(self.symbolic, panels, log_determinant)
