"""A triangulation, its finite-element matrices and the projection onto it."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...errors import InputError
from .checks import as_coordinates, as_finite_coordinates, as_triangles, positions
from .locator import Locator

# A triangle lower than this share of its longest edge has no usable gradient.
_FLATTEST = 1e-12


class Mesh:
    """A triangulation of part of the plane. It cannot be changed once made.

    A field on the mesh is the sum over vertices of x_j psi_j(s). The basis function psi_j is 1 at vertex j,
    0 at the other vertices, and linear on each triangle. `build_mesh` makes a mesh from data.

    Parameters
    ----------
    vertices : array of shape (n, 2)
        The coordinates. They are copied.
    triangles : array of shape (t, 3)
        The corners of each triangle, counted from 0. Clockwise triangles are turned anticlockwise.

    References
    ----------
    Lindgren, Rue and Lindström (2011). An explicit link between Gaussian fields and Gaussian Markov
        random fields. JRSS B 73, 423-498.

    Examples
    --------
    >>> mesh = spde.Mesh([(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 1, 2), (1, 3, 2)])
    >>> mesh
    Mesh(4 vertices, 2 triangles)
    """

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        self._vertices = _frozen(as_finite_coordinates(vertices, "vertices").copy())
        indices = as_triangles(triangles, len(self._vertices))
        edges = _opposite_edges(self._vertices[indices])
        areas = (edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]) / 2
        flat = ~(2 * np.abs(areas) > _FLATTEST * np.einsum("tkd,tkd->tk", edges, edges).max(axis=1))
        if flat.any():
            raise InputError(
                f"Some triangles have no area ({positions(flat)}): their corners repeat or lie on a line. "
                "Remove them, or build the mesh with build_mesh."
            )
        indices[areas < 0] = indices[areas < 0][:, [0, 2, 1]]
        _refuse_overlaps(indices, len(self._vertices))
        self._triangles, self._areas = _frozen(indices), np.abs(areas)

    def __repr__(self) -> str:
        return f"Mesh({len(self.vertices):,} vertices, {len(self.triangles):,} triangles)"

    @property
    def vertices(self) -> np.ndarray:
        return self._vertices

    @property
    def triangles(self) -> np.ndarray:
        return self._triangles

    @property
    def mass(self) -> np.ndarray:
        """The diagonal of the lumped mass matrix C: a third of the area around each vertex."""
        return self._mass

    @property
    def stiffness(self) -> sparse.csr_array:
        """The stiffness matrix G: G_jk is the integral of grad psi_j . grad psi_k. Every edge is stored."""
        return self._stiffness

    def locate(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Find the triangle under each point.

        Parameters
        ----------
        points : array of shape (m, 2)
            A point on an edge is inside the mesh. A point with a missing coordinate is outside.

        Returns
        -------
        triangle : numpy.ndarray of shape (m,)
            The row of `triangles`; -1 outside the mesh.
        weights : numpy.ndarray of shape (m, 3)
            The barycentric coordinates in that triangle; zeros outside the mesh.

        Examples
        --------
        >>> mesh = spde.Mesh([(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 1, 2), (1, 3, 2)])
        >>> mesh.locate([(0.9, 0.9), (2, 2)])[0].tolist()
        [1, -1]
        """
        return self._locator.locate(as_coordinates(points, "points"))

    def project(self, points: ArrayLike) -> sparse.csr_array:
        """The matrix A that interpolates values at the vertices to points: A_ij = psi_j(s_i).

        Parameters
        ----------
        points : array of shape (m, 2)
            The coordinates. A point outside the mesh is refused.

        Returns
        -------
        scipy.sparse.csr_array of shape (m, n)
            Each row has three entries, which sum to 1.

        Examples
        --------
        >>> mesh = spde.Mesh([(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 1, 2), (1, 3, 2)])
        >>> mesh.project([(0.25, 0.25)]).toarray().tolist()
        [[0.5, 0.25, 0.25, 0.0]]
        """
        found, weights = self._locate_inside(points)
        starts = np.arange(0, weights.size + 1, 3)
        columns = self.triangles.take(found, axis=0).ravel()
        return sparse.csr_array((weights.ravel(), columns, starts), shape=(len(found), len(self.vertices)))

    def edge_length_at(self, points: ArrayLike) -> np.ndarray:
        """The mean edge length of the triangle under each point.

        Parameters
        ----------
        points : array of shape (m, 2)
            The coordinates. A point outside the mesh is refused.

        Returns
        -------
        numpy.ndarray of shape (m,)
            The lengths, which should be well below the range of a field.

        Examples
        --------
        >>> mesh = spde.Mesh([(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 1, 2), (1, 3, 2)])
        >>> mesh.edge_length_at([(0.25, 0.25)]).round(2).tolist()
        [1.14]
        """
        edges = _opposite_edges(self._corners)
        return np.hypot(edges[..., 0], edges[..., 1]).mean(axis=1)[self._locate_inside(points)[0]]

    def _locate_inside(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        coordinates = as_finite_coordinates(points, "points")
        found, weights = self.locate(coordinates)
        outside = found < 0
        if outside.any():
            (x, y), low, high = coordinates[outside.argmax()], self.vertices.min(0), self.vertices.max(0)
            raise InputError(
                f"{outside.sum():,} of {len(found):,} points lie outside the mesh ({positions(outside)}). "
                f"The first is ({x:.8g}, {y:.8g}); the mesh spans x {low[0]:.8g} to {high[0]:.8g} and "
                f"y {low[1]:.8g} to {high[1]:.8g}. Check that both use the same coordinate system, "
                "or build the mesh from all the points."
            )
        return found, weights

    @cached_property
    def _corners(self) -> np.ndarray:
        return self.vertices.take(self.triangles, axis=0)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._corners)

    @cached_property
    def _mass(self) -> np.ndarray:
        return _frozen(np.bincount(self.triangles.ravel(), np.repeat(self._areas / 3, 3)))

    @cached_property
    def _stiffness(self) -> sparse.csr_array:
        matrix = finite_elements(self, np.ones(len(self.triangles)))[1]
        _frozen(matrix.data)
        return matrix


