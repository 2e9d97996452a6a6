"""Fitting a latent Gaussian model, and what a fit offers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import InputError
from ...options.kinds import SWITCH
from ...options.option import read_as
from ..arguments import require_numbers
from ..design.grouped import GroupedDesign
from ..design.matrix import DesignMatrix
from ..design.pattern import Pattern
from ..families import Family, as_family
from ..formula import Formula, parse_formula
from ..mesh import Mesh
from ..terms import Term
from ..threads import serial_blas
from .check import Check, findings_of, gather
from .draws import Draws
from .laplace import Laplace
from .latent import LatentModel
from .model import Model
from .posterior import SUMMARY_NAMES, Z95, Moments, Posterior, infer, moments_of, transferred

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
    """Fit a latent Gaussian model by Laplace's method.

    The response y_i follows `family`, and its mean is linked to a linear predictor eta_i, which is the sum of
    the terms. The effects x in those terms have a normal prior with a sparse precision Q(theta). The
    posterior of x is approximated by a normal at each of several values of the hyperparameters theta, and
    these normals are mixed (Rue, Martino and Chopin 2009).

    Parameters
    ----------
    formula : str
        The response and the terms, as in ``"y ~ x + iid(region) + matern(east, north)"``. The functions are
        `factor`, `offset`, `iid`, `unit`, `rw1`, `rw2` and `matern`. ``a:b`` is an interaction, and
        ``a * b`` is ``a + b + a:b``. Arithmetic goes inside a function, as in ``log(z)`` or ``I(z**2)``.
        Add ``- 1`` to drop the intercept. Put backticks around a name with spaces or signs. The formula
        is parsed and never evaluated.
    data : pandas.DataFrame
        One row for each observation. A row whose response is missing is predicted, not fitted.
    family : str or family object, default "gaussian"
        "gaussian", "gamma", "poisson", "nbinomial", "binomial", "tweedie" or "student"; or an object that
        also names a prior or a column, such as ``Poisson(exposure="area")``.
    terms : sequence of term objects, default ()
        Terms to add to those of the formula, such as ``[IID("region")]``.
    mesh : Mesh, optional
        The mesh of the formula's `matern` term. By default it is built from the coordinates.
    integrate : bool, default True
        Whether to integrate over the hyperparameters. If False they stay at their mode (empirical Bayes),
        which is faster and gives intervals that are a little too narrow.
    fixed_precision : float, optional
        The precision of the normal prior of every fixed effect. The default is 0.001, lowered where a
        covariate is tiny or a Gaussian response is large, so that the prior is vague in any units. By
        default, too, a covariate far from 0 is centred for the fit, so that its origin does not matter.

    Returns
    -------
    Fit
        The posterior summaries, predictions, draws and checks.

    Raises
    ------
    InputError
        If the formula, a column or an argument cannot be used.
    ConvergenceError
        If no mode of the hyperparameters is found.

    Examples
    --------
    >>> data = pd.DataFrame({"x": [0, 1, 2, 3, 4], "y": [10, 20, 40, 80, None]})
    >>> result = spde.fit("y ~ x", data, family="poisson")
    >>> round(float(result.fixed.loc["x", "mean"]), 1)
    0.7
    """
    require_frame(data)
    integrate = read_as(SWITCH, integrate, "integrate")
    written = parse_formula(formula, mesh)
    whole = written._replace(terms=[*written.terms, *terms])
    return fit_formula(whole, data.copy(), as_family(family), integrate, fixed_precision)


def require_frame(data: object) -> None:
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data are a {type(data).__name__}. Pass a pandas DataFrame.")


def fit_formula(
    formula: Formula, data: pd.DataFrame, family: Family, integrate: bool, fixed_precision: float | None
) -> "Fit":
    response, terms, intercept = formula
    with serial_blas():
        model = Model(data, response, terms, family, intercept=intercept, fixed_precision=fixed_precision)
        laplace = Laplace(model)
        return Fit(laplace, *infer(laplace, integrate=integrate))


def normal_table(mean: Array, sd: Array, index: object = None) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack([mean, sd, mean - Z95 * sd, mean + Z95 * sd]), index, SUMMARY_NAMES)


def hyper_table(model: LatentModel, posterior: Posterior) -> pd.DataFrame:
    names, columns = [hyper.name for hyper in model.hypers], [*SUMMARY_NAMES, "mode", "log_mean", "log_sd"]
    return pd.DataFrame(posterior.hyper_table, names, columns, copy=True)


class Fit:
    """A fitted model. Get one from `fit`; the arguments of this class are internal.

    Its tables have the columns `mean`, `sd`, `lower` and `upper`: the posterior mean, sd and 95% interval.

    Examples
    --------
    >>> data = pd.DataFrame({"g": list("aabbcc"), "y": [0.9, 1.1, 1.9, 2.1, 2.9, 3.1]})
    >>> result = spde.fit("y ~ iid(g)", data)
    >>> result.fixed["mean"].round(1).to_dict()
    {'intercept': 2.0}
    """

    def __init__(self, laplace: Laplace, posterior: Posterior, moments: Moments | None = None) -> None:
        self._laplace, self._model = laplace, laplace.model
        self._posterior, self._moments = posterior, moments

    def __repr__(self) -> str:
        tables = [part[SUMMARY_NAMES].to_string() for part in (self.fixed, self.hyperparameters) if len(part)]
        return "\n\n".join([*tables, str(self.check)])

    @property
    def fixed(self) -> pd.DataFrame:
        """The fixed effects, one row each."""
        first, posterior, names = self._model.sparse_size, self._posterior, self._model.fixed.names
        if not self._model.fixed.is_centred:
            return normal_table(posterior.latent_mean[first:], posterior.latent_sd[first:], names)
        # Each effect is a linear combination of the centred ones, and so like a row of the design.
        rows = self._model.rows.design.take(np.zeros(len(names), np.int64))
        dense = np.zeros_like(rows.dense)
        dense[:, : len(names)] = self._model.fixed.uncentring()
        mean, variance = self._moments_at(replace(rows, weight=0 * rows.weight, dense=dense))
        return normal_table(mean, np.sqrt(variance), names)

    @property
    def hyperparameters(self) -> pd.DataFrame:
        """The hyperparameters, with their `mode`, and the mean and sd of their logarithms or logits."""
        return hyper_table(self._model, self._posterior)

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood. With a random walk, it compares only models that share the walk."""
        return float(self._posterior.diagnostics[0])

    @cached_property
    def check(self) -> Check:
        """The checks of the fit: `passed`, the `flags` by name, and `advice` on each that failed."""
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
        """The posterior of the linear predictor at new rows.

        Parameters
        ----------
        data : pandas.DataFrame
            The new rows, with the columns that the terms use. A new group takes its prior distribution.
            A space-time field is carried to any new times.
        outside : {"refuse", "prior"}, default "refuse"
            Whether a point outside the mesh is an error, or takes the field's prior distribution.

        Returns
        -------
        pandas.DataFrame
            `mean`, `sd`, `lower` and `upper` for each row. `from_prior` marks the rows with a new group,
            and those outside the mesh.

        Examples
        --------
        >>> data = pd.DataFrame({"g": list("aabbcc"), "y": [0.9, 1.1, 1.9, 2.1, 2.9, 3.1]})
        >>> result = spde.fit("y ~ iid(g)", data)
        >>> result.predict(pd.DataFrame({"g": ["c", "new"]}))["mean"].round().tolist()
        [3.0, 2.0]
        """
        if (wider := self._covering(data)) is not self:
            return wider.predict(data, outside=outside)
        model, (design, unknown) = self._model, self._model.rows_of(data, outside)
        mean, variance = self._moments_at(design)
        mean += design.offset
        for at, (placed, rows) in enumerate(zip(model.blocks, unknown, strict=True)):
            variance[rows] += self._prior_variance(at) * placed.block.multipliers(data)[rows] ** 2
        table = normal_table(mean, np.sqrt(variance + self._unit_variance()), data.index)
        return table.assign(from_prior=np.any([np.zeros(len(data), dtype=bool), *unknown], axis=0))

    def effects(self, name: str) -> pd.DataFrame:
        """The posterior of a random term at each of its groups, knots or vertices.

        Parameters
        ----------
        name : str
            The column of a group effect or of a random walk, or the name of a field, by default "field".

        Returns
        -------
        pandas.DataFrame
            The group, knot or coordinates, then `mean`, `sd`, `lower` and `upper`.

        Examples
        --------
        >>> data = pd.DataFrame({"g": list("aabbcc"), "y": [0.9, 1.1, 1.9, 2.1, 2.9, 3.1]})
        >>> result = spde.fit("y ~ iid(g)", data)
        >>> result.effects("g")["g"].tolist()
        ['a', 'b', 'c']
        """
        names = [placed.name for placed in self._model.blocks]
        if name not in names:
            raise InputError(
                f"There is no random term {name!r}. The model has: {', '.join(names) or 'none'}."
            )
        placed = self._model.blocks[names.index(name)]
        levels = placed.block.levels()
        index, weight, _ = placed.block.level_loadings()
        with serial_blas():
            covariance = placed.entries.matrix(self._fitted_moments().covariance[placed.values])
        pairs = [(left, right) for left in range(index.shape[1]) for right in range(index.shape[1])]
        variance = sum(weight[:, i] * weight[:, j] * covariance[index[:, i], index[:, j]] for i, j in pairs)
        mean = (weight * self._posterior.latent_mean[placed.latent][index]).sum(axis=1)
        return pd.concat([levels, normal_table(mean, np.sqrt(variance))], axis=1)

    def sample(self, draws: int = 1000, *, seed: int = 0) -> Draws:
        """Draw the hyperparameters and all effects jointly from the posterior.

        Parameters
        ----------
        draws : int, default 1000
            The number of draws.
        seed : int, default 0
            The same seed gives the same draws, with any number of threads.

        Returns
        -------
        Draws
            It has the tables `fixed` and `hyperparameters`, and the methods `predictor` and `blocks`.

        Examples
        --------
        >>> data = pd.DataFrame({"g": list("aabbcc"), "y": [0.9, 1.1, 1.9, 2.1, 2.9, 3.1]})
        >>> result = spde.fit("y ~ iid(g)", data)
        >>> result.sample(200, seed=1).fixed.shape
        (200, 1)
        """
        if isinstance(seed, str | bool):
            require_numbers("sample", whole=True, seed=seed)
        return self._draws(draws, seed)

    def _draws(self, count: int, seed: int | str) -> Draws:
        return Draws(self._laplace, self._posterior, count, seed)

    def _covering(self, data: pd.DataFrame) -> "Fit":
        """This fit, or one with unknowns added for any new times in the data."""
        wider = self._model.covering(data)
        if wider is self._model:
            return self
        with serial_blas():
            laplace = Laplace(wider)
            return Fit(laplace, transferred(laplace, self._posterior))

    def _moments_at(self, design: DesignMatrix) -> tuple[Array, Array]:
        """The mean and variance of A x."""
        with serial_blas():
            pattern, covariance = self._covariance_with(GroupedDesign(design))
            return design.times(self._posterior.latent_mean), pattern.rows_of[1].variances(covariance)

    def _covariance_with(self, target: GroupedDesign) -> tuple[Pattern, Array]:
        """A pattern that also holds the target's rows, and the posterior covariance on it."""
        pattern = self._model.pattern_with(target, self._laplace.pattern.analysis)
        return pattern, moments_of(Laplace(self._model, pattern), self._posterior).covariance

    def _fitted_moments(self) -> Moments:
        self._moments = self._moments or moments_of(self._laplace, self._posterior)
        return self._moments

    def _mean_variance(self, hyper: int) -> float:
        return float(self._posterior.weights @ np.exp(-self._posterior.thetas[:, hyper]))

    def _prior_variance(self, block: int) -> float:
        return self._mean_variance(self._model.blocks[block].theta.stop - 1)

    def _unit_variance(self) -> float:
        return self._mean_variance(self._model.row_hypers - 1) if self._model.has_unit else 0.0
