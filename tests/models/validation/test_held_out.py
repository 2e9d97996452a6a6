from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from popspde import ConvergenceError, InputError
from popspde.models.data.settings import ModelSettings
from popspde.models.population import fit_population
from popspde.models.registry import unit_models
from popspde.models.validation import Split, cross_validate, forecasts
from popspde.models.validation.baselines import BASELINES, baseline_forecaster
from popspde.models.validation.folds import make_folds
from popspde.models.validation.held_out import hold_out
from popspde.models.validation.scores import covered

PLAIN = ModelSettings(people="people", buildings="buildings", covariates=["lights"], draws=200)
PREDICTED = ["mean", "sd", "lower", "median", "upper"]


def test_held_out_counts_reach_neither_selection_nor_prediction(make_units):
    frame = make_units(120).assign(fold=np.arange(120) % 2)[
        ["people", "buildings", "lights", "noise", "fold"]
    ]
    changed = frame.assign(people=frame["people"] * np.where(frame["fold"] == 0, np.exp(frame["noise"]), 1))
    settings, split = replace(PLAIN, covariates="auto"), Split(scheme="column", by="fold")
    before, after = (cross_validate(table, settings, split) for table in (frame, changed))
    same = (before.units["fold"] == "0").to_numpy()
    assert set(before.units["model"]) == {*unit_models(), *BASELINES}
    pd.testing.assert_frame_equal(
        before.units[PREDICTED][same], after.units[PREDICTED][same], check_exact=True
    )
    assert (before.units["mean"][~same] != after.units["mean"][~same]).all()
    chosen = after.folds.set_index(["model", "fold"])["covariates"]
    for model in unit_models():
        assert "noise" in chosen[model, "1"] and "noise" not in chosen[model, "0"]


def test_units_and_totals_are_those_of_a_fit_without_the_fold(make_units):
    frame, settings = make_units(90), replace(PLAIN, model="bhm", groups=["district"])
    frame = frame.assign(side=np.where(frame["east"] < 1050, "west", "east"), people=frame["people"][:80])
    result = cross_validate(frame, settings, Split(by="district"), models=["bhm"], totals_by=["side"])
    held = (frame["district"] == 2) & frame["people"].notna()
    fit = fit_population(frame.assign(people=frame["people"].mask(held)), settings)
    units = result.units.query("model == 'bhm' and fold == '2'")
    assert list(units.index) == list(frame.index[held])
    assert units["median"].to_numpy() == pytest.approx(np.median(fit.draws(units.index), axis=1))
    west = held & (frame["side"] == "west")
    total, drawn = result.totals.query("model == 'bhm' and fold == '2' and name == 'west'"), fit.draws(west)
    assert total["people"].item() == frame["people"][west].sum()
    assert total["mean"].item() == pytest.approx(drawn.sum(axis=0).mean())
    assert total["upper"].item() == pytest.approx(np.quantile(drawn.sum(axis=0), 0.975, method="hazen"))


def test_baselines_guess_what_they_say_and_their_intervals_cover(make_units):
    forecasters = {name: baseline_forecaster(name, replace(PLAIN, draws=400)) for name in BASELINES}
    units, totals = [], []
    for seed in range(60):
        frame = make_units(400, seed)
        folds = make_folds(frame, np.ones(400, dtype=bool), Split(folds=2), seed)
        held = hold_out(frame, replace(PLAIN, draws=400), folds, forecasters)
        units.append(held.units)
        totals.append(held.totals)
    training, last = frame[folds.codes == 1], held.units.query("fold == '1'").groupby("model")["median"]
    assert set(last.get_group("survey_median")) == {training["people"].median()}
    rate = training["people"].sum() / training["buildings"].sum()
    expected = rate * frame["buildings"][folds.codes == 0]
    assert last.get_group("people_per_building").tolist() == pytest.approx(expected.tolist())
    for tables, least, most in ((units, 0.93, 0.96), (totals, 0.89, 0.99)):
        table = pd.concat(tables, ignore_index=True)
        assert covered(table).groupby(table["model"]).mean().between(least, most).all()


def test_a_fold_that_fails_is_reported_and_bars_the_model(make_units, monkeypatch):
    def fit(frame, settings, **options):
        if settings.model == "bhm" and np.isnan(frame["people"][0]):
            raise ConvergenceError("No optimum was found.")
        return fit_population(frame, settings, **options)

    monkeypatch.setattr(forecasts, "fit_population", fit)
    result = cross_validate(make_units(150), PLAIN, Split(folds=3), models=["bhm", "tsbhm"])
    assert result.comparison.iloc[-1][["model", "failed_folds", "units"]].tolist() == ["bhm", 1, 100]
    assert result.recommended != "bhm"
    assert result.folds["failure"].tolist().count("No optimum was found.") == 1
    assert result.notices[0].startswith("bhm failed without fold")


def test_a_fold_that_no_model_can_fit_counts_for_no_method(make_units):
    frame = make_units(60).assign(zone=["small", "small", "tiny", "tiny", *["vast"] * 56])
    result = cross_validate(frame, PLAIN, Split(by="zone"), models=["bhm"])
    assert (result.comparison["units"] == 4).all()
    assert any("without fold vast" in notice for notice in result.notices)


def test_failing_everywhere_is_an_error(make_units):
    with pytest.raises(InputError, match="Every model failed in every fold"):
        cross_validate(make_units(8), PLAIN, Split(folds=2), models=["bhm"])


def test_an_undercount_does_not_count_as_error(make_units):
    plain, missed = (
        cross_validate(make_units(60), replace(PLAIN, undercount=share), Split(folds=2), models=["bhm"])
        for share in (0, 0.3)
    )
    pd.testing.assert_frame_equal(plain.comparison, missed.comparison)
    assert "undercount" in missed.notices[0]
