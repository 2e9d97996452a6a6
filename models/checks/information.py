"""WAIC, DIC, CPO and PIT of one fit, which need no refit."""

import pandas as pd

from .. import scores


def criteria(pointwise: pd.DataFrame) -> dict[str, float]:
    """Scores from a fit's `pointwise()` table. They are of head counts, so any two models compare.

    Lower is better for `waic`, `dic`, `log_score` (the mean of -log CPO) and `loo_mae` (the error of the
    geometric mean with the unit left out). `pit_coverage` is the share of counts inside their
    leave-one-out 95% interval. With survey weights, these three are weighted; WAIC and DIC are not.
    An undefined score is not skipped.
    """
    part = {str(name): column.to_numpy() for name, column in pointwise.items()}
    weights, mean_deviance = part.get("weight"), -2 * part["mean_log_density"].sum()
    dic_parameters = mean_deviance + 2 * part["log_density_at_mean"].sum()
    found = {
        "waic": -2 * (part["log_mean_density"] - part["log_density_variance"]).sum(),
        "waic_parameters": part["log_density_variance"].sum(),
        "dic": mean_deviance + dic_parameters,
        "dic_parameters": dic_parameters,
        "log_score": -scores.mean(part["log_cpo"], weights),
        "pit_coverage": scores.coverage(0.025, 0.975, part["pit"], weights),
        "loo_mae": scores.mae(part["loo_typical"], part["people"], weights),
    }
    return {"units": len(pointwise)} | {name: float(value) for name, value in found.items()}
