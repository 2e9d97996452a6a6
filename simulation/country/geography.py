"""Where the units lie: a synthetic archipelago of Papua New Guinea's extent, and the study's mesh."""

import numpy as np

from ...options.design import Design
from ...options.study import PAPER_SIZE
from ...spde.mesh import Mesh, build_mesh
from ..streams import stream

# Invented islands: centre (lon, lat), half length, half width, tilt in degrees, share of the villages.
_ISLANDS = np.array(
    [
        (144.7, -6.0, 3.9, 2.3, -32, 0.68),
        (149.2, -9.6, 2.0, 0.7, -25, 0.12),
        (150.6, -5.7, 1.9, 0.55, 18, 0.08),
        (151.8, -3.1, 1.5, 0.3, -35, 0.04),
        (155.2, -6.2, 0.9, 0.35, -55, 0.04),
        (147.2, -2.0, 0.7, 0.3, 0, 0.02),
        (153.4, -11.1, 0.8, 0.25, -20, 0.02),
    ]
)
_CLUSTERS = 900
_CLUSTER_SD = 0.07
_JITTER_SD = 0.02


def archipelago(size: int = PAPER_SIZE) -> np.ndarray:
    """Longitudes and latitudes of clustered synthetic units. The islands are the same at every size."""
    random = stream(0, 0, "geography")
    lon, lat, length, width, tilt, _ = _ISLANDS[random.choice(len(_ISLANDS), _CLUSTERS, p=_ISLANDS[:, 5])].T
    angle = random.uniform(0, 2 * np.pi, _CLUSTERS)
    coast = 1 + 0.13 * np.sin(3 * angle + lon) + 0.08 * np.sin(5 * angle + lat)
    reach = coast * np.sqrt(random.uniform(size=_CLUSTERS))
    place = (length * np.cos(angle) + 1j * width * np.sin(angle)) * reach * np.exp(1j * np.radians(tilt))
    centres = np.column_stack([lon + place.real, lat + place.imag])
    weights = random.lognormal(0, 1, _CLUSTERS)
    cluster = random.choice(_CLUSTERS, size, p=weights / weights.sum())
    return np.round(centres[cluster] + random.normal(0, _CLUSTER_SD, (size, 2)), 6)


def resize(points: np.ndarray, size: int) -> np.ndarray:
    """A random part of the points, or all of them and jittered copies, to make up `size`."""
    random = stream(0, 0, "geography")
    if size <= len(points):
        return points[np.sort(random.choice(len(points), size, replace=False))]
    copies = points[random.integers(len(points), size=size - len(points))]
    return np.vstack([points, np.round(copies + random.normal(0, _JITTER_SD, copies.shape), 6)])


def study_mesh(points: np.ndarray, design: Design) -> Mesh:
    """The mesh, in degrees, on which the field is both simulated and fitted."""
    (inner, outer), (margin, ring) = design.max_edge, design.mesh_offset
    return build_mesh(points, max_edge=(inner, outer), offset=(margin, ring))
