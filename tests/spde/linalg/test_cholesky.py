import os
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from popspde import InputError
from popspde.spde.linalg import NotPositiveDefinite, analyse, available_backends, symbolic


def random_matrix(size, density, crowded, seed):
    rng = np.random.default_rng(seed)
    links = sp.random_array((size, size), density=density, rng=rng).toarray()
    links[size - min(crowded, size) :] = rng.normal(size=(min(crowded, size), size))
    links = np.tril(links, -1) + np.tril(links, -1).T
    return links + np.diag(np.abs(links).sum(axis=1) + rng.uniform(0.1, 1, size))


def grid_matrix(side):
    line = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    operator = sp.kronsum(line, line)
    return (operator @ operator).toarray()


def analysed(rows, columns, size, backend):
    with mock.patch.dict(os.environ, POPSPDE_CHOLESKY=backend):
        return analyse(rows, columns, size)


def hold_to_dense(matrix, backend):
    rows, columns = np.nonzero(np.tril(matrix))
    factor = analysed(rows, columns, len(matrix), backend).factorise(matrix[rows, columns])
    inverse = np.linalg.inv(matrix)
    right = np.cos(np.arange(len(matrix)))
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(factor.solve(right), inverse @ right, atol=1e-9)
    several = np.array([right, right[::-1], right**2])
    np.testing.assert_allclose(factor.solve(several), several @ inverse, atol=1e-9)
    np.testing.assert_allclose(factor.selected_inverse(), inverse[rows, columns], atol=1e-9)
    few = sp.random_array((40, len(matrix)), density=0.1, format="csr", rng=0)
    np.testing.assert_allclose(factor.inverse_forms(few), np.diag(few @ inverse @ few.T), atol=1e-9)
    root = factor.correlate(np.eye(len(matrix)))
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-9)


@pytest.mark.parametrize("backend", available_backends())
@given(st.integers(1, 150), st.sampled_from([0, 0.01, 0.05, 0.5]), st.integers(0, 3), st.integers(0, 999))
def test_any_pattern_matches_dense_algebra(backend, size, density, crowded, seed):
    hold_to_dense(random_matrix(size, density, crowded, seed), backend)


@pytest.mark.parametrize("backend", available_backends())
def test_a_mesh_like_pattern_matches_dense_algebra(backend):
    hold_to_dense(grid_matrix(24), backend)


@pytest.mark.parametrize("backend", available_backends())
@pytest.mark.parametrize("size", [64, 65, 128, 331])
def test_a_supernode_of_several_panels_matches_dense_algebra(backend, size):
    hold_to_dense(random_matrix(size, 1, 0, size), backend)


@pytest.mark.parametrize("backend", available_backends())
@pytest.mark.parametrize("corner", [-1.0, np.nan])
def test_a_matrix_with_no_factor_is_refused(backend, corner):
    with pytest.raises(NotPositiveDefinite):
        analysed([0, 1, 1], [0, 0, 1], 2, backend).factorise(np.array([1.0, 0.5, corner]))


def test_the_order_saves_most_of_the_work_of_a_band():
    side = 120
    line = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    lower = sp.tril(sp.kronsum(line, line)).tocoo()
    assert analyse(lower.row, lower.col, side**2).symbolic.flops < 0.25 * side**4


def test_an_unknown_back_end_is_named(monkeypatch):
    monkeypatch.setenv("POPSPDE_CHOLESKY", "pardiso")
    with pytest.raises(InputError, match="pardiso"):
        analyse([0], [0], 1)


def test_the_order_needs_no_metis_and_is_nearly_as_good(monkeypatch):
    pytest.importorskip("pymetis")
    line = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(60, 60))
    operator = sp.kronsum(line, line)
    lower = sp.tril(operator @ operator).tocoo()
    monkeypatch.setenv("POPSPDE_ORDERING", "metis")
    hold_to_dense(grid_matrix(12), "embedded")
    dissected = analyse(lower.row, lower.col, 3600).symbolic.flops
    monkeypatch.setitem(sys.modules, "pymetis", None)
    with pytest.raises(InputError, match="unset POPSPDE_ORDERING"):
        analyse(lower.row, lower.col, 3600)
    monkeypatch.delenv("POPSPDE_ORDERING")
    assert analyse(lower.row, lower.col, 3600).symbolic.flops < 1.6 * dissected


@pytest.mark.parametrize("islands", [1, 3])
def test_subtrees_on_threads_change_no_bit(monkeypatch, islands):
    monkeypatch.setattr(symbolic, "_WORTH_THREADS", 0)
    matrix = np.kron(np.eye(islands), grid_matrix(18))
    rows, columns = np.nonzero(np.tril(matrix))
    results = []
    for threads in (1, 2, 5):
        monkeypatch.setenv("POPSPDE_THREADS", str(threads))
        cholesky = analysed(rows, columns, len(matrix), "embedded")
        assert min(threads, 2) <= len(cholesky.symbolic.cut.shares) <= threads
        factor = cholesky.factorise(matrix[rows, columns])
        results.append([factor.log_determinant, *factor.selected_inverse()])
        with pytest.raises(NotPositiveDefinite):
            cholesky.factorise(np.where(rows + columns, matrix[rows, columns], -1))
    assert results[0] == results[1] == results[2]
    hold_to_dense(matrix, "embedded")


def test_a_processor_with_narrow_vectors_gets_the_same_factor(tmp_path):
    """The tile product has one form for vectors of eight numbers, and another for all other processors."""
    wanted = f"{__file__}::test_a_mesh_like_pattern_matches_dense_algebra[embedded]"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", wanted], env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stdout
