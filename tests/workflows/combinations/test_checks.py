"""Every command checks the rows or cells that it estimates."""

import json

import numpy as np
import pandas as pd
import pytest

import popspde

COLUMNS = {"people": "people", "buildings": "buildings", "draws": 200}
OF_ROWS = ["near_survey", "survey_like_other_units", "no_wild_extrapolation", "covariates_within_survey"]


def failed(result):
    return {name for name, passed in result.check.flags.items() if not passed}


@pytest.fixture(scope="module")
def survey():
    random = np.random.default_rng(0)
    buildings, light = random.lognormal(np.log(300), 0.3, 300).round(), random.normal(size=300)
    people = random.poisson(4 * buildings * np.exp(0.5 * light) * random.lognormal(0, 0.2, 300))
    return pd.DataFrame({"buildings": buildings, "light": light, "people": people})


@pytest.mark.parametrize("model", ["joint", "bhm"])
@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({}, None),
        ({"buildings": 3.0}, "near_survey"),
        ({"light": lambda table: table["light"] + 1}, "survey_like_other_units"),
        ({"light": 9.0}, "covariates_within_survey"),
    ],
)
def test_new_units_fail_what_they_would_fail_in_the_fit_s_own_table(survey, model, change, fault):
    new = survey.drop(columns="people").assign(**change)
    fit, together = (
        popspde.fit(table, **COLUMNS, model=model, covariates=["light"])
        for table in (survey, pd.concat([survey, new], ignore_index=True))
    )
    assert fit.check.passed
    for result in (fit.predict(new), popspde.publish(fit, new)):
        assert failed(result) >= failed(together) & {*OF_ROWS}
        assert fault in failed(result) if fault else result.check.passed
        assert set(result.check.advice) <= set(result.notices)


def test_a_failure_of_the_fit_s_own_rows_does_not_follow_it_to_sound_ones(survey, tmp_path):
    odd = survey.drop(columns="people").assign(buildings=3.0)
    table = pd.concat([survey, *[odd] * 50], ignore_index=True)
    popspde.fit(table, **COLUMNS, model="bhm", covariates=["light"], out=tmp_path / "fit")
    assert "near_survey" in failed(popspde.predict(tmp_path / "fit"))
    sound = popspde.predict(tmp_path / "fit", survey.drop(columns="people"), out=tmp_path / "new")
    assert sound.check.passed and json.loads((tmp_path / "new/run.json").read_text())["checks"]["passed"]


def test_a_failure_of_the_model_follows_it_everywhere(survey):
    fit = popspde.fit(survey[:12], **COLUMNS, model="bhm")
    assert "enough_surveyed" in failed(fit.predict(survey.drop(columns="people"))) & failed(
        popspde.publish(fit)
    )


def test_cells_whose_covariate_is_in_another_unit_fail(make_land):
    land = make_land(lambda land: 1.5 + 0.3 * land.light)
    fit = popspde.fit(land.survey(0.6), **COLUMNS, model="bhm", covariates=["light"], field=False)
    assert fit.predict(rasters=land.rasters).check.passed
    wrong = land.rasters | {"light": land.raster("shifted", land.light + 12)}
    expected = {"near_ratio_estimate", "near_survey", "covariates_within_survey"}
    assert expected <= failed(fit.predict(rasters=wrong)) == failed(popspde.publish(fit, rasters=wrong))


def test_clusters_from_one_town_fail_and_scattered_ones_pass(make_land, tmp_path):
    """The town has ten times the people in a building, so a survey of it alone gives far too many."""

    def log_rate(land):
        land.light = land.light / 4 + 4 * (land.columns < 12)
        return np.log(np.where(land.columns < 12, 40, 4))

    land = make_land(log_rate, height=54, width=120)
    given = COLUMNS | {"rasters": land.rasters, "mesh_vertices": 80}
    town = popspde.fit(land.survey(land.units["left"] < 12), **given, out=tmp_path)
    assert town.totals["mean"][0] > 4 * land.people.sum()
    for result in (town, popspde.load_fit(tmp_path), popspde.publish(tmp_path, rasters=land.rasters)):
        assert {"near_survey", "survey_like_other_units"} <= failed(result)
    assert "cells that are far from every surveyed one" in (tmp_path / "report.html").read_text("utf-8")
    scattered = popspde.fit(land.survey(0.4), **given)
    assert not failed(scattered) & {*OF_ROWS, "agrees_with_ratio_estimate", "mean_matches_survey"}
    assert "enough_surveyed" in failed(popspde.fit(land.survey(0.03), **given))


def test_a_prediction_at_another_time_is_judged_by_that_time_s_survey(survey):
    bright = survey["light"] > 0.5
    early = survey.assign(id=survey.index, year=2010, people=survey["people"].where(bright))
    late = survey.assign(id=survey.index, year=2020, people=survey["people"].where(survey.index % 2 == 0))
    fit = popspde.fit(
        pd.concat([early, late]), **COLUMNS, model="bhm", covariates=["light"], id="id", time="year"
    )
    assert "survey_like_other_units" in failed(fit.predict(at_time=2010)) - failed(fit)
