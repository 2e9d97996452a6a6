"""No result depends on where the map lies. One island is put at 57 E, and then across the 180th meridian."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import popspde
from popspde.files.geo.vectors import read_vector
from popspde.files.output import write_table
from popspde.workflows.households.places import _largest_overlap

SIDE, NORTH, CELLS = 0.02, -17.0, 4  # Units are 8 by 8 squares of this side, each of 4 by 4 cells.
CELL = SIDE / CELLS
FIT = {"people": "people", "buildings": "buildings", "id": "id", "model": "bhm", "draws": 20}


class Island:
    """Shapes are `cut` at the meridian, or have corners on both sides of it."""

    def __init__(self, west, cut, folder):
        self.west, self.cut, self.folder = west, cut, folder
        random = np.random.default_rng(0)
        self.cells = random.poisson(3, (8 * CELLS, 8 * CELLS)).astype("int16")
        self.light = random.random(self.cells.shape).astype("float32")
        row, column = np.divmod(np.arange(64), 8)
        buildings = self.cells.reshape(8, CELLS, 8, CELLS).sum(axis=(1, 3)).ravel()
        self.truth = random.poisson(buildings * np.exp(1 + column / 8 + random.normal(0, 0.1, 64)))
        table = {"id": [f"u{at}" for at in range(64)], "buildings": buildings}
        table |= {"people": np.where(random.random(64) < 0.7, self.truth, np.nan)}
        table |= {"strip": [f"s{at}" for at in column], "band": [f"b{at // 2}" for at in row]}
        self.squares = self.box(column, row, column + 1, row + 1)
        self.units = self.layer(self.squares, **table)
        self.bands = self.layer(
            self.box(0, np.arange(0, 8, 2), 8, np.arange(2, 10, 2)), band=table["band"][::16]
        )
        self.buildings = self.raster("buildings", self.cells)

    def box(self, left, top, right, bottom):
        west, east = (np.round(self.west + SIDE * np.asarray(at), 9) for at in (left, right))
        return shapely.box(west, NORTH - SIDE * np.asarray(bottom), east, NORTH - SIDE * np.asarray(top))

    def layer(self, shapes, cut=None, **columns):
        def back(points):
            return np.column_stack([points[:, 0] - 360 * (points[:, 0] > 180), points[:, 1]])

        def halves(shape):
            turns = [shape, shapely.affinity.translate(shape, -360)]
            parts = shapely.intersection(turns, shapely.box(-180, -90, 180, 90))
            return shapely.union_all(parts[shapely.area(parts) > 0])

        written = (
            list(map(halves, shapes))
            if (self.cut if cut is None else cut)
            else shapely.transform(shapes, back)
        )
        return gpd.GeoDataFrame(columns, geometry=written, crs=4326)

    def raster(self, name, values, world=False):
        west = self.west
        if world:
            padded = np.zeros((len(values), round(360 / CELL)), values.dtype)
            padded[:, (round((west + 180) / CELL) + np.arange(values.shape[1])) % padded.shape[1]] = values
            values, west = padded, -180
        place = {"crs": 4326, "transform": rasterio.Affine(CELL, 0, west, 0, -CELL, NORTH)}
        path, (height, width) = self.folder / f"{name}.tif", values.shape
        with rasterio.open(path, "w", "GTiff", width, height, 1, dtype=values.dtype, **place) as file:
            file.write(values, 1)
        return path


def prepared(island):
    """Each band is merged from its units, and summarises rasters of the island and of the world."""
    roofs = island.layer(shapely.buffer(shapely.centroid(island.squares), 1e-4))
    sums = {"own": island.buildings, "world": island.raster("world", island.cells, world=True)}
    units = popspde.prepare(
        island.units[["band", "geometry"]], id="band", footprints=roofs, raster_sum=sums
    ).units
    east = (units["lon"] - island.west) % 360
    return units[["lat", "area_km2", "buildings", "roof_area", "own", "world"]].assign(east=east)


def fitted_with_neighbours(island):
    fit = popspde.fit(island.units, **FIT, neighbours="strip", field=False)
    return fit.units["plug_in"]


def fitted_in_the_sea(island):
    land = island.layer([island.box(0, 0, 8, 8).difference(island.box(2.1, 0, 2.4, 6))], cut=True)
    fit = popspde.fit(island.units, **FIT, barrier=shapely.box(-180, -90, 180, 90) - land.geometry[0])
    return fit.units["plug_in"]


def fitted_on_a_given_mesh(island):
    row, column = np.divmod(np.arange(36), 6)
    corners = shapely.get_coordinates(island.box(2 * column - 2, 2 * row - 2, 2 * column, 2 * row))
    corners = corners.reshape(-1, 5, 2)
    triangles = shapely.polygons(np.concatenate([corners[:, :3], corners[:, 2:]]))
    return popspde.fit(island.units, **FIT, mesh=island.layer(triangles, cut=False)).units["plug_in"]


def shared_and_totalled(island):
    """The boundaries come in pieces, and the covariate of the cells from a raster of the world."""
    table = pd.DataFrame(island.units.drop(columns="geometry")).assign(light=np.arange(64) % 5 / 5)
    pieces = island.units[["id", "geometry"]].explode(ignore_index=True)
    fit = popspde.fit(table, **FIT, boundaries=pieces, covariates=["light"])
    rasters = {"buildings": island.buildings, "light": island.raster("light", island.light, world=True)}
    ways = ({}, {"share": island.buildings}, {"rasters": rasters})
    totals = [fit.predict(polygons=island.bands, **way).totals["plug_in"] for way in ways]
    return pd.concat([fit.units["plug_in"], *totals])


def disaggregated(island):
    totals = pd.DataFrame({"band": island.bands["band"], "people": island.truth.reshape(4, 16).sum(axis=1)})
    how = {"rasters": {"buildings": island.buildings}, "draws": 20, "validate": False, "field": False}
    strips = island.layer(island.box(np.arange(8), 0, np.arange(1, 9), 8), strip=range(8))
    return popspde.disaggregate(
        totals=totals, zones=island.bands, zone="band", polygons=strips, **how
    ).totals["mean"]


def fitted_to_clusters(island):
    fit = popspde.fit(
        island.units,
        people="people",
        buildings="buildings",
        rasters={"buildings": island.buildings},
        draws=20,
        field=False,
    )
    return fit.totals["plug_in"]


def published(island):
    """From units in a projection, whose outlines must come back to degrees in one piece."""
    units = read_vector(island.units).frame.to_crs(f"+proj=laea +lon_0={island.west} +lat_0={NORTH}")
    fit = popspde.fit(units, **FIT, totals_by=["band"], field=False)
    release = popspde.publish(fit, formats=["gpkg"], out=island.folder / "release")
    shapes = gpd.read_file(island.folder / "release" / "totals.gpkg").geometry.dropna()
    return [*release.totals["people"], *shapely.area(shapes.to_numpy()) * 1e4]


def surveyed(island):
    """A cut adds corners, and so gives other random points. They must lie on the island."""
    plan = popspde.survey.plan(area=island.bands, size=20, seed=0)
    return [plan.area_m2, ((plan.sample["longitude"] - island.west) % 360 < 8 * SIDE).mean()]


def areas_in_regions(island):
    strips = island.layer(island.box(np.arange(0, 8, 2), 0, np.arange(2, 10, 2), 8))
    return _largest_overlap(read_vector(island.units).geometry, read_vector(strips).geometry)


def nested_units(island):
    units = pd.concat([island.units, island.layer([island.box(0, 0, 8, 1)], id=["top"], buildings=[9])])
    notices = popspde.fit(units.reset_index(drop=True), **FIT, field=False).notices
    return [len(notice) for notice in notices if "overlaps another" in notice][:1] or [np.nan]


@pytest.fixture(scope="module")
def islands(tmp_path_factory):
    """The meridian runs along a border of units, and through some. Both are drawn at random."""
    border, inside = np.random.default_rng(1).choice([3, 4, 5], 2) * SIDE + [0, CELL]
    places = [(57, True), (180 - border, True), (180 - inside, False)]
    return [Island(west, cut, tmp_path_factory.mktemp("island")) for west, cut in places]


@pytest.mark.parametrize(
    "step",
    [
        prepared,
        fitted_with_neighbours,
        fitted_in_the_sea,
        fitted_on_a_given_mesh,
        shared_and_totalled,
        disaggregated,
        fitted_to_clusters,
        published,
        surveyed,
        areas_in_regions,
        nested_units,
    ],
)
def test_a_step_gives_the_same_on_the_meridian(step, islands):
    home, *moved = (np.asarray(step(island), dtype=float) for island in islands)
    for result in moved:
        assert result == pytest.approx(home, rel=1e-3)


@pytest.mark.parametrize("crs", ["EPSG:3857", "ESRI:54009"])
def test_a_unit_on_the_meridian_takes_both_ends_of_a_projected_map_of_the_world(crs, tmp_path):
    place = {"crs": crs, "transform": rasterio.Affine(1e4, 0, -2.005e7, 0, -1e4, 2e5)}
    with rasterio.open(tmp_path / "world.tif", "w", "GTiff", 4010, 40, 1, dtype="uint8", **place) as file:
        file.write(np.ones((40, 4010), "uint8"), 1)
    units = gpd.GeoDataFrame(geometry=shapely.box([56, 179, 180], -1, [58, -179, 182], 1), crs=4326)
    cells = popspde.prepare(units, raster_sum={"cells": tmp_path / "world.tif"}).units["cells"]
    assert cells.tolist() == pytest.approx([cells.iloc[0]] * 3, rel=1e-3)


@pytest.mark.parametrize("box", [(-180, -90, 180, 90), (0, -90, 360, 90), (-179.9, -80, 179.9, 80)])
def test_a_sea_round_the_world_stays_whole(box):
    sea = shapely.box(*box).difference(shapely.box(57, -18, 58, -17))
    assert read_vector(gpd.GeoDataFrame(geometry=[sea], crs=4326)).geometry.iloc[0].equals(sea)


def test_longitudes_up_to_360_are_joined_at_greenwich():
    layer = read_vector(gpd.GeoDataFrame(geometry=[shapely.box(359, 5, 1, 6)], crs=4326))
    assert layer.geometry.iloc[0].bounds == (-1, 5, 1, 6)


def test_geojson_is_cut_at_the_meridian(tmp_path):
    shape = gpd.GeoDataFrame(geometry=[shapely.box(179, -17, 181, -16)], crs=4326).to_crs(32760)
    write_table(shape, tmp_path / "area.geojson")
    written = shapely.geometry.shape(
        json.loads((tmp_path / "area.geojson").read_text())["features"][0]["geometry"]
    )
    assert written.area == pytest.approx(2) and written.bounds[::2] == (-180, 180)
