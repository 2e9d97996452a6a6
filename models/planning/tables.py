"""A wave's forecast as tables: for each area, and for smaller and larger surveys."""

import numpy as np
import pandas as pd

from .design import Wave
from .forecast import Forecast
from .frame import Frame

Array = np.ndarray
_MULTIPLES = 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0


def area_table(wave: Wave) -> pd.DataFrame:
    frame, forecast = wave.frame, Forecast(wave.frame, wave.expected)
    random = _simple_random(frame, wave.chances)
    parts = [
        {
            "level": level.name,
            "name": level.labels,
            "selected": level.sums(wave.selected).astype(int),
            "expected_cv": forecast.cvs(level, wave.chances),
            "random_cv": forecast.cvs(level, random),
            "units": np.bincount(level.codes),
            "surveyed_units": level.sums(frame.counted).astype(int),
            "cost": level.sums(frame.costs * wave.selected),
            "unreachable_share": forecast.unreached(level, wave.chances),
        }
        for level in (frame.whole, *frame.levels)
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def precision_table(wave: Wave) -> pd.DataFrame:
    """The median area's CV at each level, if the probabilities of this wave were all scaled."""
    frame, forecast, rows = wave.frame, Forecast(wave.frame, wave.expected), []
    for multiple in _MULTIPLES:
        chances = np.where(wave.chances == 1, 1, np.minimum(multiple * wave.chances, 1))
        designs = {"expected_cv": chances, "random_cv": _simple_random(frame, chances)}
        rows += [
            {"level": level.name, "multiple": multiple, "size": chances.sum(), "cost": chances @ frame.costs}
            | {name: np.median(forecast.cvs(level, design)) for name, design in designs.items()}
            for level in (frame.whole, *frame.levels)
        ]
    return pd.DataFrame(rows)


def _simple_random(frame: Frame, chances: Array) -> Array:
    """Equal probabilities for the same units, at the same expected cost."""
    drawable = chances > 0
    return drawable * min(chances @ frame.costs / (drawable @ frame.costs or 1), 1)
