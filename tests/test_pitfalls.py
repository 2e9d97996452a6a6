"""Inputs that have broken other tools of this kind, each through the product's own calls."""

import tracemalloc
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine

import popspde
from popspde import InputError
from popspde.files import saved_fit

COLUMNS = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat"}
CHOICES = COLUMNS | {
    "covariates": ["light"],
    "groups": ["zone"],
    "model": "bhm",
    "mesh_vertices": 100,
    "draws": 100,
}


@pytest.fixture(scope="module")
def units():
    random, count = np.random.default_rng(5), 300
    east, north, light = random.random((3, count))
    zone, buildings = random.integers(1, 7, count), random.integers(20, 200, count)
    density = np.exp(
        1
        + 0.4 * light
        + 0.15 * zone
        + 0.5 * np.sin(14 * east) * np.cos(14 * north)
        + random.normal(0, 0.1, count)
    )
    people = np.where(random.random(count) < 0.7, np.round(buildings * density), np.nan)
    columns = {
        "lon": 14.5 + east,
        "lat": -17 + north,
        "light": light,
        "buildings": buildings,
        "people": people,
    }
    return pd.DataFrame(columns | {"zone": [f"{code:02d}" for code in zone]})


@pytest.fixture(scope="module")
def fit(units):
    return popspde.fit(units, **CHOICES)


def raster(path, values, west=14.5, nodata=None):
    size = 1 / len(values)
    place = {"crs": 4326, "transform": Affine(size, 0, west, 0, -size, -16), "nodata": nodata}
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, dtype="float32", **place) as file:
        file.write(values.astype("float32"), 1)
    return path


def test_points_in_another_crs_or_unit(fit, units):
    points = gpd.GeoSeries.from_xy(units["lon"], units["lat"], crs=4326).to_crs(32733)
    metres = units.assign(lon=points.x, lat=points.y)
    shaped = gpd.GeoDataFrame(units.drop(columns=["lon", "lat"]), geometry=points)
    for result in (fit.predict(metres, crs="EPSG:32733"), fit.predict(shaped)):
        assert result.units["mean"].to_numpy() == pytest.approx(fit.units["mean"], rel=1e-5)
    with pytest.raises(InputError, match="give their CRS"):
        fit.predict(metres)
    planar = popspde.fit(metres, **CHOICES)
    with pytest.raises(InputError, match="another system or unit"):
        planar.predict(metres.assign(lon=points.x / 1000, lat=points.y / 1000))
    with pytest.raises(InputError, match="cannot be reprojected"):
        planar.predict(shaped)
    with pytest.raises(InputError, match="Fit again with --crs"):
        planar.predict(units, crs=4326)


def test_points_outside_the_mesh(fit, units, tmp_path):
    new = units.head(4).assign(people=np.nan, lon=[15, 25, 15, 26])
    with pytest.raises(
        InputError, match=r"2 of the 4 units lie outside the mesh \(rows 1, 3\).*--outside prior"
    ):
        fit.predict(new)
    result = fit.predict(new, outside="prior", draws=1000)
    spread = np.log(result.draws()).std(axis=1)
    assert spread[[1, 3]].min() > spread[[0, 2]].max() and "drawn from its prior" in result.notices[-1]
    far = {
        "rasters": raster(tmp_path / "buildings.tif", np.ones((5, 5)), west=30),
        "constants": {"light": 0.5, "zone": 1},
    }
    with pytest.raises(InputError, match="25 of the 25 settled cells lie outside the mesh"):
        fit.predict(**far)
    assert fit.predict(**far, outside="prior").totals["units"][0] == 25


def test_a_country_across_the_180th_meridian(fit, units, tmp_path):
    moved = popspde.fit(units.assign(lon=(units["lon"] + 165 + 180) % 360 - 180), **CHOICES)
    assert moved.units["plug_in"].to_numpy() == pytest.approx(fit.units["plug_in"], rel=1e-5)
    totals = []
    for fitted, west, edges in (
        (fit, 14.5, ([14, 15], [15, 16])),
        (moved, 179.5, ([179, -180], [180, -179])),
    ):
        halves = gpd.GeoDataFrame(
            {"half": ["west", "east"]}, geometry=shapely.box(edges[0], -18, edges[1], -15), crs=4326
        )
        grid = raster(tmp_path / "buildings.tif", np.ones((40, 40)), west)
        ways = ({}, {"share": grid}, {"rasters": grid, "constants": {"light": 0.5, "zone": 1}})
        totals.append(pd.concat(fitted.predict(polygons=halves, **way).totals for way in ways))
    assert list(totals[1]["name"]) == ["all", "west", "east"] * 3
    assert totals[1]["mean"].to_numpy() == pytest.approx(totals[0]["mean"], rel=1e-4)


def test_missing_coordinates(fit, units):
    holed = units.assign(lat=units["lat"].mask(units.index.isin([7, 9])))
    for call in (lambda: popspde.fit(holed, **CHOICES), lambda: fit.predict(holed)):
        with pytest.raises(InputError, match="'lat' has no value in rows 7, 9"):
            call()


def test_a_new_group_and_codes_of_another_type(fit, units):
    for kind in (int, float):
        result = fit.predict(units.astype({"zone": kind}))
        assert result.units["mean"].equals(fit.units["mean"]) and result.notices == fit.check.advice
    result = fit.predict(units.iloc[[0, 0]].assign(people=np.nan, zone=["03", "99"]), draws=1000)
    known, new = np.log(result.draws()).std(axis=1)
    assert new > known and "No surveyed unit with people lies in zone 99" in result.notices[-1]


