"""Joint predictive draws from the joint model."""

import numpy as np
import pandas as pd

from ....errors import InputError
from ....spde.compiled import kernel
from ....spde.noise import Stream
from ..data.units import BUILDINGS
from ..method import ModelPrediction
from .canopy import with_smooth_canopy
from .mixture import VACANT
from .model import SURFACE, TRUE_LOGS, JointPosterior, View
from .outcomes import certain
from .people import PeopleErrors

Array = np.ndarray


@kernel(fast=True)
def _add_errors(by_row: tuple, by_draw: tuple, shares: Array, random: tuple, out: Array) -> None:
    """Pick each draw's outcome and error component, and add what they give to log people."""
    chance, true_logs, leaning, offset, sd, vacant = by_row
    exponent, level, scale, empty = by_draw
    pick, emptiness, normal, surface = random
    for row in range(out.shape[0]):
        for draw in range(out.shape[1]):
            # One uniform serves both picks: what is left of it within an outcome is uniform again.
            left, outcome, error = pick[row, draw], 0, 0
            while outcome < chance.shape[0] - 1 and left >= chance[outcome, row]:
                left -= chance[outcome, row]
                outcome += 1
            for later in range(1, shares.size):
                error += left >= shares[later - 1] * chance[outcome, row]
            own = sd[error, outcome, row]
            value = exponent[draw] * true_logs[outcome, row] + leaning[outcome, row] * surface[row, draw]
            value += offset[error, outcome, row] + level[draw]
            # A wider or narrower error leaves the mean count as it is; `level` holds the doubt about that.
            value += own * (scale[draw] * normal[row, draw] + 0.5 * own * (1 - scale[draw] ** 2))
            out[row, draw] = (
                -np.inf if vacant[outcome] or emptiness[row, draw] < empty[draw] else out[row, draw] + value
            )


class JointPredictor:
    def __init__(self, model: JointPosterior, draws: int, seed: int) -> None:
        self._model, self._seed, self._count = model, seed, draws
        self._draws = {
            name: step.draws(draws, f"{seed} {name}")
            for name, step in model.steps.items()
            if name in ("buildings", "people")
        }
        people, random = self._draws["people"], Stream(seed, "shape").generator()
        exponent = people.fixed.get(TRUE_LOGS, np.full(draws, model.exponent))
        level = np.sqrt(model.level_variance) * random.standard_normal(draws)
        scale = people.hyperparameters["noise_sd"] / np.exp(-model.steps["people"].hypers()["noise_sd"] / 2)
        empty = random.beta(*model.empty, draws) if model.empty[0] > 0.05 else np.zeros(draws)
        self._by_draw = tuple(np.array(part, dtype=np.float64) for part in (exponent, level, scale, empty))

    def _cell_view(self, table: pd.DataFrame) -> View:
        model = self._model
        if model.fixed_exponent != 1:
            raise InputError(
                "This fit's people are not proportional to buildings, so it does not carry from census "
                "units to grid cells. Share its unit estimates among the cells, or fit again with the "
                "exponent fixed at 1."
            )
        logs = np.log(np.maximum(table[BUILDINGS].to_numpy(), 1e-300)) - model.centre
        return View(np.zeros(len(table)), np.zeros(len(table)), certain(logs))

    def __call__(self, table: pd.DataFrame, *, outside: str, cells: bool) -> ModelPrediction:
        model, step, exponent = self._model, self._model.steps["people"], self._model.exponent
        table = with_smooth_canopy(table, model.steps, outside)
        surface, surface_variance, found = self._cell_view(table) if cells else model.view(table, outside)
        smooth = step.smooth(
            self._draws["people"], table.assign(**{TRUE_LOGS: 0.0, SURFACE: surface}), outside
        )
        leaning = step.slope(SURFACE) + exponent * found.leaning
        buildings = (
            model.steps["buildings"].smooth(self._draws["buildings"], table, outside)
            if leaning.any()
            else None
        )
        mixture = model.people_errors
        plug_in = np.exp(smooth.mean + exponent * found.mean) * (found.kinds != VACANT)[:, None]
        picks, empties, errors = (Stream(self._seed, purpose) for purpose in ("picks", "empty", "errors"))

        def draws(which: Array, keys: Array) -> Array:
            mine = found.take(which)
            centre, variance = PeopleErrors(np.zeros(0), mine, mixture, exponent).components(
                smooth.mean[which], np.zeros(1)
            )
            offset = centre - smooth.mean[which] - exponent * mine.mean
            # The errors were measured from the estimated surface: its doubt widens draws but adds no people.
            offset -= leaning[:, which] ** 2 * surface_variance[which] / 2
            by_row = (
                mine.chance,
                mine.mean,
                leaning[:, which],
                offset,
                np.sqrt(variance),
                found.kinds == VACANT,
            )
            out, gaps = smooth.at(which), np.zeros((len(which), self._count))
            if buildings:
                buildings.add_gaps(gaps, which, np.ones(len(which)))
            pick = picks.uniforms(keys, self._count)
            emptiness = empties.uniforms(keys, self._count) if self._by_draw[3].any() else pick
            random = pick, emptiness, errors.normals(keys, self._count), gaps
            _add_errors(
                tuple(map(np.ascontiguousarray, by_row)),
                self._by_draw,
                np.cumsum(mixture.shares),
                random,
                out,
            )
            return np.exp(out, out=out)

        return ModelPrediction(
            (found.chance * plug_in).sum(axis=0), {} if cells else model.extras(table, found), draws
        )
