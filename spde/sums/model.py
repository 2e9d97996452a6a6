"""A latent Gaussian model whose observations are sums over its rows.

    y_j ~ family, with mean exp(g_j)        g_j(x) = log sum_i M_ji exp(eta_i)        eta = A x + offset

M is a sparse mapping with no negative entry. About a point x0, g(x) is nearly g(x0) + P A (x - x0), where
P_ji = M_ji exp(eta_i - g_j) is row i's share of sum j. With P held fixed, the model is an ordinary one.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError
from ..design.grouped import GroupedDesign
from ..design.pattern import Analysis
from ..families import Family, Gamma, NegativeBinomial, Observations, Poisson, Tweedie
from ..inference.model import Model, rows_with_response
from ..terms import Term, UnitEffect
from .design import SumPattern, SumStructure

Array = np.ndarray


def log_sums(mapping: csr_array, predictor: Array) -> tuple[Array, csr_array]:
    """g and P. Every sum must have a row."""
    starts, lengths = mapping.indptr[:-1], np.diff(mapping.indptr)
    logs = np.log(mapping.data) + predictor[mapping.indices]
    largest = np.maximum.reduceat(logs, starts)
    parts = np.exp(logs - np.repeat(largest, lengths))
    sums = np.add.reduceat(parts, starts)
    shares = csr_array((parts / np.repeat(sums, lengths), mapping.indices, mapping.indptr), mapping.shape)
    return largest + np.log(sums), shares


class SumModel(Model):
    """`totals` has a row for each row of `mapping`. `observed` holds the rows that are in an observed sum."""

    def __init__(
        self,
        frame: pd.DataFrame,
        totals: pd.DataFrame,
        mapping: csr_array,
        response: str,
        terms: Sequence[Term],
        family: Family,
        *,
        intercept: bool = True,
        fixed_precision: float | None = None,
    ) -> None:
        if not isinstance(family, Poisson | NegativeBinomial | Gamma | Tweedie):
            raise InputError(
                "A sum needs a family with the log link. Use poisson, nbinomial, gamma or tweedie."
            )
        if any(isinstance(term, UnitEffect) for term in terms):
            raise InputError(
                "Sums cannot tell apart an effect for each row. Leave the unit effect out: use iid() of the "
                "zones, or a family with a dispersion."
            )
        self.totals = totals.iloc[known := rows_with_response(totals, response)]
        self.mapping, self._has_intercept = mapping[known], intercept
        super().__init__(frame, response, terms, family, intercept=intercept, fixed_precision=fixed_precision)
        self._structure = SumStructure(self.mapping, self.rows.design)
        self.linearise(self.predictor(self.start))

    def _observe(self, response: str) -> tuple[Array, Observations]:
        return np.unique(self.mapping.indices), self.family.observe(self.totals, response)

    def _least_squares(self, dense: Array, offset: Array, fixed_precision: float | None) -> Array:
        """On the sums' mean covariates. Slopes with a stated prior start at 0, and may outnumber sums."""
        sums, shares = log_sums(self.mapping[:, self.observed], offset)
        if fixed_precision is None or not self._has_intercept:
            return super()._least_squares((shares @ dense.T).T, sums, fixed_precision)
        level = super()._least_squares(np.ones((1, len(sums))), sums, fixed_precision)
        self.fixed_precision = np.full(len(dense), fixed_precision)
        return np.concatenate([level, np.zeros(len(dense) - 1)])

    def predictor(self, latent: Array) -> Array:
        return self.rows.design.times(latent) + self.rows.design.offset

    def linearise(self, predictor: Array) -> None:
        """Take the shares that this predictor of the rows gives."""
        vars(self).pop("pattern", None)
        sums, self.shares = log_sums(self.mapping, predictor)
        self.linearised_at = predictor
        offset = sums - self.shares @ (predictor - self.rows.design.offset)
        self.sums = self._structure.design(self.shares, offset)

    def covering(self, frame: pd.DataFrame) -> Model:
        wider = super().covering(frame)
        if wider is not self and isinstance(wider, SumModel):
            wider._structure = SumStructure(self.mapping, wider.rows.design)
            wider.linearise(self.linearised_at)
        return wider

    def pattern_with(self, target: GroupedDesign | None, like: Analysis | None = None) -> SumPattern:
        no_rows = GroupedDesign(self.rows.design, np.zeros(0, np.int64))
        designs = [no_rows] if target is None else [no_rows, target]
        return SumPattern(self.prior_entries(), self._structure, designs, like).of(self.sums)

    @cached_property
    def pattern(self) -> SumPattern:
        return self.pattern_with(None)
