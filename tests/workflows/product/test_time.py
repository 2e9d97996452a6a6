"""Units at several times, and the level of the intervals."""

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.errors import InputError

CHOICES = {"people": "people", "buildings": "buildings", "id": "id", "time": "year", "draws": 400}


def panel(shares, size=400, seed=0):
    """People grow by 2% a year, and more in the east. A unit's own effect has sd 0.4, and the noise 0.1.

    `shares` gives the share of the units that is surveyed in each year.
    """
    random = np.random.default_rng(seed)
    units = pd.DataFrame({"id": np.arange(size), "lon": 30 + random.random(size), "lat": random.random(size)})
    units["zone"] = np.where(units["lon"] > 30.5, "East", "West")
    own, logs, years = random.normal(0, 0.4, size), random.normal(4, 0.5, size), []
    for year, share in shares.items():
        buildings = np.round(np.exp(logs + random.normal(0.005 * (year - 2010), 0.05, size)))
        growth = (0.02 + 0.01 * (units["zone"] == "East")) * (year - 2010)
        true = np.round(4 * buildings * np.exp(own + growth + random.normal(0, 0.1, size)))
        people = true.where(random.permutation(size) < share * size)
        years.append(units.assign(year=year, buildings=buildings, true=true, people=people))
    return pd.concat(years, ignore_index=True)


def scores(fit, frame, rows=True):
    """The mean absolute log error and the coverage, in unsurveyed rows."""
    units = fit.units.assign(true=frame["true"])[frame["people"].isna() & rows]
    covered = units["true"].between(units["lower"], units["upper"]).mean()
    return np.abs(np.log(units["median"] / units["true"])).mean(), covered


@pytest.fixture(scope="module")
def updated():
    frame = panel({2010: 1, 2020: 0.25})
    choices = {"x": "lon", "y": "lat", "mesh_vertices": 60, "groups": ["zone"], "totals_by": ["zone"]}
    return frame, popspde.fit(frame, **CHOICES, **choices)


# The noise at two times leaves an error of 0.11 at best, and ignoring the other count leaves 0.33.
@pytest.mark.parametrize(
    ("model", "shares", "most"),
    [
        ("joint", {2010: 1, 2020: 0.25}, 0.135),
        ("joint", {2010: 1, 2020: 0.06}, 0.135),
        ("joint", {2010: 0.25, 2020: 1}, 0.135),
        ("bhm", {2010: 1, 2020: 0.25}, 0.135),
        ("tsbhm", {2010: 1, 2020: 0.25}, 0.135),
        ("no_buildings", {2010: 1, 2020: 0.25}, 0.15),
    ],
)
def test_a_unit_s_own_effect_lasts(model, shares, most):
    frame = panel(shares)
    error, covered = scores(popspde.fit(frame, **CHOICES, groups=["zone"], model=model), frame)
    assert error < most
    assert 0.91 < covered <= 0.995


@pytest.mark.parametrize("model", ["joint", "bhm"])
def test_an_old_census_needs_no_buildings_or_covariates(model):
    frame = panel({2010: 1, 2020: 0.25})
    frame.loc[frame["year"] == 2010, ["buildings", "lat"]] = np.nan
    fit = popspde.fit(frame, **CHOICES, covariates=["lat"], model=model)
    assert scores(fit, frame)[0] < 0.15
    assert sum("nearest other time" in notice for notice in fit.notices) == 2


def test_the_time_step_finds_the_growth_and_the_lasting_effect():
    frame = panel({2010: 0.5, 2014: 0.5, 2020: 0.5}, size=1500)
    fit = popspde.fit(frame, **CHOICES, model="bhm")
    found = fit.parameters.query("step == 'time'").set_index("name")["mean"]
    wanted = {
        "change_from_2010_to_2014": 0.1,
        "change_from_2014_to_2020": 0.15,
        "noise_sd": 0.1,
        "unit_sd": 0.4,
    }
    assert found.to_dict() == pytest.approx(wanted, abs=0.03)
    never = np.flatnonzero(frame.groupby("id")["people"].count() == 0)[:50]
    first, last = np.log(fit.draws(never)), np.log(fit.draws(never + 3000))
    assert np.mean([np.corrcoef(*pair)[0, 1] for pair in zip(first, last, strict=True)]) > 0.85


