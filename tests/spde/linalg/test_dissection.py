import numpy as np
import pytest
import scipy.sparse as sp

from popspde.spde.linalg import ordering
from popspde.spde.linalg.cholesky import Cholesky
from popspde.spde.linalg.dissection import dissect


def lattice(*sides):
    graph = sp.csr_array((1, 1))
    for side in sides:
        graph = sp.kronsum(graph, sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side)))
    return sp.csr_array(graph)


def analysed(graph):
    lower = sp.coo_array(sp.tril(7 * sp.eye_array(graph.shape[0]) - graph))
    return Cholesky(lower.row.astype(np.int64), lower.col.astype(np.int64), graph.shape[0]), lower


@pytest.mark.parametrize(
    "graph",
    [
        lattice(400),
        sp.block_diag([lattice(15, 15), sp.csr_array((150, 150)), lattice(6, 6, 6)], format="csr"),
        sp.csr_array(1 - np.eye(150)),
    ],
    ids=["path", "parts", "clique"],
)
def test_every_vertex_is_ordered_once(graph):
    assert sorted(dissect(sp.csr_array(graph), ordering._minimum_degree)) == list(range(graph.shape[0]))


def test_a_cube_needs_less_arithmetic_and_gives_the_same_factor(monkeypatch):
    monkeypatch.delenv("POPSPDE_ORDERING", raising=False)
    graph = lattice(14, 14, 14)
    plain, lower = analysed(graph)
    monkeypatch.setattr(ordering, "_MANY_FLOPS", 0)
    monkeypatch.setattr(ordering, "_MANY_FLOPS_EACH", 0)
    dissected, _ = analysed(graph)
    assert dissected.symbolic.flops < 0.8 * plain.symbolic.flops
    first, second = plain.factorise(lower.data), dissected.factorise(lower.data)
    waves = 2 * np.cos(np.pi * np.arange(1, 15) / 15)
    eigenvalues = 7 - waves[:, None, None] - waves[:, None] - waves
    assert second.log_determinant == pytest.approx(np.log(eigenvalues).sum())
    assert second.selected_inverse() == pytest.approx(first.selected_inverse())
