import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from scipy.special import kv

from popspde import InputError, spde


def test_covariance_follows_the_matern_formula(lattice):
    mesh, reach, sd = lattice(101, -2.5, 2.5), 1.0, 1.7
    centre = len(mesh.vertices) // 2
    covariance = spsolve(
        spde.matern_precision(mesh, range=reach, sd=sd).tocsc(), np.eye(1, len(mesh.vertices), centre)[0]
    )
    distance = np.hypot(*mesh.vertices.T)
    near = (distance > 0) & (distance < 1.5)
    scaled = np.sqrt(8) * distance[near] / reach
    assert covariance[centre] == pytest.approx(sd**2, rel=0.02)
    np.testing.assert_allclose(covariance[near], sd**2 * scaled * kv(1, scaled), atol=0.012 * sd**2)


def test_simulated_fields_have_the_precision_s_covariance(lattice):
    mesh = lattice(5)
    draws = spde.simulate_field(mesh, range=0.6, sd=2.0, seed=1, draws=20_000)
    exact = np.linalg.inv(spde.matern_precision(mesh, range=0.6, sd=2.0).toarray())
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    assert np.abs((np.cov(draws.T) - exact) / scale).max() < 0.04


@pytest.mark.parametrize("reach, sd", [(0, 1), (1, -1), (np.nan, 1)])
def test_impossible_fields_are_refused(lattice, reach, sd):
    with pytest.raises(InputError, match="above 0"):
        spde.simulate_field(lattice(3), range=reach, sd=sd)
