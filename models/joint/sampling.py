"""Joint predictive draws from the joint model."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from ...errors import InputError
from ...spde.compiled import kernel
from ...spde.inference.draws import Draws
from ...spde.noise import Stream
from ..data.units import BUILDINGS
from ..method import ModelPrediction
from .buildings.canopy import with_smooth_canopy
from .buildings.model import View
from .buildings.outcomes import certain
from .columns import EXPECTED_LOGS, NO_BUILDINGS, TRUE_LOGS
from .mixture import VACANT
from .model import JointPosterior
from .people.model import learner_offset

Array = np.ndarray
index = np.uint64  # Unsigned indices spare the loops a test for negative ones.
_TAIL = 0.005  # the probability of the largest errors of a component, which are replaced by their mean
_SCORES = ndtri((np.arange(8192) + 0.5) / 8192)  # the normal quantiles, which a kernel can look up
_MOST_WIDENED = 4.0  # a row's added variance, over that of the typical row


def _tails(shares: Array, sds: Array) -> tuple[Array, Array]:
    """The normal score z at which each component's tail begins, and the score that has the tail's mean.

    The mean of exp(sd Z) beyond z is exp(sd^2 / 2) Phi(sd - z) / Phi(-z). Putting it in place of such draws
    keeps every mean, and stops a single draw from setting the sd of a total. No tail is more than a half.
    """
    tail = np.minimum(_TAIL / shares, 0.5)
    start = -ndtri(tail)
    return start, sds / 2 + np.log(ndtr(sds - start[:, None]) / tail[:, None]) / sds


@kernel(fast=True)
def _widen(exponent_gaps: Array, true_logs: Array, widening: tuple, out: Array) -> None:
    """Scale each row's effects to add variance in proportion to their own, and keep their mean of exp."""
    added, typical = widening
    for row in range(out.shape[0]):
        variance = 1e-12
        for draw in range(out.shape[1]):
            variance += (out[row, draw] + exponent_gaps[draw] * true_logs[row]) ** 2 / out.shape[1]
        more = added * min(variance / typical, _MOST_WIDENED)
        factor = np.sqrt(1 + more / variance) - 1
        for draw in range(out.shape[1]):
            out[row, draw] += factor * (out[row, draw] + exponent_gaps[draw] * true_logs[row]) - more / 2


@kernel
def _add_area_effects(normals: Array, areas: Array, sd: Array, out: Array) -> None:
    """Each row takes its area's normals, times its own sd. They keep the mean of exp."""
    for row in range(out.shape[0]):
        own, scores = sd[row], normals[areas[row]]
        for draw in range(out.shape[1]):
            out[row, draw] += own * (scores[draw] - own / 2)


@kernel
def _clear_empty(odds: Array, bits: Array, out: Array) -> None:
    """`odds` are those of being empty."""
    for row in range(out.shape[0]):
        for draw in range(out.shape[1]):
            empty = bits[row, draw] * (1 + odds[row, draw]) < 2.0**32 * odds[row, draw]
            out[row, draw] = 0.0 if empty else out[row, draw]


class _Components(NamedTuple):
    """The mixture of a row's error has a component for each outcome and each normal of that outcome.

    All are (rows, components).
    """

    chance: Array
    true_logs: Array
    leaning: Array
    offset: Array
    sd: Array
    tail_start: Array
    tail_mean: Array


@kernel  # If it were fast, its rounding would depend on which kernels were compiled before it.
def _add_errors(mixture: _Components, by_draw: tuple, random: tuple, work: tuple, out: Array) -> None:
    """Pick each draw's component and error, and add what they give to log people.

    A row takes one uniform in each of n equal parts of (0, 1), in random order (a Latin hypercube). Every
    row then meets its rare, large errors equally often, whatever the seed. The uniform picks the component,
    and where it lies within the component's chance gives the error.
    """
    chance, true_logs, leaning, offset, sd, tail_start, tail_mean = mixture
    (exponent, level, scale), (bits, quantiles, surface), (picked, scores) = by_draw, random, work
    count, step, last = out.shape[1], 1 / out.shape[1], chance.shape[1] - 1
    for row in range(out.shape[0]):
        at, below, above, stretch = 0, 0.0, chance[row, 0], quantiles.size / max(chance[row, 0], 1e-300)
        for part in range(count):
            scaled = bits[row, part] * 2.0**-32 * (part + 1)
            other = int(scaled)
            uniform = (part + (scaled - other)) * step
            while uniform >= above and at < last:
                at, below, above = at + 1, above, above + chance[row, at + 1]
                stretch = quantiles.size / max(chance[row, at], 1e-300)
            score = quantiles[index(int(min((uniform - below) * stretch, quantiles.size - 1.0)))]
            score = tail_mean[row, index(at)] if score > tail_start[row, index(at)] else score
            picked[part], scores[part] = picked[index(other)], scores[index(other)]
            picked[index(other)], scores[index(other)] = at, score
        for draw in range(count):
            own, width = picked[draw], sd[row, picked[draw]]
            value = exponent[draw] * true_logs[row, own] + leaning[row, own] * surface[row, draw]
            # A wider or narrower error leaves the mean count as it is; `level` holds the uncertainty of that.
            error = width * (scale[draw] * scores[draw] + 0.5 * width * (1 - scale[draw] ** 2))
            out[row, draw] += value + offset[row, own] + level[draw] + error


def _by_row(*parts: Array) -> Array:
    """From arrays that broadcast to (errors, outcomes, rows), an array of (parts, rows, components)."""
    stacked = np.stack([part.T for part in np.broadcast_arrays(*parts)])
    return np.ascontiguousarray(stacked.reshape(*stacked.shape[:2], math.prod(stacked.shape[2:])))


