"""The mesh of a fit, and what the user knows of the ground: a mesh, a barrier, and which areas touch."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
import shapely.affinity

from ...errors import InputError, name_rows
from ...spde.mesh import Mesh, build_mesh
from ...spde.mesh.barrier import BarrierMesh, triangles_in
from .pieces import Pieces
from .projection import LON_LAT, Projection
from .sums import GivenSums
from .units import EAST, NORTH, Preprocessor

Array = np.ndarray


class GivenGeography(NamedTuple):
    mesh: Mesh | None = None  # in the table's coordinates
    barrier: shapely.Geometry | None = None  # in longitude and latitude, unless the table is planar
    neighbours: list[list[str]] | None = None  # pairs of labels of the column `settings.neighbours`
    pieces: Pieces | None = None  # of the units whose boundaries changed between times


def mesh_of(
    table: pd.DataFrame,
    preprocessor: Preprocessor,
    given: GivenGeography,
    sums: GivenSums | None,
    progress: Callable[[str], None],
    notices: list[str],
) -> Mesh | None:
    """In the plane of the checked table."""
    settings, projection = preprocessor.settings, preprocessor.projection
    if projection is None:
        if given.mesh or given.barrier:
            raise InputError("A mesh or a barrier needs coordinates. Name the x and y columns.")
        return None
    points, barrier = table[[EAST, NORTH]].to_numpy(), None
    rows = None if sums and sums.on_cells else table.index
    if given.barrier is not None:
        barrier = _projected(given.barrier, projection, points)
        notices += _units_in(barrier, points, rows)
    if given.mesh:
        mesh = _placed(given.mesh, projection, points, rows)
    elif not np.ptp(points, axis=0).any():
        raise InputError(
            f"Every unit has the same {settings.x!r} and {settings.y!r}. Check them, or fit without "
            "coordinates."
        )
    else:
        progress("Building the mesh")
        vertices = settings.mesh_vertices
        if sums and not (vertices or settings.max_edge):
            vertices = sums.mesh_vertices(len(table))
        mesh = build_mesh(points, max_edge=settings.max_edge, target_vertices=vertices, barrier=barrier)
    if barrier is None:
        return mesh
    if not (inside := triangles_in(mesh, barrier)).any():
        raise InputError(
            "No triangle of the mesh has its centre in the barrier. Check where the barrier lies. If it is "
            "small or narrow, use a finer mesh."
        )
    return BarrierMesh(mesh.vertices, mesh.triangles, inside)


def _those_that(lie: str, which: Array, rows: pd.Index | None) -> str:
    """The rows of a sample of cells, which are None, would mean nothing to a user."""
    if rows is None:
        return f"About {which.mean():.1%} of the settled cells lie {lie}."
    return f"{which.sum():,} of the {len(which):,} units lie {lie} ({name_rows(rows[which])})."


def _placed(mesh: Mesh, projection: Projection, points: Array, rows: pd.Index | None) -> Mesh:
    mend = "Check that the mesh states its CRS, or is in the coordinate system of the units or rasters"
    if projection.plane:
        try:
            vertices = projection.apply(pd.DataFrame(mesh.vertices, columns=["x", "y"]), "x", "y")
            mesh = Mesh(vertices, mesh.triangles)
        except InputError:
            raise InputError(f"The mesh cannot be laid on the Earth. {mend}.") from None
    if (outside := mesh.locate(points)[0] < 0).any():
        fault = _those_that("outside the mesh", outside, rows)
        raise InputError(f"{fault} {mend}, and extend it beyond them; or leave --mesh out.")
    return mesh


def _projected(barrier: shapely.Geometry, projection: Projection, points: Array) -> shapely.Geometry:
    """Only its part near the units, since the world's oceans have no image in a local plane."""
    if projection.centre is not None:
        (lon, lat), reach = projection.centre, 2.5 * np.abs(points).max() / 111 + 0.01
        south, north = max(lat - reach, -89.9), min(lat + reach, 89.9)
        wide = min(reach / np.cos(np.radians(max(-south, north))), 120)
        turns = [shapely.affinity.translate(barrier, turn) for turn in (-360, 0, 360)]
        near = shapely.intersection(turns, shapely.box(lon - wide, south, lon + wide, north))
        # Halves that were cut at the 180th meridian are joined, and lose the corners that the cut made.
        parts = shapely.get_parts(shapely.union_all(near).simplify(1e-9).normalize())
        parts = shapely.segmentize(parts[shapely.area(parts) > 0], reach / 200)

        def onto_plane(corners: Array) -> Array:
            lon_lat = pd.DataFrame({"x": (corners[:, 0] + 180) % 360 - 180, "y": corners[:, 1]})
            return projection.apply(lon_lat, "x", "y", LON_LAT)

        parts = shapely.transform(parts, onto_plane) if len(parts) else parts
        barrier = shapely.union_all(shapely.make_valid(parts, method="structure", keep_collapsed=False))
    if not barrier.dwithin(shapely.box(*points.min(0), *points.max(0)), np.ptp(points, axis=0).max() / 2):
        raise InputError(
            "The barrier lies far from every unit. Check its coordinate system and theirs, or leave "
            "--barrier out."
        )
    shapely.prepare(barrier)
    return barrier


def _units_in(barrier: shapely.Geometry, points: Array, rows: pd.Index | None) -> list[str]:
    """A few units may fall in the water by an error of the map. Most do when the land was given instead."""
    covered = shapely.contains_xy(barrier, *points.T)
    fault = _those_that("inside the barrier", covered, rows)
    if covered.mean() > 0.5:
        raise InputError(
            f"{fault} The barrier is the ground that correlation does not cross, such as the sea. If these "
            "polygons are the land, cut them out of a large box and give what is left."
        )
    return [f"{fault} The field links them only weakly to their neighbours."] * bool(covered.any())


def mesh_state(mesh: Mesh) -> dict[str, Any]:
    barrier = {"in_barrier": mesh.in_barrier} if isinstance(mesh, BarrierMesh) else {}
    return {"vertices": mesh.vertices, "triangles": mesh.triangles, **barrier}


def mesh_from_state(state: dict[str, Any]) -> Mesh:
    if "in_barrier" in state:
        return BarrierMesh(state["vertices"], state["triangles"], state["in_barrier"])
    return Mesh(state["vertices"], state["triangles"])
