"""Joint draws that allow for the auxiliary counts.

Each draw of the model of head counts is one possible truth. The counts that it would give are simulated, and
the error that the fitted effects would then have is added to it (Matheron's rule). A unit with counts of its
own is drawn from its posterior, in the order of the errors that it would have.
"""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.special import ndtri

from ...spde.inference.draws import block_rows
from ...spde.noise import Stream, text_keys
from ..data.auxiliary import has_auxiliary
from ..data.units import surveyed_people
from ..method import ModelPrediction, Predictor
from .effects import factorised
from .model import HEAD_COUNT, Auxiliary
from .posterior import Posterior
from .prior import Prior

Array = np.ndarray
_SCORE_LIMIT = 3.5


def _scores(draws: Array) -> Array:
    """Normal scores among each row's own draws. An empty unit says nothing of the effects, and has 0."""
    scores = Prior.of(draws).scores(np.log(draws.clip(1e-3, 1e12))).clip(-_SCORE_LIMIT, _SCORE_LIMIT)
    return np.where(draws > 0, scores, 0)


def _uniforms(values: Array) -> Array:
    """Each row's ranks, as the middles of equal parts of (0, 1)."""
    out, count = np.empty_like(values), values.shape[1]
    np.put_along_axis(out, values.argsort(axis=1), (np.arange(count) + 0.5) / count, axis=1)
    return out


class AuxiliaryPredictor:
    """`table` is the fitted one."""

    def __init__(self, model: Auxiliary, base: Predictor, table: pd.DataFrame, draws: int, seed: int) -> None:
        self._model, self._base, self._count, self._seed = model, base, draws, seed
        self._noise = Stream(seed, "auxiliary counts")
        self._table, self._fitted = table, base(table, outside="refuse", cells=False)
        self._gaps = self._draw_gaps()

    def _draw_gaps(self) -> Array:
        """The (effects, draws) true effects less the fitted ones."""
        model, count = self._model, self._count
        rows, sources, weights, sds, noise_sds = model.equations
        design = model.design(self._table, self._fitted.plug_in)
        right, random = np.zeros((len(model.mean), count)), Stream(self._seed, "bias").generator()
        for bias, part in zip(model.biases.values(), model.parts.values(), strict=True):
            drawn = factorised(bias.precision).correlate(random.standard_normal((bias.size, count)))
            right[part] = bias.precision @ drawn
        counted = np.flatnonzero(sources != HEAD_COUNT)
        for at in np.array_split(counted, len(counted) // block_rows(count) + 1) if len(counted) else ():
            errors = noise_sds[at, None] * self._noise.normals(rows[at], count)
            errors += sds[at, None] * _scores(self._fitted.draws(rows[at], rows[at]))
            reached, places = np.unique((block := design[at]).indices, return_inverse=True)
            block = sp.csr_array((block.data, places, block.indptr), shape=(len(at), len(reached)))
            right[reached] -= block.T @ (weights[at, None] * errors)
        gaps = factorised(model.precision(design)).solve(right.T).T
        return np.ascontiguousarray(gaps - gaps.mean(axis=1, keepdims=True))

    def _bias_gaps(self, table: pd.DataFrame, source: int, matrix: sp.csr_array) -> Array:
        """The bias in a group that the fit did not have is drawn from its prior."""
        model, gaps = self._model, matrix @ self._gaps
        if (at := source - len(model.noises) + len(model.biases)) >= 0:
            name, bias = list(model.biases.items())[at]
            for rows, keys, sd in bias.unknown(table):
                gaps[rows] += sd * Stream(self._seed, f"bias {name}").normals(text_keys(keys), self._count)
        return gaps

    def __call__(self, table: pd.DataFrame, *, outside: str, cells: bool) -> ModelPrediction:
        model, fitted = self._model, table is self._table and not cells
        base = self._fitted if fitted else self._base(table, outside=outside, cells=cells)
        correction = model.correction_matrix(table, base.plug_in)
        shift = correction @ model.mean

        def corrected(which: Array, keys: Array) -> Array:
            return base.draws(which, keys) * np.exp(shift[which, None] + correction[which] @ self._gaps)

        plug_in = base.plug_in * np.exp(shift)
        measured = has_auxiliary(table) & np.isnan(surveyed_people(table)) & (not cells)
        if not len(rows := np.flatnonzero(measured)):
            return ModelPrediction(plug_in, base.extras, corrected)
        own = table.iloc[rows]
        biases = model.bias_matrices(own)

        def posterior(at: Array, drawn: Array) -> Posterior:
            prior = Prior.of(drawn)
            return Posterior(prior, model.counts(own.iloc[at], [each[at] for each in biases], prior.typical))

        for at in np.array_split(np.arange(len(rows)), len(rows) // block_rows(self._count) + 1):
            halves = np.full((len(at), 1), 0.5)
            plug_in[rows[at]] = posterior(at, corrected(rows[at], rows[at])).quantiles(halves)[:, 0]

        def draws(which: Array, keys: Array) -> Array:
            out = corrected(which, keys)
            if (mine := measured[which]).any():
                at = np.searchsorted(rows, which[mine])
                found, noise = posterior(at, out[mine]), self._noise.normals(keys[mine], self._count)
                gain = found.gains.sum(axis=0)[:, None]
                ranks = ndtri(_uniforms(out[mine] + 1e-9 * noise[:, ::-1]))
                people = found.quantiles(_uniforms(np.sqrt(1 - gain) * ranks - np.sqrt(gain) * noise))
                for source, (matrix, gains) in enumerate(zip(biases, found.gains, strict=True)):
                    people *= np.exp(-gains[:, None] * self._bias_gaps(own.iloc[at], source, matrix[at]))
                out[mine] = np.maximum(people, found.least[:, None])
            return out

        return ModelPrediction(plug_in, base.extras, draws)
