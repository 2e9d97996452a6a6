import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import popspde
from popspde import InputError

pytestmark = pytest.mark.usefixtures("without_nuts")


@pytest.fixture(scope="module")
def units():
    rng = np.random.default_rng(0)
    buildings = rng.integers(200, 900, 120)
    people = np.round(buildings * rng.lognormal(1, 0.3, 120))
    return pd.DataFrame(
        {
            "code": [f"{number:03}" for number in range(120)],
            "province": np.tile(["Coast", "lakes", "Hills", "Plains"], 30),
            "band": np.repeat(["near", "far"], 60),
            "kind": rng.choice(["urban", "rural"], 120),
            "buildings": buildings,
            "people": np.where(np.arange(120) % 3 == 0, people, np.nan),
        }
    )


@pytest.fixture(scope="module")
def fitted(units, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    popspde.fit(
        units,
        id="code",
        people="people",
        buildings="buildings",
        model="bhm",
        totals_by=["province", "band"],
        out=folder,
    )
    return folder


@pytest.fixture
def tables_alone(fitted, tmp_path):
    return shutil.copytree(fitted, tmp_path / "fit", ignore=shutil.ignore_patterns("*.popspde"))


@pytest.fixture
def run(tables_only, fitted):
    return lambda **changes: popspde.households(
        **tables_only | {"validation": False, "age_groups": [0, 15], "split": fitted} | changes
    )


def test_groups_add_up_by_each_units_own_region_and_type(run, fitted, units):
    places = {"split_id": "code", "split_region": "province", "split_settlement": "kind"}
    result = run(settlement="settlement", split_places=units[::-1], **places)
    people = pd.read_csv(fitted / "units.csv")["mean"].to_numpy()
    shares = result.age_sex.pivot(index=["settlement", "region"], columns="group", values="mean")
    expected = (
        people[:, None] * shares.loc[list(zip(units["kind"], units["province"].str.title(), strict=True))]
    )
    found = result.split_units.pivot(index="id", columns="group", values="mean")
    assert found.index.tolist() == units["code"].tolist() and found.to_numpy() == pytest.approx(
        expected.to_numpy()
    )
    far = result.split_totals.query("name == 'far'").set_index("group")["mean"]
    assert far.to_numpy() == pytest.approx(expected[60:].sum()[far.index].to_numpy(), rel=1e-4)


@pytest.mark.parametrize("joint", [True, False])
def test_both_uncertainties_reach_the_intervals(run, fitted, tables_alone, joint):
    result = run(split=fitted if joint else tables_alone)
    assert (result.split_units is not None) == joint
    total = pd.read_csv(fitted / "totals.csv").set_index("name").loc["Hills"]
    share = result.age_sex.query("region == 'Hills'").iloc[0]
    group = result.split_totals.query("name == 'Hills'").iloc[0]
    parts = [
        (total["sd"] / total["mean"]) ** 2,
        (share["sd"] / share["mean"]) ** 2,
        (1 - share["mean"]) / group["mean"],
    ]
    assert min(parts[:2]) > 0.15 * sum(parts)
    assert (group["sd"] / group["mean"]) ** 2 == pytest.approx(sum(parts), rel=0.13)


def test_totals_that_cannot_be_placed_are_told(run, tables_alone, units):
    notices = " ".join(run(split=tables_alone).notices)
    assert "rebuilt from their medians" in notices and "totals by 'band' were not split" in notices
    result = run(split=tables_alone, split_places=units, split_id="code", split_region="province")
    assert set(result.split_totals["level"]) == {"all", "province", "band"} and len(result.split_units) == 480


def test_what_cannot_be_split(run, units, fitted, tmp_path):
    places = {"split_id": "code", "split_region": "province"}
    with pytest.raises(InputError, match=r"has no units\.csv"):
        run(split=tmp_path)
    with pytest.raises(InputError, match="lacks 1 of the fit's 120 units: 000"):
        run(split_places=units[1:], **places)
    with pytest.raises(InputError, match="not in the roster: 'Moon'"):
        run(split_places=units.replace("Hills", "Moon"), **places)
    with pytest.raises(InputError, match="--split-places"):
        run(settlement="settlement", split_settlement="kind")
    with pytest.raises(InputError, match="is an input of this run"):
        run(out=fitted, overwrite=True)
    sorted_again = shutil.copytree(fitted, tmp_path / "sorted")
    pd.read_csv(fitted / "units.csv").sort_values("mean").to_csv(sorted_again / "units.csv", index=False)
    assert "are not the estimates of fit.popspde" in " ".join(run(split=sorted_again).notices)


FIT = {"id": "code", "people": "people", "buildings": "buildings", "model": "bhm", "totals_by": ["province"]}
PLACES = {"split_id": "code", "split_region": "province"}


def without_fit(folder):
    return shutil.copytree(folder, f"{folder}_tables", ignore=shutil.ignore_patterns("*.popspde"))


def widths(table):
    return (table["upper"] - table["lower"]).to_numpy()


def assert_groups_add_up(split, path, keys):
    written = pd.read_csv(path, dtype=dict.fromkeys(keys, str)).set_index(keys)["mean"]
    sums = split.groupby(keys)["mean"].sum()
    assert sums.to_numpy() == pytest.approx(written[sums.index].to_numpy())


@pytest.mark.parametrize("level", [0.5, 0.8, 0.99])
def test_the_level_of_a_fit_does_not_change_the_intervals(run, units, fitted, tmp_path, level):
    popspde.fit(units, **FIT | {"totals_by": ["province", "band"]}, level=level, out=tmp_path / "fit")
    usual = run()
    pd.testing.assert_frame_equal(run(split=tmp_path / "fit").split_totals, usual.split_totals)
    popspde.predict(tmp_path / "fit", out=tmp_path / "inherited")
    popspde.predict(fitted, level=level, out=tmp_path / "given")
    popspde.predict(popspde.load_fit(tmp_path / "fit"), out=tmp_path / "unrecorded")
    record = tmp_path / "unrecorded/run.json"  # An earlier release left the level of a prediction empty.
    record.write_text(record.read_text("utf-8").replace(f'"level": {level}', '"level": null'), "utf-8")
    without_fit(tmp_path / "fit")
    for folder in ("fit_tables", "inherited", "given", "unrecorded"):
        result = run(split=tmp_path / folder, split_places=units, **PLACES)
        for name in ("split_totals", "split_units"):
            ratios = widths(getattr(result, name)) / widths(getattr(usual, name))
            assert ratios.mean() == pytest.approx(1, abs=0.06), (folder, name)
        by_bounds = level > 0.5 and folder != "unrecorded"
        assert ("medians and bounds" in " ".join(result.notices)) == by_bounds


@pytest.fixture(scope="module")
def rounds(units):
    """The people double between the rounds, and one unit changes its settlement type."""
    later = units.assign(year=2020, people=2 * units["people"])
    later.loc[1, "kind"] = {"urban": "rural", "rural": "urban"}[later.loc[1, "kind"]]
    return pd.concat([units.assign(year=2010), later], ignore_index=True)


@pytest.fixture(scope="module")
def timed(rounds, tmp_path_factory):
    folder = tmp_path_factory.mktemp("timed") / "fit"
    popspde.fit(rounds, **FIT, time="year", out=folder)
    without_fit(folder)
    popspde.predict(folder, at_time=2010, out=folder.parent / "earlier")
    return folder.parent


@pytest.mark.parametrize("name", ["fit", "fit_tables", "earlier"])
@pytest.mark.parametrize("places", [None, "once", "each time"])
def test_every_time_is_split_apart(run, timed, units, rounds, name, places):
    given = {"split_places": units if places == "once" else rounds, **PLACES} if places else {}
    result, totals = run(split=timed / name, **given), pd.read_csv(timed / name / "totals.csv")
    assert list(result.split_totals)[-2:] == ["upper", "time"] and len(result.split_totals) == 4 * len(totals)
    assert_groups_add_up(result.split_totals, timed / name / "totals.csv", ["name", "time"])
    # An interval of both times together, or of the other time, would not hold the mean.
    assert result.split_totals.eval("0.7 * mean < lower < mean < upper < 1.3 * mean").all()
    if places or name == "fit":
        by_unit = result.split_units.rename(columns={"time": "year"})
        assert_groups_add_up(by_unit, timed / name / "units.csv", ["id", "year"])
        wholes = result.split_totals.query("level == 'all'").groupby(["time", "group"])["mean"].sum()
        assert by_unit.groupby(["year", "group"])["mean"].sum().tolist() == pytest.approx(wholes.tolist())


def test_a_unit_has_the_shares_of_its_place_at_each_time(run, timed, rounds):
    given = {"settlement": "settlement", "split_settlement": "kind", "split": timed / "fit", **PLACES}
    result = run(split_places=rounds[::-1], **given)
    shares = result.age_sex.query("region == 'Lakes'").set_index("settlement")["mean"]
    for year, kind in rounds.query("code == '001'")[["year", "kind"]].to_numpy():
        people = result.split_units.query(f"id == '001' and time == '{year}'")["mean"]
        assert (people / people.sum()).tolist() == pytest.approx(shares[kind].tolist())
    with pytest.raises(InputError, match="repeats '001'"):
        run(split_places=rounds.drop(columns="year").drop_duplicates(["code", "kind"]), **given)


def test_a_disaggregation_to_units_with_a_total_that_has_no_zone(run, units, tmp_path):
    totals = pd.DataFrame({"band": ["near", "far", "abroad"], "people": [90_000, 80_000, 50_000]})
    given = {"zone": "band", "id": "code", "totals_by": ["province"], "validate": False, "level": 0.5}
    popspde.disaggregate(units.drop(columns="people"), totals, **given, out=tmp_path)
    result = run(split=tmp_path)
    assert_groups_add_up(result.split_units, tmp_path / "units.csv", ["id"])
    assert_groups_add_up(result.split_totals, tmp_path / "totals.csv", ["level", "name"])
    whole = result.split_totals.query("level == 'all'")
    assert whole["median"].sum() == pytest.approx(220_000, rel=0.005)
    assert "The totals of abroad, (not placed) are empty" in " ".join(result.notices)


def test_an_estimate_on_rasters_is_split_by_a_level_of_its_totals(run, country, tmp_path):
    zones, out = country / "districts.gpkg", tmp_path / "cells"
    given = {"zone": "district", "zones": zones, "rasters": {"buildings": country / "buildings.tif"}}
    given |= {"polygons": zones, "polygon_name": ["region"], "total_cv": 0.1, "validate": False}
    popspde.disaggregate(totals=country / "truth.csv", **given, field=False, level=0.5, out=out)
    drawn, result = popspde.load_fit(out).total_draws("region")["Hills"], run(split=out)
    assert result.split_units is None and set(result.split_totals["level"]) == {"all", "region"}
    assert_groups_add_up(result.split_totals, out / "totals.csv", ["level", "name"])
    share = result.age_sex.query("region == 'Hills'").iloc[0]
    mean = drawn.mean() * share["mean"]
    variance = (
        (drawn.std() / drawn.mean()) ** 2 + (share["sd"] / share["mean"]) ** 2 + (1 - share["mean"]) / mean
    )
    for found in (result, run(split=without_fit(out))):
        group = found.split_totals.query("name == 'Hills'").iloc[:1]
        assert widths(group) == pytest.approx(2 * 1.96 * mean * variance**0.5, rel=0.1)
    table = pd.DataFrame(gpd.read_file(zones)[["district", "region"]])
    by_zone = run(split=out, split_places=table, split_id="district").split_totals
    assert by_zone.query("name == 'Hills North'")["mean"].iloc[0] == pytest.approx(
        share["mean"] * pd.read_csv(country / "truth.csv").set_index("district")["people"]["Hills North"],
        rel=0.01,
    )
    with pytest.raises(
        InputError, match=r"Name that level with --split-id\. The levels are: district, region"
    ):
        run(split=out, split_places=table)


def test_regions_that_are_polygons_which_the_saved_fit_lacks(run, units, country, tmp_path):
    districts = gpd.read_file(country / "districts.gpkg")
    west, south, east, north = districts.total_bounds
    rng = np.random.default_rng(0)
    placed = units.assign(x=rng.uniform(west - 900, east, 120), y=rng.uniform(south, north, 120))
    totals = pd.DataFrame({"band": ["near", "far"], "people": [90_000, 80_000]})
    given = {"x": "x", "y": "y", "crs": "EPSG:32631", "polygons": districts, "polygon_name": ["region"]}
    given |= {"zone": "band", "field": False, "validate": False}
    popspde.disaggregate(placed.drop(columns="people"), totals, **given, out=tmp_path)
    result = run(split=tmp_path)
    assert set(result.split_totals["name"]) == {"all", *districts["region"]}
    assert_groups_add_up(result.split_totals, tmp_path / "totals.csv", ["level", "name"])
    assert "The totals of (outside) are empty or lie in no region" in " ".join(result.notices)


def test_the_report_shows_the_latest_time(run, timed, rounds, tmp_path):
    run(split=timed / "fit", out=tmp_path / "out")
    assert f"bottom-up estimate of {rounds['year'].max()}," in (tmp_path / "out/report.html").read_text(
        "utf-8"
    )
