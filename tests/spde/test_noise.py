import numpy as np
import pytest
from scipy import stats

from popspde.spde.noise import Stream

KEYS = np.arange(400)


def test_normals_and_uniforms_have_their_distributions():
    normals, uniforms = Stream(1, "a").normals(KEYS, 501), Stream(1, "b").uniforms(KEYS, 501)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > 0.01
    # Sums over rows and over draws would be too wide or too narrow if neighbours were correlated.
    assert normals.sum(axis=0).std() == pytest.approx(400**0.5, rel=0.1)
    assert normals.sum(axis=1).std() == pytest.approx(501**0.5, rel=0.1)


@pytest.mark.parametrize("shape", [0.15, 1.0, 2.7, 450.0])
def test_gammas_have_their_distribution(shape):
    draws = Stream(2, "c").gammas(KEYS, np.full(1000, shape))
    assert stats.kstest(draws.ravel(), stats.gamma(shape, scale=1 / shape).cdf).pvalue > 0.005


def test_a_row_s_numbers_depend_only_on_its_key_the_seed_and_the_purpose():
    whole = Stream(3, "d").normals(KEYS, 50)
    np.testing.assert_array_equal(Stream(3, "d").normals(KEYS[[7, 2]], 50), whole[[7, 2]])
    for other in (Stream(4, "d"), Stream(3, "e")):
        assert abs(np.corrcoef(other.normals(KEYS, 50).ravel(), whole.ravel())[0, 1]) < 0.03
