"""The families with two hyperparameters, against SciPy's densities, finite differences and dense algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit, logsumexp

from popspde import InputError, spde
from popspde.spde.inference.laplace import Laplace
from popspde.spde.inference.model import Model

Y, PREDICTOR = np.array([0, 0.01, 1, 7, 300]), np.array([-0.7, 0.2, 0.1, 3.0, 5.6])
THETAS = [np.array([precision, other]) for precision in (-2.0, 1.0, 4.0) for other in (-3.0, 0.3, 2.5)]


def compound_poisson(predictor, theta):
    mean, dispersion, power = np.exp(predictor), np.exp(-theta[0]), 1 + expit(theta[1])
    rate, events = mean ** (2 - power) / (dispersion * (2 - power)), np.arange(1, 20_000)[:, None]
    shape, scale = events * (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1)
    terms = stats.poisson.logpmf(events, rate[1:]) + stats.gamma.logpdf(Y[1:], shape, scale=scale[1:])
    return np.r_[-rate[0], logsumexp(terms, axis=0)]


def student(predictor, theta):
    return stats.t.logpdf(Y, 2 + np.exp(theta[1]), predictor, np.exp(-theta[0] / 2))


@pytest.mark.parametrize("theta", THETAS, ids=str)
@pytest.mark.parametrize(
    "family, log_density", [(spde.Tweedie(), compound_poisson), (spde.StudentT(), student)]
)
def test_density_and_derivatives(family, log_density, theta):
    data, step = family.observe(pd.DataFrame({"y": Y}), "y"), 1e-4
    at, above, below = (np.array(family.derivatives(data, PREDICTOR + h, theta)) for h in (0, step, -step))
    np.testing.assert_allclose(
        at[0] + family.normaliser(data, theta), log_density(PREDICTOR, theta), atol=1e-8
    )
    orders = 1 if family.expected_curvature else 3
    differences = (above - below)[:3] / (2 * step) * [[1], [-1], [-1]]
    np.testing.assert_allclose(at[1:][:orders], differences[:orders], rtol=1e-5, atol=1e-6)
    for found, h in zip(family.theta_derivatives(data, PREDICTOR, theta), step * np.eye(2), strict=True):
        total = (log_density(PREDICTOR, theta + h) - log_density(PREDICTOR, theta - h)).sum()
        assert found.total == pytest.approx(total / (2 * step), rel=1e-5, abs=1e-5)
        above, below = (np.array(family.derivatives(data, PREDICTOR, theta + move)) for move in (h, -h))
        np.testing.assert_allclose(found[1:3], (above - below)[1:3] / (2 * step), rtol=1e-5, atol=1e-6)


def test_student_s_weight_is_the_variance_of_its_score():
    family, theta = spde.StudentT(df=3), np.log(4)
    data = family.observe(pd.DataFrame({"y": stats.t.ppf((np.arange(9999) + 0.5) / 9999, 3, scale=0.5)}), "y")
    rows = family.derivatives(data, np.zeros(9999), theta)
    assert rows.curvature[0] == pytest.approx(rows.first.var(), rel=1e-4)


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(0)
    x, group = random.normal(size=900), random.integers(10, size=900)
    predictor = 1 + 0.5 * x + random.normal(0, 0.5, 10)[group]
    events = random.poisson(np.exp(0.6 * predictor) / (2 * 0.6))  # dispersion 2 and power 1.4
    responses = {
        "tweedie": random.gamma(events * 0.6 / 0.4, 2 * 0.4 * np.exp(0.4 * predictor)),
        "student": predictor + 0.3 * random.standard_t(4, 900),
    }
    return pd.DataFrame({"x": x, "group": group, **responses})


@pytest.mark.parametrize(
    "name, family, more",
    [
        ("tweedie", spde.Tweedie(), []),
        ("tweedie", spde.Tweedie(), [spde.UnitEffect()]),
        ("student", spde.StudentT(), []),
        ("student", spde.StudentT(df=1), []),
    ],
)
def test_the_gradient_matches_finite_differences(table, name, family, more):
    laplace = Laplace(Model(table[:150], name, [spde.Fixed("x"), spde.IID("group"), *more], family))
    theta = np.array([hyper.start + 0.4 for hyper in laplace.model.hypers])
    steps = 1e-3 * np.eye(len(theta))
    values = [[laplace.evaluate(theta + h, tolerance=1e-7).value for h in (step, -step)] for step in steps]
    gradient = laplace.evaluate(theta, derivatives=True, tolerance=1e-7).derivatives.gradient
    np.testing.assert_allclose(gradient, np.dot(values, [500, -500]), atol=5e-4)


@pytest.mark.parametrize(
    "name, truth", [("tweedie", {"dispersion": 2, "power": 1.4}), ("student", {"noise_scale": 0.3, "df": 4})]
)
def test_the_truth_is_recovered(table, name, truth):
    fit = spde.fit(f"{name} ~ x + iid(group)", table, family=name)
    found = pd.concat([fit.fixed, fit.hyperparameters])
    assert fit.check.passed
    for key, value in (truth | {"x": 0.5}).items():
        assert abs(found.loc[key, "mean"] - value) < 3 * found.loc[key, "sd"] < 0.6 * value


def test_student_s_mode_is_that_of_a_dense_search_despite_gross_outliers(table):
    spoilt = table[:200].assign(student=table["student"].where(table.index % 40 > 0, 1e9))
    fit = spde.fit(
        "student ~ x + iid(group)", spoilt, family=spde.StudentT(df=3), integrate=False, fixed_precision=0.01
    )
    scale, sd = fit.hyperparameters["mode"]
    design = np.column_stack([np.ones(200), spoilt["x"], np.eye(10)[spoilt["group"]]])
    sds = np.r_[10, 10, [sd] * 10]
    best = optimize.minimize(
        lambda x: ((x / sds) ** 2).sum() / 2 - stats.t.logpdf(spoilt["student"], 3, design @ x, scale).sum(),
        np.zeros(12),
        jac="3-point",
    )
    np.testing.assert_allclose(fit.predictor["mean"], design @ best.x, atol=1e-4)
    assert abs(fit.fixed.loc["x", "mean"] - 0.5) < 0.1


@pytest.mark.parametrize(
    "formula, family, message",
    [
        ("x", "tweedie", "'x' is negative in rows"),
        ("I(0 * x)", "tweedie", "0 in every row"),
        ("x ~ unit()", "student", "Leave the unit effect out"),
    ],
)
def test_bad_input_is_named(table, formula, family, message):
    with pytest.raises(InputError, match=message):
        spde.fit(formula, table, family=family)
