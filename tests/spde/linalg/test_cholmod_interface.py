"""scikit-sparse 0.5 needs a newer SuiteSparse than CI has, so a stand-in offers its interface."""

import runpy
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from popspde.spde.linalg import NotPositiveDefinite


def cholesky(matrix, beta=0.0, *, lower=False, order="default"):
    """Upper unless asked, and with the permutation unless there is none."""
    factor = sp.csc_array(np.linalg.cholesky(matrix.toarray(), upper=not lower))
    return factor if order is None else (factor, np.arange(matrix.shape[0]))


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_the_newer_interface_gives_the_same_factor(monkeypatch):
    errors = {"CholmodWarning": RuntimeWarning, "CholmodNotPositiveDefiniteError": np.linalg.LinAlgError}
    cholmod = SimpleNamespace(cholesky=cholesky, cho_factor=None, **errors)
    monkeypatch.setitem(sys.modules, "sksparse", SimpleNamespace(cholmod=cholmod))
    line = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(12, 12))
    matrix = sp.kronsum(line, line).toarray()
    rows, columns = np.nonzero(np.tril(matrix))
    backend = runpy.run_module("popspde.spde.linalg.cholmod")["CholmodCholesky"](rows, columns, len(matrix))
    factor = backend.factorise(matrix[rows, columns])
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(factor.selected_inverse(), np.linalg.inv(matrix)[rows, columns])
    with pytest.raises(NotPositiveDefinite):
        backend.factorise(-matrix[rows, columns])
