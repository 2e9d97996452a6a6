"""A fit does not depend on a column's origin, unit or storage type."""

import numpy as np
import pandas as pd
import pytest

from popspde import InputError, spde


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"t": random.integers(-4, 5, 300), "g": random.choice(["04", "10", "12"], 300)})
    eta = 0.3 * frame["t"] + 0.2 * (frame["g"] == "10")
    noisy = {"gaussian": eta + random.normal(size=300), "poisson": random.poisson(np.exp(1 + eta))}
    return frame.assign(**noisy, binomial=random.binomial(1, 1 / (1 + np.exp(-eta))))


@pytest.mark.parametrize(("origin", "unit"), [(2019, 1), (-5e6, 1), (1.6e9, 3.2e7), (1, 1e-4)])
@pytest.mark.parametrize("formula", ["gaussian ~ t", "poisson ~ t + iid(g)", "binomial ~ 0 + t + factor(g)"])
def test_the_origin_and_unit_of_a_covariate_change_nothing(data, formula, origin, unit):
    moved, family = data.assign(t=origin + unit * data["t"]), formula.split()[0]
    plain, fit = spde.fit(formula, data, family=family), spde.fit(formula, moved, family=family)
    np.testing.assert_allclose(unit * fit.fixed.loc["t"], plain.fixed.loc["t"], rtol=1e-3)
    np.testing.assert_allclose(fit.predict(moved)["upper"], plain.predictor["upper"], atol=1e-3)
    draws = fit.sample(2000).predictor()
    np.testing.assert_allclose(draws.std(axis=1), plain.predictor["sd"], rtol=0.15)
    assert fit.check.passed == plain.check.passed


def test_the_intercept_is_still_that_of_the_year_0(data):
    design = np.column_stack([np.ones(300), data["t"] + 2019])
    covariance = np.linalg.inv(design.T @ design)
    mean, sd = covariance @ design.T @ data["gaussian"], np.sqrt(np.diag(covariance))
    fit = spde.fit("gaussian ~ t", data.assign(t=design[:, 1]), family=spde.Gaussian(sd=1))
    np.testing.assert_allclose(fit.fixed[["mean", "sd"]], np.column_stack([mean, sd]), rtol=1e-4)
    draws = fit.sample(4000).fixed
    assert (np.abs(draws.mean() - mean) < 0.1 * sd).all()
    np.testing.assert_allclose(draws.std(), sd, rtol=0.1)


@pytest.mark.parametrize("kind", ["float32", "Int64", "object", "str", "int8"])
def test_the_storage_type_of_a_covariate_changes_nothing(data, kind):
    fit = spde.fit("poisson ~ t", data.astype({"t": kind}), family="poisson")
    pd.testing.assert_frame_equal(fit.fixed, spde.fit("poisson ~ t", data, family="poisson").fixed)


def test_codes_with_leading_zeros_are_levels_and_keep_them(data):
    assert spde.fit("gaussian ~ 0 + g", data).fixed.index.tolist() == ["g[04]", "g[10]", "g[12]"]


@pytest.mark.parametrize(
    ("family", "size"), [(spde.Binomial, "trials"), (spde.Poisson, "exposure"), (spde.Gaussian, "weights")]
)
def test_a_size_is_a_column_or_one_number(data, family, size):
    named = spde.fit("binomial ~ t", data.assign(n=25), family=family(**{size: "n"}))
    pd.testing.assert_frame_equal(
        spde.fit("binomial ~ t", data, family=family(**{size: 25})).fixed, named.fixed
    )
    for values in (data["t"] + 5, np.ones(300), [1] * 300):
        with pytest.raises(InputError, match="Put the values in a column"):
            spde.fit("binomial ~ t", data, family=family(**{size: values}))
    with pytest.raises(InputError, match="above 0"):
        spde.fit("binomial ~ t", data, family=family(**{size: 0}))


@pytest.mark.parametrize("level", ["04", "12"])
def test_a_level_without_a_response_is_named_and_the_advice_mends_it(data, level):
    partial = data.assign(poisson=data["poisson"].where(data["g"] != level))
    with pytest.raises(InputError, match=rf"'{level}' in column 'g'.* Use iid\(g\)"):
        spde.fit("poisson ~ t + g", partial, family="poisson")
    assert spde.fit("poisson ~ t + iid(g)", partial, family="poisson").predictor.notna().all(axis=None)
