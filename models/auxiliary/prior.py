"""What the model of head counts predicts of each unit: a probability of 0, and quantiles of log people."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...spde.inference.draws import block_rows

Array = np.ndarray
_SCORES = np.linspace(-2.4, 2.4, 9)  # the normal scores of the quantiles
_LEAST_SD, _LEAST_TAIL_SD, _LEAST_CHANCE = 0.01, 0.1, 1e-3
_TAIL = 1.0  # Beyond the quantiles, a normal score grows only as this times the logarithm of the distance.


def interpolate(x: Array, knots: Array, values: Array) -> Array:
    """`np.interp` for each row. The `knots` of a row never fall, and lie within 500 of 0."""
    shift = 1000.0 * np.arange(len(knots))[:, None]
    inside = x.clip(knots[:, :1], knots[:, -1:])
    return np.interp(inside + shift, (knots + shift).ravel(), np.broadcast_to(values, knots.shape).ravel())


class Prior(NamedTuple):
    empty: Array
    quantiles: Array  # (rows, scores), given that the unit has people

    @classmethod
    def of(cls, draws: Array) -> "Prior":
        """From (rows, draws) people."""
        count, zeros = draws.shape[1], np.count_nonzero(draws <= 0, axis=1)[:, None]
        logs = np.log(np.where(draws > 0, draws, 1e-3).clip(1e-3, 1e12))
        logs.sort(axis=1)
        place = (zeros + ndtr(_SCORES) * (count - zeros) - 0.5).clip(zeros, None).clip(None, count - 1)
        below, above = (np.take_along_axis(logs, end(place).astype(int), 1) for end in (np.floor, np.ceil))
        quantiles = below + place % 1 * (above - below) + _LEAST_SD * _SCORES
        return cls((zeros[:, 0] / count).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE), quantiles)

    @classmethod
    def in_blocks(cls, draws: Callable[[Array], Array], rows: Array, count: int) -> "Prior":
        blocks = np.array_split(rows, len(rows) // block_rows(count) + 1)
        return cls(*map(np.concatenate, zip(*(cls.of(draws(block)) for block in blocks), strict=True)))

    def take(self, rows: Array) -> "Prior":
        return Prior(self.empty[rows], self.quantiles[rows])

    def shifted(self, logs: Array) -> "Prior":
        return Prior(self.empty, self.quantiles + logs[:, None])

    @property
    def median(self) -> Array:
        return self.quantiles[:, len(_SCORES) // 2]

    @property
    def typical(self) -> Array:
        return np.maximum(np.exp(self.median), 0.5)

    @property
    def sd(self) -> Array:
        """The shift of log people that moves the mean normal score by 1. For a normal, that is its sd."""
        masses, slopes = np.diff(ndtr(_SCORES)), np.diff(_SCORES) / np.diff(self.quantiles)
        return masses.sum() / (slopes @ masses)

    def scores(self, logs: Array) -> Array:
        """The normal scores of (rows, values) log people. The tails are heavy, so a count can overrule."""
        scores, ends = interpolate(logs, self.quantiles, _SCORES), np.diff(self.quantiles) / np.diff(_SCORES)
        for sign, end in ((-1, 0), (1, -1)):
            beyond = np.maximum(sign * (logs - self.quantiles[:, end, None]), 0)
            scores += sign * _TAIL * np.log1p(beyond / (_TAIL * ends[:, end, None].clip(_LEAST_TAIL_SD)))
        return scores
