"""The T-square method: the density of houses from two distances at each random point."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .intervals import Total

ESTIMATORS = ("tutorial", "byth")
_BLOCK_CELLS = 1 << 20


@dataclass(frozen=True)
class Distances:
    """Metres from each random point to its nearest house, and from there to the next house beyond the T."""

    first: np.ndarray
    second: np.ndarray


def _density_factors(distances: Distances, estimator: str) -> list[np.ndarray]:
    """Per-point values whose means multiply to the ground area per house."""
    if estimator == "byth":
        return [2 * distances.first, np.sqrt(2) * distances.second]
    return [np.pi * (distances.first**2 + distances.second**2) / 4]


def area_per_house(distances: Distances, estimator: str) -> float:
    return float(np.prod([factor.mean() for factor in _density_factors(distances, estimator)]))


def _terms(distances: Distances, estimator: str, people: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """People at each point, and the per-point values whose means divide their mean to give a density."""
    answered = np.isfinite(people).sum(axis=1).astype(float)
    return np.nansum(people, axis=1), [answered, *_density_factors(distances, estimator)]


def tsquare_total(
    distances: Distances, area: float, estimator: str, people: np.ndarray | None = None
) -> Total:
    """People in the area, or houses if `people` (points by 2, NaN where missing) is left out.

    The standard error is by linearisation, with the point as the sampled unit: it holds the errors of
    density and of household size together, and the likeness of neighbouring houses.
    """
    size = len(distances.first)
    counted, divisors = _terms(distances, estimator, np.ones((size, 2)) if people is None else people)
    if not counted.any():
        return Total(0.0, 0.0, size)
    estimate = area * counted.mean() / np.prod([divisor.mean() for divisor in divisors])
    influence = counted / counted.mean() - sum(divisor / divisor.mean() for divisor in divisors)
    return Total(
        float(estimate), float(estimate * influence.std(ddof=1) / np.sqrt(size)), size, log_scale=True
    )


def tsquare_replicates(
    distances: Distances, area: float, people: np.ndarray, replicates: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Bootstrap totals by estimator. Points are resampled with replacement: an area holds endlessly many."""
    size = len(people)
    totals = {estimator: np.empty(replicates) for estimator in ESTIMATORS}
    block = max(_BLOCK_CELLS // size, 1)
    for start in range(0, replicates, block):
        picks = rng.integers(size, size=(min(block, replicates - start), size))
        for estimator, drawn in totals.items():
            counted, divisors = _terms(distances, estimator, people)
            divisor = np.prod([values[picks].mean(axis=1) for values in divisors], axis=0)
            with np.errstate(divide="ignore", invalid="ignore"):
                drawn[start : start + block] = area * counted[picks].mean(axis=1) / divisor
    return totals


def randomness_test(distances: Distances) -> tuple[float, float]:
    """Besag and Gleaves's index and its two-sided p-value: 0.5 at random, above if clumped, below if even."""
    near, far = distances.first**2, distances.second**2 / 2
    informative = near + far > 0
    shares = near[informative] / (near + far)[informative]
    z = (shares.mean() - 0.5) * np.sqrt(12 * len(shares))
    return float(shares.mean()), float(2 * special.ndtr(-abs(z)))
