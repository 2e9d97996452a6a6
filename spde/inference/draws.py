"""Joint draws from the posterior. The latent vector is drawn once, and rows are made from it in blocks.

A draw takes design point k with its weight, by systematic sampling. It then takes x = m_k + L_k^-T z, where
m_k is the mean, L_k L_k' is the posterior precision and z is standard normal (Rue and Held 2005).
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ..compiled import kernel
from ..noise import Stream, text_keys
from ..threads import ordered_map, serial_blas
from .laplace import FOR_MOMENTS, Laplace, LatentLaplace, Point
from .model import ModelRows
from .posterior import Posterior

Array = np.ndarray
_MOST_IN_FULL = 1 << 25  # values of random effects, over all draws, that are stored as floating point
_STEPS_PER_SD = 2048  # Sixteen bits then reach 16 sds, and rounding adds 2e-8 of the variance.


@kernel(fast=True)
def _add_gaps(design: tuple, gaps: tuple, which: Array, times: Array, total: Array, out: Array) -> None:
    index, weight, dense = design
    random, steps, fixed = gaps
    for place in range(which.size):
        row = which[place]
        for draw in range(total.size):
            total[draw] = 0
        for slot in range(index.shape[1]):
            source = index[row, slot]
            scale = weight[row, slot] * steps[source]
            for draw in range(total.size):
                total[draw] += scale * np.float32(random[source, draw])
        for effect in range(fixed.shape[0]):
            scale = dense[row, effect]
            for draw in range(total.size):
                total[draw] += scale * fixed[effect, draw]
        for draw in range(total.size):
            out[place, draw] += times[place] * total[draw]


@kernel
def _put_columns(gaps: Array, shift: Array, steps: Array, rounded: bool, draws: Array, out: Array) -> None:
    for effect in range(out.shape[0]):
        for column in range(draws.size):
            gap = gaps[effect, column] + shift[effect]
            if rounded:
                gap = np.rint(min(max(gap / steps[effect], -32767.0), 32767.0))
            out[effect, np.uint64(draws[column])] = gap


def block_rows(draws: int) -> int:
    """Few enough to stay in the processor's cache, and enough that threads seldom need the interpreter."""
    return min(max(16, 262_144 // draws), 512)


class Gaps(NamedTuple):
    """Each draw's departure from the posterior mean. Single precision loses nothing that matters there.

    On a large mesh the random effects, which take nearly all the memory, are 16-bit multiples of `steps`.
    """

    random: Array  # (effects, draws)
    steps: Array
    fixed: Array

    @classmethod
    def empty(cls, sds: Array, fixed: int, count: int) -> "Gaps":
        rounded = len(sds) * count > _MOST_IN_FULL
        steps = np.maximum(sds / _STEPS_PER_SD, 1e-30) if rounded else np.ones(len(sds))
        random = np.empty((len(sds), count), dtype=np.int16 if rounded else np.float32)
        return cls(random, steps.astype(np.float32), np.empty((fixed, count), dtype=np.float32))

    def put(self, draws: Array, gaps: Array, shift: Array) -> None:
        count = len(self.steps)
        self.fixed[:, draws] = gaps[count:] + shift[count:, None]
        _put_columns(gaps, shift, self.steps, self.random.dtype == np.int16, draws, self.random)


def normal_sampler(
    laplace: LatentLaplace, posterior: Posterior, point: int, seed: int | str
) -> Callable[[Array], Array]:
    """A function from the numbers of some draws to their L_k^-T z at one design point, one in each column."""
    factor, noise = laplace.factor_at(posterior.thetas[point], posterior.modes[point]), Stream(seed, "latent")
    return lambda draws: factor.correlate(noise.normals(draws, laplace.model.size).T)


class Draws:
    """Draws of everything at once, hyperparameters included. The seed alone fixes them."""

    def __init__(self, laplace: Laplace, posterior: Posterior, count: int, seed: int | str) -> None:
        if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"The number of draws is {count!r}. Give a whole number from 1 up.")
        self._model, self._posterior = laplace.model, posterior
        self._laplace = laplace if laplace.model.has_unit else None  # It is large, and has no other use.
        self._count, self._seed, self._mean = int(count), seed, posterior.latent_mean
        random = Stream(seed, "design").generator()
        ticks = (np.arange(count) + random.uniform()) / count
        self._points = random.permutation(np.searchsorted(np.cumsum(posterior.weights)[:-1], ticks))
        self._thetas = posterior.thetas[self._points]
        first = self._model.sparse_size
        self._gaps = Gaps.empty(posterior.latent_sd[:first], self._model.size - first, count)
        with serial_blas():
            list(ordered_map(partial(self._draw_gaps, laplace), np.unique(self._points), laplace.use_threads))

    def _draw_gaps(self, laplace: Laplace, point: int) -> None:
        posterior, sampler = self._posterior, self._sampler(laplace, point)
        mine, shift = np.flatnonzero(self._points == point), posterior.means[point] - self._mean
        at_once = 64 if self._model.size < 30_000 else 12  # Each draw takes several vectors meanwhile.
        for part in np.array_split(mine, -(-len(mine) // at_once)):
            self._gaps.put(part, sampler(part), shift)

    def _sampler(self, laplace: Laplace, point: int) -> Callable[[Array], Array]:
        return normal_sampler(laplace, self._posterior, point, self._seed)

    def _revisit(self, laplace: Laplace, point: int) -> Point:
        posterior = self._posterior
        return laplace.evaluate(posterior.thetas[point], posterior.modes[point], tolerance=FOR_MOMENTS)

    def _unit_noise(self, purpose: str) -> Stream:
        return Stream(self._seed, f"{purpose} units")

    def _new_effects(self, block: int) -> tuple[Stream, Array]:
        """The normal numbers for a term's new groups or places, and what each draw multiplies them by."""
        placed = self._model.blocks[block]
        return Stream(self._seed, f"new {placed.name}"), np.exp(-self._thetas[:, placed.theta.stop - 1] / 2)

    @property
    def hyperparameters(self) -> pd.DataFrame:
        """One row for each draw. They take the values of the integration design's points."""
        names = [hyper.name for hyper in self._model.hypers]
        return pd.DataFrame(self._model.reported(self._thetas), columns=names)

    @property
    def fixed(self) -> pd.DataFrame:
        """One row for each draw."""
        first = self._model.sparse_size
        fixed, effects = self._model.fixed, self._mean[first:] + self._gaps.fixed.T
        return pd.DataFrame(
            effects @ fixed.uncentring().T if fixed.is_centred else effects, columns=fixed.names
        )

    def predictor(self, data: pd.DataFrame | None = None, *, outside: str = "refuse") -> Array:
        """Draws of the linear predictor. For many rows, `blocks` needs less memory.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            New rows. By default, the rows of the fit.
        outside : {"refuse", "prior"}, default "refuse"
            Whether a point outside the mesh is an error, or takes the field's prior distribution.

        Returns
        -------
        numpy.ndarray of shape (rows, draws)
            Each column is one joint draw.

        Examples
        --------
        >>> data = pd.DataFrame({"g": list("aabbcc"), "y": [0.9, 1.1, 1.9, 2.1, 2.9, 3.1]})
        >>> result = spde.fit("y ~ iid(g)", data)
        >>> result.sample(200).predictor().shape
        (6, 200)
        """
        if data is not None:
            return np.vstack(
                [np.zeros((0, self._count)), *(block for _, block in self.blocks(data, outside=outside))]
            )
        out = np.vstack([block for _, block in self._blocks(self._model.frame, self._model.rows, "fitted")])
        if self._laplace:
            with serial_blas():
                self._condition_units(self._laplace, out)
        return out

    def blocks(self, data: pd.DataFrame, *, outside: str = "refuse") -> Iterator[tuple[slice, Array]]:
        """Draws of the linear predictor at new rows, a few rows at a time.

        Parameters
        ----------
        data : pandas.DataFrame
            The new rows, with the columns that the terms use. A new group takes its prior distribution.
        outside : {"refuse", "prior"}, default "refuse"
            Whether a point outside the mesh is an error, or takes the field's prior distribution.

        Returns
        -------
        iterator of (slice, numpy.ndarray)
            The positions of some rows, and their draws with shape (rows, draws).

        Examples
        --------
        >>> data = pd.DataFrame({"g": list("aabbcc"), "y": [0.9, 1.1, 1.9, 2.1, 2.9, 3.1]})
        >>> result = spde.fit("y ~ iid(g)", data)
        >>> sum(block.sum(axis=0) for _, block in result.sample(200).blocks(data)).shape
        (200,)
        """
        return self._blocks(data, self._model.rows_of(data, outside), "new")

    def _blocks(self, data: pd.DataFrame, rows: ModelRows, purpose: str) -> Iterator[tuple[slice, Array]]:
        smooth, units = SmoothDraws(self, data, [rows]), self._unit_noise(purpose)
        for first in range(0, len(data), block_rows(self._count)):
            which = np.arange(first, min(first + block_rows(self._count), len(data)))
            block = smooth.at(which)
            if self._model.has_unit:
                units.add_normals(block, which, np.exp(-self._thetas[:, self._model.row_hypers - 1] / 2))
            yield slice(first, first + len(which)), block

    def _condition_units(self, laplace: Laplace, out: Array) -> None:
        """An observed row's unit effect is not the prior's: it depends on the response and the rest."""
        model = self._model
        smooth = SmoothDraws(self, model.frame, [model.rows]).at(model.observed)
        noise = self._unit_noise("observed").normals(model.observed, self._count)
        for at in np.unique(self._points):
            point = self._revisit(laplace, at)
            rows, mine = point.expansion, self._points == at
            centre = rows.predictor + rows.conditional_variance * point.correction.skew
            mean = centre[:, None] + rows.shrinkage[:, None] * (smooth[:, mine] - rows.smooth[:, None])
            sd = np.sqrt(rows.conditional_variance)[:, None]
            out[np.ix_(model.observed, mine)] = mean + sd * noise[:, mine]


def mean_gaps(draws: Draws, rows: ModelRows, weights: Array) -> Array:
    """For each draw, the weighted mean of the rows' departures. No row may have a new group or place."""
    loadings = rows.design.transposed_times(weights / weights.sum())
    random, steps, fixed = draws._gaps
    # Unlike a matrix product, this makes no copy of the gaps in double precision.
    return np.einsum("i,ij->j", loadings[: len(steps)] * steps, random) + loadings[len(steps) :] @ fixed


class SmoothDraws:
    """The predictor without its unit effect, at any of a frame's rows. Threads may share it.

    `parts` are the designs of consecutive runs of the rows.
    """

    def __init__(self, draws: Draws, frame: pd.DataFrame, parts: Iterable[ModelRows]) -> None:
        self._gaps, kept = draws._gaps, []
        for design, unknowns in parts:
            weight, dense = design.weight, design.dense[:, : design.dense_size]
            mean = design.times(draws._mean) + design.offset
            kept.append((design.index, weight.astype(np.float32), dense.astype(np.float32), mean, *unknowns))
        index, weight, dense, self.mean, *unknown_rows = map(np.concatenate, zip(*kept, strict=True))
        self._design = index, weight, dense
        self._unknown: list[tuple[Array, Array, Stream, Array, Array]] = []
        for at, (placed, unknown) in enumerate(zip(draws._model.blocks, unknown_rows, strict=True)):
            if unknown.any():
                texts = placed.block.unknown_keys(frame[unknown], draws._posterior.thetas[0, placed.theta])
                codes, distinct = pd.factorize(np.array(texts, dtype=object))
                keys = np.zeros(len(frame), dtype=np.uint64)
                keys[unknown] = text_keys(distinct)[codes]
                stream, sd = draws._new_effects(at)
                self._unknown.append((unknown, keys, stream, sd, placed.block.multipliers(frame)))

    def at(self, which: Array, plus: Array | float = 0.0) -> Array:
        out = np.empty((len(which), self._gaps.fixed.shape[1]))
        out[:] = (self.mean[which] + plus)[:, None]
        self.add_gaps(out, which, np.ones(len(which)))
        return out

    def add_gaps(self, out: Array, which: Array, times: Array) -> None:
        """Add each row's departures from its mean, `times` a factor for the row."""
        _add_gaps(self._design, tuple(self._gaps), which, times, np.empty(out.shape[1], np.float32), out)
        for unknown, keys, stream, sd, multipliers in self._unknown:
            if (mine := unknown[which]).any():
                factors = times[mine] * multipliers[which[mine]]
                out[mine] += factors[:, None] * sd * stream.normals(keys[which[mine]], len(sd))
