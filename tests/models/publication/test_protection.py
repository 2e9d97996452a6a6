import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from popspde.models.draws.units import GivenDraws
from popspde.models.publication.hierarchy import distinct_rows
from popspde.models.publication.microaggregation import microaggregate, safe_groups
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


@given(SEEDS, st.integers(3, 5))
def test_every_group_passes_the_rules_and_a_safe_province_keeps_its_own_counts(seed, fewest):
    random = np.random.default_rng(seed)
    district = random.integers(0, 16, 40)
    counts = np.round(np.exp(random.normal(4, 1.5, 40))) * (random.random(40) > 0.2)
    groups = safe_groups(counts, [district // 4, district], fewest)

    def safe(own):
        *rest, _, largest = sorted([0, 0, *own])
        return (own > 0).sum() >= fewest and sum(rest) >= largest / 10

    assert (groups >= 0).all() or not safe(counts)
    assert all(safe(counts[groups == group]) for group in set(groups) - {-1})
    if all(safe(counts[district // 4 == province]) for province in set(district // 4)):
        assert all(len(set(district[groups == group] // 4)) == 1 for group in set(groups))


def drawn(counts, error):
    random = np.random.default_rng(0)
    model = counts[:, None] * np.exp(
        error * random.normal(size=(len(counts), 1)) + random.normal(0, 0.01, 50)
    )
    counted = GivenDraws(lambda rows: counts[rows, None].repeat(50, axis=1), len(counts))
    counted.people, counted.surveyed = counts, np.ones(len(counts), bool)
    return counted, GivenDraws(model.__getitem__, len(counts)), counts, np.zeros(len(counts))


@pytest.mark.parametrize("error", [0.0, 0.3])
def test_a_model_that_knows_the_counts_gets_noise_and_the_sums_stay(error):
    counts, district = np.arange(100.0, 500), np.arange(400) // 20
    draws = microaggregate(*drawn(counts, error), [district], 3)
    people = draws.at(np.arange(400))
    assert (draws.noise > 0) == (error == 0)
    assert (np.abs(people.mean(axis=1) / counts - 1) < 0.01).mean() <= 0.1
    assert people.reshape(20, 20, 50).sum(axis=1) == pytest.approx(
        np.outer(np.bincount(district, counts), np.ones(50))
    )


def test_counts_whose_total_is_not_safe_are_not_used_at_all():
    counted, modelled, *counts = drawn(np.array([5000.0, 20, 30]), 0.3)
    assert microaggregate(counted, modelled, *counts, [], 3).at(np.arange(3)) == pytest.approx(
        modelled.at(np.arange(3))
    )
