"""Over many seeds, a plan keeps to its probabilities, and its weights are unbiased."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from popspde.models.planning.design import plan_wave
from popspde.models.planning.frame import read_frame
from popspde.models.planning.weighting import after_nonresponse
from popspde.options.plan import SurveyPlanRequest

RANDOM = np.random.default_rng(0)
BUILDINGS = RANDOM.lognormal(4, 0.8, 80).round() * (np.arange(80) > 3)
PEOPLE = (BUILDINGS * RANDOM.lognormal(1.4, 0.4, 80)).round() + 30
PLACES = RANDOM.random((80, 2))
TABLE = pd.DataFrame(
    {
        "buildings": BUILDINGS,
        "region": np.repeat(["a", "b", "c"], [50, 22, 8]),
        "cost": np.where(np.arange(80) % 20 == 7, 9, RANDOM.uniform(0.5, 2, 80)),
    }
)


def asked(**options):
    request = SurveyPlanRequest(units=TABLE, buildings="buildings", totals_by=["region"], **options)
    return read_frame(TABLE, request, PLACES, []), request


def waves(count, **options):
    frame, request = asked(**options)
    return [plan_wave(frame, replace(request, seed=seed), []) for seed in range(count)]


def z_scores(values, expected):
    """Of the means over the seeds, which are the rows."""
    return (np.mean(values, axis=0) - expected) / (np.std(values, axis=0) / np.sqrt(len(values)) + 1e-9)


def assert_unbiased(weights, units=slice(None)):
    weights = np.nan_to_num(weights)
    each = z_scores(weights, 1)[units]
    assert np.abs(each).max() < 4.5 and np.square(each).mean() < 1.6
    assert abs(z_scores(weights @ PEOPLE, PEOPLE.sum())) < 3.5


@pytest.mark.parametrize("amount", [{"size": 20}, {"budget": 35.0, "cost": "cost"}], ids=["size", "budget"])
def test_each_unit_is_drawn_with_its_probability_and_every_sample_keeps_to_the_terms(amount):
    drawn = waves(500, min_per_area=3, **amount)
    chances, selected = drawn[0].chances, np.array([wave.selected for wave in drawn])
    assert chances.min() > 0.02 and all(np.array_equal(wave.chances, chances) for wave in drawn)
    assert_unbiased(selected / chances)
    assert all((wave.weights * chances)[wave.selected] == pytest.approx(1) for wave in drawn[:5])
    assert (selected @ pd.get_dummies(TABLE["region"], dtype=int).to_numpy()).min() >= 3
    if "size" in amount:
        assert set(selected.sum(axis=1)) == {20}
    else:
        spent = selected @ TABLE["cost"].to_numpy()
        assert spent.max() <= 35 and spent.mean() > 30


def test_a_wave_that_follows_the_earlier_counts_leaves_the_weights_unbiased():
    (frame, request), weights, chances = asked(size=16), [], []
    for seed, first in enumerate(waves(400, size=14)):
        counts, given = (np.where(first.selected, own, np.nan) for own in (PEOPLE, first.weights))
        second = plan_wave(replace(frame, people=counts, weights=given), replace(request, seed=seed), [])
        assert second.expected.source != "assumed" and not (second.selected & first.selected).any()
        weights.append(second.weights * (first.selected | second.selected))
        chances.append(np.where(first.selected, np.nan, second.chances))
    assert (pd.DataFrame(chances).std() / pd.DataFrame(chances).mean()).mean() > 0.03
    assert_unbiased(weights)


def test_reserves_and_the_adjustment_make_up_for_refusals():
    random, weights = np.random.default_rng(1), []
    for wave in waves(500, size=20, reserve_share=0.3):
        strata, answers = wave.frame.strata, random.random(80) < np.where(TABLE["region"] == "a", 0.65, 0.9)
        answers |= wave.chances == 1
        counted = wave.selected & answers
        for unit in sorted(np.flatnonzero(wave.reserves), key=lambda unit: wave.reserves[unit]):
            own = strata.codes == strata.codes[unit]
            counted[unit] = answers[unit] and counted[own].sum() < wave.selected[own].sum()
        classes = 2 * strata.codes + (wave.chances == 1)
        weights.append(after_nonresponse(wave.weights, classes, wave.selected, counted))
    # The other regions have probabilities near 1. Such a unit is too seldom left over to serve as a reserve.
    assert_unbiased(weights, TABLE["region"] == "a")


def test_the_sample_is_spread_over_the_map_and_a_covariate():
    random = np.random.default_rng(2)
    places, table = random.random((1000, 2)), pd.DataFrame({"buildings": 1, "slope": random.random(1000)})
    request = SurveyPlanRequest(units=table, buildings="buildings", covariates=["slope"], size=100)
    frame, traits = read_frame(table, request, places, []), np.column_stack([places, table["slope"]])
    drawn = [plan_wave(frame, replace(request, seed=seed), []) for seed in range(30)]
    means = [np.average(traits[wave.selected], 0, wave.weights[wave.selected]) for wave in drawn]
    assert (np.std(means, axis=0) < 0.6 * np.sqrt(0.9 / 12 / 100)).all()  # of a simple random sample's