def finite_elements(mesh: Mesh, weights: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """The lumped mass and the stiffness matrix, with each triangle's integrals multiplied by its weight."""
    (x, y), size = _opposite_edges(mesh._corners).T, len(mesh.vertices)
    # The two corners at the ends of an edge are linked by the product of the other two edges.
    links = (x[[1, 2, 0]] * x[[2, 0, 1]] + y[[1, 2, 0]] * y[[2, 0, 1]]) / (4 * mesh._areas / weights)
    indices, vertices = mesh.triangles.astype(np.int32), np.arange(size, dtype=np.int32)
    first, second = indices.T[[1, 2, 0]].ravel(), indices.T[[2, 0, 1]].ravel()
    own = -np.bincount(first, links.ravel(), size) - np.bincount(
        second, links.ravel(), size
    )  # Rows sum to 0.
    places = np.concatenate([first, second, vertices]), np.concatenate([second, first, vertices])
    stiffness = sparse.csr_array((np.concatenate([*links, *links, own]), places), shape=(size, size))
    return np.bincount(indices.ravel(), np.repeat(weights * mesh._areas / 3, 3)), stiffness


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _opposite_edges(corners: np.ndarray) -> np.ndarray:
    return corners.take([2, 0, 1], axis=1) - corners.take([1, 2, 0], axis=1)


def _refuse_overlaps(triangles: np.ndarray, vertex_count: int) -> None:
    """Anticlockwise neighbours run along their shared edge in opposite directions."""
    directed = triangles * vertex_count + triangles[:, [1, 2, 0]]
    ordered = np.sort(directed, axis=None)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated):
        overlapping = np.isin(directed, repeated).sum(axis=1) > 0
        raise InputError(
            f"Some triangles repeat or overlap a neighbour ({positions(overlapping)}). "
            "Check that the vertices are in the order the triangles expect."
        )
