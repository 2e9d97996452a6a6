"""The Matérn field of smoothness 1 on a mesh (Lindgren, Rue and Lindström 2011).

The field solves the stochastic partial differential equation (kappa^2 - Laplacian) tau u = white noise.
Linear finite elements with the lumped mass matrix C and the stiffness matrix G give its values at the
vertices the precision Q = tau^2 K C^-1 K, where K = kappa^2 C + G.
"""

import math
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from .arguments import require_numbers
from .linalg import Cholesky, Factor, analyse
from .mesh import Mesh
from .threads import serial_blas

Array = np.ndarray


def _lower_triangle(symmetric: sp.csr_array) -> tuple[Array, Array, Array]:
    """The rows, columns and values, in order. Transposing sorts them in linear time."""
    ordered = symmetric.tocsc()
    rows = np.repeat(np.arange(ordered.shape[0]), np.diff(ordered.indptr))
    lower = np.flatnonzero(ordered.indices <= rows)
    return rows[lower], ordered.indices[lower].astype(np.int64), ordered.data[lower]


class FieldMatrices:
    """C, G and G C^-1 G on the pattern of Q's lower triangle, and K's factorisation."""

    def __init__(self, mesh: Mesh, weighted: tuple[Array, sp.csr_array] | None = None) -> None:
        """`weighted` replaces the C of C^-1 and G, as a barrier does."""
        self.mass, size = mesh.mass, len(mesh.mass)
        noise_mass, stiffness = weighted or (mesh.mass, mesh.stiffness)
        self._noise_mass, self._stiffness = noise_mass, stiffness
        self.log_noise_mass = float(np.log(noise_mass).sum())
        # Multiplying the values would drop entries that cancel, and the pattern must not depend on that.
        links = sp.csr_array(
            (np.ones(stiffness.nnz, bool), stiffness.indices, stiffness.indptr), (size, size)
        )
        self.entries = _lower_triangle(links @ links)[:2]
        rows, columns, self._near_stiffness = _lower_triangle(stiffness)
        self._near, self._near_mass = (rows, columns), np.where(rows == columns, self.mass[rows], 0)
        # At a longer range, rounding errors in G C^-1 G hide the term in C, and Q is singular in effect.
        trace = (stiffness.data**2 / noise_mass[stiffness.indices]).sum()
        self.longest_range = math.sqrt(8) * (1e13 * self.mass.sum() / trace) ** 0.25

    @cached_property
    def parts(self) -> Array:
        """The values that kappa^4, kappa^2 and 1 multiply in K C^-1 K."""
        stiffness, size, ratio = self._stiffness, len(self.mass), self.mass / self._noise_mass
        keys, (rows, columns) = self.entries[0] * size + self.entries[1], self._near
        parts, near = np.zeros((3, len(keys))), np.searchsorted(keys, rows * size + columns)
        parts[0, near] = ratio[rows] * self._near_mass
        parts[1, near] = (ratio[rows] + ratio[columns]) * self._near_stiffness
        rows, columns, squared = _lower_triangle(stiffness @ sp.diags_array(1 / self._noise_mass) @ stiffness)
        parts[2, np.searchsorted(keys, rows * size + columns)] = squared
        return parts

    @cached_property
    def cholesky(self) -> Cholesky:
        """The analysis of K."""
        return analyse(*self._near, len(self.mass))

    def values(self, kappa_squared: float, precision: float) -> Array:
        return np.array([kappa_squared, 1, 1 / kappa_squared]) * (precision / (4 * np.pi)) @ self.parts

    def range_derivative(self, kappa_squared: float, precision: float) -> Array:
        """The derivative of `values` by the log range."""
        return np.array([-kappa_squared, 0, 1 / kappa_squared]) * (precision / (2 * np.pi)) @ self.parts

    def factorise_root(self, kappa_squared: float) -> Factor:
        return self.cholesky.factorise(kappa_squared * self._near_mass + self._near_stiffness)

    def range_solved(self, root: Factor, kappa_squared: float, latent: Array) -> Array:
        """Q^-1 dQ x, for the derivative by the log range."""
        return 2 * latent - 4 * kappa_squared * root.solve(self.mass * latent)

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
    require_numbers("a field", range=range, sd=sd)
    if not (0 < range < math.inf and 0 < sd < math.inf):
        raise InputError(f"A field needs a range and an sd above 0, not {range} and {sd}.")
    return 8 / range**2


