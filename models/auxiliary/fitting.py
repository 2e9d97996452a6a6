"""Fitting the correction and the proxies' biases together, by Fisher scoring.

The correction has the groups, the field and the covariates of the model of people. A head count enters as a
residual of 0, since that model has already used it. So the auxiliary counts move the estimates most where
the head counts say least.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...spde.linalg import Factor
from ...spde.noise import Stream
from ..data.auxiliary import LISTED, LISTED_SHARE, LISTED_WEIGHTS, count_columns, has_auxiliary, proxy_column
from ..data.covariates import independent_columns
from ..data.units import EAST, PEOPLE, TIME
from ..method import Method, Task
from ..step import Terms
from ..subsample import evenly_spread
from .checks import findings
from .counts import Counts, ListedCounts
from .effects import Effects, factorised
from .model import HEAD_COUNT, SIZE, Auxiliary, Equations, with_sizes
from .noise import Noise, fit_bias, fit_noise, prior_noise
from .posterior import powers, working_residuals
from .prior import Prior
from .summary import notices, tables

Array = np.ndarray
_DRAWS, _MOST_ROWS, _STEPS = 300, 30_000, 6
_SLOPE_SD, _LEVEL_SD = 0.15, 1.0
_LEAST_EFFECT_SD = 0.15  # of a unit's own sd


def fit_auxiliary(task: Task, method: Method, covariates: list[str]) -> Auxiliary:
    """`covariates` are the columns of the checked table that the fit keeps."""
    task.progress("Fitting the listed counts and proxies")
    table, settings = task.table, task.settings
    plug_in, _, draws = method.predictor(_DRAWS, settings.seed)(table, outside="refuse", cells=False)
    used = _used_rows(table, plug_in, count_columns(settings))
    own, prior = table.iloc[used], Prior.in_blocks(lambda rows: draws(rows, rows), used, _DRAWS)
    people, base = own[PEOPLE].to_numpy(), method.judged(table).method.steps["people"]

    noises, biases, starts = dict[str, Noise](), {}, []
    if settings.listed:
        rows, noises[LISTED] = (
            np.flatnonzero(own[LISTED].notna() & np.isnan(people)),
            prior_noise(ListedCounts),
        )
        listed = ListedCounts(own[LISTED].to_numpy(), own[LISTED_SHARE].to_numpy(), noises[LISTED].values)
        if len(rows):
            noises[LISTED] = fit_noise(listed.take(rows), prior.take(rows), people[rows])
    of_bias = replace(task.terms("weighted", []), groups=base.terms.labelled(), priors="pc", range_prior=None)
    of_bias = replace(of_bias, groups=of_bias.groups + [[TIME]] * (TIME in table))
    for name in settings.proxies:
        rows = np.flatnonzero(own[column := proxy_column(name)].notna())
        values = own[column].to_numpy()[rows]
        biases[name], start, noises[column] = fit_bias(
            of_bias, own.iloc[rows], task.mesh, values, prior.take(rows), table[PEOPLE].count()
        )
        starts.append(start)

    centre = float(np.log1p(np.nan_to_num(plug_in[used])).mean())
    sized = with_sizes(own, plug_in[used], centre)
    names = independent_columns(sized, covariates + [SIZE] * (not method.is_proportional()))
    least = -2 * np.log(_LEAST_EFFECT_SD * np.median(prior.sd))
    hypers = {name: min(at, least) if name.endswith("_sd") else at for name, at in base.hypers().items()}
    correction = Effects(_correction_terms(base.terms, names[: len(used) // 2]), sized, task.mesh, hypers)
    values = {name: noise.values for name, noise in noises.items()}
    mean, none = np.concatenate([np.zeros(correction.size), *starts]), Equations(*np.zeros((5, 0)))
    model = Auxiliary(correction, biases, values, centre, _main_time(own), none, mean)
    factor = _solve(model, table, plug_in, used, prior)
    normals = Stream(0, "auxiliary effects").generator().standard_normal((len(mean), _DRAWS))
    model.parameters, model.effects = tables(model, task, noises, factor.correlate(normals))
    counts = model.counts(own, model.bias_matrices(own), prior.typical)
    model.findings = list(findings(settings, own, prior, counts))
    task.notices += notices(model, task)
    return model


def _used_rows(table: pd.DataFrame, plug_in: Array, columns: list[str]) -> Array:
    """Of each kind of count, with and without a head count. A very large table gives a subsample."""
    known, keys = table[PEOPLE].notna().to_numpy(), np.array([*table.filter([EAST]).to_numpy().T, plug_in])
    kinds = [known] + [table[name].notna().to_numpy() & side for name in columns for side in (known, ~known)]
    taken = [rows[evenly_spread(keys[:, rows], _MOST_ROWS)] for rows in map(np.flatnonzero, kinds)]
    return np.unique(np.concatenate(taken))


def _main_time(table: pd.DataFrame) -> float | None:
    """The time at which most units have only auxiliary counts."""
    if TIME not in table:
        return None
    alone = pd.Series(has_auxiliary(table) & table[PEOPLE].isna().to_numpy())
    return float(alone.groupby(table[TIME].to_numpy()).sum().idxmax())


def _correction_terms(base: Terms, covariates: list[str]) -> Terms:
    sds = dict.fromkeys(covariates, _SLOPE_SD) | {"intercept": _LEVEL_SD}
    return replace(
        base, family="known", covariates=covariates, slope_sds=sds, bounded=covariates, unit=False, smooth=[]
    )


def _solve(model: Auxiliary, table: pd.DataFrame, plug_in: Array, used: Array, prior: Prior) -> Factor:
    """Sets the model's equations and mean, and returns the factor of the posterior precision."""
    own = table.iloc[used]
    people, biases = own[PEOPLE].to_numpy(), model.bias_matrices(own)
    correction = model.correction_matrix(own, plug_in[used])
    copies = table[PEOPLE].count() / own[PEOPLE].count()
    equations = _equations(own, prior, model.counts(own, biases, prior.typical), copies)
    model.equations = equations._replace(rows=used[equations.rows])
    design = model.design(table, plug_in)
    factor, precision = factorised(model.precision(design)), model.prior_precision
    for _ in range(_STEPS):
        shifted, residuals = prior.shifted(correction @ model.mean), np.zeros(len(equations.rows))
        for source, counts in enumerate(model.counts(own, biases, shifted.typical)):
            rows = equations.rows[mine := equations.sources == source]
            residuals[mine] = working_residuals(
                counts.take(rows), shifted.take(rows), people[rows], equations.noise_sds[mine]
            )
        heads = equations.sources == HEAD_COUNT
        residuals[heads] = -(design @ model.mean)[heads]
        model.mean = model.mean + factor.solve(
            design.T @ (equations.weights * residuals) - precision @ model.mean
        )
    return factor


