"""Several responses that share terms, against dense algebra and against single fits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag

from popspde import InputError, spde

PLACE = ["east", "north"]
FIRST, SECOND = "y ~ x + iid(g) + matern(east, north)", "y ~ x + copy(field) + copy(g)"


def table(seed, groups, size=60):
    """`signal` is a function of the place, the group and the year that every table shares."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.uniform(size=(size, 2)), columns=PLACE)
    data = data.assign(x=random.normal(size=size), g=random.choice(groups, size))
    data = data.assign(year=random.integers(3, size=size) + seed, noise=random.normal(0, 0.2, size))
    return data.assign(signal=np.sin(4 * data["east"]) + np.sin(2.0 * data["g"]) / 2 + 0.2 * data["year"])


ONE = table(0, range(6)).eval("y = 1 + 0.5 * x + signal + noise")
OTHER = table(1, range(2, 9)).eval("y = 3 - x - 2 * signal + noise")
OTHER.loc[:9, "y"] = np.nan


@pytest.fixture(scope="module")
def mesh(lattice):
    return lattice(6, -0.2, 1.2)


def fit_both(first, second, one=ONE, other=OTHER, **options):
    return spde.fit_responses(
        {"first": spde.Response(first, one), "second": spde.Response(second, other)}, **options
    )


@pytest.fixture(scope="module")
def fit(mesh):
    return fit_both(FIRST, SECOND, mesh=mesh, fixed_precision=0.01)


class Dense:
    """The normal posterior of the field, ten groups and four fixed effects, at given hyperparameters."""

    def __init__(self, mesh, hypers):
        self.mesh, self.hypers, seen = mesh, hypers, OTHER.dropna()
        field = spde.matern_precision(mesh, range=hypers["field_range"], sd=hypers["field_sd"]).toarray()
        prior = block_diag(np.linalg.inv(field), hypers["g_sd"] ** 2 * np.eye(10), 100 * np.eye(4))
        design, y = np.vstack([self.rows("first", ONE), self.rows("second", seen)]), np.r_[ONE.y, seen.y]
        noise = np.repeat(hypers[["first_noise_sd", "second_noise_sd"]] ** 2, [len(ONE), len(seen)])
        marginal = design @ prior @ design.T + np.diag(noise)
        gain = np.linalg.solve(marginal, design @ prior).T
        self.mean, self.covariance = gain @ y, prior - gain @ design @ prior
        self.log_likelihood = stats.multivariate_normal.logpdf(y, cov=marginal)

    def rows(self, response, data):
        second = response == "second"
        field, group = self.hypers[["second_field_scale", "second_g_scale"]] if second else (1, 1)
        fixed = np.kron(np.eye(2)[int(second)], np.column_stack([np.ones(len(data)), data["x"]]))
        return np.hstack(
            [field * self.mesh.project(data[PLACE]).toarray(), group * np.eye(10)[data.g], fixed]
        )

    def moments(self, rows):
        return np.column_stack([rows @ self.mean, np.sqrt(np.diag(rows @ self.covariance @ rows.T))])


def test_two_gaussian_responses_match_dense_algebra(mesh):
    fit = fit_both(FIRST, SECOND, mesh=mesh, fixed_precision=0.01, integrate=False)
    hypers = fit.hyperparameters["mode"]
    dense, new, unknowns = Dense(mesh, hypers), table(2, [0, 8, 9], 12), np.eye(50)
    field, group = hypers[["second_field_scale", "second_g_scale"]]
    assert field == pytest.approx(-2, abs=0.3) and group == pytest.approx(-2, abs=0.5)
    pairs = [
        (fit.fixed, unknowns[46:]),
        (fit["first"].effects("field"), unknowns[:36]),
        (fit["second"].effects("field"), field * unknowns[:36]),
        (fit["second"].effects("g"), group * unknowns[36:45]),
    ]
    for name, data in (("first", ONE), ("second", OTHER)):
        pairs += [
            (fit[name].predictor, dense.rows(name, data)),
            (fit[name].predict(new), dense.rows(name, new)),
        ]
    for found, rows in pairs:
        np.testing.assert_allclose(found[["mean", "sd"]], dense.moments(rows), atol=1e-7)


