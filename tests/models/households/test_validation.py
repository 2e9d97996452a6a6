import numpy as np
import pandas as pd
import pytest

from popspde.models.households.data.roster import Columns, build_roster
from popspde.models.households.fit import HouseholdSettings
from popspde.models.households.validation import HouseholdValidation, choose_training, validate


def test_the_measures_against_their_definitions():
    points = pd.DataFrame({"observed": [1.0, 2, 6], "predicted": [2.0, 3, 4], "count": [2, 1, 1]})
    points = points.assign(quantity="q", model="m", lower=1.0, upper=5.0, lower_50=2.0, upper_50=3.0)
    scores = HouseholdValidation(points, []).metrics.iloc[0]
    observed, predicted = np.array([1, 1, 2, 6]), np.array([2, 2, 3, 4])
    assert scores[["bias", "imprecision", "inaccuracy"]].tolist() == pytest.approx([-0.25, 1.5, 1.25])
    assert scores["bias_relative"] == pytest.approx(np.mean(observed / predicted - 1))
    assert scores["r_squared"] == pytest.approx(np.corrcoef(observed, predicted)[0, 1] ** 2)
    assert scores[["count", "coverage_95", "coverage_50"]].tolist() == [4, 0.75, 0.25]


def test_held_out_coverage_on_pakistans_roster(shared):
    persons = pd.read_csv(shared / "data/pakistan/persons.csv.gz")
    roster = build_roster(
        persons, Columns(["hhcode"], "age", "sex", "Province", None, "Region", cluster="PSU")
    )
    training = choose_training(roster, np.random.default_rng(0))
    assert not set(roster.cluster[training]) & set(roster.cluster[~training])
    assert training.mean() == pytest.approx(0.7, abs=0.01)
    scores = validate(roster, HouseholdSettings(warmup=150, samples=300)).metrics.set_index(
        ["quantity", "model"]
    )
    coverage = scores["coverage_95"]
    assert 0.90 <= coverage["age_sex_share", "hierarchical"] <= 0.98
    assert coverage["age_sex_share", "flat, shares only"] < 0.8
    assert 0.94 <= coverage["household_size", "hurdle"] <= 0.98