def test_people_of_two_times_are_never_added(updated, tmp_path):
    frame, fit = updated
    sums = fit.units.groupby(["year", "zone"])["mean"].sum()
    totals = fit.totals.set_index(["level", "name", "time"])["mean"]
    assert totals.index[:2].tolist() == [("all", "all", "2020"), ("all", "all", "2010")]
    assert totals["zone"].to_dict() == pytest.approx({(zone, year): n for (year, zone), n in sums.items()})
    assert totals["all", "all", "2010"] == frame["people"][:400].sum()
    assert fit.total_draws().mean().to_dict() == pytest.approx(sums.groupby("year").sum().to_dict())
    assert "East / 2020" in fit.total_draws("zone")
    assert fit.to_xarray()["total"].sel(time="2010").max() == totals["all", "all", "2010"]
    page = fit.report(tmp_path).read_text(encoding="utf-8")
    assert f"{totals['all', 'all', '2010']:,.0f}" in page
    assert f"{sums.sum():,.0f}" not in page + repr(fit)
    assert f"{frame['people'].sum():,.0f}" not in page
    assert fit._fitted.model.design_estimate.counted == frame["people"][400:].sum()
    assert fit.check.flags["agrees_with_ratio_estimate"]


def test_a_saved_fit_predicts_at_any_time(updated, tmp_path):
    frame, fit = updated
    again = popspde.load_fit(fit.save(tmp_path))
    pd.testing.assert_frame_equal(again.totals, fit.totals, rtol=1e-5)
    pd.testing.assert_frame_equal(again.predict().totals, fit.totals, rtol=1e-5)
    latest = fit.units[400:]
    np.testing.assert_allclose(again.predict(at_time=2020).units["mean"], latest["mean"], rtol=1e-5)
    new = frame[400:].drop(columns=["year", "people"])
    np.testing.assert_allclose(again.predict(new).units["plug_in"], latest["plug_in"], rtol=1e-6)
    later = again.predict(new, at_time=2025)
    assert any("Nobody was counted at year 2025" in notice for notice in later.notices)
    assert later.totals.loc[0, "cv"] > 3 * fit.totals.loc[0, "cv"]
    strangers = again.predict(new.assign(id=new["id"] + 1000)).units
    assert strangers["sd"].median() > 2 * latest["sd"][~latest["surveyed"]].median()
    with pytest.raises(InputError, match="No unit has year 2015"):
        again.predict(at_time=2015)


def test_the_commands_take_times(updated, command, tmp_path):
    frame, _ = updated
    frame.to_csv(tmp_path / "units.csv", index=False)
    flags = [word for name, value in CHOICES.items() for word in (f"--{name}", value)]
    done = command("fit", tmp_path / "units.csv", *flags, "--model", "bhm", "--out", tmp_path / "fit")
    assert f"At year 2010: {frame['people'][:400].sum():,.0f}" in done.out
    assert command("predict", tmp_path / "fit", "--at-time", "2010", "--out", tmp_path / "old").status == 0
    assert pd.read_csv(tmp_path / "old/units.csv")["mean"].tolist() == frame["people"][:400].tolist()


def test_an_official_total_is_of_one_time(updated):
    _, fit = updated
    result = fit.predict(calibrate=150_000)
    assert set(result.totals["time"]) == {"2020"}
    assert result.units["mean"].sum() == pytest.approx(150_000)
    assert any("Only the units at year 2020" in notice for notice in result.notices)


def test_polygons_and_grids_are_of_one_time(land, tmp_path, read_raster):
    old = land.frame.assign(year=2010, heads=np.round(land.people * 0.8))
    frame = pd.concat([old, land.frame.assign(year=2020)], ignore_index=True)
    fit = popspde.fit(frame, **land.choices, time="year", exponent=1, boundaries=land.shapes)
    assert not any("overlaps" in notice for notice in fit.notices)
    wholes = fit.totals.set_index("time")["mean"]
    shared = fit.predict(share=land.buildings, polygons=land.sides, out=tmp_path / "shared").totals
    assert np.nansum(read_raster(tmp_path / "shared/mean.tif")) == pytest.approx(wholes["2020"], rel=1e-4)
    assert shared.query("level == 'side' and time == '2020'")["mean"].sum() == pytest.approx(wholes["2020"])
    for year in ("2010", "2020"):
        cells = fit.predict(rasters={"roofs": land.buildings, "light": land.light}, at_time=year).totals
        assert cells.loc[0, "mean"] == pytest.approx(wholes[year], rel=0.05)


def test_validation_holds_out_the_latest_counts(updated, tmp_path):
    frame, _ = updated
    result = popspde.validate(
        frame, **CHOICES, models=["joint", "bhm"], folds=2, level=0.5, out=tmp_path / "v"
    )
    table = result.comparison.set_index("model")
    assert set(table["units"]) == {100}
    assert table["mae"][["joint", "bhm", "growth_rate"]].max() < 0.6 * table["mae"]["people_per_building"]
    assert table["coverage"].between(0.35, 0.7).all()


def test_a_time_with_no_survey_gets_a_wide_interval():
    frame = panel({2010: 1, 2015: 0, 2020: 0.1})
    fit = popspde.fit(frame, **CHOICES, model="bhm")
    between = fit.totals.set_index("time").loc["2015"]
    assert between["mean"] == pytest.approx(frame["true"][400:800].sum(), rel=0.04)
    assert between["cv"] > 0.05
    only_census = popspde.fit(frame[:800], **CHOICES)
    assert scores(only_census, frame[:800])[1] > 0.9
    assert any("assumed to be 0.8" in notice for notice in only_census.notices)


