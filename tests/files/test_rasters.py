import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from rasterio.env import get_gdal_config

from popspde.errors import InputError
from popspde.files.geo.coverage import coverage
from popspde.files.geo.rasters import Grid, Window, ZoneRasteriser, open_stack, write_rasters

VALUES = np.arange(12, dtype="float32").reshape(3, 4)
WHOLE = Window(0, 0, 4, 3)


@pytest.fixture
def saved(tmp_path):
    def save(name, values=VALUES, west=10.0, north=5.0, size=0.5, crs=4326, **profile):
        path, (height, width) = tmp_path / f"{name}.tif", values.shape
        transform = Affine(size, 0, west, 0, -size, north)
        with rasterio.open(
            path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, **profile
        ) as file:
            file.write(values, 1)
        return path

    return save


@pytest.mark.parametrize(
    ("stored", "declared"),
    [(-3.4e38, None), (-3.4028235e38, -3.4e38), (-3.4e38, -1), (np.nan, None), (-9999, None), (-1, -1)],
)
def test_no_data_is_masked_however_it_is_declared(saved, stored, declared):
    path = saved("a", np.where(VALUES == 5, stored, VALUES).astype("float32"), nodata=declared)
    with open_stack({"a": path}) as stack:
        np.testing.assert_equal(stack.read_layer("a", WHOLE), np.where(VALUES == 5, np.nan, VALUES))
    assert bool(stack.notices) == (stored < -1 and declared in (None, -1))


@pytest.mark.parametrize(
    ("dtype", "codes"),
    [
        ("uint8", [255]),
        ("int8", [-128, 127]),
        ("int16", [-32768, -9999, 32767]),
        ("uint16", [65535, 9999]),
        ("int32", [-(2**31), 2**31 - 1, -99999, 65535]),
        ("uint32", [2**32 - 1]),
        ("int64", [2**63 - 1]),
        ("float32", [2**31 - 1, -9999.9, 255, 9.96921e36, -999, 1e20]),
    ],
)
def test_undeclared_codes_are_no_data_in_every_window(saved, dtype, codes):
    values, expected = VALUES.astype(dtype), VALUES.astype(float)
    values.flat[: len(codes)], expected.flat[: len(codes)] = codes, np.nan
    with open_stack({"a": saved("a", values)}) as stack:
        cells = [stack.read_layer("a", window).item() for window in stack.windows(side=1)]
    np.testing.assert_equal(cells, expected.ravel())
    assert stack.notices and all("taken as such" in notice for notice in stack.notices)


@pytest.mark.parametrize(
    ("values", "dtype", "declared", "warned"),
    [
        ([255, 3, 240], "int16", None, False),  # heights
        ([-9999, -4000, -10400], "int16", None, False),  # depths
        ([9999, 5, 9990], "float32", None, False),
        ([255, 0, 255], "uint8", None, True),  # a mask
        ([255, 3, 240], "uint8", None, True),
        ([999, 3, 7], "int16", -1, True),
        ([-1, 3, 7], "int16", None, True),
        ([-1, 3, -2], "int16", None, False),
    ],
)
def test_a_code_that_may_be_a_real_value_is_kept(saved, values, dtype, declared, warned):
    with open_stack({"a": saved("a", np.array([values], dtype), nodata=declared)}) as stack:
        assert [stack.read_layer("a", window).item() for window in stack.windows(side=1)] == values
    assert ["taken as a number" in notice for notice in stack.notices] == [True] * warned


@pytest.mark.parametrize(
    ("width", "height", "block", "limit"),
    [(40_000, 40_000, 32_768, "one block"), (3_000_000, 1, 256, "a side")],
)
def test_a_small_file_that_would_unpack_past_memory_is_refused(tmp_path, width, height, block, limit):
    layout = {
        "tiled": True,
        "blockxsize": block,
        "blockysize": block,
        "sparse_ok": True,
        "compress": "deflate",
    }
    place = Affine(1, 0, 500_000, 0, -1, 0)
    rasterio.open(tmp_path / "a.tif", "w", "GTiff", width, height, 1, 32633, place, "int16", **layout).close()
    with (
        pytest.raises(InputError, match=f"{limit}, which is the limit"),
        open_stack({"a": tmp_path / "a.tif"}),
    ):
        pass


@pytest.mark.parametrize(
    "crs",
    [
        "+proj=eqearth +lon_0=150 +datum=WGS84",
        "+proj=ob_tran +o_proj=eqc +o_lat_p=40 +lon_0=10 +datum=WGS84",
        "EPSG:32633",
    ],
)
def test_a_written_raster_keeps_its_crs(tmp_path, crs):
    grid = Grid(pyproj.CRS(crs), Affine(100, 0, 0, 0, -100, 300), 4, 3)
    with write_rasters({"mean": tmp_path / "mean.tif"}, grid) as writer:
        writer.write("mean", WHOLE, VALUES)
    assert {path.name for path in tmp_path.iterdir()} <= {"mean.tif", "mean.tif.aux.xml" * ("ob_tran" in crs)}
    with open_stack({"a": tmp_path / "mean.tif"}) as stack:
        there = pyproj.Transformer.from_crs(crs, stack.grid.crs, always_xy=True).transform(5e5, 4e5)
    assert there == pytest.approx((5e5, 4e5))


