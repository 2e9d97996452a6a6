"""What every model must do."""

import json
import os

import numpy as np
import pandas as pd
import pyproj
import pytest

from popspde import InputError
from popspde.models.data.settings import ModelSettings
from popspde.models.draws.estimates import estimate
from popspde.models.population import PopulationFit
from popspde.models.registry import unit_models


@pytest.fixture(scope="module", params=unit_models())
def fitted(request, country, fit):
    return fit(country(), request.param)


def test_intervals_cover_and_totals_are_near_the_truth(fitted, scores):
    error, covered, _ = scores(fitted)
    assert abs(error) < 0.05
    assert 0.92 < covered < 0.98
    assert fitted.check.flags["intervals_cover"] and fitted.check.flags["mean_matches_survey"]


def test_units_and_totals_summarise_the_same_draws(fitted):
    estimates, draws, frame = fitted.estimate(["district"]), fitted.draws(), fitted.frame
    np.testing.assert_allclose(estimates.units["mean"], draws.mean(axis=1))
    np.testing.assert_allclose(estimates.units["upper"], np.quantile(draws, 0.975, axis=1, method="hazen"))
    np.testing.assert_array_equal(fitted.draws([7, 3]), draws[[7, 3]])
    totals = estimates.totals.set_index(["level", "name"])
    assert totals.loc[("all", "all"), "sd"] == pytest.approx(draws.sum(axis=0).std(ddof=1))
    assert totals.loc[("district", "3"), "median"] == pytest.approx(
        np.median(draws[frame["district"] == 3].sum(axis=0))
    )
    assert totals.loc["district", "plug_in"].sum() == pytest.approx(estimates.units["plug_in"].sum())


def test_surveyed_units_keep_their_counts(fitted):
    units = fitted.estimate().units.query("surveyed")
    for column in ("mean", "lower", "median", "upper"):
        np.testing.assert_array_equal(units[column], fitted.frame["people"].dropna())


def test_predicting_the_fitted_table_repeats_the_fit(fitted):
    again, first = (
        estimate(fitted.sampler().new(fitted.frame), fitted.frame, fitted.ids, ()).units,
        fitted.estimate().units,
    )
    pd.testing.assert_frame_equal(again.query("~surveyed"), first.query("~surveyed"))


def test_the_state_is_plain_and_whole(fitted):
    arrays = []

    def set_aside(array):
        assert array.dtype.kind in "biuf"
        arrays.append(array)
        return {"array": len(arrays) - 1}

    text = json.dumps(fitted.state(), default=set_aside, allow_nan=False)
    loaded = PopulationFit.from_state(
        json.loads(text, object_hook=lambda d: arrays[d["array"]] if "array" in d else d)
    )
    pd.testing.assert_frame_equal(loaded.estimate().units, fitted.estimate().units, check_exact=True)
    pd.testing.assert_frame_equal(loaded.parameters, fitted.parameters)
    assert loaded.check == fitted.check


def test_a_new_group_widens_the_total_and_is_named(fitted):
    new = fitted.frame.assign(people=np.nan)
    known, unknown = (new.assign(district=code) for code in ("03", "far"))
    sds = [
        fitted.sampler().new(table).at(np.arange(len(new))).sum(axis=0).std() for table in (known, unknown)
    ]
    notices = [fitted.unseen_groups(fitted.preprocessor.apply(table)) for table in (known, unknown)]
    assert sds[1] > 1.5 * sds[0]
    assert not notices[0] and "district far" in notices[1][0]


@pytest.mark.parametrize("model", ["bhm", "tsbhm", "joint"])
def test_zeros_and_missing_counts_are_kept_and_counted(country, fit, model):
    frame = country(500)
    frame.loc[[0, 1], ["people", "buildings"]] = [[0, 40], [np.nan, 0]]
    frame["buildings"] = frame["buildings"].drop([2, 3])
    frame.loc[2, "people"] = np.nan
    fitted = fit(frame, model)
    units, notices = fitted.estimate().units, " ".join(fitted.notices)
    assert units.loc[0, ["plug_in", "mean", "upper"]].tolist() == [0, 0, 0]

    assert np.isfinite(units[["plug_in", "mean", "sd"]]).all(axis=None)
    assert (
        "empty in 2 of the units (rows 2, 3)" in notices and "in 1 of the surveyed units (row 0)" in notices
    )


@pytest.mark.parametrize("model", ["bhm", "tsbhm", "joint"])
def test_intervals_cover_where_the_building_count_is_missing(country, fit, model):
    frame = country().assign(buildings=lambda f: f["buildings"].where(f["people"].notna() | (f.index < 300)))
    units = fit(frame, model).estimate().units.assign(truth=frame["true_people"])[frame["buildings"].isna()]
    assert 0.92 < units["truth"].between(units["lower"], units["upper"]).mean() < 0.98


def test_a_mean_that_rests_on_a_few_draws_is_called_out(country, fit):
    frame = country(300).assign(buildings=lambda f: f["buildings"].where(f.index % 3 > 0, 1) ** 2)
    assert "rests on a few huge draws" in fit(frame, "bhm").estimate().notices[0]


