import numpy as np
import pytest
from scipy import sparse

from popspde.models.households.data.design import summarise_design


def summarise(values, weights, cluster):
    strata = np.zeros(len(values), dtype=int)
    return summarise_design(sparse.csr_array(values[:, None]), weights, strata, 2, cluster)


def test_weighted_mean_and_kishs_sample_size():
    design = summarise(np.array([1.0, 0, 0, 1]), np.array([3.0, 1, 1, 0]), None)
    assert design.means[:, 0] == pytest.approx([0.6, 0])
    assert design.effective[:, 0] == pytest.approx([25 / 11, 0])
    assert design.rows.tolist() == [3, 0]


@pytest.mark.parametrize("correlation", [0.0, 0.2])
def test_the_design_effect_of_equal_clusters(correlation):
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(3000), 10)
    values = rng.normal(0, correlation**0.5, 3000)[cluster] + rng.normal(5, (1 - correlation) ** 0.5, 30_000)
    effect = summarise(values, np.ones(30_000), cluster).effect[0, 0]
    assert effect == pytest.approx(1 + 9 * correlation, rel=0.08)


def test_copying_each_row_within_its_cluster_adds_nothing():
    values = np.repeat(np.random.default_rng(1).poisson(3, 500), 4).astype(float)
    assert summarise(values, np.ones(2000), np.arange(2000) // 4).effective[0, 0] == pytest.approx(
        500, rel=0.01
    )
