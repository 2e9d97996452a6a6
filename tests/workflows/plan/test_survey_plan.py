"""`popspde plan` as an office uses it."""

import re

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import popspde
from popspde import InputError
from popspde.cli.main import main

COLUMNS = {"buildings": "buildings", "x": "lon", "y": "lat", "totals_by": ["region"]}


@pytest.fixture(scope="module")
def census():
    random, count = np.random.default_rng(0), 1200
    buildings = random.lognormal(4, 0.6, count).round()
    lon = 30 + np.sort(random.random(count))
    region = np.repeat(np.arange(6), [400, 300, 200, 150, 100, 50])
    rate = 4 * random.lognormal(0, 0.1, 6)[region] * random.lognormal(0, 0.3, count)
    return pd.DataFrame(
        {
            "id": [f"{number:05}" for number in range(count)],
            "village": [f"<b>Ré & {number}" for number in range(count)],
            "region": np.array([*"ABCDE", "<i>F"])[region],
            "kind": random.choice(["rural", "urban"], count, p=[0.9, 0.1]),
            "lon": lon,
            "lat": random.random(count),
            "buildings": buildings,
            "cost": random.uniform(50, 200, count).round(),
            "people": (buildings * rate).round(),
        }
    )


@pytest.fixture(scope="module")
def frame(census):
    return census.drop(columns="people")


def plan(units, **options):
    return popspde.plan(units, **COLUMNS | options)


def regions(result, column):
    return result.totals.query("level == 'region'").set_index("name")[column]


def surveyed(result, census):
    """The plan's own table, with the head counts of this wave filled in."""
    units = result.units.reset_index(drop=True)
    return units.assign(people=units["people"].mask(units["selected"], census["people"]))


def test_the_seed_fixes_the_sample_and_the_units_keep_their_order(frame):
    one, same, other = (plan(frame, size=60, seed=seed) for seed in (3, 3, 4))
    assert one.units.equals(same.units) and one.sample.equals(same.sample)
    assert (one.units["selected"] & other.units["selected"]).sum() < 20
    assert one.units["id"].tolist() == frame["id"].tolist()
    assert regions(one, "selected").to_dict() == one.units.groupby("region")["selected"].sum().to_dict()


def test_equal_units_get_the_cv_of_a_simple_random_sample():
    result = popspde.plan(pd.DataFrame({"b": np.full(1000, 20)}), buildings="b", size=100, unit_cv=0.3)
    assert result.units["probability"].to_numpy() == pytest.approx(0.1)
    expected = 0.3 * np.sqrt((1 - 0.1) / 100)
    assert result.totals[["expected_cv", "random_cv"]].to_numpy() == pytest.approx(expected, rel=0.05)
    larger = result.precision.set_index("multiple").loc[4, "expected_cv"]
    assert larger == pytest.approx(0.3 * np.sqrt((1 - 0.4) / 400), rel=0.05)


def test_chances_follow_cost_and_hiding_and_an_old_census():
    units = pd.DataFrame({"b": 10, "cost": [1, 4] * 200, "cloud": [1, 1, 0, 0] * 100})
    units = units.assign(old=1 + 9 * units["cloud"])

    def chances(**options):
        return popspde.plan(units, buildings="b", **options).units["probability"].to_numpy()

    by_cost = chances(budget=100, cost="cost")
    assert by_cost[0] / by_cost[1] == pytest.approx(2)  # Neyman's allocation, by the root of the cost
    for option in ({"hidden": "cloud"}, {"canopy": ["cloud"]}, {"old_census": "old"}):
        own = chances(size=40, **option)
        assert own[0] > 1.1 * own[2] > 0


def test_strata_least_numbers_and_units_that_must_or_cannot_be_visited(frame):
    closed = (frame["region"] == "A") & (frame["lat"] > 0.5)
    units = frame.assign(must=np.where(frame.index >= 1197, "yes", ""), closed=closed)
    terms = {"size": 80, "strata": ["kind"], "min_per_area": 3, "must_visit": "must"}
    result, all_open = plan(units, unreachable="closed", **terms), plan(units, **terms)
    found = result.units
    assert found.groupby(["region", "kind"])["selected"].sum().min() >= 3
    assert found["selected"].sum() == 80 and found["selected"].iloc[-3:].all()
    assert (found["weight"].iloc[-3:] == 1).all()
    assert ((found["probability"] == 0) == closed.to_numpy()).all()
    assert found["reserve_turn"][closed.to_numpy()].isna().all()
    assert regions(result, "unreachable_share")["A"] == pytest.approx(0.5, abs=0.06)
    assert regions(result, "expected_cv")["A"] > 1.3 * regions(all_open, "expected_cv")["A"]
    assert any(f"{closed.sum()} of the units cannot be reached" in notice for notice in result.notices)


