import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from popspde.errors import InputError
from popspde.models.data.settings import ModelSettings
from popspde.models.data.undercount import UndercountDraws
from popspde.models.data.units import PEOPLE
from popspde.models.draws.calibration import Calibrated, scaling_of
from popspde.models.draws.predictive import PredictiveDraws
from popspde.models.draws.sharing import Mixed, cell_summaries
from popspde.models.draws.summaries import summary_array
from popspde.models.draws.totals import Level, gather
from popspde.models.method import ModelPrediction

SETTINGS = ModelSettings(people="people", buildings="buildings", draws=20)


def units_of(plug_in, values, people):
    prediction = ModelPrediction(plug_in, {}, lambda rows, _: values[rows])
    return PredictiveDraws(prediction, pd.DataFrame({PEOPLE: people}), SETTINGS, UndercountDraws(SETTINGS))


def random_units(seed, count=9):
    """A third are surveyed, and half of the others' draws are empty."""
    random = np.random.default_rng(seed)
    values = random.gamma(2, 50, (count, 20)) * (random.random((count, 20)) < 0.5)
    people = np.where(random.random(count) < 0.35, random.integers(1, 100, count), np.nan)
    return units_of(random.uniform(10, 90, count), values, people), random


@given(st.integers(0, 10_000))
def test_every_draw_meets_the_official_totals(seed):
    units, random = random_units(seed)
    zones, official, rows = np.arange(9) % 4, np.append(random.uniform(0, 300, 3), np.nan), np.arange(9)
    calibrated = Calibrated(units, zones, scaling_of(units, zones, list("abcd"), official))
    draws = calibrated.at(rows)
    assert (draws >= 0).all() and np.array_equal(draws[zones == 3], units.at(rows)[zones == 3])
    for zone in range(3):
        mine, counted = zones == zone, (zones == zone) & units.surveyed
        assert draws[mine].sum(axis=0) == pytest.approx(official[zone])
        assert calibrated.plug_in[mine].sum() == pytest.approx(official[zone])
        free = units.at(rows)[mine & ~counted].sum(axis=0)
        if free.min() < official[zone] - units.people[counted].sum() < np.quantile(free, 0.9):
            assert (draws[counted] == units.people[counted, None]).all()


@given(st.integers(0, 10_000), st.floats(0.6, 1.6), st.integers(1, 99))
def test_no_unit_takes_up_a_whole_zones_growth(seed, growth, unsurveyed):
    random = np.random.default_rng(seed)
    values = random.gamma(25, 10, (100, 20))
    people = np.where(np.arange(100) < unsurveyed, np.nan, values[:, 0].round())
    units = units_of(np.full(100, 250.0), values, people)
    before, zones = units.at(np.arange(100)), np.zeros(100, int)
    official = np.array([growth * before.mean(axis=1).sum()])
    after = Calibrated(units, zones, scaling_of(units, zones, ["all"], official)).at(np.arange(100))
    assert after.sum(axis=0) == pytest.approx(official[0])
    change = after.mean(axis=1) / before.mean(axis=1) / growth
    assert change.min() > 0.3 and change.max() < 2.3


def test_a_total_with_nowhere_to_go_is_refused():
    with pytest.raises(InputError, match="official total for sea"):
        scaling_of(random_units(0)[0], np.zeros(9, dtype=int), ["land", "sea"], np.array([900.0, 5.0]))


@given(st.integers(0, 10_000))
def test_parts_and_sums_match_dense_algebra(seed):
    units, random = random_units(seed)
    weights = random.random((6, 9)) * (random.random((6, 9)) < 0.2)
    dense, level = weights @ units.at(np.arange(9)), Level.empty("level", list("abcdef"), 20)
    gather(units, [(level, csr_array(weights.T))])
    assert level.draws == pytest.approx(dense) and list(level.units) == list((weights > 0).sum(axis=1))
    assert Mixed(units, csr_array(weights)).at(np.arange(6)) == pytest.approx(dense)
    assert cell_summaries(units, gather(units, summarise=True), csr_array(weights)) == pytest.approx(
        summary_array(dense)
    )
