"""Estimates for a year in which nobody was counted."""

import numpy as np
import pandas as pd
import pytest
import rasterio

import popspde
from popspde.errors import InputError

TEN_YEARS = {"from_time": 2020, "at_time": 2030}
RATES = {"West": 0.04, "Middle": 0.0, "East": -0.01}


@pytest.fixture(scope="module")
def fit(land):
    frame = land.frame.assign(rate=land.frame["zone"].map(RATES), percent=2.5)
    choices = land.choices | {
        "field": False,
        "mesh_vertices": None,
        "covariates": [],
        "totals_by": ["zone"],
        "draws": 400,
    }
    return popspde.fit(frame, **choices, exponent=1, keep=["rate", "percent"], boundaries=land.shapes)


@pytest.fixture(scope="module")
def censuses():
    """Everybody was counted twice, and there are 30% more at the second time. It also lists a new island."""
    random = np.random.default_rng(0)
    old = pd.DataFrame({"id": range(80), "year": 2010, "buildings": random.integers(20, 90, 80)})
    old["people"] = 10 * random.poisson(old["buildings"])
    new = old.assign(year=2020, people=old["people"] * 1.3 + np.tile([5, -5], 40))
    island = pd.DataFrame({"id": [99], "year": 2020, "buildings": 900, "people": 9000})
    frame = pd.concat([old, new, island], ignore_index=True)
    choices = {"id": "id", "time": "year", "people": "people", "buildings": "buildings", "draws": 400}
    return frame[80:], popspde.fit(frame, **choices, model="bhm")


def test_growth_compounds_and_its_error_is_shared_by_all_units(fit):
    exact = fit.predict(**TEN_YEARS, growth="3%")
    np.testing.assert_allclose(exact.draws(), fit.draws() * 1.03**10)
    assert any("--growth-sd" in notice for notice in exact.notices)
    doubted = fit.predict(**TEN_YEARS, growth=0.03, growth_sd=0.005)
    logs = np.log(doubted.total_draws("zone") / exact.total_draws("zone"))
    np.testing.assert_allclose(logs.std(), 10 * 0.005 / 1.03, rtol=0.01)
    assert logs.corr().min(axis=None) == pytest.approx(1)
    counted = fit.units["surveyed"]
    np.testing.assert_allclose(doubted.units["mean"][counted], exact.units["mean"][counted])


def test_growth_does_not_fail_a_check(fit, land):
    assert fit.predict(**TEN_YEARS, growth=0.15).check.flags == fit.predict().check.flags
    cells = {"rasters": {"roofs": land.buildings}}
    assert fit.predict(**cells, **TEN_YEARS, growth=0.15).check.flags == fit.predict(**cells).check.flags


@pytest.mark.parametrize("growth", ["rate", RATES, "west=4%,middle=0,east=-0.01"])
def test_the_rate_may_differ_between_units(fit, land, growth, tmp_path):
    factors = (1 + land.frame["zone"].map(RATES)) ** 10
    saved = popspde.load_fit(fit.save(tmp_path))
    for units in (None, land.frame.assign(rate=land.frame["zone"].map(RATES))):
        grown = saved.predict(units, **TEN_YEARS, growth=growth).units["mean"]
        np.testing.assert_allclose(grown, saved.predict(units).units["mean"] * factors.to_numpy())


def test_a_projected_figure_says_so_wherever_it_appears(fit, land, command, tmp_path):
    flags = ["--from-time", 2020, "--at-time", 2030, "--growth", "-0.02", "--share", land.buildings]
    done = command("predict", fit.save(tmp_path), *flags, "--out", tmp_path / "later")
    sentence = "They start from the count of 2020, and assume a yearly growth of -2.00%."
    assert sentence in " ".join(done.out.split())
    assert sentence in (tmp_path / "later/report.html").read_text(encoding="utf-8")
    assert "Design-based" not in done.out
    for name in ("totals", "units"):
        table = pd.read_csv(tmp_path / f"later/{name}.csv")
        assert set(zip(table["basis"], table["last_count"], strict=True)) == {("projected", 2020)}
    with rasterio.open(tmp_path / "later/mean.tif") as raster:
        assert raster.tags().items() >= {"BASIS": "projected", "TIME": "2030", "LAST_COUNT": "2020"}.items()
        assert np.nansum(raster.read(1)) == pytest.approx(fit.totals["mean"][0] * 0.98**10, rel=1e-4)


