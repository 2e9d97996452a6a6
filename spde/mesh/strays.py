"""Coordinates that stand for a missing place: a code such as 0, 0, far from all the other points."""

import numpy as np
from scipy.spatial import KDTree

_CODES = (0, -1, -9, -99, *(sign * (10**digits - 1) for digits in range(3, 9) for sign in (-1, 1)))
_OPEN_SEA = 4.0  # degrees from 0, 0 within which there is no land


def placeholders(points: np.ndarray, degrees: bool = False) -> np.ndarray:
    """Which of the (n, 2) points have a code for a coordinate, and lie far from the points that have none.

    On a plane, 0, 0 may be a corner of the data, so the gap must be large beside the points' spacing.
    """
    # Degrees that were projected and brought back are no longer exactly 0.
    coded = np.isin(np.where(np.abs(points) < 1e-4, 0, points) if degrees else points, _CODES)
    if not coded.any():
        return np.zeros(len(points), bool)
    known = np.isfinite(points).all(axis=1)
    both = coded.all(axis=1) & (np.abs(points[:, 0] - points[:, 1]) < 1e-3)
    either = coded.any(axis=1) & known
    suspect = either if either.sum() <= 0.2 * len(points) else both
    found, others = np.zeros(len(points), bool), points[known & ~suspect]
    if not suspect.any() or not len(others):
        return found
    extent = np.ptp(others, axis=0).max()
    gaps = KDTree(others).query(points[suspect])[0]
    sparse = 5 * extent / np.sqrt(len(others))  # evenly spread points never leave such a gap
    far = (gaps > np.where(both[suspect], max(0.2 * extent, sparse), max(extent, sparse))) & (len(others) > 2)
    if degrees:
        at_origin = (np.abs(points[suspect]) < 1e-4).all(axis=1)
        far |= at_origin & (gaps > min(0.2 * extent, max(sparse, _OPEN_SEA)))
    found[suspect] = far
    return found
