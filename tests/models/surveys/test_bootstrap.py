from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from popspde.models.surveys.bootstrap import bootstrap_sums
from popspde.models.surveys.roofs import FrameTotals
from popspde.models.surveys.sweep import compare_estimators, even_sizes, sweep_replicates, sweep_table


def census(size, seed=0):
    rng = np.random.default_rng(seed)
    return np.column_stack([1 + rng.negative_binomial(2, 0.14, size), rng.gamma(4, 45, size)])


@pytest.mark.parametrize("population", [6, 7, 9, 10, 11, 14])
def test_replicates_follow_the_law_found_by_listing_every_case(population):
    sample = 10 ** np.arange(5)  # a sum's digits say how often each record was drawn
    copies, extra = divmod(population, 5)
    exact = Counter(
        sum(drawn)
        for top_up in combinations(sample, extra)
        for drawn in combinations([*np.tile(sample, copies), *top_up], 5)
    )
    sums = bootstrap_sums(sample[:, None], population, 40_000, np.random.default_rng(1), centred=False)[:, 0]
    seen = Counter(sums.astype(int))
    assert set(seen) <= set(exact)
    expected = np.array(list(exact.values())) * len(sums) / exact.total()
    assert stats.chisquare([seen[key] for key in exact], expected).pvalue > 0.001
    assert abs(np.corrcoef(sums[1:], sums[:-1])[0, 1]) < 0.02


@pytest.mark.parametrize("size", [125, 264, 700, 1000, 1500, 1900])
def test_variance_matches_the_finite_population_formula(size):
    sample = census(size)
    sums = bootstrap_sums(sample, 2000, 20_000, np.random.default_rng(2))
    formula = size * (1 - size / 2000) * sample.var(axis=0, ddof=1)
    np.testing.assert_allclose(sums.var(axis=0), formula, rtol=0.04)
    np.testing.assert_allclose(sums.mean(axis=0), sample.sum(axis=0), rtol=0.002)


def test_without_centring_the_top_up_adds_its_own_variance():
    sample = census(1900)
    sums = bootstrap_sums(sample, 2000, 20_000, np.random.default_rng(2), centred=False)
    sampling, top_up = 1900 * (1 - 1900 / 2000), (1900 / 2000) ** 2 * 100 * (1 - 100 / 1900)
    np.testing.assert_allclose(sums.var(axis=0), (sampling + top_up) * sample.var(axis=0), rtol=0.04)


def test_a_vast_population_is_resampled_as_if_with_replacement():
    sample = census(20)
    sums = bootstrap_sums(sample, 10**12, 20_000, np.random.default_rng(3))
    np.testing.assert_allclose(sums.var(axis=0), 20 * sample.var(axis=0), rtol=0.04)


def test_a_sample_larger_than_its_population_is_refused():
    with pytest.raises(ValueError, match="cannot come from"):
        bootstrap_sums(census(5), 4, 10, np.random.default_rng(0))


@pytest.fixture(scope="module")
def town():
    values = census(464)
    return values, FrameTotals(464, 464, values[:, 1].sum())


def test_a_census_has_an_interval_of_zero_width_at_the_truth(town):
    values, scale = town
    table = sweep_table(sweep_replicates(values, scale, [464], 200, 1), values, scale)
    assert table[["width_50", "width_95", "sd", "expected_width_95"]].eq(0).all(axis=None)
    np.testing.assert_allclose(table["mean"], values[:, 0].sum())


def test_redrawing_the_survey_in_each_replicate_doubles_the_variance(town):
    values, scale = town
    totals = sweep_replicates(values, scale, [116], 3000, 1, "literal")["occupancy", 116]
    formula = 464**2 * (1 - 116 / 464) * values[:, 0].var(ddof=1) / 116
    assert totals.var() / formula == pytest.approx(2, rel=0.08)


def test_a_size_has_the_same_replicates_whatever_other_sizes_are_asked_for(town):
    alone, among, reseeded = (
        sweep_replicates(*town, sizes, 50, seed)["area", 62]
        for sizes, seed in [([62], 1), ([31, 62], 1), ([62], 2)]
    )
    assert np.array_equal(alone, among)
    assert not np.array_equal(alone, reseeded)


def test_the_comparison_is_scipys_paired_t_test_without_the_census(town):
    table = sweep_table(sweep_replicates(*town, even_sizes(464, 15), 300, 1), *town)
    widths = table[table["size"] < 464].pivot(index="size", columns="estimator", values="width_95")
    reference = stats.ttest_rel(widths["occupancy"], widths["area"])
    row = compare_estimators(table, 464).iloc[1]
    assert (row["sizes"], row["t"]) == (14, pytest.approx(reference.statistic))
    assert row["p_value"] == pytest.approx(reference.pvalue)
