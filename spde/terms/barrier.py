"""A Matérn field whose correlation goes around a barrier, such as a lake or the sea, and not across it.

The range is rho outside the barrier and f rho inside it, for a small fraction f. With r(s) for that range,
the field solves u - div(r^2 / 8 grad u) = r sqrt(pi / 2) sigma W, where W is white noise. Let C_f and G_f be
the mass and stiffness matrices in which the barrier's triangles count f^2 times. Then

    Q = tau^2 K C_f^-1 K        K = kappa^2 C + G_f

with kappa and tau as in `matern_precision`, which is the case f = 1. All mass matrices are lumped.

References
----------
Bakka, Vanhatalo, Illian, Simpson and Rue (2019). Non-stationary Gaussian models with physical barriers.
    Spatial Statistics 29, 268-288.
"""

import numpy as np
import shapely

from ...errors import InputError
from ..field import FieldMatrices
from ..linalg import Factor
from ..mesh import Mesh
from ..mesh.barrier import triangles_in
from ..mesh.mesh import finite_elements
from .term import Array


def refuse_covered(barrier: shapely.Geometry, points: Array) -> None:
    """A few points may fall in the water by an error of the map. Most do when the land was given instead."""
    shapely.prepare(barrier)
    covered = int(shapely.contains_xy(barrier, *points.T).sum())
    if covered > len(points) / 2:
        raise InputError(
            f"{covered:,} of {len(points):,} points lie inside the barrier. The barrier is the ground that "
            "correlation does not cross, such as the sea. If you have the land, give "
            "shapely.box(...).difference(land), with a box larger than the mesh."
        )


class BarrierMatrices(FieldMatrices):
    """The barrier is a shape, or a mark for each triangle."""

    def __init__(self, mesh: Mesh, barrier: shapely.Geometry | Array, fraction: float) -> None:
        inside = barrier if isinstance(barrier, np.ndarray) else triangles_in(mesh, barrier)
        if not inside.any():
            raise InputError(
                "No triangle of the mesh has its centre in the barrier. Check that both use the same "
                "coordinates. For a narrow barrier, make the mesh with build_mesh(points, barrier=...)."
            )
        super().__init__(mesh, finite_elements(mesh, np.where(inside, fraction**2, 1.0)))

    def range_solved(self, root: Factor, kappa_squared: float, latent: Array) -> Array:
        noise = (kappa_squared * self.mass * latent + self._stiffness @ latent) / self._noise_mass
        # One part for each K in Q. They are equal if there is no barrier.
        both = self.mass * latent + self._noise_mass * root.solve(self.mass * noise)
        return 2 * latent - 2 * kappa_squared * root.solve(both)
