"""Every person is counted once by `predict`, and ground that was not seen is never given 0 people."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import popspde

few_examples = settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])


def named(**shapes):
    return gpd.GeoDataFrame({"name": list(shapes)}, geometry=list(shapes.values()), crs=4326)


def cells(left, top, right, bottom):
    """A box, counted in cells from the raster's first corner."""
    return shapely.box(10 + left / 100, 5 - bottom / 100, 10 + right / 100, 5 - top / 100)


def means(result):
    return result.totals[result.totals["level"] == "name"].set_index("name")["mean"]


def said(result, words):
    return any(words in notice for notice in result.notices)


def as_cells(fit, land, buildings, **more):
    return fit.predict(rasters=[buildings, land.light], constants={"zone": "West"}, **more)


def random_polygons(random):
    """They overlap, repeat, leave gaps, reach past the raster, and may be smaller than a cell."""
    low = random.uniform(-8, 40, (6, 2))
    boxes = [cells(*corner, *(corner + np.exp(random.uniform(-1, 3.7, 2)))) for corner in low]
    return gpd.GeoDataFrame(
        {"name": list("abcdeaff")}, geometry=[*boxes, boxes[1], cells(9, 9, 30, 30)], crs=4326
    )


@few_examples
@given(seed=st.integers(0, 10_000))
def test_shared_people_are_in_one_total_and_in_a_cell_or_reported(
    fit, land, write_raster, read_raster, tmp_path_factory, seed
):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("once")
    counts, (row, column) = land.counts.copy(), random.integers(0, 35, 2)
    counts[row : row + 11, column : column + 9] = random.choice([0, np.nan])
    raster = write_raster(folder / "roofs.tif", counts[: random.integers(25, 49), : random.integers(25, 49)])
    outlines = land.shapes.set_geometry(land.shapes.scale(*random.choice([0.1, 0.8, 1, 1.4], 2)))
    result = fit.predict(
        share=raster,
        boundaries=outlines.to_crs(random.choice([4326, 32632])).drop(random.choice(144, 5)),
        polygons=random_polygons(random),
        polygon_name="name",
        calibrate=random.choice([None, 70_000]),
        out=folder / "out",
    )
    whole = result.total_draws()["all"].to_numpy()
    assert result.total_draws("name").sum(axis=1).to_numpy() == pytest.approx(whole)
    reported = re.findall(
        r"([\d,]+) (?:people, lie off|of those people live beyond)", " ".join(result.notices)
    )
    in_no_cell = sum(int(number.replace(",", "")) for number in reported)
    assert np.nansum(read_raster(folder / "out/mean.tif")) + in_no_cell == pytest.approx(
        whole.mean(), abs=1.1
    )
    assert all(said(result, name) for name in means(result).index[means(result).isna()])


@few_examples
@given(seed=st.integers(0, 10_000))
def test_units_and_cells_are_each_in_one_total(fit, land, seed):
    polygons = {"polygons": random_polygons(np.random.default_rng(seed)), "polygon_name": "name"}
    for result in (fit.predict(**polygons), as_cells(fit, land, land.buildings, **polygons)):
        whole = result.total_draws()["all"].to_numpy()
        assert result.total_draws("name").sum(axis=1).to_numpy() == pytest.approx(whole)


@pytest.mark.parametrize("shared", [False, True])
def test_only_ground_that_the_raster_shows_to_be_empty_has_no_people(
    fit, land, write_raster, tmp_path, shared
):
    counts = land.counts.copy()
    counts[:2, :4], counts[:2, 4:8], counts[20, 20] = 0, np.nan, 9
    raster = write_raster(tmp_path / "roofs.tif", counts[:40])
    polygons = named(
        lake=cells(0, 0, 4, 2),
        cloud=cells(4, 0, 8, 2),
        plot=cells(20.1, 20.1, 20.4, 20.4),
        coast=cells(0, 32, 20, 48),
        covered=cells(2, 34, 8, 38),
        abroad=cells(60, 0, 70, 10),
    )
    more = {"polygons": polygons, "threshold": 1, "out": tmp_path / "out"}
    result = fit.predict(share=raster, **more) if shared else as_cells(fit, land, raster, **more)
    totals = result.totals.set_index("name")
    assert totals.loc["lake", "upper"] == 0 and said(result, "coast (50%)")
    assert (
        totals.loc[["cloud", "plot", "covered", "abroad"], "plug_in":"chance_above_1"].isna().all(axis=None)
    )
    assert said(result, "cloud, abroad are left empty") and said(result, "plot, covered are left empty")