def test_a_mesh_coarser_than_the_range(units):
    choices = CHOICES | {"mesh_vertices": None, "max_edge": 40, "range_prior": (10, 0.99)}
    coarse = popspde.fit(units, **choices)
    (advice,) = (notice for notice in coarse.notices if "coarser than the field" in notice)
    assert not coarse.check.passed and 0 < float(advice.split("inner edge of ")[1].split()[0]) < 20


def test_totals_over_a_large_grid(fit, monkeypatch, tmp_path):
    monkeypatch.setattr("popspde.grids.windows.WINDOW_SIDE", 64)
    monkeypatch.setattr("popspde.grids.canvas._OVERVIEW_SIDE", 50)
    monkeypatch.setenv("POPSPDE_THREADS", "1")
    peaks = []
    for side in (10, 128, 256):  # The first loads the kernels. The others have 4 windows and 16.
        grid = raster(tmp_path / "buildings.tif", np.ones((side, side)))
        tracemalloc.start()
        result = fit.predict(rasters=grid, constants={"light": 0.5, "zone": 1})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    all_draws = 256**2 * 100 * 8
    assert result.totals["units"][0] == 256**2 and peaks[2] < min(1.2 * peaks[1], all_draws / 10)


def test_a_fit_saved_by_an_older_version(monkeypatch):
    path = Path(__file__).parent / "saved_fits" / "format_1" / "bhm.popspde"
    before = popspde.load_fit(path)
    monkeypatch.setitem(
        saved_fit.MIGRATIONS, saved_fit.FORMAT, lambda content: content | {"notices": ["Migrated."]}
    )
    monkeypatch.setattr(saved_fit, "FORMAT", saved_fit.FORMAT + 1)
    after = popspde.load_fit(path)
    assert "Migrated." in after.notices and after.units.equals(before.units)


@pytest.mark.parametrize("model", ["joint", "tsbhm"])
def test_another_thread_count(units, monkeypatch, model):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("POPSPDE_THREADS", threads)
        fit = popspde.fit(units, **CHOICES | {"model": model, "draws": 8000})
        results.append(fit.units.to_csv() + fit.totals.to_csv() + fit.parameters.to_csv())
    assert results[0] == results[1]


@pytest.mark.parametrize("layout", ["repeated", "nearly equal", "collinear", "nested"])
def test_awkward_places(units, layout):
    lon, lat, choices = units["lon"].round(1), units["lat"].round(1), CHOICES
    frame = units.assign(lon=lon, lat=lat)
    if layout == "nearly equal":
        frame["lon"] += units["light"] * 1e-8
    elif layout == "collinear":
        frame = units.assign(lat=0.0)
    elif layout == "nested":
        rings = shapely.buffer(shapely.points(lon, lat), 0.01 + units["light"].to_numpy())
        frame, choices = gpd.GeoDataFrame(units, geometry=rings, crs=4326), CHOICES | {"x": None, "y": None}
    result = popspde.fit(frame, **choices)
    assert result.totals["plug_in"][0] == pytest.approx((units["people"].mean() * len(units)), rel=0.15)


def test_all_units_at_one_place(units):
    with pytest.raises(InputError, match="Every unit has the same 'lon' and 'lat'"):
        popspde.fit(units.assign(lon=15.0, lat=-16.5), **CHOICES)


@pytest.mark.parametrize("model", ["joint", "tsbhm", "bhm"])
def test_a_constant_or_duplicate_covariate(units, model):
    frame = units.assign(flat=3.0, copy=units["light"])
    with pytest.raises(InputError, match="'flat' is constant"):
        popspde.fit(frame, **CHOICES | {"covariates": ["light", "flat"], "model": model})
    with pytest.raises(InputError, match=r"(?=.*light)(?=.*copy)"):
        popspde.fit(frame, **CHOICES | {"covariates": ["light", "copy"], "model": model})


def test_footprints_and_grid_in_different_crss(tmp_path):
    corners = np.array([14.55, 14.56, 15.35])
    roofs = gpd.GeoDataFrame(geometry=shapely.box(corners, -16.051, corners + 1e-4, -16.0509), crs=4326)
    roofs.to_crs(32733).to_file(tmp_path / "roofs.gpkg")
    grid = raster(tmp_path / "grid.tif", np.ones((10, 10)))
    popspde.prepare(footprints=tmp_path / "roofs.gpkg", grid=grid, out=tmp_path / "out")
    with rasterio.open(tmp_path / "out" / "buildings.tif") as counts:
        assert list(counts.read(1)[0]) == [2, 0, 0, 0, 0, 0, 0, 0, 1, 0]


@pytest.mark.parametrize("declared", [-3.4e38, None])
def test_raster_no_data(fit, tmp_path, declared):
    holed = np.where(np.eye(6), -3.4e38, 1)
    buildings, light = (
        raster(tmp_path / f"{name}.tif", holed, nodata=declared) for name in ("buildings", "light")
    )
    assert fit.predict(rasters=[buildings, light], constants={"zone": 1}).totals["units"][0] == 30
    raster(buildings, np.ones((6, 6)))
    with pytest.raises(InputError, match="light has no value in 6 settled cells"):
        fit.predict(rasters=[buildings, light], constants={"zone": 1})


def test_rasters_that_do_not_line_up(fit, tmp_path):
    light = np.tile(np.linspace(0, 1, 12), (10, 1))
    buildings = raster(tmp_path / "buildings.tif", np.ones((10, 10)))

    def total(values, west):
        return fit.predict(
            rasters=[buildings, raster(tmp_path / "light.tif", values, west)], constants={"zone": 1}
        ).totals["mean"][0]

    assert total(light, 14.3) == total(light[:, 2:], 14.5)
    with pytest.raises(InputError, match=r"light\.tif: It does not line up with .*buildings\.tif"):
        total(light, 14.45)
