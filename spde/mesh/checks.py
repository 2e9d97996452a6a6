"""Checks on the arrays that describe points and triangles."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...errors import InputError, name_some


def shapes_in(values: object) -> np.ndarray | None:
    """The shapes of a GeoSeries, a GeoDataFrame or a list of shapes; None for anything else."""
    values = getattr(values, "geometry", values)
    if getattr(getattr(values, "dtype", None), "name", "") == "geometry":
        return np.asarray(values, dtype=object)
    listed = isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.ndim == 1)
    if listed and len(values) and isinstance(values[0], shapely.Geometry):  # type: ignore[arg-type, index]
        shapes = np.fromiter(values, object)  # type: ignore[call-overload]
        return shapes if shapely.is_valid_input(shapes).all() else None
    return np.array([values]) if isinstance(values, shapely.Geometry) else None


def as_coordinates(values: ArrayLike, name: str) -> np.ndarray:
    """A contiguous (n, 2) array of floats, which may share memory with `values`."""
    if (shapes := shapes_in(values)) is not None:
        if (other := shapely.get_type_id(shapes) > shapely.GeometryType.POINT).any():
            raise InputError(
                f"Some {name} are lines, polygons or groups of points ({positions(other)}). Give one point "
                "for each, such as its `representative_point()`."
            )
        values = shapely.bounds(shapes)[:, :2]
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
