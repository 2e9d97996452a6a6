"""Units whose boundaries changed between two times."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import popspde

CHOICES = {"id": "id", "time": "year", "people": "people", "buildings": "buildings", "field": False}


def country(change, seed=0):
    """400 units, each of two halves. By 2020, about 15% were split or merged, or had a border moved.

    Some changed units keep an old id, and the old census has no buildings.
    """
    random, half = np.random.default_rng(seed), np.arange(800)
    unit, buildings = half // 2, np.round(random.lognormal(3.5, 0.6, 800))
    expected = buildings * random.lognormal(1.4, 0.35, 400)[unit] * random.lognormal(0, 0.15, 800)
    before, now = random.poisson(expected), random.poisson(1.2 * expected * random.lognormal(0, 0.05, 800))
    chosen, surveyed = (random.random(200) < 0.15)[half // 4], random.random(1400) < 0.25
    later = {
        None: unit,
        "split": np.where(half % 2, unit + 1000, unit),
        "merged": unit // 2 * 2,
        "moved": np.where(half % 4 == 2, unit - 1, unit),
    }[change]

    def layer(year, ids, people):
        west, south = 30 + half % 40 * 0.01, half // 40 * 0.02
        halves = pd.DataFrame({"id": ids, "true": people, "buildings": buildings, "x": west, "y": south})
        table = halves.groupby("id").agg(
            true=("true", "sum"),
            buildings=("buildings", "sum"),
            x=("x", "min"),
            y=("y", "min"),
            n=("x", "size"),
        )
        shapes = shapely.box(table["x"], table["y"], table["x"] + 0.01 * table["n"], table["y"] + 0.02)
        own = table[["true", "buildings"]].assign(year=year, changed=table.index.isin(ids[chosen]))
        return gpd.GeoDataFrame(own.reset_index(), geometry=np.asarray(shapes), crs=4326)

    old, new = layer(2010, unit, before), layer(2020, np.where(chosen, later, unit), now)
    old = old.assign(people=old["true"], buildings=np.nan)
    return pd.concat([old, new.assign(people=new["true"].where(surveyed[new["id"]]))], ignore_index=True)


def latest_total(fit):
    return fit.totals["mean"].iloc[0]


@pytest.fixture(scope="module")
def unchanged():
    return popspde.fit(country(None), **CHOICES)


@pytest.mark.parametrize("change", ["split", "merged", "moved"])
def test_old_counts_are_carried_to_the_new_units(unchanged, change, tmp_path):
    frame = country(change)
    fit = popspde.fit(frame, **CHOICES)
    assert latest_total(fit) == pytest.approx(latest_total(unchanged), rel=0.02)
    assert any("other boundaries" in notice and change in notice for notice in fit.notices)
    rows = frame["changed"] & frame["people"].isna()
    units, true = fit.units[rows], frame["true"][rows]
    # Without the old counts, the error would be 0.3.
    assert np.abs(np.log(units["median"] / true)).mean() < 0.17
    assert true.between(units["lower"], units["upper"]).mean() > 0.85
    fit.save(tmp_path / "fit.popspde")
    pd.testing.assert_frame_equal(popspde.load_fit(tmp_path / "fit.popspde").totals, fit.totals)


def test_a_split_unit_is_less_certain_than_the_whole_was(unchanged):
    frame = country("split")
    rows, units = frame["people"].isna(), popspde.fit(frame, **CHOICES).units
    cv = (units["sd"] / units["mean"])[rows].groupby(frame["changed"]).median()
    assert cv[True] > 1.3 * cv[False]


def test_predict_carries_the_counts_to_units_that_the_fit_never_had(unchanged):
    new = country("split").query("year == 2020").drop(columns="people")
    result = unchanged.predict(new)
    assert latest_total(result) == pytest.approx(latest_total(unchanged), rel=0.02)
    assert np.abs(np.log(result.units["median"] / new["true"]))[new["changed"]].mean() < 0.17


def test_renumbered_units_are_linked_by_their_polygons(unchanged):
    frame = country(None)
    frame.loc[frame["year"] == 2020, "id"] = np.random.default_rng(1).permutation(400)
    fit = popspde.fit(frame, **CHOICES)
    assert fit.units["plug_in"].to_numpy() == pytest.approx(unchanged.units["plug_in"], rel=0.01)


def test_without_polygons_a_point_that_moved_carries_no_count(unchanged):
    frame = country("split")
    west, south, east, _ = shapely.bounds(frame.geometry.to_numpy()).T
    table = pd.DataFrame(frame.drop(columns="geometry")).assign(lon=(west + east) / 2, lat=south)
    fit = popspde.fit(table, **CHOICES, x="lon", y="lat")
    assert latest_total(fit) == pytest.approx(latest_total(unchanged), rel=0.03)
    assert any("units moved" in notice for notice in fit.notices)