class JointPredictor:
    def __init__(self, model: JointPosterior, draws: int, seed: int) -> None:
        self._model, self._seed, self._count = model, seed, draws
        self._draws = {
            name: self._of_step(name) for name in ("people", "empty", "areas") if name in model.steps
        }
        people, random = self._draws["people"], Stream(seed, "shape").generator()
        exponent = people.fixed.get(TRUE_LOGS, np.full(draws, model.exponent))
        level = np.sqrt(model.people.level_variance) * random.standard_normal(draws)
        if "areas" in self._draws and model.people.area_scale != 1:
            # Only the differences between areas are scaled, since the level has its own variance.
            level -= (model.people.area_scale - 1) * model.steps["areas"].mean_gaps(self._draws["areas"])
        scale = people.hyperparameters["noise_sd"] / np.exp(-model.steps["people"].hypers()["noise_sd"] / 2)
        self._by_draw = tuple(np.array(part, dtype=np.float64) for part in (exponent, level, scale))
        self._empty = random.beta(*model.people.empty, draws) if model.people.empty[0] > 0.05 else None

    def _of_step(self, name: str) -> Draws:
        return self._model.steps[name].draws(self._count, f"{self._seed} {name}")

    @cached_property
    def _surface_draws(self) -> Draws:
        """Only a table with hidden or missing counts needs them."""
        return self._of_step("buildings")

    def _cell_view(self, table: pd.DataFrame, outside: str) -> View:
        model = self._model
        if not model.buildings or not model.is_proportional():
            raise InputError(
                "This fit's people are not proportional to buildings, so it does not carry from census "
                "units to grid cells. Share its unit estimates among the cells, or fit again with the "
                "exponent fixed at 1."
            )
        logs = np.log(np.maximum(table[BUILDINGS].to_numpy(), 1e-300)) - model.buildings.centre
        view = View.of(with_smooth_canopy(table, model.steps, outside), certain(logs))
        # Ground is as likely to be empty in small cells as in a unit of the typical size.
        return view._replace(
            table=view.table.assign(**{EXPECTED_LOGS: model.people.typical_logs, NO_BUILDINGS: 0.0})
        )

    def __call__(self, table: pd.DataFrame, *, outside: str, cells: bool) -> ModelPrediction:
        model, step, exponent = self._model, self._model.steps["people"], self._model.exponent
        view = self._cell_view(table, outside) if cells else model.view(table, outside)
        table = model.people.with_learners(view.table)
        # As a covariate, the surface is its estimate, whose error the residuals of people already hold.
        leaning = exponent * view.outcomes.leaning
        needed = self._draws | ({"buildings": self._surface_draws} if leaning.any() else {})
        smooth = {name: model.steps[name].smooth(draws, table, outside) for name, draws in needed.items()}
        predictor = smooth["people"].mean + learner_offset(step.bounded(table))
        picks, empties = Stream(self._seed, "picks"), Stream(self._seed, "empty")
        area_effects = smooth["areas"].mean if "areas" in smooth else None
        people = model.people.distribution(step, view, predictor, area_effects=area_effects)
        vacant, widening = people.outcomes.kinds == VACANT, model.people.widening
        if widening.group:
            areas, normals = widening.area_normals(table, self._seed, self._count)

        def draws(which: Array, keys: Array) -> Array:
            mine = people.take(which)
            found, (centre, variance) = mine.outcomes, mine.components(predictor[which], 0.0)
            # The errors were measured from the estimated surface: its variance widens draws but adds no
            # people.
            offset = (
                centre - exponent * found.mean - leaning[:, which] ** 2 * view.surface_variance[which] / 2
            )
            shares, sd = mine.errors.shares, np.sqrt(variance)
            offset[:, vacant], (tail_start, tail_mean) = -np.inf, _tails(shares, sd)
            parts = shares[:, None] * found.chance, found.mean, leaning[:, which], offset, sd
            mixture = _Components(*_by_row(*parts, tail_start[:, None], tail_mean))
            out, surface = np.zeros((2, len(which), self._count))
            for name, target, times in (
                ("people", out, 1),
                ("areas", out, model.people.area_scale),
                ("buildings", surface, 1),
            ):
                if name in smooth:
                    smooth[name].add_gaps(target, which, np.full(len(which), float(times)))
            if widening.added:
                _widen(self._by_draw[0] - exponent, found.expected, (widening.added, widening.typical), out)
            if widening.group:
                relative = mine.error_sd(predictor[which]) / widening.usual_sd
                _add_area_effects(normals, areas[which], np.sqrt(widening.of_group) * relative, out)
            work = np.zeros(self._count, np.uint32), np.zeros(self._count)
            _add_errors(mixture, self._by_draw, (picks.bits(keys, self._count), _SCORES, surface), work, out)
            np.exp(out, out=out)
            if "empty" in smooth:
                logits = smooth["empty"].at(which)
                _clear_empty(np.exp(logits, out=logits), empties.bits(keys, self._count), out)
            elif self._empty is not None:
                out *= empties.uniforms(keys, self._count) >= self._empty
            return out

        by_outcome = np.exp(predictor + people.offset + exponent * people.outcomes.mean) * ~vacant[:, None]
        peopled = expit(-smooth["empty"].mean) if "empty" in smooth else 1.0
        plug_in, extras = peopled * (people.outcomes.chance * by_outcome).sum(axis=0), {}
        if model.buildings and not cells:
            extras = model.buildings.extras(view.table, view.by_kind, peopled)
        return ModelPrediction(plug_in, extras, draws)
