import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from popspde import InputError
from popspde.models.scores import coverage, pit, relative_error, width
from popspde.models.validation import accuracy, crps
from popspde.models.validation.scores import mean_with_error, score_predictions


def test_accuracy_by_hand():
    scores = accuracy([2, 4, 9], [1, 6, 5])
    assert scores == pytest.approx(
        {"mae": 7 / 3, "rmse": 7**0.5, "bias": 1, "correlation": stats.pearsonr([2, 4, 9], [1, 6, 5])[0]}
    )
    assert np.isnan(accuracy([3, 3], [1, 2])["correlation"])


def test_a_whole_weight_counts_as_that_many_copies():
    weights, estimates, counts = [3, 1, 2], np.array([2.0, 4, 9]), np.array([1, 6, 5])
    copies = np.repeat(np.arange(3), weights)
    assert accuracy(estimates, counts, weights) == pytest.approx(accuracy(estimates[copies], counts[copies]))
    assert relative_error(estimates, counts, weights) == pytest.approx(28 / 19 - 1)
    assert coverage([1, 0, 6], [2, 6, 9], counts, weights) == pytest.approx(4 / 6)
    assert width([1, 0, 6], [2, 6, 9], weights) == pytest.approx(15 / 6)


def test_undefined_scores_are_missing_and_not_zero():
    assert np.isnan(coverage([np.nan], [np.nan], [1]))
    assert np.isnan(relative_error([1], [0]))


@pytest.mark.parametrize("weights", [[1], [1, -0.5], [0, 0], [1, np.nan], [1, np.inf]])
def test_unusable_weights_are_refused(weights):
    with pytest.raises(InputError, match="one weight for every unit"):
        accuracy([1, 2], [2, 3], weights)


def test_shapes_that_would_broadcast_are_refused():
    with pytest.raises(InputError, match="shape"):
        accuracy([[1], [2]], [1, 2])
    with pytest.raises(InputError, match="shape"):
        crps(np.ones((3, 5)), [1])


@pytest.mark.parametrize("count", [0.0, 3.0, 40.0, 900.0])
def test_crps_matches_the_log_normal_closed_form(count):
    centre, sd = 3.0, 0.8
    draws = stats.lognorm(sd, scale=np.exp(centre)).ppf((np.arange(100_000) + 0.5) / 100_000)
    score, cdf = (np.log(max(count, 1e-300)) - centre) / sd, stats.norm.cdf
    exact = count * (2 * cdf(score) - 1) - 2 * np.exp(centre + sd**2 / 2) * (
        cdf(score - sd) + cdf(sd / 2**0.5) - 1
    )
    assert crps(draws[None], [count])[0] == pytest.approx(exact, rel=1e-4)


def test_crps_is_unbiased_with_few_draws():
    draws = np.random.default_rng(0).normal(size=(100_000, 4))
    exact = 2 * stats.norm.pdf(0) - 1 / np.sqrt(np.pi)
    assert crps(draws, np.zeros(len(draws))).mean() == pytest.approx(exact, rel=0.01)


def test_one_huge_draw_does_not_swamp_crps():
    assert crps([[1, 2, 3, 1e30]], [0]) == pytest.approx(crps([[1, 2, 3, 4]], [0]))


def test_pit_is_uniform_for_a_sound_forecast_with_many_ties():
    random = np.random.default_rng(0)
    values = pit(random.poisson(0.7, (50_000, 9)), random.poisson(0.7, 50_000), random.random(50_000))
    assert stats.kstest(values, "uniform").statistic < 0.01


def test_mae_is_of_the_median_and_the_rest_of_the_mean():
    table = pd.DataFrame(
        {
            "people": [10, 30],
            "median": [11, 27],
            "mean": [14, 36],
            "lower": [10, 1],
            "upper": [20, 29],
            "crps": 1,
        }
    )
    scores = score_predictions(table)
    assert [scores[name] for name in ("mae", "bias", "coverage", "width", "total_error")] == [
        2,
        5,
        0.5,
        19,
        0.25,
    ]


def test_standard_errors_match_scipy_and_statsmodels():
    random = np.random.default_rng(0)
    clusters = random.integers(8, size=200)
    values = random.normal(size=8)[clusters] + random.normal(size=200)
    mean, error, margin = mean_with_error(values, np.arange(200))
    assert error == pytest.approx(stats.sem(values))
    assert mean + margin == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval().high)
    clustered = sm.OLS(values, np.ones(200)).fit(cov_type="cluster", cov_kwds={"groups": clusters})
    assert mean_with_error(values, clusters)[1] == pytest.approx(clustered.bse[0])
