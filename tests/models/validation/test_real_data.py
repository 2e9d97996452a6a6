import pandas as pd
import pytest

from popspde.models.data.settings import ModelSettings
from popspde.models.validation import Split
from popspde.models.validation.baselines import baseline_forecaster
from popspde.models.validation.folds import make_folds
from popspde.models.validation.forecasts import ModelForecaster
from popspde.models.validation.held_out import hold_out

COVARIATES = ["conflict", "explosions", "water", "herbaceous", "roads", "markets", "slope", "lights"]


def first_fold_of_cameroon(shared, method):
    frame = pd.read_csv(shared / "reference/tables/cameroon.csv.gz")
    frame["fold"] = frame["fold"].where(frame["fold"] == 0)
    settings = ModelSettings(
        people="people",
        buildings="buildings",
        x="lon",
        y="lat",
        covariates=COVARIATES,
        groups=["settlement", "source"],
        model="joint" if method == "survey_median" else method,
    )
    folds = make_folds(frame, frame["people"].notna().to_numpy(), Split(scheme="column", by="fold"), 0)
    forecaster = (
        baseline_forecaster(method, settings) if method == "survey_median" else ModelForecaster(settings)
    )
    scores = hold_out(frame, settings, folds, {method: forecaster}).folds.iloc[0]
    assert scores["units"] == 457
    return scores


@pytest.mark.parametrize("model", ["bhm", "tsbhm"])
def test_the_published_models_on_cameroon(shared, model):
    scores = first_fold_of_cameroon(shared, model)
    assert scores["mae"] <= 430
    assert 0.90 <= scores["coverage"] <= 0.98


def test_the_joint_model_on_cameroon(shared):
    scores = first_fold_of_cameroon(shared, "joint")
    assert scores["mae"] <= 345
    assert abs(scores["total_error"]) <= 0.08
    assert 0.92 <= scores["coverage"] <= 0.97


def test_guessing_the_median_scores_as_in_the_reference(shared):
    assert round(first_fold_of_cameroon(shared, "survey_median")["mae"]) == 422