def test_packed_values_are_unpacked(saved):
    path = saved("a", VALUES.astype("int16"))
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.5], [10]
    with open_stack({"a": path}) as stack:
        np.testing.assert_equal(stack.read_layer("a", WHOLE), VALUES / 2 + 10)


def test_rasters_with_the_same_cells_and_other_extents_are_aligned(saved):
    with open_stack({"a": saved("a"), "b": saved("b", west=10.5 + 1e-7, north=5.5)}) as stack:
        expected = np.full((3, 4), np.nan)
        expected[:2, 1:] = VALUES[1:, :3]
        np.testing.assert_equal(stack.read_layer("b", WHOLE), expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"west": 10.25}, "shifted by 0.50"),
        ({"size": 0.25}, "cells are 0.25"),
        ({"crs": 32633}, "UTM zone 33N"),
        ({"west": 50}, "do not overlap"),
    ],
)
def test_rasters_that_do_not_line_up_are_refused_by_name(saved, change, cause):
    sources = {"a": saved("a"), "b": saved("slope", **change)}
    with pytest.raises(InputError, match=rf"slope\.tif: .*a\.tif: .*{cause}"), open_stack(sources):
        pass


def test_a_raster_in_metres_without_a_crs_needs_the_flag(saved):
    sources = {"a": saved("a", west=500000, crs=None)}
    with pytest.raises(InputError, match="--crs"), open_stack(sources):
        pass
    with open_stack(sources, crs=32633) as stack:
        assert stack.grid.crs.to_epsg() == 32633


def test_a_cut_off_raster_is_refused(saved):
    path = saved("a", np.ones((200, 200)))
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(InputError, match=r"a\.tif: .*damaged"), open_stack({"a": path}) as stack:
        stack.read_layer("a", next(stack.windows()))


def test_windows_written_one_by_one_make_a_tiled_compressed_copy(saved, tmp_path):
    values = np.random.default_rng(0).poisson(1, (600, 530)).astype("float32")
    values[:512, :512] = np.nan
    paths, cache = (
        {"mean": tmp_path / "mean.tif", "sd": tmp_path / "sd.tif"},
        get_gdal_config("GDAL_CACHEMAX"),
    )
    with (
        open_stack({"a": saved("a", values, size=0.01)}) as stack,
        write_rasters(paths, stack.grid) as writer,
    ):
        assert get_gdal_config("GDAL_CACHEMAX") < 40 << 20
        for window in list(stack.windows())[1:]:
            writer.write("mean", window, stack.read_layer("a", window))
        assert not paths["mean"].exists()
    assert get_gdal_config("GDAL_CACHEMAX") == cache
    with rasterio.open(paths["mean"]) as file:
        assert (file.profile["tiled"], file.profile["compress"], file.crs.to_epsg()) == (
            True,
            "deflate",
            4326,
        )
        np.testing.assert_equal(file.read(1), values)


@pytest.mark.parametrize("west", [10, 179])
def test_polygons_in_another_crs_are_burnt_alike_in_any_window(saved, west):
    boxes = [shapely.box(west, 4, west + 1.5, 5), shapely.box(west + 1, 3.5, west + 2, 4.5)]
    polygons = gpd.GeoSeries(boxes, crs=4326).to_crs(f"+proj=laea +lon_0={west}")
    with open_stack({"a": saved("a", west=west)}) as stack:
        zones, burnt = ZoneRasteriser(polygons, stack.grid), np.empty((3, 4))
        for window in stack.windows(side=2):
            burnt[window.toslices()] = zones.burn(window)
    assert burnt.tolist() == [[0, 0, 0, -1], [0, 0, 0, 1], [-1, -1, 1, 1]]
    assert zones.mask(1, WHOLE).sum() == 4


@given(st.lists(st.tuples(st.integers(-8, 24), st.integers(-8, 20)), min_size=3, max_size=8), st.booleans())
def test_coverage_is_the_area_that_geos_finds_in_each_cell(corners, north_up):
    drawn = shapely.Polygon(np.array(corners) / 4)
    holed = shapely.box(-1, 0.3, 3.7, 2.9).difference(shapely.box(1.2, 1.2, 2.5, 1.9))
    polygons = np.array([shapely.make_valid(drawn, method="structure", keep_collapsed=False), holed])
    transform = Affine(1, 0, 0, 0, -1, 3) if north_up else Affine(1, 0, 0, 0, 1, 0)
    owners, cells, shares = coverage(polygons, transform, 4, 3)
    found = np.zeros((2, 12))
    found[owners, cells] = shares
    rows, columns = np.divmod(np.arange(12), 4)
    rows = 2 - rows if north_up else rows
    squares = shapely.box(columns, rows, columns + 1, rows + 1)
    np.testing.assert_allclose(
        found, shapely.area(shapely.intersection(polygons[:, None], squares)), atol=1e-9
    )


def test_ghana_has_its_published_counts(shared):
    cells = buildings = 0
    with open_stack({"b": shared / "data/ghana/buildings.tif"}) as stack:
        for window in stack.windows():
            values = stack.read_layer("b", window)
            cells, buildings = cells + (values > 0).sum(), buildings + np.nansum(values)
    assert (cells, buildings) == (1_562_739, 10_241_948)
