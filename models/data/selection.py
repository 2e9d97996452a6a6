"""Covariate selection: stepwise by AIC in both directions, then by variance inflation."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

Array = np.ndarray
_HIGHEST_VIF = 5.0
_TRIED = 3  # Moves are ranked by least squares on the working response; the best few are really fitted.
_ROWS_PER_COVARIATE = 5


class _Fitted(NamedTuple):
    aic: float
    chosen: list[int]
    predictor: Array


def _glm(design: Array, response: Array, family: str, chosen: list[int], near: Array) -> _Fitted:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    kind = families.Gamma(families.links.Log()) if family == "gamma" else families.Gaussian()
    columns = design[:, [0, *chosen]]
    start = np.linalg.lstsq(columns, near)[0]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # A fit that goes astray is judged by its AIC.
        model = GLM(response, columns, family=kind)
        # Fisher scoring can diverge on gamma data with outliers; a line search cannot.
        options = (
            {"method": "lbfgs", "max_start_irls": 0, "skip_hessian": True, "scale": 1.0}
            if family == "gamma"
            else {}
        )
        predictor = columns @ model.fit(start_params=start, **options).params
        mean = kind.fitted(predictor)
        scale = max(kind.deviance(response, mean) / len(response), 1e-12)
        aic = 2 * (len(chosen) + 2 - kind.loglike(response, mean, scale=scale))
    return _Fitted(aic if np.isfinite(aic) else np.inf, chosen, predictor)


def _moves(products: Array, cross: Array, chosen: list[int], scale: float, room: bool) -> list[list[int]]:
    """The sets one addition or removal away, the most promising first."""
    inside = [0, *chosen]
    inverse = np.linalg.inv(products[np.ix_(inside, inside)])
    slopes, loadings = inverse @ cross[inside], inverse @ products[inside]
    unexplained = np.diag(products) - (products[inside] * loadings).sum(axis=0)
    gains = [
        (2 - slopes[at] ** 2 / inverse[at, at] / scale, [other for other in chosen if other != column])
        for at, column in enumerate(chosen, start=1)
    ]
    for column in range(1, len(products)) if room else ():
        if unexplained[column] > 1e-8 * products[column, column]:
            score = cross[column] - products[column, inside] @ slopes
            gains.append((score**2 / unexplained[column] / scale - 2, [*chosen, column]))
    return [move for _, move in sorted(gains, key=lambda pair: -pair[0])]


def stepwise(covariates: pd.DataFrame, response: Array, family: str) -> list[str]:
    """`family` is "gaussian", or "gamma" with the log link. The search starts from the intercept alone."""
    design = np.column_stack([np.ones(len(response)), covariates.to_numpy(dtype=float)])
    level = np.log(response.mean()) if family == "gamma" else response.mean()
    products, best = design.T @ design, _glm(design, response, family, [], np.full(len(response), level))
    while True:
        residual = response * np.exp(-best.predictor) - 1 if family == "gamma" else response - best.predictor
        room = (len(best.chosen) + 1) * _ROWS_PER_COVARIATE <= len(response)
        moves = _moves(
            products, (best.predictor + residual) @ design, best.chosen, residual.var() + 1e-12, room
        )
        tried = [_glm(design, response, family, move, best.predictor) for move in moves[:_TRIED]]
        better = min(tried, key=lambda fitted: fitted.aic, default=best)
        if better.aic >= best.aic - 1e-6:
            return [covariates.columns[column - 1] for column in sorted(best.chosen)]
        best = better


def drop_inflated(covariates: pd.DataFrame) -> list[str]:
    """Drop the covariate of the highest variance inflation factor until all are below 5."""
    from statsmodels.stats.outliers_influence import variance_inflation_factor

    kept = list(covariates.columns)
    while len(kept) > 1:
        # A factor depends only on cross-products, so a few rows that share them stand for the table.
        centred = covariates[kept].to_numpy(dtype=float) - covariates[kept].mean().to_numpy()
        root = np.linalg.qr(centred).R
        design = np.column_stack([np.ones(2 * len(root)), np.vstack([root, -root])])
        factors = [variance_inflation_factor(design, at + 1) for at in range(len(kept))]
        if max(factors) < _HIGHEST_VIF:
            break
        kept.pop(int(np.argmax(factors)))
    return kept


def select_covariates(covariates: pd.DataFrame, response: Array, family: str) -> list[str]:
    """Rows whose response is missing are ignored."""
    rows = ~np.isnan(response)
    return drop_inflated(covariates.loc[rows, stepwise(covariates[rows], response[rows], family)])
