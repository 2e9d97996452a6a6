"""The population bootstrap (Davison and Hinkley 1997, section 3.7), as Hillson et al. (2014) use it.

A replicate builds a mock population of N from whole copies of the sample, topped up with some of its records
drawn without replacement, and then draws n from that without replacement.
"""

import numpy as np

from ...spde.compiled import kernel, subroutine

_MOST_COPIES = 10_000  # beyond this the sampling fraction changes a variance by under 0.01%


def bootstrap_sums(
    values: np.ndarray, population: int, replicates: int, rng: np.random.Generator, centred: bool = True
) -> np.ndarray:
    """Each replicate's sum of each column of `values` (records by columns, none negative).

    The top-up makes each mock population's mean differ from the sample's. That is no sampling error, yet near
    a census it doubles the variance; `centred` takes it out by scaling each replicate to the sample's mean.
    """
    size = len(values)
    if not 0 < size <= population:
        raise ValueError(f"A sample of {size} cannot come from a population of {population}.")
    population = min(population, size * _MOST_COPIES)
    copies, extra = divmod(population, size)
    # Codes from `size` up stand for the top-up records, which are chosen anew in each replicate.
    pool = np.concatenate([np.tile(np.arange(size), copies), size + np.arange(extra)]).astype(np.uint32)
    records = np.tile(np.arange(size, dtype=np.uint32), 2)
    columns = np.ascontiguousarray(np.transpose(values), dtype=np.float64)
    sums = np.empty((replicates, len(columns)))
    top_ups, picks = min(extra, size - extra), min(size, population - size)
    words = np.empty((top_ups + picks + 1) // 2, dtype=np.uint64)
    work = np.empty(picks, dtype=np.uint32), words, words.view(np.uint32)
    state = np.uint64(rng.bit_generator.random_raw())
    _resample((columns, columns.sum(axis=1)), pool, records, state, centred, work, sums)
    return sums


@subroutine
def _fill_random(words: np.ndarray, state: np.uint64) -> np.uint64:
    """The SplitMix64 generator. Fetching these bits from NumPy took a third of a sweep's time."""
    for place in range(len(words)):
        state += np.uint64(0x9E3779B97F4A7C15)
        bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words[place] = bits ^ (bits >> np.uint64(31))
    return state


@subroutine
def _shuffle_front(items: np.ndarray, noise: np.ndarray) -> None:
    """Fisher and Yates's shuffle, stopped once the first `len(noise)` items are a random choice."""
    length = np.uint64(len(items))
    for step in range(len(noise)):
        here = np.uint64(step)
        there = here + ((np.uint64(noise[here]) * (length - here)) >> np.uint64(32))
        items[here], items[there] = items[there], items[here]


@subroutine(inline=True)
def _sum_at(column: np.ndarray, places: np.ndarray) -> float:
    total = 0.0
    for place in places:
        total += column[place]
    return total


@kernel(fast=True)
def _resample(
    sample: tuple,
    pool: np.ndarray,
    records: np.ndarray,
    state: np.uint64,
    centred: bool,
    work: tuple,
    sums: np.ndarray,
) -> None:
    """Draws the chosen or the rest, whichever are fewer. Each shuffle goes on from the last one's order."""
    (columns, whole), (picked, words, noise) = sample, work
    size = columns.shape[1]
    copies, extra = divmod(len(pool), size)
    top_ups, picks = min(extra, size - extra), len(picked)
    candidates = records[size:]
    top_up_order = candidates if top_ups == extra else candidates[::-1]
    for replicate in range(len(sums)):
        state = _fill_random(words, state)
        _shuffle_front(top_up_order, noise[:top_ups])
        _shuffle_front(pool, noise[top_ups : top_ups + picks])
        for place in range(picks):
            picked[place] = records[pool[place]]
        for index in range(len(columns)):
            column = columns[index]
            total = _sum_at(column, picked)
            if top_ups == extra:
                mock = copies * whole[index] + _sum_at(column, candidates[:extra])
            else:
                mock = (copies + 1) * whole[index] - _sum_at(column, candidates[extra:])
            if picks < size:
                total = mock - total
            if centred and extra and mock > 0:
                total *= whole[index] * len(pool) / (size * mock)
            sums[replicate, index] = total
