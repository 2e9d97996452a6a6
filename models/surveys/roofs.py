"""Totals from a simple random sample of roofs: by people per roof, or by people per square metre of roof."""

from dataclasses import dataclass

import numpy as np

from .bootstrap import bootstrap_sums
from .intervals import Total


@dataclass(frozen=True)
class FrameTotals:
    """What a sample is scaled up to. `population` is how many structures the sample was drawn from."""

    structures: float
    population: int
    area: float | None = None


def residuals(people: np.ndarray, areas: np.ndarray | None) -> np.ndarray:
    """Each roof's people, less what the estimator expects of it: the rooftop-area one if `areas` is given."""
    return people - (people.mean() if areas is None else areas * (people.sum() / areas.sum()))


def roof_total(people: np.ndarray, scale: FrameTotals, areas: np.ndarray | None = None) -> Total:
    size = len(people)
    if areas is None:
        expansion = scale.structures
    elif scale.area is None:
        raise ValueError("The rooftop-area estimator needs the total roof area.")
    else:
        expansion = scale.area / areas.mean()
    variance = (1 - size / scale.population) * residuals(people, areas).var(ddof=1) / size
    return Total(float(expansion * people.mean()), float(expansion * np.sqrt(variance)), size)


def roof_replicates(
    people: np.ndarray,
    scale: FrameTotals,
    areas: np.ndarray | None,
    replicates: int,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Bootstrap totals by estimator. Both estimators see the same resampled roofs, so they pair up."""
    values = np.column_stack([people] if areas is None else [people, areas])
    return totals_from_sums(bootstrap_sums(values, scale.population, replicates, rng), len(people), scale)


def totals_from_sums(sums: np.ndarray, size: int, scale: FrameTotals) -> dict[str, np.ndarray]:
    """Totals from samples' sums of people (first column) and of roof area (second, if there is one)."""
    totals = {"occupancy": sums[:, 0] * scale.structures / size}
    if sums.shape[1] > 1 and scale.area is not None:
        totals["area"] = sums[:, 0] * scale.area / sums[:, 1]
    return totals


def relative_spread(people: np.ndarray, areas: np.ndarray | None = None) -> float:
    """The coefficient of variation that governs the estimator's precision."""
    return float(residuals(people, areas).std(ddof=1) / people.mean()) if people.any() else np.nan
