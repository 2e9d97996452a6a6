import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

from popspde.models.data.settings import ModelSettings
from popspde.models.population import fit_population
from popspde.models.validation import criteria


def settings(model, **more):
    return ModelSettings(
        people="people",
        buildings="buildings",
        covariates=["lights"],
        groups=["district"],
        model=model,
        **more,
    )


def log_likelihoods(fit, predictors):
    """Of each head count at each drawn predictor. BHM's is worked out here, by a sum over the unit effect."""
    if fit.settings.model == "joint":
        errors = fit.method.errors(fit.table, np.arange(len(predictors)))
        return np.column_stack([errors.log_density(drawn, 0 * drawn) for drawn in predictors.T])
    hypers = fit.method.steps["people"].hypers()
    shape, unit_sd, grid = np.exp(hypers["shape"]), np.exp(-hypers["unit_sd"] / 2), np.linspace(-5, 5, 41)
    people, buildings = (fit.frame[[name]].to_numpy() for name in ("people", "buildings"))
    densities = sum(
        weight * stats.gamma.pdf(people, shape, scale=buildings * np.exp(predictors + unit_sd * node) / shape)
        for node, weight in zip(grid, stats.norm.pdf(grid) * 0.25, strict=True)
    )
    return np.log(densities)


@pytest.mark.parametrize("model", ["bhm", "joint"])
def test_waic_and_dic_match_sums_over_posterior_draws(make_units, model):
    fit = fit_population(
        make_units(80), settings(model, x="east", y="north", mesh_vertices=60, integrate=False)
    )
    step = fit.method.steps["people"]
    predictors = step.smooth(step.draws(3000, "test"), step.model.frame, "refuse").at(np.arange(80))
    logs = log_likelihoods(fit, predictors)
    at_mean = log_likelihoods(fit, predictors.mean(axis=1, keepdims=True)).sum()
    waic_parameters, dic_parameters = logs.var(axis=1).sum(), 2 * (at_mean - logs.mean(axis=1).sum())
    found = criteria(fit.pointwise())
    assert found["units"] == 80 and waic_parameters > 3
    assert found["waic_parameters"] == pytest.approx(waic_parameters, rel=0.04)
    assert found["dic_parameters"] == pytest.approx(dic_parameters, rel=0.04)
    assert found["waic"] == pytest.approx(
        -2 * (logsumexp(logs, axis=1, b=1 / 3000).sum() - waic_parameters), abs=0.6
    )
    assert found["dic"] == pytest.approx(2 * (dic_parameters - at_mean), abs=0.6)


@pytest.mark.parametrize(("model", "counts"), [("bhm", [60]), ("joint", [48]), ("joint", [60, 64, 70])])
def test_cpo_and_pit_match_real_refits(make_units, model, counts):
    # From 50 units up, each refit of the joint model grows another random forest. That adds a scatter which
    # the units of one table share, so several tables are pooled.
    has_forest, rows = model == "joint" and counts[0] >= 50, 20 if len(counts) == 1 else 12
    own, tables, real = settings(model, x="east", y="north", mesh_vertices=40, draws=20_000), [], []
    for frame in map(make_units, counts):
        tables.append(fit_population(frame, own).pointwise()[:rows])
        for row, people in frame["people"][:rows].items():
            draws = fit_population(frame.assign(people=frame["people"].drop(row)), own).draws([row])[0]
            density = stats.gaussian_kde(np.log(draws), 0.1).logpdf(np.log(people))[0] - np.log(people)
            real.append((density, np.mean(draws < people)))
    quick = pd.concat(tables)
    log_cpo, pit = np.array(real).T
    gap = np.abs(quick["log_cpo"] - log_cpo)
    assert gap.mean() < 0.12
    assert np.abs(quick["pit"] - pit).max() < (0.12 if has_forest else 0.05)
    # The density with the unit left in would not pass for CPO.
    assert gap.mean() < 0.75 * np.abs(quick["log_mean_density"] - log_cpo).mean()