def test_rounds_may_be_named_and_units_linked_by_place():
    frame = panel({2010: 1, 2020: 0.2}, size=150)
    frame["year"] = frame["year"].map({2010: "Round 9", 2020: "Round 10"})
    frame["weight"] = np.where(frame["year"] == "Round 10", 5, np.nan)
    frame.loc[[50, 200], "buildings"] = np.nan
    choices = CHOICES | {"id": None, "model": "bhm", "weights": "weight"}
    fit = popspde.fit(frame, **choices, x="lon", y="lat", mesh_vertices=40)
    assert fit.totals["time"].tolist() == ["Round 10", "Round 9"]
    assert scores(fit, frame)[0] < 0.15
    assert any("could not be linked" in notice for notice in popspde.fit(frame, **choices).notices)
    with pytest.raises(InputError, match="no time 'Round 11'"):
        fit.predict(at_time="Round 11")


@pytest.mark.parametrize(
    ("change", "choices", "message"),
    [
        ({"year": 2010}, {}, "repeats an id within one year"),
        ({"year": [np.nan, *range(99)]}, {}, "'year' has no value in row"),
        ({}, {"time": None}, "name the years with --time"),
        ({}, {"groups": ["zone:year"]}, "Take it out of the groups"),
        ({}, {"covariates": ["year"]}, "both the time and a covariate"),
    ],
)
def test_times_that_cannot_be_used_are_refused(change, choices, message):
    with pytest.raises(InputError, match=message):
        popspde.fit(panel({2010: 1, 2020: 0.5}, size=50).assign(**change), **CHOICES | choices)


def test_every_interval_has_the_level_asked_for(land, tmp_path, read_raster):
    usual, fit = (popspde.fit(land.csv, **land.choices, model="bhm", level=level) for level in (0.95, 0.8))
    ends = np.quantile(fit.draws(), [0.1, 0.9], axis=1, method="hazen").T
    np.testing.assert_allclose(fit.units[["lower", "upper"]], ends)
    assert fit.totals.loc[0, "upper"] == pytest.approx(np.quantile(fit.total_draws(), 0.9, method="hazen"))
    slope = fit.parameters.set_index("name").loc["light"]
    assert slope["upper"] == pytest.approx(slope["mean"] + 1.281552 * slope["sd"])
    assert (fit.parameters["lower"] > usual.parameters["lower"]).all()
    assert (fit.parameters["upper"] < usual.parameters["upper"]).all()
    assert "80% interval" in repr(fit)
    assert "Lower 95%" not in fit.report(tmp_path).read_text(encoding="utf-8")
    again = popspde.load_fit(fit.save(tmp_path))
    for name, result in {"saved": (again, None), "asked": (usual, 0.8), "usual": (usual, None)}.items():
        result[0].predict(share=land.buildings, calibrate=40_000, level=result[1], out=tmp_path / name)
    saved, asked, wide = (read_raster(tmp_path / name / "upper.tif") for name in ("saved", "asked", "usual"))
    np.testing.assert_allclose(saved, asked, rtol=1e-5)
    assert np.nansum(asked) < np.nansum(wide)


def test_a_small_update_allows_its_areas_to_change_differently():
    frame = panel({2010: 1, 2020: 0.04}, size=1000).assign(area=lambda table: table["id"] % 20)
    factors = np.random.default_rng(1).lognormal(0, 0.2, 20)[frame["area"]] ** (frame["year"] == 2020)
    frame[["true", "people"]] = frame[["true", "people"]].mul(factors, axis=0).round()
    totals = popspde.fit(frame, **CHOICES, totals_by=["area"]).totals.query(
        "level == 'area' and time == '2020'"
    )
    true = frame.query("year == 2020").groupby("area")["true"].sum()[totals["name"].astype(int)]
    assert true.between(totals["lower"].to_numpy(), totals["upper"].to_numpy()).sum() >= 16


@pytest.mark.parametrize("year", [2010, 2020])
def test_a_mistyped_count_that_dominates_its_area_is_named(year):
    frame = panel({2010: 1, 2020: 0.25}, size=800).assign(area=lambda table: table["id"] // 20)
    new = frame.query("year == 2020 and area == 3 and buildings > 50")
    row = new.index[new["people"].notna() == (year == 2020)][0]
    frame.loc[row - 800 * (year == 2010), "people"] *= 20
    fit = popspde.fit(frame, **CHOICES, totals_by=["area"])
    (notice,) = (notice for notice in fit.notices if "five times the expected" in notice)
    assert f"{row}" in notice and "3 / 2020" in notice