def test_cells_grow_before_they_are_calibrated(fit, land):
    cells = {"rasters": {"roofs": land.buildings}, "constants": {"zone": "West"}, "totals_by": ["zone"]}
    later = fit.predict(**cells, **TEN_YEARS, growth=RATES, calibrate=50_000)
    assert later.calibration["modelled"][0] == pytest.approx(
        fit.predict(**cells).totals["mean"][0] * 1.04**10
    )
    assert later.totals.loc[0, ["mean", "basis"]].tolist() == [pytest.approx(50_000), "official"]


def test_without_a_rate_the_figure_stays_and_says_that_it_assumes_no_growth(fit, censuses):
    flat = fit.predict(**TEN_YEARS)
    np.testing.assert_allclose(flat.totals["mean"], fit.totals["mean"])
    new, panel = censuses
    held = panel.predict(new.drop(columns=["year", "people"]), at_time=2030)
    assert held.totals["mean"][0] == pytest.approx(new["people"].sum(), rel=0.03)
    for result in (flat, held):
        assert "count of 2020, and assume no growth" in repr(result)
        assert result.totals.loc[0, ["basis", "last_count"]].tolist() == ["projected", "2020"]
    assert "last_count" not in fit.predict(from_time=2020, at_time=2020).totals


def test_the_observed_rate_is_that_of_the_ground_counted_twice(censuses):
    new, panel = censuses
    later = panel.predict(at_time=2030, growth="observed")
    np.testing.assert_allclose(later.units["mean"], 1.3 * new["people"])
    whole = later.totals.iloc[0]
    assert whole[["basis", "time", "last_count"]].tolist() == ["projected", "2030", "2020"]
    assert whole["cv"] == pytest.approx(10 * 0.005 / 1.3**0.1, rel=0.02)
    assert set(later.units["year"]) == {"2030"}
    built = new.assign(year=2030, people=np.nan, buildings=new["buildings"] * 1.3)
    assert any("counted twice" in text for text in panel.predict(built, at_time=2030, growth=0.02).notices)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"growth": 2.5}, "250% a year. It is probably a percentage"),
        ({"growth": {"West": 2.5}}, "probably a percentage"),
        ({"growth": "percent"}, "'percent' has a rate beyond 20% a year, which is probably a percentage"),
        ({"growth": 0.02, "growth_sd": 0.5}, "0.005 for half a percentage point"),
        ({"growth": {"West": 0.01}}, "'zone' has a label with no rate"),
        ({"growth": {"urban": 0.01}}, "name their column with --growth-by"),
        ({"growth": "absent"}, "--keep"),
        ({"growth": "observed"}, "needs a fit that was made with --time"),
        ({"growth": 0.02, "from_time": None}, "Add --from-time"),
        ({"growth": 0.02, "at_time": None}, "needs --at-time"),
        ({"growth": 0.02, "from_time": 20}, "2,010 years away"),
        ({"from_time": "census"}, "Give each as a year"),
    ],
)
def test_growth_that_cannot_be_meant_is_refused(fit, asked, message):
    with pytest.raises(InputError, match=message):
        fit.predict(**TEN_YEARS | asked)


def test_a_fit_with_times_grows_only_from_its_last_count(censuses):
    new, panel = censuses
    with pytest.raises(InputError, match="--at-time is earlier"):
        panel.predict(at_time=2015, growth=0.02)
    with pytest.raises(InputError, match="Leave out --from-time"):
        panel.predict(**TEN_YEARS, growth=0.02)
    with pytest.raises(InputError, match="must not grow"):
        panel.predict(new.assign(year=2030), at_time=2030, growth=0.02)
