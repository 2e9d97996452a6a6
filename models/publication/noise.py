"""Noise for a grid whose model follows the head counts so closely that its cells would give them away."""

import hashlib
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...spde.noise import Stream
from ..draws.summaries import ratio

Array = np.ndarray
CLOSE, MOST_CLOSE = 0.01, 0.1  # at most this share of the units may lie so close to what they hide
_SDS = (0.0, 0.05, 0.1, 0.2, 0.4)


@dataclass(frozen=True)
class GridNoise:
    """A cell's people are multiplied by the factors of its unit and of its pool, so no total changes."""

    sd: float  # of the log of a unit's factor
    of_units: Array
    of_pools: Array
    close: float  # the share of the protected units that still lie within `CLOSE`

    @classmethod
    def needed(cls, people: csr_array, hidden: Array) -> "GridNoise":
        """The least that serves. `people` are those of the grid, by unit and pool.

        `hidden` has the estimate of each unit that rests on a count, and is NaN for the others. It includes
        any undercount, growth or calibration, since a reader may know those and divide them out.
        """
        held = hidden > 0
        # A seed that the public could guess would let them take the noise out again.
        secret = hashlib.sha256(hidden[held].tobytes()).hexdigest()
        normals = Stream(secret, "shift").normals(np.arange(len(hidden)), 1)[:, 0]
        # The figures of a pool without counts hide nothing.
        normals = normals * (people @ (held @ people) > 0)
        for sd in _SDS:
            of_units = np.exp(sd * normals)
            of_pools = ratio(people.sum(axis=0), of_units @ people)
            close = np.abs(of_units * (people @ of_pools) - hidden)[held] <= CLOSE * hidden[held]
            if close.sum() <= MOST_CLOSE * held.sum():
                break
        return cls(sd, of_units, of_pools, close.sum() / max(held.sum(), 1))
