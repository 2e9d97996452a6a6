"""Survey weights as a regression should use them."""

import numpy as np
import pandas as pd

from ..data.units import PEOPLE, WEIGHTS
from ..data.weights import unsurveyed_weights
from .regression import ridge

Array = np.ndarray
_LARGEST = 6.0  # over the median
_FLOOR = 0.02  # of the mean, so that a unit that was certain to be surveyed still says a little


def regression_weights(table: pd.DataFrame, logs: Array, covariates: list[str]) -> Array:
    """Each weight over its expectation given the covariates (Pfeffermann and Sverchkov 1999), with mean 1.

    Selection that follows the covariates does not bias a regression on them. Only the rest of a weight is
    needed, and it varies much less. `logs` are the log counts of buildings. Unsurveyed rows get 1.
    """
    surveyed, weights = table[PEOPLE].notna().to_numpy(), np.ones(len(table))
    if np.ptp(stands_for := unsurveyed_weights(table[WEIGHTS].to_numpy(), surveyed)):
        logs, response = logs[surveyed], np.log(stands_for + _FLOOR)
        hinges = np.maximum(logs[:, None] - np.quantile(logs, [0.1, 0.5]), 0)
        design = np.column_stack([logs, hinges, table[covariates].to_numpy()[surveyed]])
        ratios = np.exp(response - ridge(design, response, np.ones(len(logs))).predict(design))
        ratios = np.minimum(ratios, _LARGEST * np.median(ratios))
        weights[surveyed] = ratios / ratios.mean()
    return weights
