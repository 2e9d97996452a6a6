"""Confidence intervals for an estimated total."""

from dataclasses import dataclass

import numpy as np
from scipy import special

INTERVALS = ("design", "bootstrap", "poisson")


@dataclass(frozen=True)
class Total:
    """An estimated total and its design-based standard error, from `size` sampled units."""

    estimate: float
    se: float
    size: int
    log_scale: bool = False  # a product of means is skewed, so its interval is made for its logarithm

    def design_interval(self, level: float) -> tuple[float, float]:
        if self.se == 0:
            return self.estimate, self.estimate
        margin = student_quantile(level, self.size) * self.se
        if self.log_scale:
            factor = float(np.exp(margin / self.estimate))
            return self.estimate / factor, self.estimate * factor
        return max(self.estimate - margin, 0.0), self.estimate + margin

    def interval(self, kind: str, level: float, replicates: np.ndarray) -> tuple[float, float]:
        if kind == "bootstrap":
            return percentile_interval(replicates, level)
        return poisson_interval(self.estimate, level) if kind == "poisson" else self.design_interval(level)


def student_quantile(level: float, size: int) -> float:
    return float(special.stdtrit(size - 1, (1 + level) / 2))


def poisson_interval(estimate: float, level: float) -> tuple[float, float]:
    """The exact interval for a Poisson count, taking the estimate's whole part as the count."""
    count, tail = int(round(estimate, 6)), (1 - level) / 2
    lower = special.gammaincinv(count, tail) if count else 0.0
    return float(lower), float(special.gammaincinv(count + 1, 1 - tail))


def percentile_interval(replicates: np.ndarray, level: float) -> tuple[float, float]:
    """The equal-tailed interval. Replicates in which the estimator is undefined are passed over."""
    defined = replicates[np.isfinite(replicates)]
    if not len(defined):
        return np.nan, np.nan
    lower, upper = np.quantile(defined, [(1 - level) / 2, (1 + level) / 2])
    return float(lower), float(upper)
