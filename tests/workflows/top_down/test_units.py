"""Zones' totals shared among the units of a table."""

import json

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.cli.main import main
from popspde.models.sums.validation import merged_zones


def share(country, units=None, totals=None, **more):
    units = country.units.drop(columns="people") if units is None else units
    choices = {"zone": "zone", "covariates": ["light"], "validate": False} | country.quick | more
    return popspde.disaggregate(units, country.totals if totals is None else totals, **choices)


def level(result, name):
    return result.totals[result.totals["level"] == name].set_index("name")


def coverage(result, truth):
    return ((result.units["lower"] - 0.5 <= truth) & (truth <= result.units["upper"] + 0.5)).to_numpy()


@pytest.fixture(scope="module")
def result(country):
    return share(country, validate=True, totals_by=["half"], draws=400)


def test_every_draw_adds_up_and_the_covariate_is_used(country, result):
    units, truth = country.units, country.units["people"].to_numpy()
    sums = pd.DataFrame(result.draws()).groupby(units["zone"].to_numpy()).sum()
    np.testing.assert_allclose(sums, np.tile(country.totals[["people"]], 400))
    zones = units.groupby("zone")
    by_buildings = units["buildings"] / zones["buildings"].transform("sum") * zones["people"].transform("sum")
    assert np.abs(result.units["mean"] - truth).mean() < 0.9 * np.abs(by_buildings - truth).mean()
    assert 0.88 < coverage(result, truth).mean() < 0.995
    assert (result.units["buildings"] == units["buildings"].to_numpy()).all() and result.mismatches.empty


def test_surveyed_units_keep_their_counts_and_set_the_spread(country, result):
    truth = country.units["people"].to_numpy()
    surveyed = np.random.default_rng(0).random(len(truth)) < 0.2
    both = share(country, country.units.assign(people=np.where(surveyed, truth, np.nan)), draws=400)
    assert (both.draws()[surveyed] == truth[surveyed, None]).all()
    np.testing.assert_allclose(level(both, "zone")["mean"].rename(int).sort_index(), country.totals["people"])
    errors = [np.abs(each.units["mean"] - truth)[~surveyed].mean() for each in (both, result)]
    assert errors[0] < errors[1] and 0.92 < coverage(both, truth)[~surveyed].mean() < 0.98
    assert [each._fitted.model.method.spread.source for each in (both, result)] == ["survey", "totals"]


def test_the_validation_shares_merged_zones_beside_two_peers(country, result):
    zones = result._zoning.validation
    buildings = country.units.groupby("zone")["buildings"].sum()[zones["zone"].astype(int)].to_numpy()
    merged = zones.assign(buildings_in=buildings).groupby("merged_zone")
    expected = buildings / merged["buildings_in"].transform("sum") * merged["total"].transform("sum")
    np.testing.assert_allclose(zones["buildings"], expected)
    np.testing.assert_allclose(merged[["model", "forest"]].sum(), merged[["total", "total"]].sum())
    scores = result.validation.set_index("method")
    assert scores.loc["buildings", "mae"] == pytest.approx(np.abs(expected - zones["total"]).mean())
    assert scores.loc["model", "mae"] < 0.7 * scores.loc["buildings", "mae"] and merged.size().min() >= 2


def test_the_nearest_zones_are_merged():
    groups = merged_zones(np.array([[0.0], [10], [1], [11.5], [14]]))
    assert groups.tolist() == [0, 1, 0, 1, 1]


def test_a_saved_fit_gives_the_same_and_predicts(country, result, tmp_path):
    loaded = popspde.load_fit(result.save(tmp_path))
    pd.testing.assert_frame_equal(loaded.totals, result.totals)
    by_polygons = loaded.totals_for(polygons=country.halves, polygon_name=["half"]).set_index("name")
    assert by_polygons.loc["west", "mean"] == pytest.approx(level(result, "half").loc["west", "mean"])
    # A part of a zone gets its part of the total, and not all of it.
    some = loaded.predict(country.units.drop(columns="people").head(3)).units
    np.testing.assert_allclose(some["mean"], result.units["mean"].head(3))
    with pytest.raises(popspde.InputError, match="--share"):
        loaded.predict(rasters=country.rasters)
    assert result.to_xarray()["people"].shape == (1, 400, len(country.units))


def test_each_mismatch_is_reported_and_nobody_is_lost(country):
    units = country.units.drop(columns="people").astype({"zone": object})
    units.loc[units["zone"] == 1, "buildings"] = 0
    units.loc[units.index[-2:], "zone"] = None
    totals = pd.concat(
        [country.totals[country.totals["zone"] != 2], pd.DataFrame({"zone": [99], "people": [700]})]
    )
    result = share(country, units, totals, totals_by=["half"], draws=1000)
    assert dict(result.mismatches[["zone", "kind"]].to_numpy()) == {
        "1": "people and no building",
        "2": "no total",
        "99": "total with no zone",
        "(none)": "in no zone",
    }
    failed = {name for name, passed in result.check.flags.items() if not passed}
    assert failed >= {"zones_have_buildings", "zones_have_totals", "totals_have_zones", "units_have_zones"}
    zones, bare = level(result, "zone"), result.units["mean"][(units["zone"] == 1).to_numpy()]
    np.testing.assert_allclose(zones["mean"][totals["zone"].astype(str)], totals["people"])
    np.testing.assert_allclose(bare, totals["people"].iloc[0] / 15, rtol=0.35)
    assert zones.loc["2", "lower"] < country.totals["people"][1] < zones.loc["2", "upper"]
    whole = result.totals["mean"][0]
    assert [zones["mean"].sum(), level(result, "half")["mean"].sum()] == pytest.approx([whole, whole])
    assert result.units["mean"].sum() == pytest.approx(whole - 700)
    assert any("700 people" in notice and "not in this" in notice for notice in result.predict().notices)


