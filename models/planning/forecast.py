"""The CV that each area's total is expected to have after a wave.

A unit's people are m (1 + u) + e, where u is its area's effect and e has the sd s. An area's error is that of
its unsurveyed units: the sum of their e, and their m times the error of u. The sample tells of u with the
precision of a weighted ratio estimate, and u is shrunk towards the whole as a random effect is.
"""

import numpy as np

from .anticipation import Anticipation
from .frame import Frame, Level

Array = np.ndarray
# Nothing shows how far the places that cannot be reached differ, so their effect has this many times the sd.
_UNREACHED = 2.0
_TINY = 1e-300


class Forecast:
    """Its methods take the units' probabilities in this wave."""

    def __init__(self, frame: Frame, expected: Anticipation) -> None:
        self._whole, self._area_variance = frame.whole, expected.area_cv**2
        self._unreachable = frame.unreachable
        counted, variances = frame.counted, expected.sds**2
        self._means, self._variances = expected.means * ~counted, variances * ~counted
        stands_for = np.where(counted, np.maximum(frame.weights - 1, 1e-3), 0)
        self._totals, self._earlier = {}, {}
        for level in (frame.whole, *frame.levels):
            self._totals[level.name] = level.sums(expected.means)
            spread = level.sums(stands_for**2 * variances)
            self._earlier[level.name] = level.sums(stands_for * expected.means) ** 2 / (spread + _TINY)

    def cvs(self, level: Level, chances: Array, shared: float | None = None) -> Array:
        """`shared` stands in for `shared_variance(chances)`."""
        left = level.sums(self._means * (1 - chances))
        if level is self._whole:
            of_effect = self.shared_variance(chances)
        else:
            shrinkage = 1 / (1 + self._area_variance * self._precision(level, chances))
            shared = self.shared_variance(chances) if shared is None else shared
            of_effect = shrinkage * self._area_variance + shrinkage**2 * shared
        variance = level.sums(self._variances * (1 - chances)) + left**2 * of_effect
        unreached = self._area_variance * (_UNREACHED * self.unreached(level, chances)) ** 2
        return np.sqrt(variance / self._totals[level.name] ** 2 + unreached)

    def shared_variance(self, chances: Array) -> float:
        """That of the people per building in the whole. It is at most 1, which stands for no knowledge."""
        return float(1 / (1 + self._precision(self._whole, chances)[0]))

    def unreached(self, level: Level, chances: Array) -> Array:
        """The share of each area's people who live in uncounted units that have no chance."""
        without = chances == 0 if chances.any() else self._unreachable  # A returned list draws no wave.
        return level.sums(self._means * without) / self._totals[level.name]

    def _precision(self, level: Level, chances: Array) -> Array:
        # As in `fit`, a unit that is certain to be surveyed still says a little of the others.
        others = np.maximum(1 - chances, 1e-3) * (chances > 0)
        spread = level.sums(self._variances * others**2 / (chances + _TINY))
        return self._earlier[level.name] + level.sums(self._means * others) ** 2 / (spread + _TINY)
