"""Joint predictive draws from the joint model."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from ...errors import InputError
from ...spde.compiled import kernel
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


@kernel(fast=True, borrows=True)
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


@kernel(borrows=True)
def _stratify(uniforms: Array) -> None:
    """Give each row one value in each of n equal parts of (0, 1), in random order (a Latin hypercube).

    Every row then meets its rare, large errors equally often, whatever the seed.
    """
    count = uniforms.shape[1]
    for row in range(uniforms.shape[0]):
        for draw in range(count):
            scaled = uniforms[row, draw] * (draw + 1)
            other = min(int(scaled), draw)
            uniforms[row, draw] = uniforms[row, other]
            uniforms[row, other] = (draw + scaled - other) / count


@kernel(fast=True, inline=True)
def _pick(chances: Array, row: int, uniform: float) -> tuple[int, float]:
    """Which of a row's chances the uniform falls in, and where within it. No branch depends on the draw."""
    picked, below, total = 0, 0.0, 0.0
    for at in range(chances.shape[0] - 1):
        total += chances[at, row]
        picked += uniform >= total
        below += chances[at, row] * (uniform >= total)
    return picked, max(uniform - below, 0.0) / max(chances[picked, row], 1e-300)


@kernel(borrows=True)
def _clear_empty(logits: Array, uniforms: Array, out: Array) -> None:
    for row in range(out.shape[0]):
        highest = logits[row, 0]
        for draw in range(out.shape[1]):
            highest = max(highest, logits[row, draw])
        bound = 1 / (1 + np.exp(-highest))  # Most draws lie above it, and need no exponential.
        for draw in range(out.shape[1]):
            if uniforms[row, draw] < bound and uniforms[row, draw] * (1 + np.exp(-logits[row, draw])) < 1:
                out[row, draw] = 0


@kernel(fast=True, borrows=True)
def _add_errors(by_row: tuple, by_draw: tuple, random: tuple, out: Array) -> None:
    """Pick each draw's outcome, error component and error, and add what they give to log people."""
    chance, true_logs, leaning, shares, offset, sd, tail_start, tail_mean, vacant = by_row
    exponent, level, scale = by_draw
    pick, scores, surface = random
    for row in range(out.shape[0]):
        for draw in range(out.shape[1]):
            # One uniform serves all three: what is left of it after each pick is uniform again.
            outcome, left = _pick(chance, row, pick[row, draw])
            error, left = _pick(shares, row, left)
            place = min(left * scores.size, scores.size - 1.0)
            own, score = sd[error, outcome, row], scores[int(place)]
            score = tail_mean[error, outcome, row] if score > tail_start[error, row] else score
            value = exponent[draw] * true_logs[outcome, row] + leaning[outcome, row] * surface[row, draw]
            value += offset[error, outcome, row] + level[draw]
            # A wider or narrower error leaves the mean count as it is; `level` holds the uncertainty of that.
            value += own * (scale[draw] * score + 0.5 * own * (1 - scale[draw] ** 2))
            out[row, draw] = -np.inf if vacant[outcome] else out[row, draw] + value


class JointPredictor:
    def __init__(self, model: JointPosterior, draws: int, seed: int) -> None:
        self._model, self._seed, self._count = model, seed, draws
        self._draws = {
            name: step.draws(draws, f"{seed} {name}")
            for name, step in model.steps.items()
            if name in ("buildings", "people", "empty", "areas")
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
        smooth = {
            name: model.steps[name].smooth(draws, table, outside)
            for name, draws in self._draws.items()
            if name != "buildings" or leaning.any()
        }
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
            tails = _tails(shares, sd)
            by_row = found.chance, found.mean, leaning[:, which], shares, offset, sd, *tails, vacant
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
                relative = mine.error_sd(predictor[which])[:, None] / widening.usual_sd
                own = np.sqrt(widening.of_group) * relative
                out += own * (normals[areas[which]] - own / 2)
            _stratify(uniforms := picks.uniforms(keys, self._count))
            _add_errors(
                tuple(map(np.ascontiguousarray, by_row)), self._by_draw, (uniforms, _SCORES, surface), out
            )
            np.exp(out, out=out)
            if "empty" in smooth:
                _clear_empty(smooth["empty"].at(which), empties.uniforms(keys, self._count), out)
            elif self._empty is not None:
                out *= empties.uniforms(keys, self._count) >= self._empty
            return out

        by_outcome = np.exp(predictor + people.offset + exponent * people.outcomes.mean) * ~vacant[:, None]
        peopled = expit(-smooth["empty"].mean) if "empty" in smooth else 1.0
        plug_in, extras = peopled * (people.outcomes.chance * by_outcome).sum(axis=0), {}
        if model.buildings and not cells:
            extras = model.buildings.extras(view.table, view.by_kind, peopled)
        return ModelPrediction(plug_in, extras, draws)
