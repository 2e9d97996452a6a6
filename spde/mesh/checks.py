"""Checks on the arrays that describe points and triangles."""

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, name_some


def as_coordinates(values: ArrayLike, name: str) -> np.ndarray:
    """A contiguous (n, 2) array of floats, which may share memory with `values`."""
    try:
        array = np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} must be numbers in two columns, x and y ({error}).") from None
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"The {name} must have two columns, x and y, but their shape is {array.shape}.")
    return array


def as_finite_coordinates(values: ArrayLike, name: str) -> np.ndarray:
    array = as_coordinates(values, name)
    if not np.isfinite(array).all():
        bad = ~np.isfinite(array).all(axis=1)
        raise InputError(
            f"Some {name} have a missing or infinite coordinate ({positions(bad)}). Fill in or remove them."
        )
    return array


def as_triangles(values: ArrayLike, vertex_count: int) -> np.ndarray:
    """A new (t, 3) array of indices that uses every vertex."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The triangles must be vertex indices in three columns ({error}).") from None
    if array.ndim != 2 or array.shape[1] != 3 or not len(array):
        raise InputError(
            f"The triangles need three columns and at least one row, but their shape is {array.shape}."
        )
    bad = ~((array >= 0) & (array < vertex_count) & (array == np.floor(array)))
    if bad.any():
        from_one = array.min() == 1 and array.max() == vertex_count
        raise InputError(
            f"Some triangles name a vertex that does not exist ({positions(bad.any(axis=1))}). "
            f"Indices are whole numbers from 0 to {vertex_count - 1}."
            + (" These seem to count from 1, as in R: subtract 1." if from_one else "")
        )
    triangles = array.astype(np.int64, order="C")
    unused = np.bincount(triangles.ravel(), minlength=vertex_count) == 0
    if unused.any():
        raise InputError(
            f"Some vertices belong to no triangle ({positions(unused)}). "
            "Remove them and renumber the triangles."
        )
    return triangles


def positions(mask: np.ndarray) -> str:
    return f"at {name_some(np.flatnonzero(mask).tolist())}, counting from 0"
