"""Random numbers addressed by row and draw, so that none depends on block size, order or threads.

Each row has a SplitMix64 stream. Normals are the means of 65,536 equally likely slices of the normal
distribution: their variance is 1 to five places, and they reach 4.4.
"""

import hashlib
from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy.special import ndtri

from .compiled import kernel, subroutine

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


@subroutine
def _scramble(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@subroutine
def _row_bits(key: np.uint64, salt: np.uint64, words: Array) -> None:
    origin = _scramble(_scramble(key * _STRIDE + salt))
    for word in range(words.size):
        words[word] = _scramble(origin + np.uint64(word + 1) * _STRIDE)


@kernel
def _fill_bits(keys: Array, salt: Array, out: Array) -> None:
    for row in range(keys.size):
        _row_bits(keys[row], salt[0], out[row])


@kernel(fast=True)
def _add_normals(keys: Array, salt: Array, table: Array, sd: Array, work: tuple, out: Array) -> None:
    words, slices = work  # The second is the first, read 16 bits at a time.
    for row in range(out.shape[0]):
        _row_bits(keys[row], salt[0], words)
        for draw in range(out.shape[1]):
            out[row, draw] += sd[draw] * table[slices[draw]]


@subroutine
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


@subroutine
def _times_accepted(words: Array, normals: Array, by_draw: Array, doubtful: Array, out: Array) -> None:
    """Multiply by `_gamma`'s values where its bound accepts them at once, and mark the others."""
    shape, spread, scale = by_draw[0], by_draw[2], by_draw[3]
    for draw in range(out.size):
        step = spread[draw] * normals[draw]
        bound, root = (step * normals[draw]) ** 2 * (2.0**31 / 6), 1 + step
        accepted = (root > 0.5) & (np.int32(words[draw] >> np.uint64(33)) > bound) & (shape[draw] >= 1)
        value = scale[draw] * root * root * root
        out[draw] *= value if accepted else 1.0
        doubtful[draw] = not accepted


@kernel
def _times_gammas(keys: Array, salt: Array, table: Array, by_draw: Array, work: tuple, out: Array) -> None:
    words, normals, doubtful, by_eights = work  # The last is the third, read eight at a time.
    for row in range(out.shape[0]):
        _row_bits(keys[row], salt[0], words)
        for draw in range(words.size):
            normals[draw] = table[words[draw] & _SLICE]
        _times_accepted(words, normals, by_draw, doubtful, out[row])
        for eight in range(by_eights.size):
            if by_eights[eight]:
                for draw in range(8 * eight, 8 * eight + 8):
                    if doubtful[draw]:
                        shape, centre, spread = by_draw[0, draw], by_draw[1, draw], by_draw[2, draw]
                        out[row, draw] *= _gamma(words[draw], table, shape, centre, spread)


class Stream:
    """Numbers for one purpose under one seed. `keys` are the rows' whole-number addresses."""

    def __init__(self, seed: int | str, purpose: str) -> None:
        self._salt = text_keys([f"{seed} {purpose}"])

    def generator(self) -> np.random.Generator:
        """For draws that belong to no row."""
        return np.random.default_rng([int(self._salt[0]), 0])

    def add_normals(self, out: Array, keys: Array, sd: Array) -> None:
        """Add to a (rows, draws) array normals with one sd for each draw."""
        words = np.empty(-(-len(sd) // 4), np.uint64)
        work = words, words.view(np.uint16)
        _add_normals(keys.astype(np.uint64), self._salt, _normal_table(), sd, work, out)

    def normals(self, keys: Array, draws: int) -> Array:
        out = np.zeros((len(keys), draws))
        self.add_normals(out, keys, np.ones(draws))
        return out

    def bits(self, keys: Array, draws: int) -> Array:
        """Uniform whole numbers below 2^32, as (rows, draws) with the draws rounded up to an even number."""
        words = np.empty((len(keys), -(-draws // 2)), np.uint64)
        _fill_bits(keys.astype(np.uint64), self._salt, words)
        return words.view(np.uint32)

    def uniforms(self, keys: Array, draws: int) -> Array:
        return self.bits(keys, draws)[:, :draws] * 2.0**-32

    def times_gammas(self, out: Array, keys: Array, shape: Array) -> None:
        """Multiply a (rows, draws) array by gamma values of mean 1, with one shape for each draw."""
        centre = shape - 1 / 3 + (shape < 1)
        by_draw = np.array([shape, centre, 1 / np.sqrt(9 * centre), centre / shape])
        marks = np.zeros(-(-len(shape) // 8), np.uint64)
        work = np.empty(len(shape), np.uint64), np.empty(len(shape), np.float32), marks.view(np.bool_), marks
        _times_gammas(keys.astype(np.uint64), self._salt, _normal_table(), by_draw, work, out)

    def gammas(self, keys: Array, shape: Array) -> Array:
        out = np.ones((len(keys), len(shape)))
        self.times_gammas(out, keys, shape)
        return out
