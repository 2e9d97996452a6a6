"""A method of one's own: popspde study --methods bhm,examples/study_method.py:neighbours --out DIR"""

import numpy as np
from scipy.spatial import KDTree

from popspde.simulation import Estimate, Scenario


def neighbours(scenario: Scenario) -> Estimate:
    """Take an unsurveyed unit to be like one of the 20 surveyed units nearest to it."""
    units = scenario.units
    people, points = units["people"].to_numpy(), units[["lon", "lat"]].to_numpy()
    surveyed = ~np.isnan(people)
    count = min(20, surveyed.sum())
    nearest = KDTree(points[surveyed]).query(points, k=np.arange(1, count + 1))[1]
    candidates = np.where(surveyed[:, None], people[:, None], people[surveyed][nearest])
    picks = np.random.default_rng(scenario.seed).integers(
        count, size=(len(units), scenario.draws), dtype=np.int8
    )
    return Estimate(
        candidates.mean(axis=1), draws=np.take_along_axis(candidates.astype(np.float32), picks, axis=1)
    )
