"""The columns that a unit's head count at another time adds to its row."""

import numpy as np
import pandas as pd

from .units import BUILDINGS

Array = np.ndarray
CARRIED = "(carried count)"  # that count, moved with the buildings
BUILDING_CHANGE = "(change in log buildings)"
OCCUPANCY = "(other log people per building)"
WITHOUT_BUILDINGS = "(without buildings)"


def with_other_count(
    table: pd.DataFrame, people: Array, buildings: Array, rate: float | None
) -> pd.DataFrame:
    """`people` and `buildings` are those of the other time, and `rate` is its people per building.

    Without a rate the buildings are ignored.
    """
    if rate is None:
        return table.assign(**{CARRIED: people})
    now = table[BUILDINGS].to_numpy()
    now, before = np.where(np.isnan(now), buildings, now), np.where(np.isnan(buildings), now, buildings)
    unknown = np.isnan(now)
    now[unknown] = before[unknown] = people[unknown] / rate
    columns = {
        CARRIED: people * np.minimum((now + 0.1) / (before + 0.1), 1) + rate * np.maximum(now - before, 0),
        BUILDING_CHANGE: np.log1p(now) - np.log1p(before),
        OCCUPANCY: np.log1p(people) - np.log1p(rate * before),
        WITHOUT_BUILDINGS: (now == 0).astype(float),
    }
    return table.assign(**columns)