def test_the_forecast_says_what_it_assumed_and_learns_from_an_old_census(frame, census):
    def unit_cv(result, source):
        return float(re.search(rf"CV of (\S+) around their prediction \({source}", str(result.notices))[1])

    assumed, given = plan(frame, size=60), plan(frame, size=60, unit_cv=0.2)
    assert (unit_cv(assumed, "assumed"), unit_cv(given, "as given")) == (0.4, 0.2)
    assert (regions(given, "expected_cv") / regions(assumed, "expected_cv")).between(0.49, 0.51).all()
    old = plan(frame.assign(old=census["people"]), size=60, old_census="old")
    assert unit_cv(old, "learnt from the old census") == pytest.approx(0.3, abs=0.06)


def test_a_target_is_met_by_the_fit_of_two_waves(frame, census):
    first = surveyed(plan(frame, size=60), census)
    second = plan(first, people="people", weights="weight", cv=0.05)
    assert regions(second, "expected_cv").to_numpy() == pytest.approx(0.045, rel=0.03)
    both = surveyed(second, census)
    assert both["weight"][both["people"].notna()].sum() == pytest.approx(1200, rel=0.15)
    fit = popspde.fit(both, people="people", weights="weight", draws=300, **COLUMNS)
    assert regions(fit, "cv").median() == pytest.approx(0.05, rel=0.2)
    assert (regions(fit, "mean") / census.groupby("region")["people"].sum() - 1).abs().max() < 0.15


@pytest.mark.parametrize(
    ("option", "little", "terms"),
    [
        ("budget", 500, {"cost": "cost"}),
        ("size", 12, {"min_per_area": 4}),
        ("cv", 0.01, {"unreachable": "far"}),
    ],
)
def test_too_little_is_refused_with_an_amount_that_does(frame, option, little, terms):
    units = frame.assign(far=frame["lat"] > 0.8)
    with pytest.raises(InputError, match=rf"--{option} (\S+) would do") as refusal:
        plan(units, **terms, **{option: little})
    enough = float(re.search(rf"--{option} (\S+) would do", str(refusal.value))[1])
    assert plan(units, **terms, **{option: enough}).units["selected"].sum() >= 10
    with pytest.raises(InputError, match="would do"):
        plan(units, **terms, **{option: 0.8 * enough if option == "cv" else int(0.8 * enough)})


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("cost", np.nan, r"'cost' has no cost.*\b5\b.*cost above 0"),
        ("cost", -3, r"'cost' has a cost of 0 or less.*\b5\b"),
        ("buildings", -1, "'buildings'"),
        ("id", "00000", "'id'"),
    ],
)
def test_a_bad_cell_is_named_and_nothing_is_written(frame, tmp_path, column, value, message):
    units = frame.copy()
    units.loc[5, column] = value
    with pytest.raises(InputError, match=message):
        plan(units, budget=9000, cost="cost", out=tmp_path / "plan")
    assert not list(tmp_path.iterdir())


def test_a_unit_that_the_first_budget_ruled_out_has_its_whole_weight_in_the_second_wave(frame, census):
    units = frame.assign(cost=frame["cost"].mask(frame.index == 0, 2500))
    first = plan(units, budget=3000, cost="cost")
    assert first.units["probability"].iloc[0] == 0
    assert any("A budget of 5,000 would give" in notice for notice in first.notices)
    earlier = surveyed(first, census)
    second = plan(
        earlier, people="people", weights="weight", budget=9000, cost="cost", reserve_share=5e2 / 1e2
    )
    assert second.units["probability"].iloc[0] > 0


@pytest.fixture(scope="module")
def folder(frame, tmp_path_factory):
    import geopandas as gpd

    folder = tmp_path_factory.mktemp("plan")
    shapes = shapely.box(frame["lon"] - 1e-3, frame["lat"] - 1e-3, frame["lon"] + 1e-3, frame["lat"] + 1e-3)
    gpd.GeoDataFrame(frame.drop(columns=["lon", "lat"]), geometry=shapes, crs=4326).to_file(
        folder / "frame.gpkg"
    )
    flags = ["--buildings", "buildings", "--totals-by", "region", "--size", "60", "--reserve-share", "0.3"]
    assert main(["plan", str(folder / "frame.gpkg"), *flags, "--out", str(folder / "first")]) == 0
    return folder


def field_list(folder):
    return pd.read_csv(folder / "first/sample.csv", dtype={"id": str})


