import numpy as np
import pytest
from scipy.spatial.distance import cdist

from popspde.models.validation.variogram import variogram


def test_a_straight_slope_gives_half_its_squared_rise():
    places = np.column_stack([np.arange(60.0), np.zeros(60)])
    found = variogram(places, 3 * places[:, 0], edges=np.arange(0.5, 6))
    assert found["distance"].tolist() == [1, 2, 3, 4, 5]
    assert found["pairs"].tolist() == [59, 58, 57, 56, 55]
    assert found["semivariance"].tolist() == pytest.approx([4.5 * lag**2 for lag in range(1, 6)])


def test_an_exponential_field_with_a_nugget_is_recovered():
    random = np.random.default_rng(0)
    places = random.uniform(0, 100, (700, 2))
    root = np.linalg.cholesky(np.exp(-cdist(places, places) / 5) + 0.25 * np.eye(700))
    runs = [variogram(places, root @ random.normal(size=700), edges=np.arange(0.0, 11, 2)) for _ in range(8)]
    found = sum(runs) / len(runs)
    assert found["semivariance"].to_numpy() == pytest.approx(1.25 - np.exp(-found["distance"] / 5), rel=0.1)
    assert (found["semivariance"] < found["chance_lower"])[:3].all()


def test_noise_stays_in_the_band():
    random = np.random.default_rng(1)
    runs = [variogram(random.random((150, 2)), random.normal(size=150)) for _ in range(20)]
    inside = np.concatenate(
        [run["semivariance"].between(run["chance_lower"], run["chance_upper"]) for run in runs]
    )
    assert 0.9 < inside.mean() < 0.99


@pytest.mark.parametrize("places", [np.zeros((50, 2)), np.zeros((1, 2)), np.eye(2)])
def test_too_few_places_give_no_bins(places):
    assert variogram(places, np.arange(len(places), dtype=float)).empty
