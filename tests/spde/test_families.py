import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import expit

from popspde import InputError, spde

TABLE = pd.DataFrame({"y": [1.0, 3, 7, 2], "n": [4.0, 5, 9, 2]})
Y, N, PREDICTOR = TABLE["y"], TABLE["n"], np.array([-0.7, 0.2, 1.1, 3.0])
FAMILIES = [
    (spde.Gaussian(weights="n"), lambda eta, p: stats.norm.logpdf(Y, eta, (p * N) ** -0.5)),
    (spde.Gamma(), lambda eta, p: stats.gamma.logpdf(Y, p, scale=np.exp(eta) / p)),
    (
        spde.NegativeBinomial(exposure="n"),
        lambda eta, p: stats.nbinom.logpmf(Y, p, p / (p + N * np.exp(eta))),
    ),
    (spde.Poisson(exposure="n"), lambda eta, p: stats.poisson.logpmf(Y, N * np.exp(eta))),
    (spde.Binomial(trials="n"), lambda eta, p: stats.binom.logpmf(Y, N, expit(eta))),
]


@pytest.mark.parametrize("theta", [-1.0, 1.5, 8.0])
@pytest.mark.parametrize("family, log_density", FAMILIES)
def test_likelihood_and_derivatives_match_scipy(family, log_density, theta):
    data, step = family.observe(TABLE, "y"), 1e-5
    at, above, below = (family.derivatives(data, PREDICTOR + shift, theta) for shift in (0, step, -step))
    np.testing.assert_allclose(
        at.value + family.normaliser(data, theta), log_density(PREDICTOR, np.exp(theta))
    )
    for lower, higher, sign in (
        ("value", "first", 1),
        ("first", "curvature", -1),
        ("curvature", "third", -1),
    ):
        difference = (getattr(above, lower) - getattr(below, lower)) / (2 * step)
        np.testing.assert_allclose(sign * getattr(at, higher), difference, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("theta", [-1.0, 1.5, 8.0])
@pytest.mark.parametrize("family, log_density", FAMILIES[:3])
def test_dispersion_slopes_match_differences(family, log_density, theta):
    data, step = family.observe(TABLE, "y"), 1e-4
    slopes = family.dispersion_derivatives(data, PREDICTOR, theta)
    above, below = (family.derivatives(data, PREDICTOR, theta + shift) for shift in (step, -step))
    total = (
        log_density(PREDICTOR, np.exp(theta + step)) - log_density(PREDICTOR, np.exp(theta - step))
    ).sum()
    assert slopes.total == pytest.approx(total / (2 * step), rel=1e-5, abs=1e-6)
    np.testing.assert_allclose(slopes.first, (above.first - below.first) / (2 * step), rtol=1e-6)
    np.testing.assert_allclose(slopes.curvature, (above.curvature - below.curvature) / (2 * step), rtol=1e-6)


@pytest.mark.parametrize(
    "family, values, message",
    [
        (spde.Gamma(), [1, 0, 2, 3], "'y' is not above 0 in row 1"),
        (spde.Poisson(), [1, 2, 2.5, 3], r"not a count in row 2 \(2.5\)"),
        (spde.NegativeBinomial(), [1, 2, 2, -3], "not a count in row 3"),
        (spde.Binomial(trials="n"), [5, 2, 2, 1], "exceeds the trials in row 0"),
    ],
)
def test_impossible_responses_are_named(family, values, message):
    with pytest.raises(InputError, match=message):
        family.observe(TABLE.assign(y=values), "y")


def test_priors_put_the_stated_chance_in_their_tails():
    def mass(prior, low, high):
        return quad(lambda value: np.exp(prior.expand(value)[0]), low, high)[0]

    assert mass(spde.PCSd(0.5, 0.1), -30, -2 * np.log(0.5)) == pytest.approx(0.1)
    assert mass(spde.PCRange(3, 0.2), -10, np.log(3)) == pytest.approx(0.2)
    assert mass(spde.GammaPrecision(2, 0.5), -30, np.log(3)) == pytest.approx(stats.gamma.cdf(3, 2, scale=2))
