from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial import KDTree

from popspde.models.surveys.intervals import poisson_interval
from popspde.models.surveys.roofs import FrameTotals, roof_total
from popspde.models.surveys.sample_size import relative_margin, size_for_precision
from popspde.models.surveys.tsquare import Distances, randomness_test, tsquare_replicates, tsquare_total


def test_the_total_and_its_variance_are_unbiased_over_every_possible_sample():
    people = np.array([0.0, 0, 3, 4, 4, 7, 9, 15])
    totals = [roof_total(np.array(sample), FrameTotals(8, 8)) for sample in combinations(people, 3)]
    estimates = np.array([total.estimate for total in totals])
    assert estimates.mean() == pytest.approx(people.sum())
    assert np.mean([total.se**2 for total in totals]) == pytest.approx(estimates.var())


def test_the_rooftop_area_standard_error_matches_repeated_sampling():
    rng = np.random.default_rng(0)
    areas = rng.gamma(4, 10, 600)
    people = rng.poisson(areas / 6).astype(float)
    samples = (rng.choice(600, 150, replace=False) for _ in range(2000))
    totals = [roof_total(people[rows], FrameTotals(600, 600, areas.sum()), areas[rows]) for rows in samples]
    estimates = np.array([total.estimate for total in totals])
    assert estimates.mean() == pytest.approx(people.sum(), rel=0.003)
    assert np.mean([total.se for total in totals]) == pytest.approx(estimates.std(), rel=0.05)


def test_default_intervals_cover_the_total_of_a_real_roster(shared):
    sizes = (
        pd.read_csv(shared / "data/pakistan/persons.csv.gz")["hhcode"].value_counts().sort_index().to_numpy()
    )
    rng, scale = np.random.default_rng(1), FrameTotals(len(sizes), len(sizes))
    limits = np.array(
        [
            roof_total(rng.choice(sizes, 200, replace=False), scale).design_interval(0.95)
            for _ in range(10_000)
        ]
    )
    assert 0.93 <= np.mean((limits[:, 0] <= sizes.sum()) & (sizes.sum() <= limits[:, 1])) <= 0.97


def test_the_poisson_limits_leave_the_right_chance_in_each_tail():
    lower, upper = poisson_interval(12.9, 0.9)
    assert (stats.poisson.sf(11, lower), stats.poisson.cdf(12, upper)) == pytest.approx((0.05, 0.05))
    assert poisson_interval(0, 0.95) == pytest.approx((0, -np.log(0.025)))


@pytest.mark.parametrize("population", [None, 50, 2863])
def test_the_sample_size_is_the_smallest_that_is_precise_enough(population):
    size = size_for_precision(0.8, 0.1, population, 0.95)
    assert (
        relative_margin(0.8, size, population, 0.95) <= 0.1 < relative_margin(0.8, size - 1, population, 0.95)
    )
    textbook = (1.96 * 0.8 / 0.1) ** 2
    assert 0 <= size - textbook / (1 + textbook / (population or np.inf)) < 3.5


def walk_t_squares(houses, points):
    """Follow the field rules by brute force."""
    first, nearest = KDTree(houses).query(points)
    onward = houses[None] - houses[nearest][:, None]
    beyond = np.einsum("phx,px->ph", onward, houses[nearest] - points) > 0
    return Distances(first, np.where(beyond, np.linalg.norm(onward, axis=2), np.inf).min(axis=1))


def test_among_random_houses_byth_is_right_and_the_tutorial_is_a_third_too_high():
    rng = np.random.default_rng(4)
    walks = [walk_t_squares(rng.random((1500, 2)), rng.uniform(0.1, 0.9, (200, 2))) for _ in range(20)]
    for estimator, expected in [("byth", 1500), ("tutorial", 2000)]:
        found = np.mean([tsquare_total(walk, 1, estimator).estimate for walk in walks])
        assert found == pytest.approx(expected, rel=0.04)


def random_distances(rng, size):
    """Among random houses of unit density, the circle and the half circle searched are exponential."""
    return Distances(*np.sqrt(rng.exponential(size=(2, size)) * [[1], [2]] / np.pi))


def test_t_square_intervals_cover_and_the_randomness_test_holds_its_level():
    rng = np.random.default_rng(5)
    covered, rejected = [], []
    for _ in range(1000):
        distances, people = random_distances(rng, 50), rng.poisson(4, (50, 2)).astype(float)
        people[rng.random((50, 2)) < 0.1] = np.nan
        lower, upper = tsquare_total(distances, 1000, "byth", people).design_interval(0.95)
        covered.append(lower <= 4000 <= upper)
        rejected.append(randomness_test(distances)[1] < 0.05)
    assert 0.93 <= np.mean(covered) <= 0.97
    assert 0.03 <= np.mean(rejected) <= 0.07


def test_the_t_square_bootstrap_agrees_with_linearisation():
    rng = np.random.default_rng(6)
    distances, people = random_distances(rng, 400), rng.poisson(4, (400, 2)).astype(float)
    for estimator, drawn in tsquare_replicates(distances, 1000, people, 3000, rng).items():
        assert drawn.std() == pytest.approx(tsquare_total(distances, 1000, estimator, people).se, rel=0.05)


def test_the_randomness_index_tells_clumps_from_rows():
    rng = np.random.default_rng(7)
    points = rng.uniform(0.2, 0.8, (60, 2))
    clumps = (rng.random((30, 1, 2)) + rng.normal(0, 0.01, (30, 30, 2))).reshape(-1, 2)
    rows = np.stack(np.meshgrid(*[np.linspace(0, 1, 30)] * 2), axis=-1).reshape(-1, 2)
    (high, p_clumps), (low, p_rows) = (randomness_test(walk_t_squares(h, points)) for h in (clumps, rows))
    assert low < 0.5 < high
    assert max(p_clumps, p_rows) < 0.001