def test_the_marginal_likelihood_is_that_of_dense_algebra(fit, mesh):
    laplace = fit._joint.laplace
    for theta in fit._joint.whole.thetas[:3]:
        hypers = pd.Series(laplace.model.reported(theta), [hyper.name for hyper in laplace.model.hypers])
        value = laplace.evaluate(theta).value - laplace.hyperprior.expand(theta)[0]
        assert value == pytest.approx(Dense(mesh, hypers).log_likelihood, abs=1e-6)


def test_draws_are_joint_over_the_responses_even_in_a_new_group(fit, mesh):
    new, draws = table(2, [0, 8, 9], 12), fit.sample(4000, seed=1)
    both = np.vstack([draws[name].predictor(new) for name in fit])
    hypers = pd.concat([draws[name].hyperparameters.add_prefix(f"{name}_") for name in fit], axis=1)
    hypers = hypers.assign(**draws["first"].hyperparameters)
    mean, second_moments = 0, 0
    for values, share in hypers.value_counts(normalize=True).items():  # a normal for each design point
        dense = Dense(mesh, pd.Series(values, hypers.columns))
        rows = np.vstack([dense.rows(name, new) for name in fit])
        mean += share * rows @ dense.mean
        second_moments += share * rows @ (dense.covariance + np.outer(dense.mean, dense.mean)) @ rows.T
    covariance = second_moments - np.outer(mean, mean)
    sd, predicted = np.sqrt(np.diag(covariance)), pd.concat([fit[name].predict(new) for name in fit])
    np.testing.assert_allclose((both.mean(axis=1) - mean) / sd, 0, atol=0.07)
    np.testing.assert_allclose((np.cov(both) - covariance) / np.outer(sd, sd), 0, atol=0.1)
    np.testing.assert_allclose(predicted[["mean", "sd"]], np.column_stack([mean, sd]), atol=3e-3)
    assert fit.check.passed and "second_g_scale" in repr(fit)
    assert fit["second"].hyperparameters.loc["g_scale"].equals(fit.hyperparameters.loc["second_g_scale"])


@pytest.mark.parametrize("family, unit", [("gamma", ""), ("nbinomial", "+ unit()"), ("student", "")])
def test_the_gradient_matches_finite_differences(small_table, mesh, family, unit):
    response = "gaussian" if family == "student" else family
    responses = {
        "counts": spde.Response(
            f"poisson ~ matern(east, north) + copy(group) {unit}", small_table[:70], family="poisson"
        ),
        "other": spde.Response(
            f"{response} ~ x + iid(group) + copy(field) {unit}", small_table[40:], family=family
        ),
        "third": spde.Response("gaussian ~ copy(field, scale=-0.5) + copy(group)", small_table[::2]),
    }
    fit = spde.fit_responses(responses, mesh=mesh, integrate=False)
    laplace = fit._joint.laplace
    theta = fit._joint.whole.thetas[0] + 0.2
    point = laplace.evaluate(theta, derivatives=True, tolerance=1e-7)
    values = [
        [laplace.evaluate(theta + sign * step, point, tolerance=1e-7).value for sign in (1, -1)]
        for step in 1e-3 * np.eye(len(theta))
    ]
    # With Student's t the skewness correction uses the Fisher information, so the gradient is not exact.
    limit = 0.05 if family == "student" else 5e-4
    np.testing.assert_allclose(
        point.derivatives.gradient, np.subtract(*np.transpose(values)) / 2e-3, atol=limit
    )
    assert fit.check.flags["converged"]


