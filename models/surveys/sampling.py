"""Seeded random points and roofs. Asking for more with the same seed only adds to the end of the list."""

import numpy as np
import shapely

from .geodesy import Area


def random_points(area: Area, count: int, seed: int) -> np.ndarray:
    """Places spread uniformly over the ground."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area.shape))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    shares = np.cumsum(shapely.area(triangles))
    which, along, across = np.random.default_rng(seed).random((count, 3)).T
    a, b, c, _ = corners[np.searchsorted(shares, which * shares[-1])].transpose(1, 0, 2)
    reach = np.sqrt(along)[:, None]
    return area.plane.to_degrees(a + reach * (b - a) + reach * across[:, None] * (c - b))


def random_roofs(population: int, count: int, seed: int) -> np.ndarray:
    """Positions in the list of roofs, drawn without replacement."""
    return np.random.default_rng(seed).permutation(population)[:count]
