"""The coordinates in which the hyperparameters are searched and integrated.

The data determine the sum of the family's variance 1 / t1 and the unit effect's variance 1 / t2 far better
than their ratio, so the posterior is a curved ridge. The coordinates -log(1 / t1 + 1 / t2) and log(t1 / t2)
straighten it. The determinant of their Jacobian is 1 in size, so the density needs no correction.
"""

from dataclasses import dataclass

import numpy as np

Array = np.ndarray
RATIO = 1  # positive where the unit effect holds most of the variance


@dataclass(frozen=True)
class Coordinates:
    has_ridge: bool

    def theta(self, position: Array) -> Array:
        theta = np.array(position, dtype=np.float64)
        if self.has_ridge:
            theta[..., 0] = position[..., 0] + np.logaddexp(0, position[..., RATIO])
            theta[..., 1] = position[..., 0] + np.logaddexp(0, -position[..., RATIO])
        return theta

    def position(self, theta: Array) -> Array:
        position = theta.copy()
        if self.has_ridge:
            position[:2] = -np.logaddexp(-theta[0], -theta[1]), theta[0] - theta[1]
        return position

    def jacobian(self, position: Array) -> Array:
        jacobian = np.eye(len(position))
        if self.has_ridge:
            share = (1 + np.tanh(position[RATIO] / 2)) / 2
            jacobian[:2, :2] = [[1, share], [1, share - 1]]
        return jacobian
