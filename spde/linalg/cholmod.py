"""Numeric factorisation by CHOLMOD, through either interface of scikit-sparse.

CHOLMOD has no selected inverse. It is given our order and its factor is copied into our panels, so
the same kernels finish the work and a seed gives the same draws on both back ends.
"""

import threading
import warnings

import numpy as np
import scipy.sparse as sp
from sksparse import cholmod

from .cholesky import Cholesky, Factor, NotPositiveDefinite


class CholmodCholesky(Cholesky):
    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        super().__init__(rows, columns, size)
        ends = self.symbolic.rank[rows], self.symbolic.rank[columns]
        numbers = np.arange(1.0, len(rows) + 1)
        lower = sp.csc_matrix((numbers, (np.maximum(*ends), np.minimum(*ends))), shape=(size, size))
        self._matrix = (lower + sp.tril(lower, -1).T).tocsc()
        self._matrix.sort_indices()
        self._source = self._matrix.data.astype(np.int64) - 1
        self._diagonal = self._places(*[np.arange(self.symbolic.padded_size)] * 2)
        self._lock = threading.Lock()  # CHOLMOD's workspace is shared.
        self._analysis: cholmod.Factor | None = None
        self._copy_plan: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def _lower_factor(self) -> sp.csc_matrix:
        if hasattr(cholmod, "cho_factor"):  # From 0.5 on, `cholesky` returns the factor itself.
            return sp.csc_matrix(cholmod.cholesky(sp.csc_array(self._matrix), order=None, lower=True))
        if self._analysis is None:
            self._analysis = cholmod.analyze(self._matrix, mode="supernodal", ordering_method="natural")
        return self._analysis.cholesky(self._matrix).L()

    def _plan(self, lower: sp.csc_matrix) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which of CHOLMOD's entries to copy, and where. It pads its supernodes with zeros of its own."""
        if self._copy_plan is None or not np.array_equal(self._copy_plan[0], lower.indptr):
            filled = self.symbolic.filled
            rows, columns = filled[lower.indices], np.repeat(filled, np.diff(lower.indptr))
            kept = np.flatnonzero(self.symbolic.holds(rows, columns))
            self._copy_plan = lower.indptr.copy(), kept, self._places(rows[kept], columns[kept])
        return self._copy_plan

    def _places(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        node, place = self.symbolic.locate(rows, columns)
        return self.symbolic.supernodes.panel_start[node] + place

    def factorise(self, values: np.ndarray) -> Factor:
        with self._lock, warnings.catch_warnings(action="ignore", category=cholmod.CholmodWarning):
            self._matrix.data[:] = values[self._source]
            try:
                lower = self._lower_factor()
            except cholmod.CholmodNotPositiveDefiniteError as error:
                raise NotPositiveDefinite from error
            _, kept, places = self._plan(lower)
        panels = np.zeros(self.symbolic.supernodes.panel_start[-1])
        panels[self._diagonal] = 1
        panels[places] = lower.data[kept]
        return Factor(self.symbolic, panels, 2 * float(np.log(lower.diagonal()).sum()))