def test_field_files_hold_the_users_codes_and_the_reserves_in_turn(folder, frame):
    listed, own = field_list(folder), frame.set_index("id")
    assert listed["village"].tolist() == own.loc[listed["id"], "village"].tolist()
    for turns in listed.query("role == 'reserve'").groupby("stratum")["reserve_turn"].agg(list):
        assert turns == list(range(1, len(turns) + 1))
    points = pyogrio.read_dataframe(folder / "first/sample.gpx", layer="waypoints")
    assert points["name"].str[:5].tolist() == listed["id"].tolist()
    np.testing.assert_allclose(
        shapely.get_coordinates(points.geometry), own.loc[listed["id"], ["lon", "lat"]], atol=1e-6, rtol=0
    )
    outlines = pyogrio.read_dataframe(folder / "first/sample.kml", layer="Boundary")
    assert outlines["Name"].tolist() == points["name"].tolist()
    assert outlines.contains(points.geometry).all()
    assert (folder / "first/map.pdf").read_bytes().startswith(b"%PDF")
    report = (folder / "first/report.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;F" in report and "<i>F" not in report and "private" not in report


def filled_in(folder, census):
    """Three units of region A refuse, and one reserve is counted."""
    listed = field_list(folder)
    visited = listed["role"].eq("sample") | (listed["stratum"].eq("A") & listed["reserve_turn"].eq(1))
    visited[listed.index[listed["stratum"].eq("A")][:3]] = False
    return listed.assign(people=listed["id"].map(census.set_index("id")["people"]).where(visited))


def test_a_returned_list_is_weighted_for_refusals_and_leads_to_a_private_second_wave(folder, census):
    listed, options = filled_in(folder, census), {"buildings": "buildings", "totals_by": ["region"]}
    units = popspde.plan(folder / "frame.gpkg", returned=listed, **options).units.set_index("id")
    counted, planned = listed.dropna(subset="people"), listed.query("role == 'sample' and stratum == 'A'")
    factors = np.where(counted["stratum"] == "A", len(planned) / (len(planned) - 2), 1)
    np.testing.assert_allclose(units.loc[counted["id"], "weight"], counted["weight"] * factors)
    assert units["people"].count() == units["weight"].count() == 58

    second = popspde.plan(folder / "frame.gpkg", returned=listed, size=20, out=folder / "second", **options)
    assert second.sample["role"].value_counts()[["sample", "earlier"]].tolist() == [20, 58]
    assert "Keep this folder private" in (folder / "second/report.html").read_text(encoding="utf-8")
    for_teams = pyogrio.read_dataframe(folder / "second/sample.gpkg")
    assert "people" not in for_teams and not set(for_teams["id"]) & set(counted["id"])


def test_the_list_goes_into_prepare(folder, census):
    listed = filled_in(folder, census)
    units = popspde.prepare(folder / "frame.gpkg", id="id", survey=listed).units.set_index("id")
    np.testing.assert_allclose(units.loc[listed["id"], ["people", "weight"]], listed[["people", "weight"]])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("id", "nowhere", "names no unit"), ("role", "spare", "unknown role"), ("weight", np.nan, "no weight")],
)
def test_a_damaged_list_is_refused(folder, frame, census, column, value, message):
    listed = filled_in(folder, census)
    listed.loc[listed["people"].first_valid_index(), column] = value
    with pytest.raises(InputError, match=message):
        plan(frame, returned=listed)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda listed: listed.fillna({"people": 0}), "Write 0 only where nobody lives"),
        (lambda listed: listed.dropna(subset="people"), "lost the sampled units with the numbers 1, 2"),
        (lambda listed: listed.assign(role="sample"), "names a reserve as something else"),
        (lambda listed: listed.assign(id=np.roll(listed["id"], 1)), "lies elsewhere"),
        (lambda listed: listed.assign(weight=listed["weight"] / 2), "no rows with the role earlier"),
    ],
)
def test_a_slip_in_a_spreadsheet_is_refused(folder, frame, census, slip, message):
    with pytest.raises(InputError, match=message):
        plan(frame, returned=slip(filled_in(folder, census)))


def test_a_returned_list_has_the_forecast_of_its_counts_and_names_a_mistyped_one(folder, frame, census):
    listed = filled_in(folder, census)
    alone, with_one_more = plan(frame, returned=listed), plan(frame, returned=listed, size=1)
    assert not alone.totals["unreachable_share"].any()
    assert alone.totals["expected_cv"].to_numpy() == pytest.approx(
        with_one_more.totals["expected_cv"], rel=0.1
    )
    listed.loc[5, "people"] *= 100
    assert any("usual people per building in row 5" in text for text in plan(frame, returned=listed).notices)
