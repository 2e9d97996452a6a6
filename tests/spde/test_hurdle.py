import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from popspde import InputError, spde
from popspde.spde.families.truncated import ZeroTruncated

Y, N, PREDICTOR = np.array([1.0, 3, 7, 1]), np.array([0.01, 5, 9, 2]), np.array([-0.7, 0.2, 1.1, 3.0])


@pytest.mark.parametrize("theta", [-1.0, 3.0])
@pytest.mark.parametrize("kind", [spde.Poisson, spde.NegativeBinomial])
def test_truncated_counts_match_scipy_and_finite_differences(kind, theta):
    def log_density(theta):
        mean, size = N * np.exp(PREDICTOR), np.exp(theta)
        counts = stats.poisson(mean) if kind is spde.Poisson else stats.nbinom(size, size / (size + mean))
        return counts.logpmf(Y) - counts.logsf(0)

    family, step = ZeroTruncated(kind(exposure="n")), 1e-5
    data = family.observe(pd.DataFrame({"y": Y, "n": N}), "y")
    at, above, below = (np.array(family.derivatives(data, PREDICTOR + h, theta)) for h in (0, step, -step))
    np.testing.assert_allclose(at[0] + family.normaliser(data, theta), log_density(theta))
    np.testing.assert_allclose(at[1:], (above - below)[:3] / (2 * step) * [[1], [-1], [-1]], atol=1e-6)
    if kind is spde.NegativeBinomial:
        found = family.dispersion_derivatives(data, PREDICTOR, theta)
        above, below = (np.array(family.derivatives(data, PREDICTOR, theta + h)) for h in (step, -step))
        assert found.total == pytest.approx(
            (log_density(theta + step) - log_density(theta - step)).sum() / (2 * step)
        )
        np.testing.assert_allclose(found[1:3], (above - below)[1:3] / (2 * step), atol=1e-6)


@pytest.mark.parametrize("family", ["gamma", "lognormal", "poisson", "nbinomial"])
def test_the_mean_and_its_error_are_those_of_the_sample(family):
    random, group = np.random.default_rng(0), np.arange(4000) % 2
    mean = np.exp(0.2 + group)
    if family in ("gamma", "lognormal"):
        size = mean * (random.gamma(3, 1 / 3, 4000) if family == "gamma" else random.lognormal(0, 0.7, 4000))
    else:
        counts = stats.poisson(mean) if family == "poisson" else stats.nbinom(0.8, 0.8 / (0.8 + mean))
        size = counts.ppf(random.uniform(counts.cdf(0), 1))
    data = pd.DataFrame({"g": group, "y": size * (random.uniform(size=4000) < expit(1 - 1.5 * group))})
    data.loc[5, "y"] = np.nan
    fit, by_group = spde.fit_hurdle("y ~ g", data, family=family), data.groupby("g")["y"]
    found = fit.predict(data[:2], 4000)
    np.testing.assert_allclose((found["mean"] - by_group.mean()) / by_group.sem(), 0, atol=0.6)
    np.testing.assert_allclose(found["sd"], by_group.sem(), rtol=0.12)
    np.testing.assert_allclose(
        found["presence"], by_group.apply(lambda y: (y.dropna() > 0).mean()), atol=2e-3
    )
    np.testing.assert_allclose(fit.sample(data[:2], 4000).mean(axis=1), found["mean"])


def test_each_part_gets_its_own_terms(small_table):
    data = small_table.assign(y=small_table["gamma"] * (small_table["trials"] > 5))
    fit = spde.fit_hurdle("y ~ x + offset(log(trials))", data, terms=[spde.IID("group")])
    parts = data.assign(seen=np.sign(data["y"]), size=data["y"].replace(0, np.nan))
    presence = spde.fit("seen ~ x + iid(group)", parts, family="binomial")
    positive = spde.fit("size ~ x + offset(log(trials)) + iid(group)", parts, family="gamma")
    pd.testing.assert_frame_equal(fit.presence.predictor, presence.predictor)
    pd.testing.assert_frame_equal(fit.positive.predictor, positive.predictor)
    other = spde.fit_hurdle("y ~ x", data, terms=[spde.IID("group")], presence="~ east").presence
    assert other.fixed.index.tolist() == ["intercept", "east"] and other.hyperparameters.empty


@pytest.mark.parametrize(
    "values, options, message",
    [
        ([0, 1, -1], {}, "negative in row 2"),
        ([1, 2, 3], {}, "both zeros and values above 0"),
        ([0, 1, 2.5], {"family": "poisson"}, "not a count in row 2"),
        ([0, 1, 2], {"family": "gaussian"}, "no family"),
        ([0, 1, 2], {"presence": "y ~ 1"}, "no response"),
    ],
)
def test_bad_input_is_named(values, options, message):
    with pytest.raises(InputError, match=message):
        spde.fit_hurdle("y", pd.DataFrame({"y": values}), **options)


def test_the_parts_share_a_copied_term():
    random, group = np.random.default_rng(1), np.arange(3000) % 30
    effect = random.normal(0, 0.7, 30)[group]
    size = random.gamma(4, np.exp(effect) / 4) * (random.uniform(size=3000) < expit(-1.5 * effect))
    data = pd.DataFrame({"g": group, "y": size})
    fit, new = spde.fit_hurdle("y ~ iid(g)", data, presence="~ copy(g)"), pd.DataFrame({"g": [0, 99]})
    scale = fit.presence.hyperparameters.loc["g_scale"]
    assert scale["lower"] < -1.5 < scale["upper"] < -1
    # A new group's chance and size move in opposite ways.
    logit, log_size = (part.sample(500, seed=3).predictor(new) for part in (fit.presence, fit.positive))
    assert np.corrcoef(logit[1], log_size[1])[0, 1] < -0.95
    np.testing.assert_allclose(fit.sample(new, 500, seed=3), expit(logit) * np.exp(log_size))
