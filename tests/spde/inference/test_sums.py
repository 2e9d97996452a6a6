"""Fits to sums, against dense algebra that shares no code with the engine."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.sparse import csr_array

from popspde import InputError, spde

LOG_DENSITIES = {
    "poisson": lambda y, mean, k, w: stats.poisson.logpmf(y, mean),
    "nbinomial": lambda y, mean, k, w: stats.nbinom.logpmf(y, k, k / (k + mean)),
    "gamma": lambda y, mean, k, w: stats.gamma.logpdf(y, k * w, scale=mean / (k * w)),
}


def simulate(seed, family, cells=400, side=6, vertices=30):
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.uniform(0, 100, (cells, 2)), columns=["east", "north"])
    mesh = spde.build_mesh(data, target_vertices=vertices)
    data["zone"] = pd.factorize(data["east"] * side // 100 * side + data["north"] * side // 100)[0]
    data["z"] = 0.7 * random.normal(size=cells) + 0.7 * random.normal(size=side**2)[data["zone"]]
    data["houses"] = random.integers(1, 9, cells)
    field = mesh.project(data[["east", "north"]]) @ spde.simulate_field(mesh, range=60, sd=0.4, seed=seed)[0]
    data["eta"] = 1 + 0.4 * data["z"] + field
    mean = np.bincount(data["zone"], data["houses"] * np.exp(data["eta"]))
    totals = pd.DataFrame({"zone": range(len(mean)), "w": random.uniform(0.5, 2, len(mean))})
    noisy = mean if family == "poisson" else random.gamma(40 * totals["w"], mean / 40 / totals["w"])
    return data, totals.assign(y=noisy if family == "gamma" else random.poisson(noisy)), mesh


def fit(data, totals, mesh, family, **more):
    family = spde.Gamma(weights="w") if family == "gamma" else family
    formula = "y ~ z + matern(east, north)"
    return spde.fit_sums(formula, data, totals, by="zone", weights="houses", family=family, mesh=mesh, **more)


@pytest.mark.parametrize("family", LOG_DENSITIES)
def test_the_fit_matches_a_dense_laplace_approximation(family):
    data, totals, mesh = simulate(1, family)
    result = fit(data, totals, mesh, family, integrate=False, fixed_precision=0.01)
    modes = result.hyperparameters["mode"]
    field = spde.matern_precision(mesh, range=modes["field_range"], sd=modes["field_sd"]).toarray()
    prior = np.diag(np.full(len(field) + 2, 0.01))
    prior[:-2, :-2] = field
    design = np.column_stack([mesh.project(data[["east", "north"]]).toarray(), np.ones(len(data)), data["z"]])
    mapping = (totals["zone"].to_numpy()[:, None] == data["zone"].to_numpy()) * data["houses"].to_numpy()

    def rows(logs):
        return LOG_DENSITIES[family](totals["y"], np.exp(logs), modes.iloc[0], totals["w"].to_numpy())

    def expansion(latent, step=1e-3):
        parts = mapping * np.exp(design @ latent)
        logs, shares = np.log(parts.sum(axis=1)), parts / parts.sum(axis=1, keepdims=True)
        below, here, above = rows(logs - step), rows(logs), rows(logs + step)
        return here.sum(), (above - below) / 2 / step, (2 * here - above - below) / step**2, shares

    def gradient(latent):
        _, score, _, shares = expansion(latent)
        return prior @ latent - score @ shares @ design

    def hessian(latent):
        """The exact one, with the second derivatives of the sums that the engine leaves out."""
        _, score, weight, shares = expansion(latent)
        jacobian = shares @ design
        return prior + (jacobian.T * (weight + score)) @ jacobian - (design.T * (score @ shares)) @ design

    mode = optimize.minimize(
        lambda latent: latent @ prior @ latent / 2 - expansion(latent)[0],
        np.eye(len(prior))[-2],
        jac=gradient,
        hess=hessian,
        method="trust-exact",
    ).x
    _, _, weight, shares = expansion(mode)
    gauss_newton = prior + ((shares @ design).T * weight) @ shares @ design
    sd, exact_sd = (
        np.sqrt(np.diag(design @ np.linalg.solve(matrix, design.T)))
        for matrix in (gauss_newton, hessian(mode))
    )
    ours = result.predictor
    assert np.abs(design @ (result._posterior.modes[0] - mode) / sd).max() < 0.03
    np.testing.assert_allclose(ours["sd"], sd, rtol=0.01)
    np.testing.assert_allclose(ours["sd"], exact_sd, rtol=0.06)
    assert np.abs((ours["mean"] - design @ mode) / exact_sd).max() < 0.15  # The mean allows for skewness.
    assert result.check.flags["linearisation_converged"]
    draws = result.sample(2000).predictor()
    np.testing.assert_allclose(draws.std(axis=1), sd, rtol=0.1)


@pytest.mark.parametrize("family", ["nbinomial", "gamma"])
def test_sums_of_one_row_give_the_ordinary_fit(family):
    data, _, mesh = simulate(2, family, cells=150)
    data["y"] = 1 + np.random.default_rng(0).poisson(5 * np.exp(data["eta"]))
    formula = "y ~ z + iid(zone) + matern(east, north) + offset(log(houses))"
    plain = spde.fit(formula, data, family=family, mesh=mesh)
    summed = spde.fit_sums(formula, data, data, mapping=np.eye(150), family=family, mesh=mesh)
    np.testing.assert_allclose(summed.predictor, plain.predictor, atol=0.02)
    np.testing.assert_allclose(summed.sums, plain.predictor, atol=0.02)
    assert summed.log_evidence == pytest.approx(plain.log_evidence, abs=0.1)


def test_intervals_for_cells_cover_the_truth():
    held = []
    for seed in range(24):
        family = list(LOG_DENSITIES)[seed % 3]
        data, totals, mesh = simulate(seed, family, cells=600, side=8, vertices=60)
        table = fit(data, totals, mesh, family).predictor
        held.append(data["eta"].between(table["lower"], table["upper"]).mean())
    assert 0.92 < np.mean(held) < 0.98


def test_sums_may_overlap_and_hold_parts_of_rows():
    cells = pd.DataFrame({"kind": list("abc")})
    mapping = csr_array([[1, 0.5, 0], [0, 0.5, 1], [1, 0, 1], [1, 1, 1], [0, 0, 0]])
    totals = pd.DataFrame({"y": [*(mapping @ [1e4, 4e4, 2e4])[:4], np.nan]})
    result = spde.fit_sums("y ~ kind", cells, totals, mapping=mapping)
    np.testing.assert_allclose(np.exp(result.predictor["mean"]), [1e4, 4e4, 2e4], rtol=2e-3)


def test_a_space_time_field_reaches_new_times():
    data, totals, mesh = simulate(3, "poisson")
    data["year"] = 2020 + data["zone"] % 2
    result = spde.fit_sums("y ~ matern(east, north, time=year)", data, totals, by="zone", mesh=mesh)
    both = result.predict(pd.concat([data, data.head(1).assign(year=2030)]))
    np.testing.assert_allclose(both[["mean", "sd"]][:-1], result.predictor[["mean", "sd"]], atol=0.01)


def test_the_weighted_gamma_is_scipys():
    frame = pd.DataFrame({"y": [0.5, 2.0, 1.01], "w": [0.3, 4, 1e4]})
    family, predictor = spde.Gamma(weights="w"), np.array([0.1, 0.4, 0.0])
    data = family.observe(frame, "y")

    def reference(theta):
        return LOG_DENSITIES["gamma"](frame["y"], np.exp(predictor), np.exp(theta), frame["w"])

    ours = family.derivatives(data, predictor, 0.7).value + family.normaliser(data, 0.7)
    np.testing.assert_allclose(ours, reference(0.7), rtol=1e-8)
    slope = (reference(0.7001) - reference(0.6999)).sum() / 2e-4
    assert family.dispersion_derivatives(data, predictor, 0.7).total == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "either `by` or `mapping`"),
        ({"by": "zone", "family": "gaussian"}, "log link"),
        ({"by": "zone", "terms": [spde.UnitEffect()]}, "Leave the unit effect out"),
        ({"by": "zone", "weights": "w"}, "sum no row"),
        ({"by": "same"}, "repeats a label"),
        ({"mapping": np.ones((3, 2))}, r"\(2, 3\)"),
        ({"mapping": [[1, 0, 0], [0, -1, 1]]}, r"mapping\[1, 1\]"),
    ],
)
def test_bad_input_is_named(given, message):
    cells = pd.DataFrame({"zone": list("aab"), "w": [1, 1, 0], "same": 1})
    with pytest.raises(InputError, match=message):
        spde.fit_sums("y ~ 1", cells, pd.DataFrame({"zone": list("ab"), "y": [5, 3], "same": 1}), **given)
