"""Each building counts once, with all its roof, where its centroid falls."""

import os
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, Note, name_rows, name_some
from ...files import limits
from ...files.footprints.read import read_tile, tile_parts
from ...files.footprints.tags import AREA, REASONS, kinds, not_buildings
from ...files.geo.buildings import find_copies, inner_radii, separate
from ...files.geo.longitudes import central_longitude
from ...files.geo.zones import false_corners
from ...files.tables import about
from ...models.coordinates import missing_places, transform
from ...options.prepare import PrepareRequest
from ...options.types import TableSource
from .shapes import centres, equal_area, on_equal_area

_LISTED = ["row", "lon", "lat", "roof_area", "reason"]


class Footprints:
    """The centre and roof area of every building, and why any of them was not counted.

    The index of `buildings` is each one's row, in the file whose place among `files` is in column `file`.
    """

    def __init__(self, buildings: pd.DataFrame, files: list[str], notices: list[str]) -> None:
        self.buildings, self.files, self.notices, self.read = buildings, files, notices, len(buildings)
        self._uncounted: list[pd.DataFrame] = []

    @property
    def lon_lat(self) -> tuple[np.ndarray, np.ndarray]:
        return self.buildings["lon"].to_numpy(), self.buildings["lat"].to_numpy()

    def set_aside(self, which: np.ndarray | pd.Series, reason: str) -> None:
        """Count these footprints nowhere."""
        if which.any():
            self._note(which, reason)
            self.buildings = self.buildings[~np.asarray(which)]

    def count(self, places: np.ndarray, reason: str) -> pd.DataFrame:
        """Buildings and roof area in each place that has any. Those in place -1 are noted with `reason`."""
        self._note(places < 0, reason)
        roofs = self.buildings["roof_area"][places >= 0].groupby(places[places >= 0])
        counts = pd.DataFrame({"buildings": roofs.size(), "roof_area": roofs.sum()})
        return counts if self.buildings["roof_area"].any() else counts[["buildings"]]

    def uncounted(self) -> pd.DataFrame:
        none = self.buildings.iloc[:0].assign(reason="")
        left = pd.concat(self._uncounted or [none]).rename_axis("row").reset_index()
        if len(self.files) == 1:
            return left[_LISTED]
        return left[_LISTED].assign(file=np.array(self.files, dtype=object)[left["file"]])

    def rows(self, which: np.ndarray | pd.Series) -> str:
        chosen = self.buildings["file"][np.asarray(which)]
        if len(self.files) == 1:
            return name_rows(chosen.index.unique())
        by_file = chosen.groupby(chosen)
        return name_some((f"{name_rows(rows.index.unique())} of {self.files[at]}" for at, rows in by_file), 2)

    def _note(self, which: np.ndarray | pd.Series, reason: str) -> None:
        left = self.buildings[np.asarray(which)]
        if len(left):
            self._uncounted.append(left.assign(reason=reason))
            self.notices.append(
                f"{len(left):,} of {self.read:,} footprints were not counted ({reason}): "
                f"{self.rows(which)}. See uncounted.csv."
            )


def read_footprints(tiles: Sequence[TableSource], request: PrepareRequest, notices: list[str]) -> Footprints:
    parts, files, empty, done = [], list[str](), [], 0
    for name, tile in zip(_names(tiles), tiles, strict=True):
        for member in tile_parts(tile, request.footprint_layer, notices):
            files.append(f"{name}/{member}" if member else name)
            measured = []
            for batch in read_tile(tile, member, request.footprint_layer, request.crs, notices):
                with about(tile):
                    measured.append(_measured(batch))
                    done += len(measured[-1])
                    limits.check_limit(done, limits.FOOTPRINTS, "footprints", "Prepare a region at a time.")
                request.say(f"Measured {done:,} footprints")
            if measured:
                parts.append(_with_reasons(pd.concat(measured)).assign(file=np.int32(len(files) - 1)))
            else:
                empty.append(files[-1])
    if not parts:
        raise InputError(f"There are no footprints in {name_some(empty)}. Check the download, or its area.")
    notices += [f"There are no footprints in {name_some(empty)}."] * bool(empty)
    footprints = Footprints(pd.concat(parts), files, notices)
    del parts, measured  # A country has tens of millions.
    with about(tiles[0] if len(tiles) == 1 else None):
        _set_aside_others(footprints)
        _keep_within(footprints, request.min_area, request.max_area)
    _set_aside_copies(footprints)
    _note_oddities(footprints)
    return footprints