def test_an_undercount_raises_every_unit_and_adds_its_doubt(country, fit):
    frame = country(500, surveyed=0.9)
    plain, raised = (
        fit(frame, "bhm", **options).estimate().totals.iloc[0]
        for options in ({}, {"undercount": 0.2, "undercount_sd": 0.04})
    )
    assert raised["mean"] == pytest.approx(plain["mean"] / 0.8, rel=0.01)
    assert raised["sd"] / raised["mean"] == pytest.approx(0.05, rel=0.15)


def test_places_give_the_same_answer_in_any_crs_and_across_the_180th_meridian(country, fit):
    frame = country(400)
    east, north = pyproj.Transformer.from_crs(4326, 32736, always_xy=True).transform(
        frame["lon"], frame["lat"]
    )
    expected = fit(frame, "bhm").estimate().units["plug_in"]
    for other in (
        fit(frame.assign(lon=east, lat=north), "bhm", crs="EPSG:32736"),
        fit(frame.assign(lon=(frame["lon"] + 329) % 360 - 180), "bhm"),
    ):
        np.testing.assert_allclose(other.estimate().units["plug_in"], expected, rtol=1e-4)


@pytest.mark.parametrize("model", unit_models())
@pytest.mark.parametrize("size, seed", [(8, 1), (12, 2), (30, 3), (70, 4)])
def test_tiny_tables_give_finite_ordered_intervals(country, fit, model, size, seed):
    frame = country(size, seed, surveyed=1).assign(people=lambda f: f["people"].iloc[2:])
    for options in ({}, {"x": None, "groups": [], "covariates": []}):
        units = fit(frame, model, **options).estimate().units.iloc[:2]
        assert np.isfinite(units["mean"]).all()
        assert (units["lower"] < units["median"]).all() and (units["upper"] < 300 * units["median"]).all()


@pytest.mark.parametrize("model", unit_models())
@pytest.mark.parametrize(
    "change", [{"buildings": 7}, {"people": lambda f: f["people"] * 0 + 4 * f["buildings"]}]
)
def test_tables_with_no_scatter_are_fitted(country, fit, model, change):
    for seed in range(int(os.environ.get("POPSPDE_TEST_SEEDS", 3))):
        frame = country(200, seed).assign(**change)
        if seed:
            frame, inexact = frame.sample(frac=1, random_state=seed), ["lon", "lat", "slope", "buildings"]
            frame[inexact] *= 1 + np.random.default_rng(seed).integers(-4, 5, (200, 4)) * 2.0**-52
        units = fit(frame, model).estimate().units
        assert units["median"].median() == pytest.approx(frame["people"].median(), rel=0.25)


@pytest.mark.parametrize(
    "change, options, message",
    [
        (lambda f: f.drop(columns="buildings"), {}, "no column 'buildings'"),
        (
            lambda f: f.assign(people=f["people"].astype(object).mask(f.index == 4, "many")),
            {},
            "'people' holds text in row 4",
        ),
        (
            lambda f: f.assign(buildings=f["buildings"].mask(f.index == 9, -3)),
            {},
            r"'buildings' is negative in row 9 \(-3\)",
        ),
        (lambda f: f.assign(id=f["id"].mask(f.index == 5, "u0001 ")), {}, "repeats an id in rows 1, 5"),
        (lambda f: f.assign(slope=f["slope"] + 0 * f["people"]), {}, "empty in most unsurveyed units"),
        (lambda f: f.assign(slope=f["slope"].mask(f.index == 6, -3.4e38)), {}, "no-data value in row 6"),
        (lambda f: f.assign(lat=f["lat"].drop([2, 8])), {}, "'lat' has no value in rows 2, 8"),
        (lambda f: f.assign(lat=f["lat"].mask(f.index == 3, 412)), {}, "not a latitude in row 3"),
        (
            lambda f: f.assign(lat=f["lat"] * (f.index != 3), lon=f["lon"] * (f.index != 3)),
            {},
            "0, 0 in row 3",
        ),
        (lambda f: f, {"x": "lat", "y": "lon"}, "Swap them"),
        (lambda f: f, {"crs": "EPSG:1"}, "CRS 'EPSG:1' is not known"),
        (lambda f: f.assign(people=np.nan), {}, "No unit is surveyed"),
        (lambda f: f.assign(people=f["people"] * 0 + 1), {}, "is 1 in every surveyed unit"),
        (
            lambda f: f.assign(twice=2 * f["slope"]),
            {"covariates": ["slope", "twice"]},
            "'twice' can be worked out from 'slope'",
        ),
        (lambda f: f.assign(flat=3), {"covariates": ["flat"]}, "'flat' is constant"),
        (lambda f: f, {"covariates": ["people"]}, "both the people and a covariate"),
    ],
)
@pytest.mark.parametrize("model", ["bhm", "joint"])
def test_bad_input_is_named(country, fit, model, change, options, message):
    with pytest.raises(InputError, match=message):
        fit(change(country(60)), model, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "gam"},
        {"own_weight": 2},
        {"x": "lon"},
        {"draws": 2.5},
        {"model": "bhm", "hidden": "h"},
        {"seed": -1},
    ],
)
def test_impossible_settings_are_refused(options):
    with pytest.raises(InputError):
        ModelSettings(people="p", buildings="b", **options)
