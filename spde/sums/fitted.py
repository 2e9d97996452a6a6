"""Fitting a latent Gaussian model to sums, and what that fit offers."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, name_rows
from ...options.kinds import SWITCH
from ...options.option import read_as
from ..columns import labels, numbers, refuse
from ..families import Family, as_family
from ..formula import parse_formula
from ..inference.check import Check, findings_of, gather
from ..inference.fitted import Fit, normal_table, require_frame
from ..inference.model import rows_with_response
from ..mesh import Mesh
from ..terms import Term
from ..threads import serial_blas
from .iteration import infer_sums, linearisation_finding
from .model import SumModel


def fit_sums(
    formula: str,
    data: pd.DataFrame,
    totals: pd.DataFrame,
    *,
    by: str | None = None,
    mapping: Any = None,
    weights: str | None = None,
    family: str | Family = "poisson",
    terms: Sequence[Term] = (),
    mesh: Mesh | None = None,
    integrate: bool = True,
    fixed_precision: float | None = None,
) -> "SumsFit":
    """Fit a latent Gaussian model whose responses are known only as sums over its rows.

    Total j follows `family` with the mean sum_i M_ji w_i exp(eta_i), where eta_i is the linear predictor of
    row i of `data`. The logarithm of that sum is linearised about the posterior mode, which is found by
    iteration.

    Parameters
    ----------
    formula : str
        As for `fit`. The response is a column of `totals`, and the terms are columns of `data`.
    data : pandas.DataFrame
        One row for each cell or unit. A row that is in no observed sum is predicted.
    totals : pandas.DataFrame
        One row for each sum, with the response and any column that the family names. A row whose response
        is missing is not fitted.
    by : str, optional
        A column of labels in both tables. M_ji is then 1 where total j and row i have the same label.
    mapping : sparse matrix or array of shape (totals, rows), optional
        M itself, in place of `by`. It has no negative entry. Sums may overlap, and may hold parts of rows.
    weights : str, optional
        The column of `data` with the weights w_i, such as buildings or area. They may be 0, and by default
        are 1. They are no part of the linear predictor.
    family : str or family object, default "poisson"
        "poisson", "nbinomial", "gamma" or "tweedie", or the object of one of these.
    terms : sequence of term objects, default ()
        Terms to add to those of the formula.
    mesh : Mesh, optional
        The mesh of the formula's `matern` term. By default it is built from the coordinates.
    integrate : bool, default True
        Whether to integrate over the hyperparameters.
    fixed_precision : float, optional
        The precision of the normal prior of every fixed effect, as for `fit`.

    Returns
    -------
    SumsFit
        It offers all that a `Fit` does, for the rows of `data`.

    Raises
    ------
    InputError
        If the formula, a column or the mapping cannot be used.
    ConvergenceError
        If no mode of the hyperparameters is found.

    Examples
    --------
    >>> cells = pd.DataFrame({"zone": list("aabb"), "town": [0, 0, 0, 1], "houses": 100})
    >>> zones = pd.DataFrame({"zone": ["a", "b"], "people": [800, 1200]})
    >>> result = spde.fit_sums("people ~ town", cells, zones, by="zone", weights="houses")
    >>> np.exp(result.predictor["mean"]).round().tolist()
    [4.0, 4.0, 4.0, 8.0]
    """
    require_frame(data)
    require_frame(totals)
    integrate = read_as(SWITCH, integrate, "integrate")
    response, written, intercept = parse_formula(formula, mesh)
    if (by is None) == (mapping is None):
        raise InputError("Say which rows each total sums, with either `by` or `mapping`.")
    matrix = _checked(mapping, (len(totals), len(data))) if by is None else _by_label(data, totals, by)
    if weights is not None:
        values = numbers(data, weights)
        refuse(data, weights, values < 0, "is negative", "Correct it.")
        matrix.data *= values[matrix.indices]
    matrix.eliminate_zeros()
    known = rows_with_response(totals, response)
    if len(empty := known[np.diff(matrix.indptr)[known] == 0]):
        raise InputError(
            f"The totals in {name_rows(totals.index[empty])} sum no row with a weight above 0. Check their "
            "labels and weights, or leave their response empty."
        )
    with serial_blas():
        model = SumModel(
            data.copy(),
            totals,
            matrix,
            response,
            [*written, *terms],
            as_family(family),
            intercept=intercept,
            fixed_precision=fixed_precision,
        )
        return SumsFit(*infer_sums(model, integrate))


def _by_label(data: pd.DataFrame, totals: pd.DataFrame, by: str) -> csr_array:
    (of_rows, row_keys, _), (of_totals, total_keys, _) = labels(data, by), labels(totals, by)
    refuse(totals, by, np.bincount(of_totals)[of_totals] > 1, "repeats a label", "Give each one total.")
    sums = pd.Index(total_keys).get_indexer(row_keys)[of_rows]
    rows = np.flatnonzero(sums >= 0)
    return csr_array((np.ones(len(rows)), (sums[rows], rows)), (len(totals), len(data)))


def _checked(mapping: Any, shape: tuple[int, int]) -> csr_array:
    try:
        matrix = csr_array(mapping, dtype=np.float64, copy=True)
    except (TypeError, ValueError):
        raise InputError("`mapping` is not a matrix of numbers. Give a sparse matrix or an array.") from None
    if matrix.shape != shape:
        raise InputError(
            f"`mapping` has the shape {matrix.shape}. Give it a row for each total and a column for each row "
            f"of the data: {shape}."
        )
    matrix.sum_duplicates()
    if (bad := ~(np.isfinite(matrix.data) & (matrix.data >= 0))).any():
        row, column = matrix.tocoo().row[bad][0], matrix.indices[bad][0]
        raise InputError(f"`mapping[{row}, {column}]` is {matrix.data[bad][0]}. Give a number from 0 up.")
    return matrix


class SumsFit(Fit):
    """A model fitted to sums. Get one from `fit_sums`; the arguments of this class are internal.

    Examples
    --------
    >>> cells = pd.DataFrame({"zone": list("aab")})
    >>> zones = pd.DataFrame({"zone": ["a", "b"], "people": [2000, 1000]})
    >>> np.exp(spde.fit_sums("people ~ 1", cells, zones, by="zone").sums["mean"]).round(-1).tolist()
    [2000.0, 1000.0]
    """

    _model: SumModel

    @cached_property
    def predictor(self) -> pd.DataFrame:
        """The linear predictor of every row of the data, with offsets and without weights."""
        return self.predict(self._model.frame).drop(columns="from_prior")

    @cached_property
    def sums(self) -> pd.DataFrame:
        """The logarithm of each fitted sum, as it is linearised."""
        design = self._model.sums
        with serial_blas():
            variance = self._laplace.pattern.rows_of[0].variances(self._fitted_moments().covariance)
        mean = design.times(self._posterior.latent_mean) + design.offset
        return normal_table(mean, np.sqrt(variance), self._model.totals.index)

    @cached_property
    def check(self) -> Check:
        """The checks of any fit, and whether the linearisation converged."""
        model, posterior = self._model, self._posterior
        return gather([*findings_of(model, posterior), linearisation_finding(model, posterior)])