@pytest.mark.parametrize("name", ["g", "g:year", "year", "log1p(year)", "areas", "slope", "moving"])
def test_a_copy_with_the_scale_one_is_one_fit_of_both_tables(mesh, name):
    prior = spde.PCSd(1)
    term = {
        "g": spde.IID("g", prior=prior),
        "g:year": spde.IID("g", "year", prior=prior),
        "year": spde.RandomWalk("year", prior=prior),
        "areas": spde.BYM2("g", neighbours=[(at, at + 1) for at in range(9)], prior=prior),
        "slope": spde.Matern(*PLACE, by="x", prior=prior, mesh=mesh),
        "moving": spde.Matern(*PLACE, time="year", prior=prior, mesh=mesh),
    }.get(name)
    terms, written = ([term], "") if term else ([], "+ rw1(log1p(year), knots=5, prior=pc_sd(1))")
    copied = term.block_name() if term else name
    one, other = (each.assign(n=np.round(np.exp(2 + each["signal"]))) for each in (ONE, OTHER))
    responses = {
        "first": spde.Response(f"n ~ 1 {written}", one, family="poisson", terms=terms),
        "second": spde.Response(f"n ~ copy(`{copied}`, scale=1)", other, family="poisson"),
    }
    both = pd.concat([one.assign(of="a"), other.assign(of="b")])
    options = {"fixed_precision": 0.01, "integrate": False}
    single = spde.fit(f"n ~ of - 1 {written}", both, family="poisson", terms=terms, **options)
    fit, new = spde.fit_responses(responses, **options), other[:5].assign(of="b")
    new = new.assign(year=6) if name == "moving" else new
    pairs = [
        (pd.concat([fit[each].predictor for each in fit]), single.predictor),
        (fit["second"].predict(new), single.predict(new)),
        (fit["second"].effects(copied), single.effects(copied)),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(
            (found["mean"] - expected["mean"].values) / expected["sd"].values, 0, atol=0.1
        )
        np.testing.assert_allclose(found["sd"], expected["sd"], rtol=0.06)
    assert fit.log_evidence == pytest.approx(single.log_evidence, abs=0.1)


def test_terms_that_are_not_copied_stay_separate(small_table):
    formula = "gamma ~ I(x + 100) + iid(group) + unit()"
    response = spde.Response(formula, small_table, family="gamma")
    fit = spde.fit_responses({"a": response, "b": response}, integrate=False)
    single = spde.fit(formula, small_table, family="gamma", integrate=False)
    assert fit.hyperparameters.index[:4].tolist() == ["a_group_sd", "b_group_sd", "a_shape", "a_unit_sd"]
    np.testing.assert_allclose(fit["b"].fixed, single.fixed, rtol=0.02)
    np.testing.assert_allclose(fit["b"].predictor, single.predictor, atol=0.03)
    for data in (None, small_table.assign(group="new")):
        a, b = (each.predictor(data) for each in fit.sample(2000).values())
        np.testing.assert_allclose(
            b.std(axis=1), (single.predictor if data is None else single.predict(data))["sd"], rtol=0.1
        )
        assert abs(np.corrcoef(a[0], b[0])[0, 1]) < 0.1


def test_a_response_may_have_its_own_term_and_a_copy_of_the_same_name():
    fit = fit_both(
        "y ~ iid(g)", "y ~ iid(g) + copy(g, prior=normal(-2, 0.01))", other=OTHER.astype({"g": str})
    )
    assert fit.hyperparameters.loc["second_g_scale", ["mean", "sd"]].tolist() == pytest.approx(
        [-2, 0.01], abs=1e-3
    )
    assert len(fit["second"].effects("g")) == 7
    copied, source = fit["second"].effects("first_g"), fit["first"].effects("g")
    np.testing.assert_allclose(copied["mean"], -2 * source["mean"], atol=1e-2)
    assert len(source) == 9


def test_the_scale_follows_the_units_and_signs_of_the_responses(mesh):
    formulas = "y ~ x + matern(east, north)", "y ~ x + copy(field)"
    plain, other = (
        fit_both(*formulas, other=OTHER.assign(y=unit * OTHER["y"]), mesh=mesh) for unit in (1, -1e-6)
    )
    scales = [each.hyperparameters.loc["second_field_scale", "mean"] for each in (plain, other)]
    assert scales[1] == pytest.approx(-1e-6 * scales[0], rel=0.02) and other.check.passed


def test_the_higher_of_the_two_signs_is_kept():
    """The prior starts the search at 1, where the second response's many rows make a mode."""
    one = ONE.eval("y = sin(2.0 * g) + noise")
    other = table(3, range(6), 2000).eval("y = noise - sin(2.0 * g)")
    fit = fit_both("y ~ iid(g)", "y ~ copy(g, prior=normal(1, 0.9))", one=one, other=other)
    assert fit.hyperparameters.loc["second_g_scale", "mode"] == pytest.approx(-1, abs=0.2)
    assert fit.check.passed


def test_results_do_not_depend_on_threads(fit, mesh, monkeypatch):
    monkeypatch.setenv("POPSPDE_THREADS", "3")
    monkeypatch.setattr(type(fit._joint.laplace), "use_threads", True)
    other = fit_both(FIRST, SECOND, mesh=mesh, fixed_precision=0.01)["second"]
    pd.testing.assert_frame_equal(other.predict(ONE), fit["second"].predict(ONE), check_exact=True)
    np.testing.assert_array_equal(other.sample(50).predictor(), fit["second"].sample(50).predictor())


def test_a_sign_that_the_data_leave_open_is_flagged():
    fit = fit_both("y ~ x + iid(g)", "y ~ x + copy(g)", other=OTHER.assign(g=OTHER["g"] + 100))
    assert not fit.check.flags["one_clear_mode"] and "sign of a copy's scale" in str(fit.check)


@pytest.mark.parametrize(
    "first, second, other, message",
    [
        (
            "iid(g)",
            "copy(field)",
            OTHER,
            "'second': No other response has a random term 'field'. They have: g",
        ),
        ("copy(g)", "copy(g)", OTHER, "'first': No other .* circular"),
        ("iid(g) + copy(g)", "1", OTHER, r"'first': copy\(g\) is circular"),
        ("x + unit()", "copy(unit)", OTHER, r"unit\(\) cannot be copied"),
        ("iid(g)", "copy(g) + copy(first_g)", OTHER, "copied twice"),
        ("iid(g) + iid(g)", "1", OTHER, "Two terms are named 'g'"),
        ("iid(g)", "copy(g, scale=0)", OTHER, "other than 0"),
        ("iid(g)", "copy(g, scale=two)", OTHER, "Give a number"),
        ("iid(g)", "copy(g, prior=pc_sd(1))", OTHER, "Use Normal"),
        ("iid(g)", "copy(g)", OTHER.drop(columns="g"), "'second': There is no column 'g'.* Every table"),
        ("iid(g)", "copy(g)", OTHER.assign(g=OTHER["g"].drop(7)), r"no value in row \('second', 7\)"),
        ("matern(east, north)", "copy(field)", OTHER.assign(east=9), "'second': 60 of 60 points lie outside"),
        ("iid(g)", "copy(g)", OTHER.assign(y=np.nan), "'second': Column 'y' has no value"),
        ("iid(g)", "copy(g)", "file.csv", "'second': The data are a str"),
    ],
)
def test_bad_input_names_the_response(mesh, first, second, other, message):
    with pytest.raises(InputError, match=message):
        fit_both(f"y ~ {first}", f"y ~ {second}", other=other, mesh=mesh)


def test_other_mistakes_are_named(fit):
    owner, copier = spde.Response("y ~ iid(g)", ONE), spde.Response("y ~ copy(g)", ONE)
    for call, message in [
        (lambda: spde.fit_responses({"a": owner, "b": owner, "c": copier}), r"copy\(a_g\) or copy\(b_g\)"),
        (lambda: spde.fit_responses([owner]), "no named response"),
        (lambda: spde.fit_responses({"a": "y ~ x"}), "maps 'a' to a str"),
        (lambda: spde.fit("y ~ copy(g)", ONE), "Use `fit_responses`"),
        (lambda: fit["third"], "no response 'third'. The model has: first, second"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
