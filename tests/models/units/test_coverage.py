import numpy as np
import pytest
from scipy.spatial.distance import cdist

from popspde.models.checks.coverage import far_away


@pytest.mark.parametrize("origin", [0, 9000])
def test_the_far_units_are_those_of_a_full_search(origin):
    random = np.random.default_rng(0)
    places = origin + np.vstack([random.random((400, 2)), random.uniform(-1, 2, (2000, 2))])
    surveyed = np.arange(2400) < 400
    distances = np.sort(cdist(places, places[surveyed]), axis=1)
    far = distances[:, 0] > 3 * np.quantile(distances[surveyed, 5], 0.95)
    assert 0.2 < far.mean() < 0.8
    assert (far_away(places[surveyed], places[surveyed], places) == far).all()
