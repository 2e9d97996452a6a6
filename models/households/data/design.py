"""Weighted means by stratum, and how many independent rows each is worth under weights and clusters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ...draws.summaries import ratio

# A design effect from little evidence is shrunk to the pooled one; at these amounts, halfway.
_HALF_WEIGHT_VARIANCE = 50.0
_HALF_WEIGHT_FREEDOM = 30.0


@dataclass(frozen=True)
class StratumMeans:
    rows: np.ndarray  # (strata,) rows of positive weight
    weight: np.ndarray  # (strata,) their summed weights
    kish: np.ndarray  # (strata,) the sample size left by unequal weights
    means: np.ndarray  # (strata, columns)
    effect: np.ndarray  # (strata, columns) the factor by which clustering inflates the variance of a mean

    @property
    def effective(self) -> np.ndarray:
        return self.kish[:, None] / self.effect


def indicators(codes: np.ndarray, count: int) -> sparse.csr_array:
    """One row for each code, holding 1 in that code's column."""
    return sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), (len(codes), count))


def summarise_design(
    values: sparse.csr_array,
    weights: np.ndarray,
    stratum: np.ndarray,
    strata: int,
    cluster: np.ndarray | None,
    *,
    least_effect: float = 1.0,
) -> StratumMeans:
    """Summarise each column of `values` (rows, columns). Rows are independent when `cluster` is None."""
    weight = np.bincount(stratum, weights, strata)
    kish = ratio(weight**2, np.bincount(stratum, weights**2, strata))
    scaled = weights * ratio(kish, weight)[stratum]
    weighted = sparse.csr_array(values.multiply(scaled[:, None]))
    by_stratum = indicators(stratum, strata).T.tocsr()
    means = ratio((by_stratum @ weighted).toarray(), kish[:, None])
    effect = np.ones_like(means)
    if cluster is not None and len(stratum):
        within = (by_stratum @ weighted.multiply(values)).toarray() - kish[:, None] * means**2
        between, freedom = _between_clusters(weighted, scaled, cluster * strata + stratum, means)
        within = within * ratio(kish, kish - 1)[:, None] * (freedom > 0)[:, None]
        effect = np.maximum(_smooth_effect(between, within, freedom), least_effect)
    return StratumMeans(np.bincount(stratum[weights > 0], minlength=strata), weight, kish, means, effect)


def _between_clusters(
    weighted: sparse.csr_array, weights: np.ndarray, keys: np.ndarray, means: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The linearised variance of each stratum's sums, from its clusters, and its degrees of freedom."""
    cluster, distinct = pd.factorize(keys)
    by_stratum = indicators(distinct % len(means), len(means)).T.tocsr()
    sums = indicators(cluster, len(distinct)).T.tocsr() @ weighted
    sizes = np.bincount(cluster, weights)
    squares = (
        (by_stratum @ sums.multiply(sums)).toarray()
        - 2 * means * (by_stratum @ sums.multiply(sizes[:, None])).toarray()
        + means**2 * (by_stratum @ sizes**2)[:, None]
    )
    freedom = np.maximum(by_stratum @ (sizes > 0) - 1, 0)
    return squares * ratio(freedom + 1, freedom)[:, None], freedom


def _smooth_effect(between: np.ndarray, within: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """A column's effect times a stratum's, each shrunk towards the whole table's."""
    overall = between.sum() / within.sum() if within.sum() > 1e-9 else 1.0
    column = (between.sum(0) + _HALF_WEIGHT_VARIANCE * overall) / (within.sum(0) + _HALF_WEIGHT_VARIANCE)
    evidence = freedom * np.sqrt(within.shape[1])  # the columns of one cluster move together in part
    trust = evidence / (evidence + _HALF_WEIGHT_FREEDOM)
    row = 1 + trust * (ratio(between.sum(1), within @ column, 1.0) - 1)
    return row[:, None] * column
