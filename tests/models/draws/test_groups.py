import numpy as np
import pytest
from scipy import stats
from scipy.sparse import csr_array

from popspde.models.draws.groups import Parts, split_people
from popspde.models.draws.units import GivenDraws

KNOWN = np.array([[[0.2, 0.8]], [[0.6, 0.4]]])


def test_known_people_and_shares_give_binomial_intervals_at_any_level():
    people = np.full((200, 4000), 500.0)
    area = np.arange(200) % 2
    rng = np.random.default_rng(0)
    table = split_people(people[:, 0], people.__getitem__, Parts.of_units(area), KNOWN, rng, level=0.8)
    shares = KNOWN[area].ravel()
    assert table["mean"].to_numpy() == pytest.approx(500 * shares)
    assert table["lower"].to_numpy() == pytest.approx(stats.binom.ppf(0.1, 500, shares), abs=2)
    assert table["upper"].to_numpy() == pytest.approx(stats.binom.ppf(0.9, 500, shares), abs=2)


def test_units_of_one_area_share_its_error_and_a_unit_may_lie_partly_in_a_total():
    rng = np.random.default_rng(0)
    shares, people = rng.dirichlet([20, 20], (2, 4000)), np.full((4, 4000), 1e6)
    members = csr_array([[1, 0], [1, 0], [0, 1], [0, 0.5]])
    parts = Parts.of_totals(GivenDraws(people.__getitem__, 4), np.array([0, 0, 0, 1]), members)
    totals = members.T @ people
    table = split_people(totals[:, 0], totals.__getitem__, parts, shares, rng)
    expected = 1e6 * stats.beta.std(20, 20) * np.array([2, np.hypot(1, 0.5)])
    assert table["sd"].to_numpy()[::2] == pytest.approx(expected, rel=0.04)
