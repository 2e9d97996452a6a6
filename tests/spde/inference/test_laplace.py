"""The Laplace approximation against dense algebra on the full system, unit effects and all."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from popspde import spde
from popspde.spde.inference.cavity import cavity
from popspde.spde.inference.laplace import Laplace
from popspde.spde.inference.model import Model

FAMILIES = {
    "gaussian": spde.Gaussian(weights="trials"),
    "gamma": spde.Gamma(),
    "poisson": spde.Poisson(exposure="trials"),
    "nbinomial": spde.NegativeBinomial(exposure="trials"),
    "binomial": spde.Binomial(trials="trials"),
}
TIGHT = 1e-7


def cavity_at(laplace, point):
    return cavity(laplace, point.theta, point.mode, point.shift, point.covariance)


@pytest.fixture(params=[(name, unit) for name in FAMILIES for unit in (False, True)], ids=str)
def laplace(request, small_table, lattice):
    name, unit = request.param
    terms = [spde.Fixed("x"), spde.Offset("shift"), spde.IID("group"), spde.RandomWalk("year", order=1)]
    terms += [spde.Matern("east", "north", mesh=lattice(6, -0.2, 1.2)), *[spde.UnitEffect()] * unit]
    return Laplace(Model(small_table, name, terms, FAMILIES[name], fixed_precision=0.01))


def some_theta(model):
    return np.array([hyper.start for hyper in model.hypers]) + np.linspace(0.3, 0.9, len(model.hypers))


def dense_laplace(model, theta):
    """The log marginal likelihood, the predictor's corrected mean and variance, and the latent covariance."""
    rows, (*_, log_range, field) = model.frame.iloc[model.observed], theta
    group, walk = np.exp(theta[model.row_hypers :][:2])
    mesh = model.blocks[-1].block.mesh
    steps = np.diff(np.eye(8), axis=0)
    structure = steps.T @ steps * np.exp(np.log(np.diag(np.linalg.pinv(steps.T @ steps))).mean())
    sums_to_zero = -steps.T
    priors = [
        group * np.eye(5),
        walk * sums_to_zero.T @ structure @ sums_to_zero,
        spde.matern_precision(mesh, range=np.exp(log_range), sd=np.exp(-field / 2)).toarray(),
        0.01 * np.eye(2),
    ]
    columns = [
        rows["group"].to_numpy()[:, None] == np.array(list("abcde")),
        sums_to_zero[rows["year"] - 2000],
        mesh.project(rows[["east", "north"]]).toarray(),
        np.column_stack([np.ones(len(rows)), rows["x"]]),
    ]
    if model.has_unit:
        priors.append(np.exp(theta[model.row_hypers - 1]) * np.eye(len(rows)))
        columns.append(np.eye(len(rows)))
    prior, design, dispersion = block_diag(*priors), np.hstack(columns), theta[0] * model.has_dispersion
    latent = np.zeros(len(prior))
    for _ in range(40):
        predictor = design @ latent + rows["shift"].to_numpy()
        at = model.family.derivatives(model.data, predictor, dispersion)
        hessian = prior + design.T @ (at.curvature[:, None] * design)
        latent += np.linalg.solve(hessian, design.T @ at.first - prior @ latent).clip(-1, 1)
    covariance = np.linalg.inv(hessian)
    variance = np.einsum("ij,jk,ik->i", design, covariance, design)
    walk_constant = np.linalg.slogdet(priors[1] / walk)[1]
    value = (at.value + model.family.normaliser(model.data, dispersion)).sum() - latent @ prior @ latent / 2
    value += (np.linalg.slogdet(prior)[1] - walk_constant - np.linalg.slogdet(hessian)[1]) / 2
    return value, predictor + design @ covariance @ design.T @ (at.third * variance / 2), variance, covariance


def test_elimination_and_selected_inverse_match_dense_algebra(laplace):
    model, pattern, theta = laplace.model, laplace.pattern, some_theta(laplace.model)
    value, mean, variance, covariance = dense_laplace(model, theta)
    point = laplace.evaluate(theta, tolerance=TIGHT)
    assert point.value - laplace.hyperprior.expand(theta)[0] == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(point.covariance, covariance[pattern.rows, pattern.columns], atol=1e-6)
    if model.has_unit:
        np.testing.assert_allclose(
            laplace.rows.mean(point.expansion, point.correction, point.shift), mean, atol=1e-5
        )
        np.testing.assert_allclose(point.correction.variance, variance, rtol=2e-4)
    else:
        np.testing.assert_allclose(cavity_at(laplace, point)[2:], [mean, variance], atol=1e-6)


def test_gradient_matches_finite_differences(laplace):
    theta = some_theta(laplace.model)

    def value(at):
        return laplace.evaluate(at, tolerance=TIGHT).value

    differences = [(value(theta + step) - value(theta - step)) / 2e-3 for step in 1e-3 * np.eye(len(theta))]
    gradient = laplace.evaluate(theta, derivatives=True, tolerance=TIGHT).derivatives.gradient
    np.testing.assert_allclose(gradient, differences, atol=2e-4)


def test_the_usual_tolerance_costs_little(laplace):
    theta = some_theta(laplace.model)
    near = laplace.evaluate(theta - 0.4, derivatives=True)
    usual, tight = (
        laplace.evaluate(theta, near, derivatives=True),
        laplace.evaluate(theta, derivatives=True, tolerance=TIGHT),
    )
    assert usual.value == pytest.approx(tight.value, abs=1e-4)
    np.testing.assert_allclose(usual.derivatives.gradient, tight.derivatives.gradient, atol=5e-3)


def test_a_gaussian_cavity_is_the_fit_without_that_row(small_table):
    def fitted(table):
        model = Model(
            table, "gaussian", [spde.Fixed("x"), spde.IID("group")], spde.Gaussian(), fixed_precision=0.01
        )
        return Laplace(model), Laplace(model).evaluate(np.array([1.0, 2.0]))

    left_out = cavity_at(*fitted(small_table))
    laplace, point = fitted(small_table.assign(gaussian=small_table["gaussian"].drop(3)))
    rows = laplace.pattern.rows_of[1]
    assert left_out.mean[3] == pytest.approx(rows.design.times(point.mode)[0])
    assert left_out.variance[3] == pytest.approx(rows.variances(point.covariance)[0])