def _names(tiles: Sequence[TableSource]) -> list[str]:
    """A file's name, with its folders only if they are needed to tell it from another."""
    paths = [
        os.fspath(tile) if isinstance(tile, str | os.PathLike) else f"data frame {number}"
        for number, tile in enumerate(tiles, 1)
    ]
    short = [Path(path).name for path in paths]
    return short if len(set(short)) == len(short) else paths


def _measured(batch: gpd.GeoDataFrame) -> pd.DataFrame:
    stated, whole = np.full(len(batch), np.nan), np.zeros(len(batch), bool)
    if AREA in batch:  # A feature of several parts is one building if its stated area covers them all.
        stated = pd.to_numeric(batch[AREA], errors="coerce").to_numpy(float)
        at = np.flatnonzero(shapely.get_num_geometries(batch.geometry.to_numpy()) > 1)
        several = batch.geometry.iloc[at]
        whole[at] = shapely.area(on_equal_area(several, centres(several)[0])) < 1.1 * stated[at]
    values, features = separate(batch.geometry, whole)
    shapes = gpd.GeoSeries(values, batch.index[features], batch.crs)
    lon, lat = centres(shapes)
    flat = on_equal_area(shapes, lon)
    areas = shapely.area(flat)
    areas = np.where((areas == 0) & (stated[features] > 0), stated[features], areas)
    return (
        kinds(batch)
        .iloc[features]
        .assign(lon=lon, lat=lat, roof_area=areas, radius=inner_radii(flat).astype(np.float32))
        .assign(split=np.bincount(features)[features] > 1, spiked=false_corners(values))
    )


def _with_reasons(measured: pd.DataFrame) -> pd.DataFrame:
    kept = measured[["lon", "lat", "roof_area", "radius", "split", "spiked"]]
    return kept.assign(**not_buildings(measured))


def _set_aside_others(footprints: Footprints) -> None:
    """All that is no building, or has no place."""
    for reason in REASONS:
        footprints.set_aside(footprints.buildings[reason], reason)
    footprints.set_aside(footprints.buildings["lon"].isna(), "no shape")
    missing = missing_places(*footprints.lon_lat, 4326)
    footprints.set_aside(missing | footprints.buildings["spiked"].to_numpy(), "at 0, 0, far from the rest")


def _keep_within(footprints: Footprints, least: float | None, most: float | None) -> None:
    if (least or most) and not footprints.buildings["roof_area"].any():
        raise InputError("The buildings are points, which have no area. Leave out --min-area and --max-area.")
    if least is not None:
        footprints.set_aside(footprints.buildings["roof_area"] < least, "smaller than --min-area")
    if most is not None:
        footprints.set_aside(footprints.buildings["roof_area"] > most, "larger than --max-area")
    if footprints.buildings.empty:
        raise InputError(
            "No footprint is left to count. Check its shapes and tags, --min-area and --max-area."
        )


def _set_aside_copies(footprints: Footprints) -> None:
    lon, lat = footprints.lon_lat
    areas, radii, files = (footprints.buildings[name].to_numpy() for name in ("roof_area", "radius", "file"))
    places = np.column_stack(transform(lon, lat, 4326, equal_area(central_longitude(lon))))
    originals, nested = find_copies(places, areas, radii.astype(float))
    # Points of one file may be the dwellings of one house, or have rounded coordinates.
    stacked = (originals >= 0) & (areas[originals] == 0) & (files[originals] == files)
    if stacked.any():
        footprints.notices.append(
            f"Points at the same place as an earlier one were counted again: {footprints.rows(stacked)}. "
            "Remove them if they are copies."
        )
    if nested.any():
        footprints.notices.append(
            f"{nested.sum():,} footprints lie inside a larger one, and both were counted: "
            f"{footprints.rows(nested)}. Remove one if they are the same building."
        )
    footprints.set_aside((originals >= 0) & ~stacked, "copy of another footprint")


def _note_oddities(footprints: Footprints) -> None:
    split, flat = footprints.buildings["split"], footprints.buildings["roof_area"] == 0
    if split.any():
        footprints.notices.append(
            Note(
                f"Features of several separate parts were counted as {split.sum():,} buildings, one for each "
                f"part: {footprints.rows(split)}."
            )
        )
    if flat.any() and not flat.all():
        footprints.notices.append(
            Note(f"Points and open lines count as buildings but add no roof area: {footprints.rows(flat)}.")
        )
