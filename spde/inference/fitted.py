"""Fitting a latent Gaussian model, and what a fit offers."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import InputError
from ..families import Family, as_family
from ..formula import parse_formula
from ..mesh import Mesh
from ..terms import Term
from ..threads import serial_blas
from .check import Check, findings_of, gather
from .draws import Draws
from .laplace import Laplace
from .model import Model
from .posterior import SUMMARY_NAMES, Z95, Moments, Posterior, infer, moments_of

Array = np.ndarray


def fit(
    formula: str,
    data: pd.DataFrame,
    *,
    family: str | Family = "gaussian",
    terms: Sequence[Term] = (),
    mesh: Mesh | None = None,
    integrate: bool = True,
    fixed_precision: float | None = None,
) -> "Fit":
    """Fit `formula`, with any `terms` added to it. Rows with a missing response are predicted.

    `mesh` carries the formula's `matern(x, y)`. Without `integrate` the hyperparameters stay at their
    mode, which is faster and a little overconfident. `fixed_precision` is that of every fixed effect's
    normal prior; by default it is vague whatever the data's units.
    """
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data are a {type(data).__name__}. Pass a pandas DataFrame.")
    response, written, intercept = parse_formula(formula, mesh)
    with serial_blas():
        model = Model(
            data.copy(),
            response,
            [*written, *terms],
            as_family(family),
            intercept=intercept,
            fixed_precision=fixed_precision,
        )
        laplace = Laplace(model)
        return Fit(laplace, *infer(laplace, integrate=integrate))


def normal_table(mean: Array, sd: Array, index: object = None) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack([mean, sd, mean - Z95 * sd, mean + Z95 * sd]), index, SUMMARY_NAMES)


class Fit:
    """A fitted model, made by `fit`. Tables have the posterior mean, sd and 95% interval."""

    def __init__(self, laplace: Laplace, posterior: Posterior, moments: Moments | None = None) -> None:
        self._laplace, self._model, self._posterior, self._moments = (
            laplace,
            laplace.model,
            posterior,
            moments,
        )

    def __repr__(self) -> str:
        tables = (
            table[SUMMARY_NAMES].to_string() for table in (self.fixed, self.hyperparameters) if len(table)
        )
        return "\n\n".join([*tables, str(self.check)])

    @property
    def fixed(self) -> pd.DataFrame:
        first, posterior = self._model.sparse_size, self._posterior
        return normal_table(
            posterior.latent_mean[first:], posterior.latent_sd[first:], self._model.fixed.names
        )

    @property
    def hyperparameters(self) -> pd.DataFrame:
        """Also the `mode`, and the mean and sd of each one's logarithm."""
        names = [hyper.name for hyper in self._model.hypers]
        return pd.DataFrame(
            self._posterior.hyper_table, names, [*SUMMARY_NAMES, "mode", "log_mean", "log_sd"], copy=True
        )

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood. With a random walk, it compares only models that share the walk."""
        return float(self._posterior.diagnostics[0])

    @cached_property
    def check(self) -> Check:
        return gather(findings_of(self._model, self._posterior))

    @cached_property
    def predictor(self) -> pd.DataFrame:
        """The linear predictor of every row of the data, offsets and unit effect included."""
        model, design = self._model, self._model.rows.design
        with serial_blas():
            covariance, row_mean, row_variance = self._fitted_moments()
            observed, unobserved = model.pattern.rows_of
            mean, variance = design.times(self._posterior.latent_mean) + design.offset, np.empty(len(design))
        variance[model.unobserved] = unobserved.variances(covariance) + self._unit_variance()
        variance[model.observed] = observed.variances(covariance) if row_variance is None else row_variance
        if row_mean is not None:
            mean[model.observed] = row_mean
        return normal_table(mean, np.sqrt(variance), model.frame.index)

    def predict(self, data: pd.DataFrame, *, outside: str = "refuse") -> pd.DataFrame:
        """The linear predictor of new rows.

        A group that the fit never saw is drawn from its prior, and so is the field outside the mesh if
        `outside` is "prior". Column `from_prior` marks those rows.
        """
        model, (design, unknown) = self._model, self._model.rows_of(data, outside)
        with serial_blas():
            pattern = model.pattern_with(design, self._laplace.pattern)
            variance = pattern.rows_of[1].variances(
                moments_of(Laplace(model, pattern), self._posterior).covariance
            )
            mean = design.times(self._posterior.latent_mean) + design.offset
        for placed, rows in zip(model.blocks, unknown, strict=True):
            variance[rows] += self._mean_variance(placed.theta.stop - 1)
        table = normal_table(mean, np.sqrt(variance + self._unit_variance()), data.index)
        return table.assign(from_prior=np.any([np.zeros(len(data), dtype=bool), *unknown], axis=0))

    def effects(self, name: str) -> pd.DataFrame:
        """A random term's effect at each of its groups, knots or vertices."""
        names = [placed.block.name for placed in self._model.blocks]
        if name not in names:
            raise InputError(
                f"There is no random term {name!r}. The model has: {', '.join(names) or 'none'}."
            )
        placed = self._model.blocks[names.index(name)]
        levels = placed.block.levels()
        index, weight, _ = placed.block.loadings(levels)
        with serial_blas():
            covariance = placed.entries.matrix(self._fitted_moments().covariance[placed.values])
        pairs = [(left, right) for left in range(index.shape[1]) for right in range(index.shape[1])]
        variance = sum(weight[:, i] * weight[:, j] * covariance[index[:, i], index[:, j]] for i, j in pairs)
        mean = (weight * self._posterior.latent_mean[placed.latent][index]).sum(axis=1)
        return pd.concat([levels, normal_table(mean, np.sqrt(variance))], axis=1)

    def sample(self, draws: int = 1000, *, seed: int = 0) -> Draws:
        """Joint draws from the posterior."""
        return Draws(self._laplace, self._posterior, draws, seed)

    def _fitted_moments(self) -> Moments:
        self._moments = self._moments or moments_of(self._laplace, self._posterior)
        return self._moments

    def _mean_variance(self, hyper: int) -> float:
        return float(self._posterior.weights @ np.exp(-self._posterior.thetas[:, hyper]))

    def _unit_variance(self) -> float:
        return self._mean_variance(self._model.row_hypers - 1) if self._model.has_unit else 0.0
