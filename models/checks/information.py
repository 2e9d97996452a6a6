"""WAIC, DIC, CPO and PIT of one fit, which need no refit."""

import numpy as np
import pandas as pd

from ..population import PopulationFit


def criteria(fit: PopulationFit) -> dict[str, float]:
    """Scores over the surveyed units that have people. They are of head counts, so any two models compare.

    Lower is better for `waic`, `dic`, `log_score` (the mean of -log CPO) and `loo_mae` (the error of the
    geometric mean with the unit left out). `pit_coverage` is the share of counts inside their
    leave-one-out 95% interval. With survey weights, these three are weighted; WAIC and DIC are not.
    """
    pointwise = fit.pointwise()
    return criteria_of(pointwise, fit.score_weights(pointwise["position"].to_numpy()))


def waic_terms(pointwise: pd.DataFrame) -> pd.Series:
    """Each unit's part of WAIC."""
    return -2 * (pointwise["log_mean_density"] - pointwise["log_density_variance"])


def criteria_of(pointwise: pd.DataFrame, weights: np.ndarray | None = None) -> dict[str, float]:
    """`criteria`, from a fit's `pointwise()` table. An undefined score is not skipped."""
    part = {str(name): column.to_numpy() for name, column in pointwise.items()}
    mean_deviance = -2 * part["mean_log_density"].sum()
    dic_parameters = mean_deviance + 2 * part["log_density_at_mean"].sum()
    scores = {
        "waic": waic_terms(pointwise).to_numpy().sum(),
        "waic_parameters": part["log_density_variance"].sum(),
        "dic": mean_deviance + dic_parameters,
        "dic_parameters": dic_parameters,
        "log_score": -np.average(part["log_cpo"], weights=weights),
        "pit_coverage": np.average((part["pit"] >= 0.025) & (part["pit"] <= 0.975), weights=weights),
        "loo_mae": np.average(np.abs(part["loo_typical"] - part["people"]), weights=weights),
    }
    return {"units": len(pointwise)} | {name: float(value) for name, value in scores.items()}
