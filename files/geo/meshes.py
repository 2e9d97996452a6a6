"""A triangular mesh from a file: JSON or NumPy arrays, a pair of tables, or triangles as polygons."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, Note, name_rows
from ...spde.columns import numbers
from ...spde.mesh import Mesh
from ..sources import about, existing_path, refusing, source_name
from ..tables import read_table
from .longitudes import is_lon_lat, unwrapped

_PARTS = ("vertices", "triangles")
_HEADINGS = [("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("a", "b", "c")]
_FORMS = (
    "Give a JSON or .npz file with `vertices` and `triangles`, one of the two tables NAME_vertices.csv and "
    "NAME_triangles.csv, or a vector file with a polygon for each triangle."
)


class MeshFile(NamedTuple):
    mesh: Mesh
    crs: Any = None  # None if the file states none


def read_mesh(source: Any, notices: list[str], degrees: bool = False) -> MeshFile:
    """`source` may also be a `Mesh` or a GeoDataFrame. `degrees` is for a file that states no CRS."""
    if isinstance(source, Mesh):
        return MeshFile(source)
    with about(source):
        arrays = _arrays(existing_path(source)) if isinstance(source, str | os.PathLike) else None
        if arrays is None:
            return _of_polygons(source)
        with refusing(f"Its vertices and triangles are not rows of numbers. {_FORMS}", TypeError, ValueError):
            vertices, triangles = (np.asarray(part, dtype=np.float64) for part in arrays)
        if vertices.shape[1:] == (3,) and not vertices[:, 2].any():  # as R's fmesher has them
            vertices = vertices[:, :2]
        if triangles.size and vertices.ndim and (triangles.min(), triangles.max()) == (1, len(vertices)):
            notices.append(
                Note(f"{source_name(source)}: The vertices were taken as counted from 1, as in R.")
            )
            triangles = triangles - 1
        return MeshFile(Mesh(unwrapped(vertices) if degrees else vertices, triangles))


def _arrays(path: Path) -> list[Any] | None:
    """None for a file that may hold polygons."""
    failures = KeyError, ValueError, TypeError, OSError, EOFError, RecursionError, zipfile.BadZipFile
    with refusing(f"It holds no mesh. {_FORMS}", *failures):
        if path.suffix.lower() == ".npz":
            with np.load(path, allow_pickle=False) as stored:
                return [stored[name] for name in _PARTS]
        if path.suffix.lower() == ".json":
            content = json.loads(path.read_bytes())
            return None if "type" in content else [content[name] for name in _PARTS]
    for own in _PARTS:
        if path.stem.endswith(own) and path.suffix.lower() in (".csv", ".tsv", ".txt"):
            pair = [path.with_stem(path.stem.removesuffix(own) + name) for name in _PARTS]
            return [_columns(part) for part in pair]
    return None


def _columns(path: Path) -> np.ndarray:
    """Those that are named as coordinates or as corners, or else all in their order."""
    with about(path):
        table = read_table(path)
        named = ([table.find(name) for name in names] for names in _HEADINGS)
        columns = next((names for names in named if all(names)), list(table.frame))
        return np.column_stack([numbers(table.frame, str(name)) for name in columns])


def _of_polygons(source: Any) -> MeshFile:
    """Triangles are joined where their corners are equal."""
    shapes = read_table(source, others="drop").geometry
    if shapes is None or not len(shapes):
        raise InputError(f"It holds no mesh. {_FORMS}")
    parts, rows = shapely.get_parts(shapes.to_numpy(), return_index=True)
    wrong = (shapely.get_dimensions(parts) != 2) | (shapely.get_num_coordinates(parts) != 4)
    if wrong.any() or not len(parts):
        where = name_rows(shapes.index[np.unique(rows[wrong])] if wrong.any() else shapes.index)
        raise InputError(f"The shape in {where} is not a triangle. {_FORMS}")
    corners = shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    corners = unwrapped(corners) if is_lon_lat(shapes.crs) else corners
    index, vertices = pd.factorize(corners[:, 0] + 1j * corners[:, 1])
    on_earth = shapes.crs is not None and (shapes.crs.is_geographic or shapes.crs.is_projected)
    mesh = Mesh(np.column_stack([vertices.real, vertices.imag]), index.reshape(-1, 3))
    return MeshFile(mesh, shapes.crs if on_earth else None)
