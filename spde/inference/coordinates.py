"""The coordinates in which the hyperparameters are searched and integrated.

The data determine the sum of the family's variance 1 / t1 and the unit effect's variance 1 / t2 far better
than their ratio, so the posterior is a curved ridge. The coordinates -log(1 / t1 + 1 / t2) and log(t1 / t2)
straighten it. The determinant of their Jacobian is 1 in size, so the density needs no correction.
"""

import math
from dataclasses import dataclass

import numpy as np

Array = np.ndarray
_START_RATIO = 3.0


@dataclass(frozen=True)
class Coordinates:
    """A ridge takes two places. The second is positive where the unit effect holds most of the variance."""

    ridges: tuple[int, ...]
    scales: tuple[tuple[int, ...], ...]  # for each copied term, the places of its learnt scales

    def theta(self, position: Array) -> Array:
        theta = np.array(position, dtype=np.float64)
        for at in self.ridges:
            theta[..., at] = position[..., at] + np.logaddexp(0, position[..., at + 1])
            theta[..., at + 1] = position[..., at] + np.logaddexp(0, -position[..., at + 1])
        return theta

    def position(self, theta: Array) -> Array:
        position = theta.copy()
        for at in self.ridges:
            position[at : at + 2] = -np.logaddexp(-theta[at], -theta[at + 1]), theta[at] - theta[at + 1]
        return position

    def jacobian(self, position: Array) -> Array:
        jacobian = np.eye(len(position))
        for at in self.ridges:
            share = (1 + np.tanh(position[at + 1] / 2)) / 2
            jacobian[at : at + 2, at : at + 2] = [[1, share], [1, share - 1]]
        return jacobian

    def sides(self, position: Array) -> list[Array]:
        """Two starts: with the variance in the unit effects, and with it in the families' noise."""
        ratios = np.isin(np.arange(len(position)) - 1, self.ridges)
        return [np.where(ratios, side * _START_RATIO, position) for side in (1, -1)]

    def mirrors(self, position: Array) -> list[Array]:
        """Further starts near a mode: across one of several ridges, or with the sign of scales changed."""
        places, ratios = np.arange(len(position)), [at + 1 for at in self.ridges if len(self.ridges) > 1]
        signs = dict.fromkeys([*((at,) for term in self.scales for at in term), *self.scales])
        return [
            *(np.where(places == at, -np.copysign(_START_RATIO, position), position) for at in ratios),
            *(np.where(np.isin(places, some), -position, position) for some in signs),
        ]

    def distance(self, position: Array, mode: Array, curvature: Array) -> float:
        """How far apart two points are along a ridge. It is infinite if a scale clearly differs in sign."""
        gaps = np.abs(position - mode)
        opposite = (position * mode < 0) & (gaps**2 * np.diag(curvature) > 1)
        if any(opposite[at] for term in self.scales for at in term):
            return math.inf
        return max((gaps[at + 1] for at in self.ridges), default=0.0)
