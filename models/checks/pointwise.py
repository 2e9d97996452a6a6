"""How well each surveyed count is predicted, with the unit left out of the fit and with it in."""

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

from ..data.units import PEOPLE
from ..method import Method

_NODES, _WEIGHTS = hermegauss(7)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def judged_pointwise(method: Method, table: pd.DataFrame) -> pd.DataFrame:
    """`pointwise` for the part of a fit that is judged, in the rows and the counts of the whole table."""
    part, own, rows = method.judged(table)
    found = pointwise(part, own)
    found["position"] = rows[found["position"]]
    factor = table[PEOPLE].to_numpy()[found["position"]] / found["people"]  # any time effect
    counts = ["people", "loo_mean", "loo_typical"]
    densities = ["log_cpo", "log_mean_density", "mean_log_density", "log_density_at_mean"]
    found[counts] = found[counts].to_numpy() * factor.to_numpy()[:, None]
    found[densities] = found[densities].to_numpy() - np.log(factor.to_numpy())[:, None]
    return found


def pointwise(
    method: Method, table: pd.DataFrame, *, most: int | None = None, criteria: bool = True
) -> pd.DataFrame:
    """One row for each surveyed unit with people, or for `most` of them, evenly spread.

    Densities are of the head count, so models can be compared. Each unit's own effect is integrated out,
    and the hyperparameters are at their mode.
    """
    rows = method.peopled_rows()
    which = np.arange(len(rows))[:: -(-len(rows) // (most or len(rows)))]
    errors = method.errors(table, which)
    mean, variance, fitted_mean, fitted_variance = (part[which] for part in method.cavity())
    loo_mean, loo_typical = errors.typical(mean, variance)
    columns = {
        "position": rows[which],
        "people": table[PEOPLE].to_numpy()[rows[which]],
        "loo_mean": loo_mean,
        "loo_typical": loo_typical,
        "pit": errors.below(mean, variance),
    }
    if criteria:
        exact, sd = np.zeros(len(which)), np.sqrt(fitted_variance)
        at_nodes = np.array([errors.log_density(fitted_mean + node * sd, exact) for node in _NODES])
        expected = _WEIGHTS @ at_nodes
        columns |= {
            "log_cpo": errors.log_density(mean, variance),
            "log_mean_density": errors.log_density(fitted_mean, fitted_variance),
            "mean_log_density": expected,
            "log_density_variance": _WEIGHTS @ (at_nodes - expected) ** 2,
            "log_density_at_mean": at_nodes[len(_NODES) // 2],
        }
    return pd.DataFrame(columns, index=table.index[rows[which]])
