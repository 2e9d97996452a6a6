"""The Matérn field of smoothness 1 on a mesh: Q = tau^2 K C^-1 K, where K = kappa^2 C + G."""

import math
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from .linalg import Cholesky, Factor, analyse
from .mesh import Mesh
from .threads import serial_blas

Array = np.ndarray


class FieldMatrices:
    """C, G and G C^-1 G on the pattern of Q's lower triangle, and K's factorisation."""

    def __init__(self, mesh: Mesh) -> None:
        self.mass = mesh.mass
        stiffness, size = mesh.stiffness, len(mesh.mass)
        # Multiplying the values would drop entries that cancel, and the pattern must not depend on that.
        links = sp.csr_array(
            (np.ones(stiffness.nnz), stiffness.indices, stiffness.indptr), shape=(size, size)
        )
        pattern = sp.tril(links @ links, format="csr")
        pattern.sort_indices()
        rows, columns = pattern.tocoo().coords
        self.entries = rows.astype(np.int64), columns.astype(np.int64)
        squared = stiffness @ sp.diags_array(1 / self.mass) @ stiffness
        self._parts = np.array(
            [
                np.where(rows == columns, self.mass[rows], 0),
                2 * stiffness[rows, columns],
                squared[rows, columns],
            ]
        )
        # At a longer range, rounding errors in G C^-1 G hide the term in C, and Q is singular in effect.
        self.longest_range = math.sqrt(8) * (1e13 * self.mass.sum() / squared.trace()) ** 0.25
        self._near = np.flatnonzero(links[rows, columns])
        self._near_mass, self._near_stiffness = self._parts[0, self._near], self._parts[1, self._near] / 2

    @cached_property
    def _cholesky(self) -> Cholesky:
        rows, columns = self.entries
        return analyse(rows[self._near], columns[self._near], len(self.mass))

    def values(self, kappa_squared: float, precision: float) -> Array:
        return np.array([kappa_squared, 1, 1 / kappa_squared]) * (precision / (4 * np.pi)) @ self._parts

    def range_derivative(self, kappa_squared: float, precision: float) -> Array:
        """The derivative of `values` by the log range."""
        return np.array([-kappa_squared, 0, 1 / kappa_squared]) * (precision / (2 * np.pi)) @ self._parts

    def factorise_root(self, kappa_squared: float) -> Factor:
        return self._cholesky.factorise(kappa_squared * self._near_mass + self._near_stiffness)

    def mass_trace(self, root: Factor) -> float:
        """The trace of K^-1 C."""
        return float(root.selected_inverse() @ self._near_mass)


_MATRICES: WeakKeyDictionary[Mesh, FieldMatrices] = WeakKeyDictionary()


def field_matrices(mesh: Mesh) -> FieldMatrices:
    """Made once for each mesh."""
    if mesh not in _MATRICES:
        _MATRICES[mesh] = FieldMatrices(mesh)
    return _MATRICES[mesh]


def _kappa_squared(range: float, sd: float) -> float:
    if not (0 < range < math.inf and 0 < sd < math.inf):
        raise InputError(f"A field needs a range and an sd above 0, not {range} and {sd}.")
    return 8 / range**2


def matern_precision(mesh: Mesh, *, range: float, sd: float) -> sp.csr_array:
    """The precision at the vertices. Points a `range` apart have a correlation near 0.14."""
    matrices = field_matrices(mesh)
    values = matrices.values(_kappa_squared(range, sd), sd**-2)
    lower = sp.csr_array((values, matrices.entries), shape=(len(mesh.mass),) * 2)
    return sp.csr_array(lower + sp.tril(lower, -1).T)


def simulate_field(
    mesh: Mesh, *, range: float, sd: float, seed: int | np.random.Generator = 0, draws: int = 1
) -> Array:
    """(draws, vertices) values of the field. `mesh.project(points)` carries them to any points."""
    kappa_squared = _kappa_squared(range, sd)
    noise = np.random.default_rng(seed).standard_normal((draws, len(mesh.mass)))
    noise *= sd * np.sqrt(4 * np.pi * kappa_squared * mesh.mass)
    with serial_blas():
        root = field_matrices(mesh).factorise_root(kappa_squared)
        return np.array([root.solve(row) for row in noise])