def test_polygons_finer_than_the_units_are_not_given_nobody(fit, land, tmp_path):
    polygons = named(left=cells(0, 0, 1.5, 4), right=cells(1.5, 0, 4, 4), rest=cells(4, 0, 48, 48))
    result = fit.predict(polygons=polygons, formats=["xlsx", "gpkg"], out=tmp_path)
    assert np.isnan(means(result)["left"]) and said(result, "No unit has its point in name left")
    assert said(result, "Borders cut through 1 of the units (0001)")
    assert ">nan<" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert result.plot("polygons") and result.plot("totals")
    assert not said(fit.predict(polygons=land.shapes), "Borders cut")


def test_polygons_of_one_name_that_overlap_hold_a_cell_once(fit, land):
    twice = pd.concat([named(a=cells(0, 0, 10, 10)), named(a=cells(0, 0, 10, 10))], ignore_index=True)
    given = {"share": land.buildings, "polygon_name": "name", "overlap": True}
    once = means(fit.predict(polygons=twice[:1], **given))
    assert means(fit.predict(polygons=twice, **given)).tolist() == pytest.approx(once.tolist())


@pytest.mark.parametrize("left", [0, 1])
@pytest.mark.parametrize("outlines", [True, False])
def test_a_unit_under_cloud_is_not_piled_in_a_cell(
    fit, results, land, write_raster, read_raster, tmp_path, left, outlines
):
    unit = land.frame["heads"].idxmax()
    counts = np.where(land.owner == unit, 0, land.counts)
    counts.flat[np.flatnonzero(land.owner == unit)[5]] = left
    raster = write_raster(tmp_path / "roofs.tif", counts)
    result = popspde.predict(
        fit if outlines else results, share=raster, polygons=land.shapes, out=tmp_path / "o"
    )
    grid, people = read_raster(tmp_path / "o/mean.tif")[land.owner == unit], land.frame["heads"][unit]
    assert grid.sum() == pytest.approx(people) and grid.max() < people / 4 and said(result, "spread evenly")
    assert result.totals["mean"][-144:].to_numpy() == pytest.approx(result.units["mean"].to_numpy())


@pytest.mark.parametrize("way", ["units", "share", "cells"])
def test_places_just_outside_do_not_escape_calibration(fit, land, way):
    def calibrated(east):
        polygons = named(west=cells(-1, -1, 24, 49), east=cells(24, -1, east, 49))
        official = pd.DataFrame({"name": ["west", "east"], "people": [30_000, 36_000]})
        more = {"polygons": polygons, "calibrate": official}
        if way == "cells":
            return as_cells(fit, land, land.buildings, **more)
        return fit.predict(share=land.buildings if way == "share" else None, **more)

    near, far = calibrated(45.8), calibrated(40)  # A cell is 1.1 km wide.
    assert near.total_draws()["all"].to_numpy() == pytest.approx(66_000) and said(near, "nearest within 2 km")
    assert said(far, f"it is {far.totals['mean'][0]:,.0f}, and they add up to 66,000")


def test_growth_since_a_census_is_not_put_in_its_one_blank_unit(fit, land):
    census = land.frame.assign(heads=land.people.where(land.frame.index != 7))
    before = fit.predict(census).units["mean"]
    after = fit.predict(census, calibrate=1.3 * before.sum())
    assert after.units["mean"].to_numpy() == pytest.approx(1.3 * before.to_numpy(), rel=0.01)
    assert said(after, "surveyed counts were scaled too")


def test_a_unit_inside_another_is_named(fit, land):
    layer = gpd.GeoDataFrame(land.frame, geometry=land.shapes.geometry)
    assert not said(fit.predict(layer), "counted twice")
    layer.loc[3, "geometry"] = cells(0, 0, 16, 4)
    assert said(fit.predict(layer), "rows 0, 1, 2 overlaps another unit's")


def test_a_unit_that_was_split_into_its_islands_is_named(land):
    islands = pd.concat([land.frame, land.frame.iloc[[4, 4]]], ignore_index=True)
    choices = {"people": "heads", "buildings": "roofs", "model": "bhm", "draws": 20}
    assert said(popspde.fit(islands, **choices), "repeats an earlier row in rows 144, 145")
    assert not said(popspde.fit(islands[["heads", "roofs"]], **choices), "repeats an earlier row")
