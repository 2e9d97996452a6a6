import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from popspde.models.checks.coverage import _far_away, _ranks
from popspde.models.data.units import EAST, NORTH


def test_ranks_with_ties_and_gaps_are_those_of_pandas():
    values = pd.Series([3, np.nan, 1, 3, -2, 3, 1, np.nan, 8])
    np.testing.assert_allclose(_ranks(values.to_numpy()), values.rank(pct=True).fillna(0.5))


@pytest.mark.parametrize("origin", [0, 9000])
def test_the_far_units_are_those_of_a_full_search(origin):
    random = np.random.default_rng(0)
    places = origin + np.vstack([random.random((400, 2)), random.uniform(-1, 2, (2000, 2))])
    surveyed = np.arange(2400) < 400
    distances = np.sort(cdist(places, places[surveyed]), axis=1)
    far = distances[:, 0] > 3 * np.quantile(distances[surveyed, 5], 0.95)
    assert 0.2 < far.mean() < 0.8
    assert (_far_away(pd.DataFrame(places, columns=[EAST, NORTH]), surveyed) == far).all()
