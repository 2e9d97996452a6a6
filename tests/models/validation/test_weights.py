import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import popspde
from popspde.models.validation.scores import mean_with_error, score_predictions

PLAIN = {"people": "people", "buildings": "buildings", "draws": 200, "folds": 2}


@pytest.fixture(scope="module")
def survey(make_units):
    """Bright units, which have more people per building, are surveyed four times as often."""
    frame = make_units(400)
    chance = np.where(frame["lights"] > 0, 0.8, 0.2)
    chosen = np.random.default_rng(1).random(len(frame)) < chance
    return frame.assign(people=frame["people"].where(chosen), weight=np.where(chosen, 1 / chance, np.nan))


def test_a_whole_weight_counts_as_that_many_copies():
    random = np.random.default_rng(0)
    names = ["people", "mean", "median", "crps", "lower", "upper"]
    table, weights = pd.DataFrame(random.random((30, 6)), columns=names), random.integers(1, 5, 30)
    copies = table.loc[table.index.repeat(weights)]
    assert score_predictions(table.assign(weight=weights)) == pytest.approx(score_predictions(copies))


def test_the_standard_error_is_the_clustered_one_of_weighted_least_squares():
    values, weights = np.random.default_rng(0).random((2, 60))
    clusters = np.arange(60) % 7
    peer = sm.WLS(values, np.ones(60), weights).fit(cov_type="cluster", cov_kwds={"groups": clusters})
    assert mean_with_error(values, clusters, weights)[:2] == pytest.approx((peer.params[0], peer.bse[0]))


def test_scores_and_baselines_stand_for_the_unsurveyed_units(survey, tmp_path):
    plain = popspde.validate(survey, **PLAIN, models=["bhm"])
    result = popspde.validate(survey, **PLAIN, models=["bhm"], weights="weight", out=tmp_path)
    assert list(result.units) == [*plain.units, "weight"]
    assert "not used to fit bhm" in " ".join(result.notices) and "ignored" not in " ".join(result.notices)
    own, others = dict(list(result.units.groupby("model"))), survey["weight"] - 1
    bhm, scores = own["bhm"], result.comparison.set_index("model")
    assert bhm["mean"].equals(plain.units.query("model == 'bhm'")["mean"])
    assert scores.loc["bhm", "crps"] == pytest.approx(np.average(bhm["crps"], weights=others[bhm.index]))
    best = scores["crps"][scores["baseline"]].min()
    assert scores.loc["bhm", "crps_over_baseline"] == pytest.approx(scores.loc["bhm", "crps"] - best)
    # The unweighted fit follows the bright units, and only the weighted scores show it.
    assert scores.loc["bhm", "total_error"] > 0.15 and "too high" in result.advice
    assert abs(plain.comparison.set_index("model").loc["bhm", "total_error"]) < 0.05

    totals = result.totals.query("model == 'bhm'").set_index("fold")
    sums = bhm[["people", "mean"]].mul(others[bhm.index] / others.mean(), axis=0).groupby(bhm["fold"]).sum()
    assert totals[["people", "mean"]].to_numpy() == pytest.approx(sums.to_numpy())
    assert totals["median"].to_numpy() == pytest.approx(sums["mean"].to_numpy(), rel=0.03)

    (_, held), (_, rest) = own["people_per_building"].groupby("fold")
    training = survey.loc[rest.index].mul(others[rest.index], axis=0).sum()
    rate = training["people"] / training["buildings"]
    assert held["mean"].to_numpy() == pytest.approx(rate * survey["buildings"][held.index].to_numpy())


def test_equal_weights_change_no_figure(survey):
    plain, equal = (
        popspde.validate(survey.assign(weight=2.0), **PLAIN, models=["bhm"], weights=name)
        for name in (None, "weight")
    )
    assert plain.comparison.equals(equal.comparison) and plain.totals.equals(equal.totals)


def test_a_fold_in_which_a_covariate_is_mostly_empty_is_still_fitted(make_units):
    frame = make_units(120).assign(side=lambda f: f["district"] < 2)
    frame["lights"] = frame["lights"].mask(frame["side"] & (frame.index % 5 > 0))
    result = popspde.validate(frame, **PLAIN, by="side", covariates="lights", models=["joint", "bhm"])
    assert not result.comparison["failed_folds"].any()
