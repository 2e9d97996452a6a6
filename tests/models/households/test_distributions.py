import numpy as np
import pytest
from scipy import integrate, stats

from popspde.models.households.counts import count_bounds, draw_counts
from popspde.models.households.posterior.size_distribution import size_moments, size_profile


@pytest.mark.parametrize(("mu", "sigma"), [(1.3, 0.45), (0.0, 0.9), (2.2, 0.3)])
def test_the_quadrature_against_adaptive_integration(mu, sigma):
    def chance(size):
        def integrand(log):
            return (
                stats.norm.pdf(log, mu, sigma)
                * stats.poisson.pmf(size - 1, np.exp(log))
                / -np.expm1(-np.exp(log))
            )

        return 0.8 * integrate.quad(integrand, mu - 8 * sigma, mu + 8 * sigma)[0]

    profile = size_profile(np.array([[0.2]]), np.array([[mu]]), np.array([[sigma]]), 150)[0]
    assert profile[[0, 1, 4, 14]] == pytest.approx([0.2, chance(2), chance(5), chance(15)], rel=3e-3)
    sizes = np.arange(1, 151)
    moments = size_moments(np.array(0.2), np.array(mu), np.array(sigma))
    assert moments == pytest.approx((profile @ sizes, profile @ sizes**2), rel=1e-3)


def test_the_papers_mean_size_lacks_the_truncation():
    mean, _ = size_moments(np.array(0.0), np.array(0.0), np.array(0.0))
    assert mean == pytest.approx(1 + 1 / (1 - np.exp(-1)), abs=0.005)  # the paper's formula gives 2


@pytest.mark.parametrize("dispersion", [1.0, 1.2, 6.0])
def test_bounds_at_a_known_rate_are_the_distributions_own(dispersion):
    sizes = np.array([0, 1, 3, 40, 5000.0])
    bounds = count_bounds(np.full((1, 50), 2.3), np.array([dispersion]), sizes, sizes[-1:])[:, 0]
    mean = 2.3 * sizes[1:]
    law = stats.poisson(mean) if dispersion == 1 else stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    assert bounds[:, 1:].tolist() == law.ppf([[0.025], [0.975]]).tolist()
    assert bounds[:, 0].tolist() == [0, 0]


def test_bounds_at_an_uncertain_rate_agree_with_draws():
    rng = np.random.default_rng(0)
    rates, dispersion = rng.lognormal(1, 0.4, (1, 200_000)), np.array([5.0])
    bounds = count_bounds(rates, dispersion, np.array([0, 100.0]), np.array([100.0]))[:, 0, 1]
    assert bounds == pytest.approx(
        np.quantile(draw_counts(100 * rates, dispersion, rng), [0.025, 0.975]), rel=0.02
    )
