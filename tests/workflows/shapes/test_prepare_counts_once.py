"""Every building is counted once by `prepare`, however the shapes are drawn."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

import popspde
from popspde.errors import InputError

UTM, CORNER = 32633, np.array([500_000, 400_000])
WHOLE = shapely.box(-50, -50, 1050, 1050)


def layer(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.transform(shapes, CORNER.__add__), crs=UTM)


def raster(path, values, nodata=None):
    """Cells of 100 m, with the lower left corner at CORNER."""
    place = Affine(100, 0, CORNER[0], 0, -100, CORNER[1] + 100 * len(values))
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, UTM, place, values.dtype, nodata) as file:
        file.write(values, 1)
    return path


def random_units(random):
    """They overlap, repeat, come in parts, leave gaps and reach past the buildings."""
    low = random.uniform(-200, 800, (5, 2))
    shapes = list(shapely.box(*low.T, *(low + random.uniform(30, 700, (5, 2))).T))
    return [*shapes, shapes[0], shapely.Point(500, 500).buffer(300)]


def said(result, words):
    return any(words in notice for notice in result.notices)


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from([UTM, 4326]))
def test_each_building_counts_once_however_often_it_is_drawn(seed, crs):
    random = np.random.default_rng(seed)
    x, y = np.array(np.divmod(random.choice(400, 60, replace=False), 20)) * 50 + random.uniform(
        5, 20, (2, 60)
    )
    roofs = shapely.box(x, y, x + random.uniform(6, 20, 60), y + random.uniform(6, 20, 60))
    again = [
        *roofs[:5],
        *shapely.boundary(roofs[3:10]),
        *shapely.centroid(roofs[8:15]),
        *(affinity.translate(roof, 1, -1) for roof in roofs[15:20]),
        *shapely.reverse(roofs[45:50]),
    ]
    drawn = [*roofs[:40], shapely.MultiPolygon(roofs[40:55]), *shapely.boundary(roofs[55:]), *again]
    units = random_units(random)
    result = popspde.prepare(layer(units), footprints=layer(drawn).to_crs(crs), cell_size=100)
    inside = shapely.contains(np.array(units)[:, None], shapely.centroid(roofs))
    expected = np.bincount(inside.argmax(axis=0)[inside.any(axis=0)], minlength=len(units))
    assert result.units["buildings"].tolist() == expected.tolist()
    reasons = result.uncounted["reason"].value_counts()
    assert reasons["copy of another footprint"] == len(again)
    assert result.cells["buildings"].sum() + reasons.get("outside the grid", 0) == 60
    assert expected.sum() + reasons.get("outside every unit", 0) == 60


def test_neighbours_are_not_taken_for_copies():
    court = shapely.box(0, 0, 30, 30) - shapely.box(5, 5, 25, 25)
    terrace = [shapely.box(100 + 2 * at, 0, 102 + 2 * at, 60) for at in range(5)]
    wings = shapely.MultiPolygon([shapely.box(200, 0, 210, 10), shapely.box(210.5, 0, 220, 10)])
    dots = shapely.MultiPoint([(300, 0), (300.5, 0), (400, 0)])
    drawn = [court, shapely.box(6, 6, 24, 24), *terrace, wings, dots]
    result = popspde.prepare(layer([WHOLE]), footprints=layer(drawn))
    assert result.units["buildings"].tolist() == [2 + 5 + 1 + 3] and not said(result, "inside a larger")
    enclosed = popspde.prepare(layer([WHOLE]), footprints=layer([shapely.box(0, -100, 230, 130), *terrace]))
    assert enclosed.units["buildings"].tolist() == [6] and said(enclosed, "5 footprints lie inside a larger")


def test_a_footprint_at_the_origin_is_listed_and_stretches_no_grid():
    roofs = layer(shapely.points(np.arange(10) * 90, 50)).to_crs(4326)
    roofs.loc[3, "geometry"] = shapely.Point(0, 0)
    roofs.loc[5, "geometry"] = shapely.Polygon([(15, 3.6), (15.0001, 3.6), (15, 3.6001), (0, 0)])
    result = popspde.prepare(footprints=roofs, cell_size=100)
    assert result.cells["buildings"].sum() == 8 and result.uncounted["row"].tolist() == [3, 5]
    with pytest.raises(InputError, match="corner is at 0, 0 in row 5"):
        popspde.prepare(roofs.loc[[5]])


def test_a_unit_beyond_the_footprints_is_named():
    units = layer([shapely.box(0, 0, 100, 100), shapely.box(500, 0, 600, 100)], id=["near", "far"])
    assert said(popspde.prepare(units, footprints=layer([shapely.Point(5, 5)])), "far lie beyond all")


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_what_overlapping_sums_count_twice_is_reported(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    values, units = random.poisson(4, (10, 10)).astype("int16"), random_units(random)
    path = raster(tmp_path_factory.mktemp("sums") / "b.tif", values)
    result = popspde.prepare(layer(units), raster_sum={"b": path})
    rows, columns = np.indices((10, 10)) * 100
    squares = shapely.box(columns, 900 - rows, columns + 100, 1000 - rows)
    covered = shapely.area(shapely.intersection(squares, shapely.union_all(units))) / 1e4
    twice = result.units["b"].sum() - (covered * values).sum()
    assert said(result, f"counts {twice:,.1f} twice") and said(result, "with 1 (100%)")


def test_no_data_is_empty_land_only_in_a_raster_that_has_no_zeros(tmp_path):
    units = layer([shapely.box(0, 0, 100, 100), shapely.box(100, 0, 300, 100), shapely.box(300, 0, 400, 100)])
    for last, first in ((2, 0), (0, np.nan)):
        path = raster(tmp_path / "b.tif", np.array([[-1, -1, 5, last]], "int16"), nodata=-1)
        result = popspde.prepare(units, raster_sum={"b": path})
        np.testing.assert_equal(result.units["b"].tolist(), [first, 5, last])
        assert said(result, "sum of a part: 2") == (last == 0)


@settings(max_examples=5)
@given(st.integers(0, 10_000))
def test_zones_may_be_a_raster_of_codes(tmp_path_factory, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("zones")
    codes = random.choice([-1, 4, 17, 800_123_456], (3, 520)).astype("int32")  # wider than a window
    counts = random.poisson(3, codes.shape).astype("int16")
    zones, buildings = raster(folder / "z.tif", codes, nodata=-1), raster(folder / "b.tif", counts)
    units = popspde.prepare(zones, id="code", raster_sum={"b": buildings}).units
    assert units["code"].tolist() == ["4", "17", "800123456"]
    assert units["b"].tolist() == pytest.approx([counts[codes == int(code)].sum() for code in units["code"]])
    with pytest.raises(InputError, match="measurements"):
        popspde.prepare(raster(folder / "m.tif", counts / 7))


def test_a_survey_is_told_of_roofs_that_are_drawn_twice_or_dissolved():
    roofs = [shapely.box(30 * at, 0, 30 * at + 10, 10) for at in range(8)]
    drawn = [*roofs[:5], shapely.MultiPolygon(roofs[5:]), roofs[0].exterior, roofs[1].centroid]
    plan = popspde.survey.plan(roofs=layer(drawn), size=3)
    assert said(plan, "2 roofs repeat the place of others") and said(plan, "If they are 3 roofs, split them")
