"""Find the settled cells of the building raster, and where each lies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ...errors import InputError, name_some
from ...files.geo.rasters import Grid, Window, ZoneRasteriser, open_stack
from ...files.geo.vectors import reproject
from ...files.sources import about
from ...options.types import FilePath
from .places import Division, Geography

NOWHERE = -1
_LARGEST_COUNT = 65_534
_MOST_TYPES = 12
_MOST_OFF_RASTER = 0.02


@dataclass(frozen=True)
class Patch:
    """One window of the raster."""

    window: Window
    cells: slice  # its part of the arrays of `SettledCells`
    empty: np.ndarray  # packed bits: inside a region, and known to have no buildings


@dataclass(frozen=True)
class SettledCells:
    """The settled cells alone, which are a few in a hundred, window after window."""

    grid: Grid
    patches: list[Patch]
    position: np.ndarray  # in the window, in reading order
    buildings: np.ndarray
    code: np.ndarray  # of the settlement raster, or NaN
    place: dict[str, np.ndarray]  # by `Division.what`; `NOWHERE` outside its polygons
    holds_zeros: bool  # If not, the raster marks empty land as no-data.

    def rows_and_columns(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = np.empty((2, len(self.position)), dtype=np.int32)
        for patch in self.patches:
            row, column = np.divmod(self.position[patch.cells], patch.window.width)
            rows[patch.cells], columns[patch.cells] = (
                row + patch.window.row_off,
                column + patch.window.col_off,
            )
        return rows, columns


def find_cells(
    buildings: FilePath,
    settlement_raster: FilePath | None,
    geography: Geography,
    crs: object,
    notices: list[str],
    say: Callable[[str], None],
) -> SettledCells:
    sources = {"buildings": buildings} | ({} if settlement_raster is None else {"code": settlement_raster})
    divisions = {division.what: division for division in geography.divisions}
    patches: list[Patch] = []
    parts: list[list[np.ndarray]] = []
    with open_stack(sources, crs) as stack, about(buildings):
        burners = {what: ZoneRasteriser(division.shapes, stack.grid) for what, division in divisions.items()}
        windows = list(stack.windows())
        for number, window in enumerate(windows, 1):
            say(f"Reading buildings: window {number} of {len(windows)}")
            counts = stack.read_layer("buildings", window).ravel()
            _check_counts(counts, window)
            if np.isnan(counts).all():
                continue
            at = np.flatnonzero(counts > 0).astype(np.int32)
            burnt = {what: burner.burn(window).ravel() for what, burner in burners.items()}
            codes = stack.read_layer("code", window).ravel()[at] if "code" in sources else counts[at] * np.nan
            places = [
                np.append(d.place, NOWHERE).astype(np.int32)[burnt[w][at]] for w, d in divisions.items()
            ]
            parts.append([at, counts[at], codes, *places])
            start = patches[-1].cells.stop if patches else 0
            empty = np.packbits((counts == 0) & (burnt["region"] >= 0))
            patches.append(Patch(window, slice(start, start + len(at)), empty))
        if not patches or not patches[-1].cells.stop:
            raise InputError("No cell has a building. Give a raster of building counts.")
        notices += stack.notices + _off_raster(geography, burners[geography.units.what])
    position, count, code, *place = map(np.concatenate, zip(*parts, strict=True))
    by_division = dict(zip(divisions, place, strict=True))
    return SettledCells(
        stack.grid, patches, position, count, code, by_division, stack.holds_zeros("buildings")
    )


def _check_counts(counts: np.ndarray, window: Window) -> None:
    if (bad := (counts < 0) | (counts > _LARGEST_COUNT)).any():
        row, column = divmod(int(bad.argmax()), window.width)
        raise InputError(
            f"The cell in row {window.row_off + row + 1}, column {window.col_off + column + 1} has "
            f"{counts[bad][0]:,.6g} buildings. If that stands for no-data, declare it so in the file "
            "(`rio edit-info --nodata` does)."
        )


def _off_raster(geography: Geography, units: ZoneRasteriser) -> list[str]:
    """A whole unit's projection over a part of its buildings would put too many people in each."""
    inside, whole = (
        np.bincount(geography.units.place, shapely.area(shapes))
        for shapes in (shapely.intersection(units.shapes, units.grid.extent), units.shapes)
    )
    cut = np.flatnonzero(
        (inside > 0) & (inside < (1 - _MOST_OFF_RASTER) * whole) & (geography.projections > 0)
    )
    units_cut = name_some(f"{geography.units.names[unit]} ({inside[unit] / whole[unit]:.0%})" for unit in cut)
    notice = (
        f"The building raster covers only part of {len(cut):,} projection units: {units_cut}. If the rest is "
        "settled, their people per building are too high: extend the raster, or empty their projections."
    )
    return [notice] if len(cut) else []


def snap_cells(cells: SettledCells, division: Division, kilometres: float) -> int:
    """Give each cell outside the division to the nearest polygon within reach. Returns how many moved."""
    place = cells.place[division.what]
    lost = np.flatnonzero(place == NOWHERE)
    if not len(lost):
        return 0
    rows, columns = (values[lost] + 0.5 for values in cells.rows_and_columns())
    points = gpd.GeoSeries.from_xy(*cells.grid.position(columns, rows), crs=cells.grid.crs)
    centre = reproject(points.iloc[[len(points) // 2]], 4326).iloc[0]
    metres = f"+proj=aeqd +lon_0={centre.x} +lat_0={centre.y} +datum=WGS84"
    tree = shapely.STRtree(reproject(division.shapes, metres).to_numpy())
    point, shape = tree.query_nearest(
        reproject(points, metres).to_numpy(), 1000 * kilometres, all_matches=False
    )
    place[lost[point]] = division.place[shape]
    return len(point)


def name_codes(codes: np.ndarray, given: Mapping[str, str]) -> tuple[np.ndarray, list[str]]:
    """Each cell's settlement type, by number, or `NOWHERE`; and the types' names."""
    distinct = np.unique(codes[~np.isnan(codes)])
    if not len(distinct):
        raise InputError("It has no value in any settled cell. Give a raster of settlement types.")
    try:
        meanings = {float(code): name for code, name in given.items()}
    except ValueError:
        raise InputError(
            "Write --settlement-codes with the raster's number first: 1=urban,2=rural."
        ) from None
    if missing := [f"{code:g}" for code in distinct if given and code not in meanings]:
        raise InputError(f"--settlement-codes does not say what {name_some(missing)} stands for. Add it.")
    names, kind = np.unique([meanings.get(code, f"{code:g}") for code in distinct], return_inverse=True)
    if len(names) > _MOST_TYPES:
        raise InputError(f"It has {len(names):,} classes. Merge them into a few with --settlement-codes.")
    return np.append(kind, NOWHERE)[np.searchsorted(distinct, codes)], names.tolist()
