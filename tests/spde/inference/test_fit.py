import numpy as np
import pandas as pd
import pytest
from scipy import stats

from popspde import InputError, spde
from popspde.spde.inference.integration import factorial_signs
from popspde.spde.inference.laplace import LatentLaplace

FORMULA = "gamma ~ x + offset(shift) + iid(group) + unit() + matern(east, north)"


@pytest.fixture(scope="module")
def fit(small_table, lattice):
    return spde.fit(FORMULA, small_table, family="gamma", mesh=lattice(9, -0.3, 1.3))


def test_integration_matches_a_fine_grid(small_table):
    fit = spde.fit("gaussian ~ x + iid(group)", small_table, fixed_precision=0.01, family=spde.Gaussian())
    rows, prior = small_table.dropna(), spde.PCSd(small_table["gaussian"].std(ddof=0))
    fixed, groups = np.column_stack([np.ones(100), rows["x"]]), pd.get_dummies(rows["group"]).to_numpy(float)
    grid = []
    for noise in np.linspace(0.3, 2.3, 21):
        for group in np.linspace(-2, 8, 41):
            covariance = (
                100 * fixed @ fixed.T + groups @ groups.T / np.exp(group) + np.eye(100) / np.exp(noise)
            )
            gain = np.linalg.solve(covariance, np.column_stack([rows["gaussian"], 100 * fixed[:, 0]]))
            density = -(rows["gaussian"] @ gain[:, 0] + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
            density += prior.expand(noise)[0] + prior.expand(group)[0]
            grid.append(
                [density, -noise / 2, -group / 2, 100 * gain[:, 0].sum(), 100 - 100 * gain[:, 1].sum()]
            )
    density, *values, variance = np.array(grid).T
    weights = np.exp(density) / np.exp(density).sum()
    means = np.array(values) @ weights
    sds = np.sqrt(np.array(values) ** 2 @ weights - means**2 + [0, 0, variance @ weights])
    got = np.vstack([fit.hyperparameters[["log_mean", "log_sd"]], fit.fixed.loc["intercept", ["mean", "sd"]]])
    assert np.abs((got[:, 0] - means) / sds).max() < 0.15
    np.testing.assert_allclose(got[:, 1], sds, rtol=0.1)
    assert fit.log_evidence == pytest.approx(np.log(np.exp(density).sum() * 0.1 * 0.25), abs=0.1)


@pytest.mark.parametrize("count", [2, 4, 5, 6, 8, 9])
def test_the_factorial_has_a_normal_s_mixed_moments(count):
    signs = factorial_signs(count)
    np.testing.assert_array_equal(signs.T @ signs, len(signs) * np.eye(count))
    assert not np.einsum("ni,nj,nk->ijk", signs, signs, signs).any()


def test_mean_correction_meets_the_exact_poisson_posterior():
    fit = spde.fit("y", pd.DataFrame({"y": [1, 0, 3, 2]}), family="poisson", fixed_precision=1e-9)
    exact = stats.loggamma(6, loc=-np.log(4))
    assert fit.fixed.loc["intercept", "mean"] == pytest.approx(exact.mean(), abs=0.005)


def test_categorical_effects_match_least_squares(small_table):
    fit = spde.fit("gaussian ~ x + group", small_table)
    rows = small_table.dropna()
    design = np.column_stack(
        [np.ones(100), rows["x"], pd.get_dummies(rows["group"], drop_first=True)]
    ).astype(float)
    assert list(fit.fixed.index) == ["intercept", "x", "group[b]", "group[c]", "group[d]", "group[e]"]
    np.testing.assert_allclose(fit.fixed["mean"], np.linalg.lstsq(design, rows["gaussian"])[0], atol=1e-3)


def test_default_priors_follow_the_data_s_units(small_table):
    plain = spde.fit("gaussian ~ x + iid(group)", small_table)
    scaled = spde.fit(
        "gaussian ~ x + iid(group)",
        small_table.assign(gaussian=small_table["gaussian"] * 1e6, x=small_table["x"] / 1e4),
    )
    np.testing.assert_allclose(scaled.predictor / 1e6, plain.predictor, atol=1e-3)


def test_a_walk_recovers_a_curve_and_sums_to_zero():
    x = np.random.default_rng(0).uniform(0, 6, 600)
    table = pd.DataFrame({"x": x, "y": 2 + np.sin(x) + np.random.default_rng(1).normal(0, 0.2, 600)})
    fit = spde.fit("y ~ rw2(x)", table)
    curve = fit.effects("x")
    assert curve["mean"].sum() == pytest.approx(0, abs=1e-9)
    assert (np.abs(curve["mean"] - np.sin(curve["x"]) + np.sin(curve["x"]).mean()) < 3.5 * curve["sd"]).all()
    assert curve["sd"].max() < 0.1
    with pytest.raises(InputError, match="outside the fitted"):
        fit.predict(pd.DataFrame({"x": [7.0]}))


def test_nested_groups_are_the_combinations(small_table):
    joined = small_table.assign(both=small_table["group"] + small_table["year"].astype(str))
    nested, plain = spde.fit("gaussian ~ iid(group, year)", joined), spde.fit("gaussian ~ iid(both)", joined)
    np.testing.assert_allclose(nested.predictor, plain.predictor, atol=1e-8)
    assert list(nested.effects("group:year").columns[:3]) == ["group", "year", "mean"]


def test_prediction_at_new_rows_equals_rows_fitted_without_a_response(fit, small_table):
    new = fit.predict(small_table.iloc[100:])
    np.testing.assert_allclose(new[["mean", "sd"]], fit.predictor.iloc[100:, :2], rtol=3e-3)
    assert not new["from_prior"].any()


def test_draws_agree_with_the_marginals(fit):
    draws = fit.sample(6000, seed=3)
    for drawn, table in ((draws.predictor(), fit.predictor), (draws.fixed.to_numpy().T, fit.fixed)):
        assert (np.abs(drawn.mean(axis=1) - table["mean"]) / table["sd"]).max() < 0.06
        np.testing.assert_allclose(drawn.std(axis=1), table["sd"], rtol=0.05)
    assert draws.hyperparameters["field_sd"].nunique() > 10


def test_new_groups_and_outside_points_come_from_the_prior(fit, small_table):
    known = small_table.iloc[[0, 0]]
    new = pd.concat([known, known.assign(group="z"), known.assign(east=9.0)], ignore_index=True)
    with pytest.raises(InputError, match=r"2 of 6 points lie outside the mesh \(rows 4, 5\)"):
        fit.predict(new)
    table, draws = fit.predict(new, outside="prior"), fit.sample(6000).predictor(new, outside="prior")
    assert table["from_prior"].tolist() == [False, False, True, True, True, True]
    np.testing.assert_allclose(draws.std(axis=1), table["sd"], rtol=0.05)
    # The two rows of a pair share all but their unit effects.
    np.testing.assert_allclose((draws[::2] - draws[1::2]).std(axis=1), (draws[0] - draws[1]).std(), rtol=0.06)


def test_results_do_not_depend_on_threads(monkeypatch):
    random = np.random.default_rng(2)
    table = pd.DataFrame({"east": random.uniform(size=20_000), "north": random.uniform(size=20_000)})
    table["y"] = random.poisson(np.exp(2 + np.sin(5 * table["east"]) + random.normal(0, 0.2, 20_000)))
    mesh, results = spde.build_mesh(table[["east", "north"]], target_vertices=300), []
    for threads in ("1", "3"):
        monkeypatch.setenv("POPSPDE_THREADS", threads)
        fit = spde.fit("y ~ unit() + matern(east, north)", table, family="poisson", mesh=mesh)
        assert fit._laplace.use_threads
        results.append((fit.predictor.to_numpy(), fit.sample(50).predictor(table[:200])))
    for one, several in zip(*results, strict=True):
        np.testing.assert_array_equal(one, several)


def test_the_mode_alone_is_a_little_surer(small_table):
    whole, quick = (
        spde.fit("gaussian ~ iid(group)", small_table, integrate=choice) for choice in (True, False)
    )
    assert 0.7 < quick.fixed["sd"].iloc[0] / whole.fixed["sd"].iloc[0] < 1


def test_a_coarse_mesh_is_flagged_with_the_edge_to_use(lattice):
    random, fine = np.random.default_rng(4), lattice(60)
    table = pd.DataFrame(random.uniform(size=(3000, 2)), columns=["east", "north"])
    table["y"] = fine.project(table) @ spde.simulate_field(fine, range=0.06, sd=1)[0] + random.normal(
        0, 0.2, 3000
    )
    coarse = spde.fit("y ~ matern(east, north)", table, mesh=lattice(12))
    assert not coarse.check.flags["field_mesh_fine_enough"]
    assert "Use a longest inner edge of 0.0" in str(coarse.check)
    assert spde.fit("y ~ matern(east, north)", table, mesh=fine, integrate=False).check.passed


def test_separation_and_perfect_fits_are_flagged():
    x = np.linspace(-1, 1, 40)
    assert not spde.fit("y ~ x", pd.DataFrame({"x": x, "y": x > 0}), family="binomial").check.passed
    assert not spde.fit("y ~ x", pd.DataFrame({"x": x, "y": 2 * x})).check.flags["hyperparameters_finite"]


@pytest.mark.parametrize(
    "formula, change, message",
    [
        ("gaussian ~ x + twin", lambda t: t.assign(twin=3 * t["x"] + 1), "'twin' can be worked out from 'x'"),
        ("gaussian ~ x + flat", lambda t: t.assign(flat=2.0), "'flat' is constant"),
        ("gaussian ~ x", lambda t: t.assign(x=t["x"].drop([4, 110])), "'x' has no value in rows 4, 110"),
        (
            "gaussian ~ x",
            lambda t: t.assign(x=t["x"].astype(object).mask(t.index == 2, "n/k")),
            "holds text in row 2",
        ),
        (
            "gaussian ~ matern(east, north)",
            lambda t: t.assign(north=t["north"].drop(7)),
            "'north' has no value in row 7",
        ),
        (
            "gaussian ~ iid(group)",
            lambda t: t.assign(group=t["group"].drop(9)),
            "'group' has no value in row 9",
        ),
        ("gaussian ~ iid(grup)", lambda t: t, "Did you mean 'group'"),
        ("gaussian ~ x", lambda t: t.assign(gaussian=np.nan), "no value in any row"),
        ("gaussian ~ unit() + unit()", lambda t: t, "more than one unit effect"),
    ],
)
def test_bad_input_is_named(small_table, formula, change, message):
    with pytest.raises(InputError, match=message):
        spde.fit(formula, change(small_table))


def test_points_that_give_the_hessian_also_serve_the_integration(lattice, monkeypatch):
    """The posterior is that of separate points, from fewer evaluations."""
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.random((4000, 2)), columns=["east", "north"]).assign(
        group=np.arange(4000) % 80
    )
    mesh = lattice(30, -0.2, 1.2)
    field = mesh.project(data[["east", "north"]]) @ spde.simulate_field(mesh, range=0.15, sd=0.5)[0]
    data["y"] = random.gamma(8, np.exp(field + random.normal(0, 0.3, 80)[data["group"]]) / 8)
    evaluate, calls = LatentLaplace.evaluate, []
    monkeypatch.setattr(LatentLaplace, "evaluate", lambda *a, **k: calls.append(0) or evaluate(*a, **k))

    def fitted():
        calls.clear()
        return spde.fit("y ~ iid(group) + matern(east, north)", data, family="gamma", mesh=mesh), len(calls)

    shared, fewer = fitted()
    monkeypatch.setattr("popspde.spde.inference.search._LONGEST_DIFFERENCE", 0)
    apart, more = fitted()
    assert fewer <= more - 2
    ours, theirs = shared.hyperparameters, apart.hyperparameters
    assert ((ours["log_mean"] - theirs["log_mean"]).abs() < 0.05 * theirs["log_sd"]).all()
    np.testing.assert_allclose(ours["log_sd"], theirs["log_sd"], rtol=0.03)
    np.testing.assert_allclose(shared.predictor["sd"], apart.predictor["sd"], rtol=0.003)
    assert ((shared.predictor["mean"] - apart.predictor["mean"]).abs() < 0.01 * apart.predictor["sd"]).all()
