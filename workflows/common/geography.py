"""Read the mesh and the barrier of a fit, and find which of its areas are neighbours."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, Note, name_rows, name_some
from ...files.geo.longitudes import side_by_side, unwrapped
from ...files.geo.meshes import read_mesh
from ...files.sources import about
from ...files.tables import read_table
from ...models.coordinates import transform
from ...models.data.geography import GivenGeography
from ...models.data.projection import LON_LAT
from ...options.fit import FitRequest
from ...spde.columns import labels
from ...spde.mesh import Mesh
from ...spde.mesh.barrier import as_barrier
from ...spde.neighbours import read_neighbours


def read_geography(
    request: FitRequest, placed: bool, crs: str | None, pairs: list[list[str]] | None, notices: list[str]
) -> GivenGeography:
    """`crs` is that of the units or cells, if they are `placed` and it is known."""
    mesh, barrier = request.mesh, request.barrier
    if (mesh is not None or barrier is not None) and not (placed and request.field):
        mend = "Name the coordinates with --x and --y" if request.field else "Leave out --no-field"
        raise InputError(f"--mesh and --barrier belong to the spatial field, and there is none. {mend}.")
    return GivenGeography(
        None if mesh is None else _mesh(mesh, crs, notices),
        None if barrier is None else _barrier(barrier, crs, notices),
        pairs,
    )


def _mesh(source: Any, target: str | None, notices: list[str]) -> Mesh:
    import pyproj

    degrees = target is not None and pyproj.CRS.from_user_input(target).is_geographic
    mesh, crs = read_mesh(source, notices, degrees)
    if crs is None or target is None:
        return mesh
    with about(source):
        vertices = np.column_stack(transform(mesh.vertices[:, 0], mesh.vertices[:, 1], crs, target))
        return Mesh(unwrapped(vertices) if degrees else vertices, mesh.triangles)


def _barrier(source: Any, target: str | None, notices: list[str]) -> shapely.Geometry:
    """One that states no CRS has the units' own. If theirs is unknown, its numbers are taken as they are."""
    import geopandas as gpd

    from ...files.geo.vectors import read_vector, reproject, with_short_edges

    if isinstance(source, shapely.Geometry | gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=gpd.GeoSeries(source))
    with about(source):
        if target is None:
            shapes = read_table(source, others="drop").geometry
            if shapes is None or not shapes.area.any():
                raise InputError("The barrier has no polygons. Give the water, or other ground, as polygons.")
            return as_barrier(shapes.to_numpy())
        layer = read_vector(source, others="drop", polygons=True, crs=target)
        notices += layer.notices
        shapes = layer.geometry if layer.crs.is_geographic else with_short_edges(layer.geometry)
        return shapely.union_all(shapely.make_valid(reproject(shapes, LON_LAT).to_numpy()))


def touching(frame: pd.DataFrame, column: str, shapes: Any, notices: list[str]) -> list[list[str]]:
    """Two areas are neighbours if any of their rows' polygons share a point."""
    if shapes is None:
        raise InputError(
            "--neighbours needs the units' polygons. Give a vector file of units, or --boundaries; or put "
            f"{column!r} in --groups."
        )
    codes, _, spellings = labels(frame, column)
    drawn, names = shapes.notna().to_numpy(), np.array(spellings, dtype=object)[codes]
    areas = side_by_side(shapes[drawn]).to_frame("(shape)").assign(**{column: names[drawn]})
    graph = read_neighbours(areas, column)
    pairs = np.unique(graph.pairs[graph.pairs[:, 0] < graph.pairs[:, 1]], axis=0)
    if not len(pairs):
        raise InputError(
            f"No two areas of column {column!r} touch, so none has a neighbour. Give polygons that share "
            "their borders, or put the column in --groups."
        )
    listed = np.array(graph.spellings, dtype=object)[pairs]
    if (alone := ~pd.Series(names).isin(listed.ravel()).to_numpy()).any():
        notices.append(
            Note(
                f"In column {column!r}, these areas touch no other: {name_some(pd.unique(names[alone]))} "
                f"({name_rows(frame.index[alone])}). Each has an independent effect."
            )
        )
    return listed.tolist()