def test_uncertain_totals_widen_the_zones(country):
    result = share(country, totals=country.totals.assign(cv=np.resize([0.1, 0], 48)), total_cv="cv")
    zones = level(result, "zone").rename(int).sort_index()
    np.testing.assert_allclose(zones["mean"], country.totals["people"])
    np.testing.assert_allclose(zones["cv"], np.resize([0.1, 0], 48), atol=0.002)


@pytest.mark.parametrize("zones", [1, 2, 3])
def test_a_few_zones_and_no_coordinates_are_enough(country, zones):
    units = pd.DataFrame(country.units[["zone", "buildings", "light"]]).query("zone <= @zones")
    result = share(country, units, country.totals.head(zones), mesh_vertices=None, validate=True)
    assert result.validation is None and result.totals["mean"][0] == pytest.approx(
        country.totals["people"][:zones].sum()
    )
    assert coverage(result, country.units["people"][units.index].to_numpy()).mean() > 0.85


def test_totals_that_were_joined_to_the_units_are_not_taken_as_head_counts(country):
    with pytest.raises(popspde.InputError, match="repeats the zones' totals"):
        share(country, country.units.drop(columns="people").merge(country.totals))


def test_the_level_sets_the_intervals(country):
    result = share(country, level=0.5, field=False, mesh_vertices=None)
    np.testing.assert_allclose(
        result.units["upper"], np.quantile(result.draws(), 0.75, axis=1, method="hazen")
    )


def test_a_trend_between_zones_does_not_move_people_within_them():
    """Zones of large units have small households, but within a zone people are proportional to dwellings."""
    random, zones = np.random.default_rng(0), np.arange(3000) // 10
    size = random.normal(0, 0.6, 300)[zones]
    dwellings = random.poisson(np.exp(3 + size + random.normal(0, 0.8, 3000))) * (random.random(3000) > 0.2)
    people = random.poisson(3 * dwellings * np.exp(-0.25 * size))
    units = pd.DataFrame({"district": zones, "buildings": dwellings})
    totals = units.assign(people=people).groupby("district", as_index=False)["people"].sum()
    peer = dwellings * (np.bincount(zones, people) / np.bincount(zones, dwellings))[zones]
    for share_surveyed in (0, 0.05):
        counted = np.where(random.random(3000) < share_surveyed, people, np.nan)
        mean = popspde.disaggregate(units.assign(people=counted), totals, validate=False).units["mean"]
        assert np.abs(mean - people).mean() < 1.03 * np.abs(peer - people).mean()
        assert mean[dwellings == 0].mean() < 0.25  # far below the half person that stands for other zeros


def test_a_given_spread_is_used(country):
    narrow, wide = (share(country, spread=cv, field=False, mesh_vertices=None) for cv in (0.1, 0.8))
    assert wide.units["sd"].mean() > 2.5 * narrow.units["sd"].mean()
    assert wide.parameters.set_index("name").loc["unit_cv", "mean"] == 0.8


def test_the_command_writes_a_folder_that_repeats(country, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    country.units.drop(columns="people").to_file("units.gpkg")
    country.totals.to_csv("totals.csv", index=False)
    flags = "--totals totals.csv --zone zone --covariates light --mesh-vertices 60 --draws 50"
    assert main(["disaggregate", "units.gpkg", *flags.split(), "--out", "one"]) == 0
    assert f"{country.totals['people'].sum():,.0f}" in capsys.readouterr().out
    page = (tmp_path / "one/report.html").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("totals alone", "Random forest", "popspde disaggregate units.gpkg")
    )
    assert json.loads((tmp_path / "one/run.json").read_text())["command"] == "disaggregate"
    assert main(["disaggregate", "--settings", "one/settings.toml", "--out", "two"]) == 0
    assert main(["predict", "one", "--out", "three"]) == 0
    assert len({(tmp_path / name / "totals.csv").read_text() for name in ("one", "two", "three")}) == 1


@pytest.mark.parametrize(
    ("totals", "more", "message"),
    [
        ({"zone": ["a", "b"], "people": [1, 2]}, {}, "No total matches a zone"),
        ({"zone": [1, 1], "people": [1, 2]}, {}, "repeats a name"),
        ({"zone": [1, None], "people": [1, 2]}, {}, "A total has no zone"),
        ({"zone": [1, 2, "Nation"], "people": [4, 5, 9]}, {}, "'Nation' matches no zone, and is the sum"),
        ({"row": [1, 2], "code": [2, 1], "people": [4, 5]}, {}, "no column 'zone'"),
        ({"zone": [1], "people": [-5]}, {}, "is negative"),
        ({"zone": [1], "people": [0]}, {}, "both people and buildings"),
        ({"zone": [1], "total": [5]}, {}, "'people'"),
        ({"zone": [1], "people": [5]}, {"covariates": ["auto"]}, "does not take --covariates auto"),
        ({"zone": [1], "people": [5]}, {"total_sd": 1, "total_cv": 0.1}, "not both"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(country, totals, more, message, tmp_path):
    with pytest.raises(popspde.InputError, match=message):
        share(country, totals=pd.DataFrame(totals), out=tmp_path / "out", **more)
    assert not (tmp_path / "out").exists()