def _equations(own: pd.DataFrame, prior: Prior, counts: list[Counts], copies: float) -> Equations:
    """Their rows are numbered within `own`. Each of its head counts stands for `copies` of them."""
    people, power = own[PEOPLE].to_numpy(), powers(counts)
    known, typical = ~np.isnan(people), np.where(np.isnan(people), np.exp(prior.median), people)
    heads, sds = np.flatnonzero(people > 0), np.where(known, 0, prior.sd)
    nothing = np.zeros(len(heads))
    parts = [(heads, np.full(len(heads), HEAD_COUNT), copies / prior.sd[heads] ** 2, nothing, nothing)]
    share = np.where(known, 1, (1 - prior.empty) / (2 / power - 1))
    for source, each in enumerate(counts):
        listed = isinstance(each, ListedCounts)
        rows, variance = np.flatnonzero(each.present & ~(known & listed)), each.variance(typical)
        weights = (share / (sds**2 + variance))[rows]
        if listed and len(rows) and not np.isnan(given := own[LISTED_WEIGHTS].to_numpy()[rows]).any():
            weights = weights * given / given.mean()
        parts.append((rows, np.full(len(rows), source), weights, sds[rows], np.sqrt(variance[rows])))
    return Equations(*map(np.concatenate, zip(*parts, strict=True)))
