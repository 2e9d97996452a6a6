"""The search ends at the same answer whatever the order of the rows and the last bits of the data."""

import numpy as np
import pandas as pd
import pytest

from popspde import spde


def table(rows, levels, seed):
    """The same rows for every seed, in another order and with other last bits."""
    frame = pd.DataFrame(np.random.default_rng(0).uniform(size=(rows, 3)), columns=["east", "north", "x"])
    frame = frame.assign(group=np.arange(rows) % levels, one=1.0, seven=7)
    frame = frame.assign(line=1 + frame["x"], curve=np.exp(1 + frame["x"]))
    random, inexact = np.random.default_rng(seed), ["x", "one", "line", "curve"]
    frame[inexact] *= 1 + random.integers(-4, 5, (rows, 4)) * 2.0**-52
    return frame.sample(frac=1, random_state=seed)


@pytest.mark.parametrize("rows, levels", [(8, 2), (30, 1), (30, 5)])
@pytest.mark.parametrize(
    "response, family, truth",
    [
        ("one", "gaussian", lambda x: 1 + 0 * x),
        ("line", "gaussian", lambda x: 1 + x),
        ("one", "gamma", lambda x: 0 * x),
        ("curve", "gamma", lambda x: 1 + x),
    ],
)
@pytest.mark.parametrize("more", ["", "+ unit()"])
def test_a_perfect_fit_ends_at_the_truth(lattice, rows, levels, response, family, truth, more):
    formula, mesh = f"{response} ~ x + iid(group) + matern(east, north) {more}", lattice(6, -0.3, 1.3)
    for seed in range(2):
        frame = table(rows, levels, seed)
        fit = spde.fit(formula, frame, family=family, mesh=mesh)
        np.testing.assert_allclose(fit.predictor["mean"], truth(frame["x"]), atol=1e-4)
        assert fit.predictor["sd"].max() < 1e-3
        assert fit.check.flags["converged"] and not fit.check.flags["hyperparameters_finite"]


@pytest.mark.parametrize("family", ["poisson", "nbinomial"])
def test_equal_counts_give_one_posterior(lattice, family):
    formula, mesh = "seven ~ x + iid(group) + unit() + matern(east, north)", lattice(6, -0.3, 1.3)
    first, *others = (
        spde.fit(formula, table(30, 1, seed), family=family, mesh=mesh).predictor.sort_index()
        for seed in range(3)
    )
    np.testing.assert_allclose(first["mean"], np.log(7), atol=0.05)
    for other in others:
        np.testing.assert_allclose(other, first, rtol=1e-3)