def matern_precision(mesh: Mesh, *, range: float, sd: float) -> sp.csr_array:
    """The precision of a Matérn field of smoothness 1 at the vertices of a mesh.

    Q = tau^2 (kappa^4 C + 2 kappa^2 G + G C^-1 G), where C is `mesh.mass`, G is `mesh.stiffness`,
    kappa = sqrt(8) / range and tau^2 = 1 / (4 pi kappa^2 sd^2).

    Parameters
    ----------
    mesh : Mesh
        The triangulation.
    range : float
        The distance at which the correlation is 0.14, in the unit of the mesh.
    sd : float
        The marginal standard deviation, away from the edge of the mesh.

    Returns
    -------
    scipy.sparse.csr_array
        The symmetric matrix Q.

    References
    ----------
    Lindgren, Rue and Lindström (2011). An explicit link between Gaussian fields and Gaussian Markov
        random fields. JRSS B 73, 423-498.

    Examples
    --------
    >>> mesh = spde.Mesh([(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 1, 2), (1, 3, 2)])
    >>> spde.matern_precision(mesh, range=0.5, sd=1).shape
    (4, 4)
    """
    matrices = field_matrices(mesh)
    values = matrices.values(_kappa_squared(range, sd), sd**-2)
    lower = sp.csr_array((values, matrices.entries), shape=(len(mesh.mass),) * 2)
    return sp.csr_array(lower + sp.tril(lower, -1).T)


def simulate_field(
    mesh: Mesh, *, range: float, sd: float, seed: int | np.random.Generator = 0, draws: int = 1
) -> Array:
    """Draw a Matérn field of smoothness 1 at the vertices of a mesh.

    Each draw solves (kappa^2 C + G) u = C^(1/2) z / tau for standard normal z, so it has the precision
    that `matern_precision` gives.

    Parameters
    ----------
    mesh : Mesh
        The triangulation.
    range : float
        The distance at which the correlation is 0.14, in the unit of the mesh.
    sd : float
        The marginal standard deviation, away from the edge of the mesh.
    seed : int or numpy.random.Generator, default 0
        The source of the random numbers.
    draws : int, default 1
        The number of independent fields.

    Returns
    -------
    numpy.ndarray of shape (draws, vertices)
        Multiply a row by ``mesh.project(points)`` to get the field at any points.

    References
    ----------
    Lindgren, Rue and Lindström (2011). An explicit link between Gaussian fields and Gaussian Markov
        random fields. JRSS B 73, 423-498.

    Examples
    --------
    >>> mesh = spde.Mesh([(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 1, 2), (1, 3, 2)])
    >>> spde.simulate_field(mesh, range=0.5, sd=1, draws=3).shape
    (3, 4)
    """
    kappa_squared = _kappa_squared(range, sd)
    require_numbers("simulate_field", whole=True, draws=draws)
    if isinstance(seed, str | bool | float):
        require_numbers("simulate_field", whole=True, seed=seed)
    if draws < 0 or (isinstance(seed, int) and seed < 0):
        raise InputError(f"`draws` is {draws} and `seed` is {seed}. Neither may be negative.")
    noise = np.random.default_rng(seed).standard_normal((draws, len(mesh.mass)))
    noise *= sd * np.sqrt(4 * np.pi * kappa_squared * mesh.mass)
    with serial_blas():
        root = field_matrices(mesh).factorise_root(kappa_squared)
        return root.solve(noise)
