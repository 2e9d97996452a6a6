"""Fits with another level of intervals, with several times, and to the totals of zones."""

import numpy as np
import pandas as pd
import pytest

import popspde


def test_intervals_are_called_by_their_level(island, tmp_path):
    fit = popspde.fit(island.units, **island.choices, model="bhm", level=0.8)
    totals = popspde.publish(fit, out=tmp_path).totals
    assert (
        abs(totals["lower"][0] - fit.totals["lower"][0])
        < 1
        < fit.totals["lower"][0] - island.fit.totals["lower"][0]
    )
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "80% interval" in page and "95%" not in page.split("<body>")[1].split("<script")[0]
    assert popspde.publish(fit, level=0.95).totals["lower"][0] == round(island.fit.totals["lower"][0])


def test_a_release_is_of_one_time_and_hides_the_counts_of_the_other(island, tmp_path):
    """Every unit grew by nearly the same factor, so an old count would give the new one, and the reverse."""
    truth = pd.read_csv(island.folder / "truth.csv")["true_people"]
    old = island.units.assign(
        year=2010, people=np.round(truth / np.random.default_rng(0).normal(1.2, 0.003, 400))
    )
    new = island.units.assign(year=2020, people=truth.where(island.units["people"].notna()))
    fit = popspde.fit(pd.concat([old, new], ignore_index=True), **island.choices, time="year", model="bhm")
    whole = fit.totals[fit.totals["level"] == "all"].set_index("time")["mean"]
    assert popspde.publish(fit, at_time=2010).totals["people"][0] == round(whole["2010"])
    assert popspde.publish(fit, share=island.buildings, out=tmp_path).totals["people"][0] == round(
        whole["2020"]
    )
    assert "Reference date: 2020" in (tmp_path / "index.html").read_text(encoding="utf-8")
    growth = (island.by_unit(tmp_path / "population.tif") / old["people"])[new["people"].isna()]
    assert (abs(growth / growth.median() - 1) < 0.01).mean() < 0.15


@pytest.fixture(scope="module")
def official(island):
    truth = pd.read_csv(island.folder / "truth.csv")["true_people"]
    return truth.groupby(island.units["province"]).sum().rename("people")


def test_a_zone_s_total_less_its_unsurveyed_units_is_not_its_one_count(island, official, tmp_path):
    units = island.units.copy()
    surveyed = units.index[(units["province"] == "Province A") & (units["people"] > 0)]
    units.loc[surveyed[1:], "people"] = np.nan
    choices = {"id": "id", "boundaries": island.folder / "boundaries.gpkg", "draws": 100, "field": False}
    fit = popspde.disaggregate(units, official.reset_index(), zone="province", **choices)
    totals = popspde.publish(fit, share=island.buildings, out=tmp_path).totals
    assert totals.set_index("name")["people"][1:].to_dict() == official.to_dict()
    others = (units["province"] == "Province A") & units["people"].isna()
    rest = official["Province A"] - island.by_unit(tmp_path / "population.tif")[others].sum()
    assert abs(rest - units["people"][surveyed[0]]) > 2
    assert "official totals of 6 zones" in (tmp_path / "methods.html").read_text(encoding="utf-8")
    with pytest.raises(popspde.InputError, match="cannot be protected in new units"):
        popspde.publish(fit, units)


def test_totals_that_were_shared_among_cells_are_published_as_given(island, official, tmp_path, read_raster):
    rasters = {"buildings": island.buildings}
    choices = {"zones": island.folder / "boundaries.gpkg", "draws": 20, "field": False, "validate": False}
    fit = popspde.disaggregate(None, official.reset_index(), zone="province", rasters=rasters, **choices)
    totals = popspde.publish(fit, rasters=rasters, out=tmp_path).totals
    assert totals.set_index("name")["people"][1:].to_dict() == official.to_dict()
    assert np.nansum(read_raster(tmp_path / "population.tif")) == pytest.approx(official.sum())
    assert '"name":"province"' in (tmp_path / "index.html").read_text(encoding="utf-8")
