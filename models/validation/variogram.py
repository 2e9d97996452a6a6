"""The empirical semivariogram, beside what the same values would give if place did not matter."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

Array = np.ndarray
COLUMNS = ["distance", "pairs", "semivariance", "chance_lower", "chance_upper"]
_MOST_POINTS = 2500
_MOST_PAIRS = 10_000  # in a bin
_FEWEST_PAIRS = 30
_BINS = 12
_SHUFFLES = 99


def variogram(places: Array, values: Array, seed: int = 0, edges: Array | None = None) -> pd.DataFrame:
    """Half the mean squared difference of pairs, by distance, and the 95% range of it over shuffled values.

    By default the bins widen geometrically, from the usual gap between neighbours to half the greatest
    distance. Points and pairs are sampled where there are very many; bins with few pairs are left out.
    """
    random = np.random.default_rng([seed, 2])
    kept = random.permutation(len(values))[:_MOST_POINTS]
    places, values = places[kept], values[kept]
    distances = pdist(places)
    if not distances.any():
        return pd.DataFrame(columns=COLUMNS, dtype=float)
    edges = _edges(places, distances.max()) if edges is None else edges
    bins = np.searchsorted(edges, distances, side="right").astype(np.int16) - 1
    first, second = np.triu_indices(len(values), 1)
    shuffled = np.column_stack([random.permutation(values) for _ in range(_SHUFFLES)])
    rows = []
    for number in range(len(edges) - 1):
        pairs = np.flatnonzero(bins == number)
        if len(pairs) > _MOST_PAIRS:
            pairs = random.choice(pairs, _MOST_PAIRS, replace=False)
        if len(pairs) >= _FEWEST_PAIRS:
            left, right = first[pairs], second[pairs]
            permuted = np.square(shuffled[left] - shuffled[right]).mean(axis=0) / 2
            found = np.square(values[left] - values[right]).mean() / 2
            band = np.quantile(permuted, [0.025, 0.975], method="weibull")
            rows.append((distances[pairs].mean(), len(pairs), found, *band))
    return pd.DataFrame(rows, columns=COLUMNS)


def _edges(places: Array, greatest: float) -> Array:
    distinct = np.unique(places, axis=0)
    nearest = float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))
    return np.r_[0, np.geomspace(min(nearest, greatest / 8), greatest / 2, _BINS)]
