import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array

from popspde.models.publication.hierarchy import distinct_rows
from popspde.models.publication.noise import GridNoise
from popspde.models.publication.sensitivity import Contributions, margin_of_imitation
from popspde.models.publication.suppression import suppress

SEEDS = st.integers(0, 2**32 - 1)


@given(SEEDS, st.booleans())
def test_no_withheld_total_follows_from_the_published_ones(seed, crossed):
    """The reader knows the hierarchy and that people are not negative, and finds the tightest bounds."""
    random = np.random.default_rng(seed)
    ward = random.integers(0, 14, 30)
    columns = [ward // 6, ward // 2, ward, *[random.integers(0, 2, 30)] * crossed]
    areas = distinct_rows(np.column_stack([np.unique(own, return_inverse=True)[1] for own in columns]))[0]
    people = np.exp(random.normal(4, 1.5, len(areas))) * (random.random(len(areas)) > 0.1)
    people[0] += 50
    withheld = np.concatenate(suppress(people, areas, list(areas.max(axis=0) + 1), 50).withheld)
    sums = np.vstack([np.eye(own.max() + 1)[own].T for own in areas.T])
    totals = sums @ people
    assert withheld[(totals > 0) & (totals < 50)].all()
    known = np.vstack([np.ones(len(people)), sums[~withheld]])
    for row in sums[withheld]:
        low, high = (sign * linprog(sign * row, A_eq=known, b_eq=known @ people).fun for sign in (1, -1))
        assert high - low >= 50 - 1e-6


def test_the_smallest_neighbour_is_withheld_with_a_small_area():
    areas = np.array([[0, 0], [0, 1], [0, 2], [1, 3], [1, 4], [1, 5]])
    found = suppress(np.array([10, 900, 300, 100, 0, 200.0]), areas, [2, 6], 50)
    assert not found.withheld[0].any() and list(np.flatnonzero(found.withheld[1])) == [0, 2]


def contributions(people, pieces, counted, doubt=0.0, fewest=3):
    parts = csr_array((people, (pieces, np.arange(len(people)))))
    return Contributions(parts, np.full(len(people), doubt), counted, np.zeros(len(people), bool), fewest)


@pytest.mark.parametrize(
    ("counts", "estimates", "short"),
    [
        ([1000, 900, 100], [], 0),
        ([1000, 900, 60], [], 40),
        ([1000, 900], [], 100),
        ([1000], [300], 40),
        ([1000], [300, 200], 0),
        ([], [10], 0),
    ],
)
def test_the_shortfall_is_that_of_the_p_percent_rule(counts, estimates, short):
    people = np.array([*counts, *estimates], float)
    found = contributions(people, [0] * len(people), np.arange(len(people)) < len(counts), doubt=0.2)
    assert found.shortfall(csr_array([[1.0]])) == pytest.approx([short])


@given(SEEDS, st.booleans())
def test_no_count_of_a_census_follows_from_the_published_totals(seed, crossed):
    """The reader knows the second largest count of a piece, and bounds the largest by a linear programme."""
    random = np.random.default_rng(seed)
    ward = random.integers(0, 14, 60)
    columns = [ward // 6, ward // 2, ward, *[random.integers(0, 2, 60)] * crossed]
    areas, pieces = distinct_rows(np.column_stack([np.unique(x, return_inverse=True)[1] for x in columns]))
    counts = np.ceil(np.exp(random.normal(4, 1.2, 60)))
    people, sizes = np.bincount(pieces, counts), list(areas.max(axis=0) + 1)
    found = suppress(people, areas, sizes, 0, contributions(counts, pieces, counts > 0))
    sums = np.vstack([np.eye(own.max() + 1)[own].T for own in areas.T])
    known = np.vstack([np.ones(len(people)), sums[~np.concatenate(found.withheld)]])
    for piece, row in enumerate(np.eye(len(people))):
        *_, second, largest = sorted([0, *counts[pieces == piece]])
        most = -linprog(-row, A_eq=known, b_eq=known @ people).fun - second
        assert most >= 1.1 * largest - 1e-6


def test_estimates_that_a_reader_can_rebuild_leave_no_margin():
    random = np.random.default_rng(0)
    known, region = random.normal(size=(4000, 2)), random.integers(0, 5, 4000)
    logs = 3 + known @ [1, -0.4] + random.normal(size=5)[region]
    assert margin_of_imitation(np.exp(logs), known, [region]) < 1e-4
    logs += random.normal(0, 0.1, 4000)
    assert margin_of_imitation(np.exp(logs), known, [region]) == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize("error", [0.0, 0.3])
def test_a_model_that_knows_the_counts_gets_noise_and_the_sums_stay(error):
    counts, pools = np.arange(100.0, 500), np.arange(400) // 20
    modelled = counts * np.random.default_rng(0).lognormal(0, error, 400)
    noise = GridNoise.needed(csr_array((modelled, (np.arange(400), pools))), counts)
    people = modelled * noise.of_units * noise.of_pools[pools]
    assert (noise.sd > 0) == (error == 0)
    assert (np.abs(people / counts - 1) < 0.01).mean() <= 0.1
    assert np.bincount(pools, people) == pytest.approx(np.bincount(pools, modelled))
