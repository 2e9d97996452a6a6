"""A few order statistics of each row of draws, found by counting in place of sorting.

A threshold with exactly k values below it lies between the k-th value and the next. Counting the values below
a threshold is a short loop of vector instructions, and about six guesses find one. The leading 32 bits of a
positive number are nearly linear in its logarithm, so the guesses treat them as normal. The results are exact
whatever the distribution: a row in which no threshold is found, as among ties, is sorted.
"""

import numpy as np
from scipy.special import ndtri

from ...spde.compiled import kernel, subroutine

Array = np.ndarray
_MOST_GUESSES = 24
_FEWEST_DRAWS = 200  # Fewer are sorted sooner.
_INFINITY = 0x7FF00000  # its leading bits


@subroutine(inline=True)
def _leading_bits(bits: Array, keys: Array) -> tuple[int, float, float]:
    """Fill `keys`. Return the number of zeros, and the mean and sd of the other keys.

    The sd is 0 if any value is negative, infinite or NaN.
    """
    first = second = np.float32(0)
    origin, zeros, usable = np.int32(max(bits[0], bits[-1]) >> 32), np.int32(0), np.int32(0)
    for draw in range(keys.size):
        key = keys[draw] = np.int32(bits[draw] >> 32)
        gap = np.float32(np.int32(key - origin if key else 0))
        first, second = first + gap, second + gap * gap
        zeros, usable = np.int32(zeros + (bits[draw] == 0)), np.int32(usable + (0 < key < _INFINITY))
    mean = first / max(int(usable), 1)
    variance = float(second / max(int(usable), 1) - mean * mean)
    sd = np.sqrt(max(variance, 1.0)) if zeros + usable == keys.size else 0.0
    return int(zeros), int(origin) + float(mean), sd


@subroutine
def _threshold(keys: Array, wanted: int, guess: float, spacing: float) -> int:
    """A key with `wanted` keys below it, or 0. `spacing` is the expected gap between neighbours there."""
    low, high, below_low, below_high = 0, _INFINITY, 0, keys.size
    for _ in range(_MOST_GUESSES):
        if high - low < 2:
            break
        threshold, below = np.int32(min(max(guess, low + 1), high - 1)), np.int32(0)
        for draw in range(keys.size):
            below = np.int32(below + (keys[draw] < threshold))
        if below == wanted:
            return int(threshold)
        if below < wanted:
            low, below_low = int(threshold), int(below)
        else:
            high, below_high = int(threshold), int(below)
        if low > 0 and high < _INFINITY:
            guess = low + (high - low) * (wanted - below_low) / (below_high - below_low)
        else:
            guess, spacing = threshold + (wanted - below) * spacing, 2 * spacing
    return 0


@subroutine
def _neighbours(bits: Array, threshold: np.int64) -> tuple[np.int64, np.int64]:
    """The greatest value below the threshold, and the least of the others.

    Unsigned gaps wrap around, so those of the values below are the largest.
    """
    origin, least, greatest = np.uint64(threshold), ~np.uint64(0), np.uint64(0)
    for draw in range(bits.size):
        gap = np.uint64(bits[draw]) - origin
        least, greatest = min(least, gap), max(greatest, gap)
    return np.int64(origin + greatest), np.int64(origin + least)


@kernel(fast=True)
def _select(bits: Array, ranks: Array, normal: Array, keys: Array, found: Array, out: Array) -> None:
    """`normal` holds, for each rank, its normal score and the spacing of normal values there."""
    lead = 4  # Once failures outnumber successes by this much, the rest are left to the sort.
    for row in range(bits.shape[0]):
        zeros, mean, sd = _leading_bits(bits[row], keys)
        found[row] = sd > 0
        for at in range(ranks.size):
            if ranks[at] + 1 < zeros:
                out[row, at, 0] = out[row, at, 1] = 0
            elif found[row]:
                guess = mean + sd * normal[0, at] if ranks[at] >= zeros else 1.0
                key = _threshold(keys, ranks[at] + 1, guess, sd * normal[1, at])
                found[row] = key > 0
                out[row, at, 0], out[row, at, 1] = _neighbours(bits[row], np.int64(key) << 32)
        lead += 1 if found[row] else -1
        if not lead:
            break


def adjacent_order_statistics(draws: Array, ranks: Array) -> Array:
    """(rows, ranks, 2): the value of each rank, counted from 0, and the next value if there is one.

    `draws` is a contiguous (rows, draws) array of float64. NaN ranks last.
    """
    count, out, found = draws.shape[1], np.empty((len(draws), len(ranks), 2)), np.zeros(len(draws), bool)
    if count >= _FEWEST_DRAWS and ranks.max() < count - 1:
        scores = ndtri((ranks + 1) / count)
        normal = np.array([scores, np.sqrt(2 * np.pi) * np.exp(scores**2 / 2) / count])
        _select(draws.view(np.int64), ranks, normal, np.empty(count, np.int32), found, out.view(np.int64))
    if not found.all():
        ordered = draws[~found]
        ordered.sort(axis=1)
        out[~found] = ordered[:, np.minimum(ranks[:, None] + [0, 1], count - 1)]
    return out
