"""The grade of a total reflects the checks and the survey's reach, in every command."""

import numpy as np
import pandas as pd
import pytest

import popspde

FIT = {"people": "people", "buildings": "buildings", "id": "id", "totals_by": ["district"], "draws": 200}
PLACED = FIT | {"x": "x", "y": "y", "integrate": False}
MODELS = ["joint", "bhm", "tsbhm", "no_buildings"]


@pytest.fixture(scope="module")
def census():
    """Sixteen districts of 36 units each."""
    random, (row, column) = np.random.default_rng(0), np.divmod(np.arange(576), 24)
    buildings = random.lognormal(4, 0.5, 576).round()
    return pd.DataFrame(
        {
            "id": np.arange(576),
            "x": 1000.0 + column,
            "y": 1000.0 + row,
            "district": [f"D{at:02}" for at in row // 6 * 4 + column // 6],
            "buildings": buildings,
            "people": random.poisson(buildings * random.lognormal(1.5, 0.2, 576)).astype(float),
        }
    )


def survey(census, chances):
    return census.assign(
        people=census["people"].where(np.random.default_rng(1).random(len(census)) < chances)
    )


def by_name(result):
    return result.totals.set_index("name")


def test_an_ordinary_survey_is_reliable_and_says_what_was_counted(census):
    seen = survey(census, np.where(census["district"] == "D05", 1, 0.4))
    fit = popspde.fit(seen, **PLACED)
    totals = by_name(fit)
    assert list(totals)[-4:] == ["reliability", "basis", "reason", "counted"]
    assert set(totals["reliability"]) == {"reliable"} and set(totals["reason"]) == {""}
    assert totals["basis"].drop("D05").eq("modelled").all() and totals["basis"]["D05"] == "counted"
    assert totals["counted"][1:].tolist() == seen.groupby("district")["people"].sum().tolist()
    release = popspde.publish(fit).totals
    assert "counted" not in release and list(release)[-2:] == ["basis", "reason"]


def test_a_failed_check_lowers_the_modelled_totals_in_every_command(census, tmp_path):
    seen = survey(census, np.where(census["district"] == "D05", 1, 0.6 * (census["buildings"] > 55)))
    fit = popspde.fit(seen, **FIT, out=tmp_path / "fit")
    assert not fit.check.flags["survey_like_other_units"] and (fit.totals["cv"] < 0.166).all()
    release = popspde.publish(tmp_path / "fit", out=tmp_path / "release")
    for result in (fit, popspde.predict(tmp_path / "fit"), release):
        totals = by_name(result)
        assert set(totals["reliability"].drop("D05")) == {"caution"}
        assert totals["reason"].drop("D05").str.contains("unlike the others").all()
        assert totals.loc["D05", ["reliability", "reason"]].tolist() == ["reliable", ""]
    assert 'class="grade caution"' in (tmp_path / "release/index.html").read_text("utf-8")
    assert "unlike the others" in (tmp_path / "fit/report.html").read_text("utf-8")


def test_only_the_areas_that_the_survey_did_not_reach_are_lowered(census):
    fit = popspde.fit(survey(census, 0.6 * (census["x"] < 1012)), **PLACED)
    totals = by_name(fit)
    assert set(totals["reliability"][["D00", "D01", "D12", "D13"]]) == {"reliable"}
    assert totals["reason"]["D02"].endswith("The survey missed this area.")
    assert "far from the survey" in totals["reason"]["D03"] and totals["reliability"]["D03"] == "caution"
    published = popspde.fit(survey(census, 0.6 * (census["x"] < 1012)), **FIT, model="bhm")
    assert "missed 8 of the 16 areas of district" in " ".join(published.notices)
    again = by_name(fit.predict(census.drop(columns="people")))
    assert "far from the survey" in again["reason"]["D03"] and not again["reason"]["D00"]


def test_cells_far_from_the_clusters_are_lowered_and_saved_so(make_land, tmp_path):
    land = make_land(lambda land: 1.5, height=54, width=120)
    layers = {"rasters": [land.rasters["buildings"]], "group_polygons": {"region": land.zones}}
    given = {"people": "people", "buildings": "buildings", "totals_by": ["region"], "draws": 100}
    fit = popspde.fit(land.survey(0.6 * (land.units["left"] < 48)), **given, **layers, out=tmp_path / "fit")
    totals = by_name(fit)
    assert (
        "far from the survey" in totals["reason"]["Plains"] and totals["reliability"]["Coast"] == "reliable"
    )
    assert totals["counted"].isna().all()
    pd.testing.assert_frame_equal(popspde.load_fit(tmp_path / "fit").totals, fit.totals)


@pytest.mark.parametrize("uncertain", [{}, {"total_cv": 0.05}])
def test_a_given_total_is_official(census, uncertain, tmp_path):
    official = census.groupby("district", as_index=False)["people"].sum()
    units = census.drop(columns="people").assign(half=census["id"] % 2)
    shared = popspde.disaggregate(units, official, totals_by=["half"], draws=100, validate=False, **uncertain)
    basis = shared.totals.groupby("level")["basis"].agg(set).to_dict()
    assert basis == {"all": {"official"}, "district": {"official"}, "half": {"modelled"}}
    popspde.publish(shared, out=tmp_path / "release")
    page = (tmp_path / "release/index.html").read_text("utf-8")
    assert ('class="grade official"' in page) == (not uncertain)


def test_only_the_calibrated_totals_are_official(census):
    official = census.groupby("district", as_index=False)["people"].sum()
    fit = popspde.fit(survey(census, 0.4), **FIT, model="bhm")
    assert set(fit.predict(calibrate=official).totals["basis"]) == {"official"}


def test_a_time_that_nobody_counted_is_projected(census):
    rounds = [survey(census, 0.5).assign(year=2010), census.assign(year=2020, people=np.nan)]
    totals = popspde.fit(pd.concat(rounds, ignore_index=True), **FIT, time="year", model="bhm").totals
    assert totals.groupby("time")["basis"].agg(set).to_dict() == {"2010": {"modelled"}, "2020": {"projected"}}


@pytest.mark.parametrize("model", MODELS)
def test_a_mistyped_count_is_named(census, model):
    seen = survey(census, 0.4)
    assert popspde.fit(seen, **FIT, model=model).check.flags["no_influential_count"]
    row = seen["people"].dropna().index[100]
    seen.loc[row, "people"] *= 100
    fit = popspde.fit(seen, **FIT, model=model)
    assert f"The head count in row {row} is far" in " ".join(fit.check.advice)
    assert fit.totals["reliability"][0] != "reliable"


def test_a_mistyped_total_is_named(census):
    official = census.groupby("district", as_index=False)["people"].sum()
    official.loc[7, "people"] *= 100
    shared = popspde.disaggregate(census.drop(columns="people"), official, draws=50, validate=False)
    assert "The total of D07 (" in " ".join(shared.check.advice)


def test_a_coarse_mesh_of_the_buildings_is_a_remark_and_no_failure(census):
    rough = census.assign(buildings=(census["buildings"] * np.exp(0.5 * np.sin(census["x"]))).round())
    fit = popspde.fit(survey(rough, 0.6), **PLACED, model="tsbhm", mesh_vertices=40, range_prior=(0.5, 0.5))
    remark = "Model of buildings: the mesh is coarser"
    assert remark in " ".join(fit.notices) and remark not in " ".join(fit.check.advice)


def test_a_few_huge_draws_do_not_set_a_cv(census):
    fit = popspde.fit(survey(census, 0.8), **FIT | {"draws": 1000})
    cvs = np.array([fit.predict(seed=seed).totals["cv"] for seed in range(8)])
    assert (cvs.max(axis=0) / cvs.min(axis=0)).max() < 1.2


@pytest.mark.parametrize("whole_table", [True, False])
def test_weights_mean_the_same_at_any_scale(census, whole_table):
    town = census["x"] < 1008
    truth, chances = census["people"] * (1 + town), np.where(town, 0.8, 0.15)
    seen = survey(census.assign(people=truth), chances)
    seen = seen if whole_table else seen[seen["people"].notna() | (seen["id"] < 6)]
    units, totals = census.drop(columns="people"), []
    for scale in (1, 0.3, 1e6):
        weights = pd.Series(scale / chances)[seen.index]
        fit = popspde.fit(seen.assign(w=weights), **FIT, weights="w", exponent=1)
        totals.append((fit if whole_table else fit.predict(units)).totals["mean"][0])
    # True inverse probabilities are kept as they are, and add up to the number of units only on average.
    assert totals[1] == pytest.approx(totals[2], rel=1e-4) and totals[0] == pytest.approx(totals[1], rel=0.03)
    assert totals[0] == pytest.approx(truth.sum(), rel=0.06)


def test_clusters_of_one_size_do_not_make_smaller_ground_hidden():
    random = np.random.default_rng(4)
    area = np.where(random.random(500) < 0.75, random.normal(3, 0.04, 500), random.lognormal(1.1, 0.45, 500))
    clusters = pd.DataFrame({"area": area, "people": random.poisson(area * random.lognormal(5, 0.5, 500))})
    fit = popspde.fit(clusters, people="people", buildings="area", exponent=1, draws=50)
    small, large = fit.predict(pd.DataFrame({"area": [0.3, 30]})).units["plug_in"]
    assert large / small == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("renumbered", [200, 576])
def test_an_old_census_with_other_ids_does_not_spoil_the_total(census, renumbered):
    old = census.assign(year=2010, buildings=np.nan, id=census["id"] + 1000 * (census["id"] < renumbered))
    both = pd.concat([old, survey(census, 0.25).assign(year=2020)], ignore_index=True)
    whole = popspde.fit(both, **PLACED, time="year").totals.iloc[0]
    assert whole["mean"] == pytest.approx(census["people"].sum(), rel=0.05) and whole["cv"] < 0.05


def unlike_districts(census, seed):
    """Districts differ, and five of them are surveyed whole."""
    random, codes = np.random.default_rng(seed), pd.factorize(census["district"])[0]
    truth = (census["people"] * random.lognormal(0, 0.25, 16)[codes]).round()
    return census.assign(truth=truth, people=truth.where(np.isin(codes, random.choice(16, 5, replace=False))))


@pytest.mark.parametrize("options", [FIT, PLACED])
def test_the_intervals_of_areas_that_a_clustered_survey_missed_hold(census, options):
    held = []
    for seed in range(6):
        seen = unlike_districts(census, seed)
        totals = by_name(popspde.fit(seen, **options)).query("surveyed_units == 0")
        held += list(
            seen.groupby("district")["truth"].sum()[totals.index].between(totals["lower"], totals["upper"])
        )
    assert np.mean(held) > 0.85


def test_a_totalled_level_keeps_its_effect_in_a_table_that_lacks_its_column(census, tmp_path):
    seen = survey(census.assign(people=census["people"] * (1 + (census["district"] == "D05"))), 0.5)
    fit, units = popspde.fit(seen, **PLACED, out=tmp_path), census.drop(columns="people")
    assert "district_sd" in set(fit.parameters["name"])
    for table in (units, units.drop(columns="district")):
        assert popspde.predict(tmp_path, table).units["plug_in"].to_numpy() == pytest.approx(
            fit.units["plug_in"]
        )


def test_new_units_under_a_cloud_are_named_and_their_totals_are_not_reliable(census):
    seen = survey(census, 0.4)
    clouded = (seen["district"] == "D05") & seen["people"].isna()
    result = popspde.fit(seen, **FIT).predict(seen.assign(buildings=seen["buildings"].mask(clouded, 0)))
    assert f"{clouded.sum()} of the units have far fewer buildings" in " ".join(result.notices)
    assert list(by_name(result).query("reliability != 'reliable'").index) == ["D05"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"","x"', '"{zone}",{total}'),
        ("year,ISO3,ADM1_EN,ADM1_PCODE,x", "2020,XYZ,{zone},P{total},{total}"),
        ("year,ISO3,ADM1_EN,ADM1_PCODE,x", "2020,XYZ,Name {total},{zone},{total}"),
    ],
)
def test_official_totals_are_read_as_r_and_ocha_write_them(census, header, row, tmp_path):
    totals = {f"D{at:02}": 9000 + at for at in range(16)}
    lines = [header, *(row.format(zone=zone, total=total) for zone, total in totals.items())]
    (tmp_path / "totals.csv").write_text("\n".join(lines))
    fit = popspde.fit(survey(census, 0.4), **FIT, model="bhm")
    result = fit.predict(calibrate=tmp_path / "totals.csv", calibrate_total="x")
    assert by_name(result)["mean"].drop("all").to_dict() == pytest.approx(totals)


def test_a_survey_of_the_crowded_places_is_unlike_the_rest(census):
    town = census["id"] % 2 == 0
    places = {name: census[name].mask(town, census[name] // 6 * 6 + census[name] % 6 / 50) for name in "xy"}
    fit = popspde.fit(survey(census.assign(**places), 0.6 * town), **PLACED)
    assert "lower distances to their neighbours" in " ".join(fit.check.advice)
