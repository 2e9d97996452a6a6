"""Random numbers addressed by row and draw, so that none depends on block size, order or threads.

Each row has a SplitMix64 stream. Normals are the means of 65,536 equally likely slices of the normal
distribution: their variance is 1 to five places, and they reach 4.4.
"""

import hashlib
from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy.special import ndtri

from .compiled import kernel

Array = np.ndarray
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_SLICE = np.uint64(0xFFFF)


@cache
def _normal_table() -> Array:
    heights = np.exp(-0.5 * ndtri(np.linspace(0, 1, 65537)) ** 2) / np.sqrt(2 * np.pi)
    return (-np.diff(heights) * 65536).astype(np.float32)


def text_keys(texts: Iterable[object]) -> Array:
    digests = b"".join(hashlib.blake2b(str(text).encode(), digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, dtype="<u8").astype(np.uint64)


@kernel(inline=True)
def _scramble(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel(fast=True)
def _fill_bits(keys: Array, salt: Array, out: Array) -> None:
    for row in range(keys.size):
        origin = _scramble(_scramble(keys[row] * _STRIDE + salt[0]))
        for word in range(out.shape[1]):
            out[row, word] = _scramble(origin + np.uint64(word + 1) * _STRIDE)


@kernel(fast=True)
def _add_normals(slices: Array, table: Array, sd: Array, out: Array) -> None:
    for row in range(out.shape[0]):
        for draw in range(out.shape[1]):
            out[row, draw] += sd[draw] * table[slices[row, draw]]


@kernel(borrows=True)
def _gamma(word: np.uint64, table: Array, shape: float, centre: float, spread: float) -> float:
    """Marsaglia and Tsang's method, with its boost for shapes below 1. The value has mean 1."""
    while True:
        normal = np.float64(table[word & _SLICE])
        root, uniform = 1 + spread * normal, (np.int64(word >> np.uint64(16)) + 0.5) * 2.0**-48
        cube, square = root * root * root, normal * normal
        # The chance of rejection is below this bound, which spares most draws the logarithms.
        if root > 0.5 and uniform > square * square * spread**2 / 6:
            break
        if root > 0 and np.log1p(-uniform) < square / 2 + centre * (1 - cube + np.log(cube)):
            break
        word = _scramble(word + _STRIDE)
    if shape < 1:
        uniform = (np.int64(_scramble(word - _STRIDE) >> np.uint64(12)) + 0.5) * 2.0**-52
        cube *= np.exp(np.log(uniform) / shape)
    return centre * cube / shape


@kernel(borrows=True)
def _accepted_at_once(words: Array, by_draw: Array, values: Array) -> None:
    """Turn normals into `_gamma`'s values where its bound accepts them, and the others into -1."""
    shape, spread, scale = by_draw[0], by_draw[2], by_draw[3]
    for draw in range(values.size):
        step = spread[draw] * values[draw]
        bound, root = (step * values[draw]) ** 2 * (2.0**31 / 6), 1 + step
        accepted = (root > 0.5) & (np.int32(words[draw] >> np.uint64(33)) > bound) & (shape[draw] >= 1)
        value = scale[draw] * root * root * root
        values[draw] = value if accepted else -1.0


@kernel(borrows=True)
def _times_gammas(bits: Array, table: Array, by_draw: Array, values: Array, out: Array) -> None:
    for row in range(out.shape[0]):
        words, own = bits[row], out[row]
        for draw in range(values.size):
            values[draw] = table[words[draw] & _SLICE]
        _accepted_at_once(words, by_draw, values)
        for draw in range(values.size):
            if values[draw] < 0:
                values[draw] = _gamma(
                    words[draw], table, by_draw[0, draw], by_draw[1, draw], by_draw[2, draw]
                )
        for draw in range(values.size):
            own[draw] *= values[draw]


class Stream:
    """Numbers for one purpose under one seed. `keys` are the rows' whole-number addresses."""

    def __init__(self, seed: int | str, purpose: str) -> None:
        self._salt = text_keys([f"{seed} {purpose}"])

    def generator(self, part: int = 0) -> np.random.Generator:
        """For draws that belong to no row."""
        return np.random.default_rng([int(self._salt[0]), part])

    def _bits(self, keys: Array, words: int) -> Array:
        out = np.empty((len(keys), words), dtype=np.uint64)
        _fill_bits(keys.astype(np.uint64), self._salt, out)
        return out

    def add_normals(self, out: Array, keys: Array, sd: Array) -> None:
        """Add to a (rows, draws) array normals with one sd for each draw."""
        _add_normals(self._bits(keys, -(-len(sd) // 4)).view(np.uint16), _normal_table(), sd, out)

    def normals(self, keys: Array, draws: int) -> Array:
        out = np.zeros((len(keys), draws))
        self.add_normals(out, keys, np.ones(draws))
        return out

    def uniforms(self, keys: Array, draws: int) -> Array:
        return self._bits(keys, -(-draws // 2)).view(np.uint32)[:, :draws] * 2.0**-32

    def times_gammas(self, out: Array, keys: Array, shape: Array) -> None:
        """Multiply a (rows, draws) array by gamma values of mean 1, with one shape for each draw."""
        centre = shape - 1 / 3 + (shape < 1)
        by_draw = np.array([shape, centre, 1 / np.sqrt(9 * centre), centre / shape])
        _times_gammas(self._bits(keys, len(shape)), _normal_table(), by_draw, np.empty(len(shape)), out)

    def gammas(self, keys: Array, shape: Array) -> Array:
        out = np.ones((len(keys), len(shape)))
        self.times_gammas(out, keys, shape)
        return out
