"""BHM and TSBHM: people are buildings times a gamma density, and TSBHM smooths the buildings first."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import digamma

from ...errors import InputError, Note, name_rows
from ...spde.noise import Stream
from ..data.units import BUILDINGS, PEOPLE
from ..method import Errors, Method, ModelPrediction, Predictor, SavedMethod, Task
from ..step import Step
from .gamma_errors import GammaErrors

Array = np.ndarray


def _log_counts(table: pd.DataFrame) -> Array:
    counts = table[BUILDINGS].to_numpy()
    return np.log(np.where(counts == 0, 1.0, counts))


def _building_step(task: Task) -> Step:
    """Step 1. Only the sum of its noise and unit effect can be learnt, so it has the noise alone."""
    settings, table, logs = task.settings, task.table, _log_counts(task.table)
    family = settings.building_family
    response = np.exp(logs) if family == "gamma" else logs
    terms = task.terms(family, task.covariates(response, family, "buildings"), settings.groups_of_buildings)
    terms = task.with_curves(terms, table[~np.isnan(logs)])
    task.progress("Fitting the buildings")
    return task.shared_step(terms, response, settings.integrate)


def fit_bhm(task: Task) -> "Density":
    return _fit_density(task, two_steps=False)


def fit_tsbhm(task: Task) -> "Density":
    return _fit_density(task, two_steps=True)


def _fit_density(task: Task, two_steps: bool) -> "Density":
    settings, table = task.settings, task.table
    people, counts = table[PEOPLE].to_numpy(), table[BUILDINGS].to_numpy()
    if zeros := np.count_nonzero(counts == 0):
        task.notices.append(
            Note(
                f"A building count of 0 was raised to 1 in {zeros:,} of the units "
                f"({name_rows(table.index[counts == 0])})."
            )
        )
    if zeros := np.count_nonzero(people == 0):
        task.notices.append(
            Note(
                f"No people were found in {zeros:,} of the surveyed units "
                f"({name_rows(table.index[people == 0])}). They keep their 0 and stay out of the gamma fit."
            )
        )
    method = Density({}, settings.own_weight if two_steps else 1.0, np.zeros(0))
    if two_steps or np.isnan(counts).any():
        method.steps["buildings"] = _building_step(task)
    density = np.where(people > 0, people, np.nan) / np.exp(method.log_corrected(table))
    terms = task.terms("gamma", task.covariates(density, "gamma", "people"), settings.groups, unit=True)
    terms = task.with_neighbours(task.with_curves(terms, table[people > 0]))
    task.progress("Fitting the people")
    step = method.steps["people"] = Step.of(terms, table, density, task.mesh).infer(settings.integrate)
    assert step.moments is not None and step.moments.row_mean is not None
    method.own_plug_in = people[step.rows] / density[step.rows] * np.exp(step.moments.row_mean)
    return method


@dataclass
class Density(Method):
    steps: dict[str, Step]
    own_weight: float
    own_plug_in: Array  # of the people step's rows, their unit effects included

    def state(self) -> dict[str, Any]:
        return {"own_weight": self.own_weight, "own_plug_in": self.own_plug_in}

    @classmethod
    def restore(cls, saved: SavedMethod) -> "Density":
        return cls(saved.steps(), saved.state["own_weight"], saved.state["own_plug_in"])

    def carried_counts(self, table: pd.DataFrame) -> Array:
        return np.full(len(table), np.nan)

    def is_proportional(self) -> bool:
        return True

    def log_corrected(self, table: pd.DataFrame, smooth: Array | None = None) -> Array:
        logs = _log_counts(table)
        missing = np.isnan(logs)
        if self.own_weight == 1 and not missing.any():
            return logs
        if "buildings" not in self.steps:
            raise InputError(
                f"The building count is empty in {name_rows(table.index[missing])}, and this fit has no "
                "model of buildings to fill it from. Fill it in, or fit with tsbhm or joint."
            )
        smooth = self.steps["buildings"].mean(table) if smooth is None else smooth
        return np.where(missing, smooth, smooth + self.own_weight * (logs - smooth))

    def predictor(self, draws: int, seed: int) -> Predictor:
        return _Predictor(self, draws, seed)

    def fitted_plug_in(self, plug_in: Array) -> Array:
        plug_in = plug_in.copy()
        plug_in[self.steps["people"].rows] = self.own_plug_in
        return plug_in

    def errors(self, table: pd.DataFrame, which: Array) -> Errors:
        step = self.steps["people"]
        people, hypers = table[PEOPLE].to_numpy()[step.rows[which]], step.hypers()
        log_buildings = np.log(people / step.model.data.values[which])
        return GammaErrors(people, log_buildings, np.exp(hypers["shape"]), np.exp(-hypers["unit_sd"]))


class _Predictor:
    def __init__(self, method: Density, draws: int, seed: int) -> None:
        self._method, self._seed = method, seed
        self._draws = {name: step.draws(draws, f"{seed} {name}") for name, step in method.steps.items()}
        self._hypers = {name: drawn.hyperparameters for name, drawn in self._draws.items()}

    def _count_noise(self, keys: Array) -> Array:
        """How far the logs of counts that nobody made lie from the smooth surface."""
        hypers, stream = self._hypers["buildings"], Stream(self._seed, "missing counts")
        if "shape" in hypers:
            shape = np.array(hypers["shape"])
            return np.log(np.maximum(stream.gammas(keys, shape), np.exp(digamma(shape) - 30)))
        return stream.normals(keys, len(hypers)) * hypers["noise_sd"].to_numpy()

    def __call__(self, table: pd.DataFrame, *, outside: str, cells: bool) -> ModelPrediction:
        method, counts = self._method, table[BUILDINGS].to_numpy()
        smooth = {
            name: step.smooth(self._draws[name], table, outside)
            for name, step in method.steps.items()
            if name == "people" or not cells
        }
        first = smooth.get("buildings")
        with np.errstate(divide="ignore"):
            logs = np.log(counts) if cells else method.log_corrected(table, first.mean if first else None)
        missing, share = np.isnan(counts), np.where(np.isnan(counts), 1, 1 - method.own_weight)
        shape, unit_sd = (
            np.array(self._hypers["people"]["shape"]),
            np.array(self._hypers["people"]["unit_sd"]),
        )
        units, noise = Stream(self._seed, "units"), Stream(self._seed, "noise")

        def draws(which: Array, keys: Array) -> Array:
            out = smooth["people"].at(which, logs[which])
            # Step 2's residuals already hold each corrected count's own error; only the surface's is added.
            if first and share[which].any():
                first.add_gaps(out, which, share[which])
                if (lost := missing[which]).any():
                    # The density's own scatter already holds the share 1 - w of a count's.
                    out[lost] += np.sqrt(1 - (1 - method.own_weight) ** 2) * self._count_noise(keys[lost])
            units.add_normals(out, keys, unit_sd)
            np.exp(out, out=out)
            noise.times_gammas(out, keys, shape)
            return out

        extras = {"corrected_buildings": np.exp(logs)} if first else {}
        return ModelPrediction(np.exp(logs + smooth["people"].mean), extras, draws)
