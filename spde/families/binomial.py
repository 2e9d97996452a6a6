"""The binomial likelihood, with the logit link."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import gammaln

from ...errors import InputError
from ..columns import refuse
from .family import Array, Derivatives, Family, Observations, counts, sizes


@dataclass(frozen=True, kw_only=True)
class Binomial(Family):
    """The binomial family, with the logit link.

    y_i is the number of successes in n_i trials, each with probability 1 / (1 + exp(-eta_i)). Apart from a
    constant, the log-likelihood is y_i eta_i - n_i log(1 + exp(eta_i)).

    Parameters
    ----------
    trials : str or int, optional
        The column of the n_i, or one number for every row. By default they are 1.

    References
    ----------
    McCullagh and Nelder (1989). Generalized Linear Models, second edition.

    Examples
    --------
    >>> data = pd.DataFrame({"occupied": [300, 450], "visited": [400, 600]})
    >>> result = spde.fit("occupied ~ 1", data, family=spde.Binomial(trials="visited"))
    >>> np.exp(result.fixed["mean"]).round(1).tolist()  # the odds
    [3.0]
    """

    trials: str | int | None = None

    def observe(self, frame: pd.DataFrame, response: str) -> Observations:
        successes, trials = counts(frame, response), sizes(frame, self.trials)
        if self.trials in frame.columns:
            counts(frame, cast(str, self.trials))
        elif trials[0] % 1:
            raise InputError(f"The number of trials is {self.trials}. Give a whole number, or name a column.")
        mend = "Correct the counts, or name the column of trials with Binomial(trials=...)."
        refuse(frame, response, successes > trials, "exceeds the trials", mend)
        return Observations(successes, trials)

    def linked(self, data: Observations) -> Array:
        return np.log((data.values + 0.5) / (data.size - data.values + 0.5))

    def derivatives(self, data: Observations, predictor: Array, theta: float) -> Derivatives:
        odds = np.exp(-np.abs(predictor))  # of the rarer outcome, so nothing overflows
        rarer = odds / (1 + odds)
        chance = 0.5 + np.copysign(0.5 - rarer, predictor)
        value = data.values * predictor - data.size * (np.maximum(predictor, 0) + np.log1p(odds))
        curvature = data.size * rarer * (1 - rarer)
        return Derivatives(value, data.values - data.size * chance, curvature, curvature * (2 * chance - 1))

    def normaliser(self, data: Observations, theta: float) -> Array:
        return gammaln(data.size + 1) - gammaln(data.values + 1) - gammaln(data.size - data.values + 1)
