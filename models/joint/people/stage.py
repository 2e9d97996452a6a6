"""Fitting log people to the true building counts, the covariates, the learners, the groups and the field."""

from dataclasses import replace

import numpy as np

from ....spde.mesh.barrier import BarrierMesh
from ...data.covariates import independent_columns
from ...method import Task
from ...step import Step
from ..buildings.model import View
from ..columns import (
    COUNTED_LOGS,
    DISTANCES,
    EXPECTED_LOGS,
    FOREST,
    HIDDEN_CHANCE,
    KERNEL,
    NEIGHBOURS_LOGS,
    NO_BUILDINGS,
    SURFACE,
    TRUE_LOGS,
)
from ..mixture import Residuals
from ..regression import FEWEST_FOR_SHAPE, ridge, student_precisions, student_scale
from .error_classes import fit_error_classes, special_units
from .learners import Inputs, Learners, TreeChoices, fit_learners
from .model import PeopleModel, learner_offset

Array = np.ndarray
_LEARNER_SLOPE_SD, _BUILDING_SLOPE_SD = 0.2, 1.5
_LEAST_SPREAD = 0.02  # of a log count, beyond what the other covariates explain
_SIZE_POWER = 1 / 3  # A row's weight grows with its predicted people, since its error does too.
_UNPENALISED = 100.0  # A column scaled by so much is almost free of a ridge penalty.


def _bends(values: Array) -> Array:
    """Hat functions on quantiles, with which the first regression follows a smooth effect."""
    knots = np.unique(np.quantile(values, np.linspace(0, 1, int(np.clip(len(values) // 15, 4, 16)))))
    return 3 * np.column_stack([np.interp(values, knots, peak) for peak in np.eye(len(knots))])


class PeopleStage:
    """The surveyed units that have people. `weights` are their weights for regression.

    `unlike` is the share of the unsurveyed units whose covariates are unlike those of any surveyed one.
    """

    def __init__(
        self, task: Task, view: View, log_people: Array, covariates: list[str], weights: Array, unlike: float
    ) -> None:
        self._task, self._logs, self._weights = task, log_people, weights
        self.view = view
        self._table, self._no_buildings = view.table, view.table[NO_BUILDINGS].to_numpy()
        self._fixed = task.settings.exponent
        self._columns = self._linear_columns(covariates)
        self._smooth = [name for name in self._columns if name in task.settings.smooth]
        self._true, self._true_variance = view.outcomes.expected, view.outcomes.spread
        self._start()
        self.learners = self._learn(1 - unlike) if len(log_people) >= FEWEST_FOR_SHAPE else None
        self.step: Step
        self.base: Array  # each row's linear predictor from the other rows, without the buildings' part
        self.variance: Array

    def _linear_columns(self, covariates: list[str]) -> list[str]:
        """With a fixed exponent nothing else may depend on buildings, so that the model holds for cells."""
        own = [EXPECTED_LOGS] if self._fixed is None else []
        around = [name for name in (SURFACE, *DISTANCES, *NEIGHBOURS_LOGS) if own and name in self._table]
        own = independent_columns(self._table, own, _LEAST_SPREAD)
        columns = independent_columns(self._table, [*own, *covariates])
        further = independent_columns(self._table, [*columns, *around], _LEAST_SPREAD)
        further = [name for name in further if name in around]
        return columns + further[: max(len(self._logs) - len(columns) - 10, 0)]

    def _start(self) -> None:
        """A ridge regression with Student t errors gives the first weights, and the slopes' prior."""
        table = self._table
        others = [name for name in self._columns if name != EXPECTED_LOGS]
        sds = table[others].to_numpy().std(axis=0)
        # The user's covariates are expected to matter more than those made from the surroundings.
        sds = sds * np.where(np.isin(others, [SURFACE, *DISTANCES, *NEIGHBOURS_LOGS]), 2, 1)
        design = table[others].to_numpy() / sds
        curves = np.column_stack([design[:, :0], *(_bends(table[name].to_numpy()) for name in self._smooth)])
        learns, weights = EXPECTED_LOGS in self._columns, self._weights
        for _ in range(4):
            inputs = np.column_stack([_UNPENALISED * learns * self._true, design, curves])
            fit = ridge(inputs, self._logs - (self._fixed or 0.0) * self._true, weights)
            self._left = (_UNPENALISED * fit.slopes[0] + (self._fixed or 0.0)) ** 2 * self._true_variance
            self._reweigh(fit.left_out + (self._fixed or 0.0) * self._true)
            weights = self._precisions()
        smooth = np.r_[False, np.isin(others, self._smooth), np.ones(curves.shape[1], dtype=bool)]
        self._curves = inputs[:, smooth] @ fit.slopes[smooth]
        slope_sd = np.sqrt(np.average(self._residuals**2, weights=weights) / fit.penalty)
        self._slope_sds = dict(zip(others, (np.maximum(slope_sd, 0.01) / sds).tolist(), strict=True))
        centred = self._true - np.average(self._true, weights=weights)
        marginal = (weights * centred) @ self._logs / max((weights * centred) @ centred, 1e-9)
        # People are taken as proportional to buildings, unless the survey shows less than half of that.
        self._outer_slope = float(np.clip(2 * marginal, 0, 1)) if self._fixed is None else self._fixed

    def _reweigh(self, predicted: Array) -> None:
        """From leave-one-out predictions. The errors' scale depends on the unit's size."""
        above, self._residuals = np.maximum(predicted - np.median(predicted), 0), self._logs - predicted
        inputs = np.column_stack([predicted, above, 2 * self._no_buildings, 3 * np.sqrt(self._left)])
        self._importance = np.exp(_SIZE_POWER * (predicted - np.median(predicted))).clip(0.5, 3)
        self._scale = student_scale(self._residuals, inputs, np.ones(len(predicted)))

    @property
    def error_variance(self) -> float:
        """Of log people in the typical row."""
        return float(np.median(self._scale) ** 2)

    def _precisions(self) -> Array:
        return self._weights * student_precisions(self._residuals, self._scale)

    def _learn(self, trend: float) -> Learners | None:
        task, table = self._task, self._table
        further = [NO_BUILDINGS, COUNTED_LOGS, HIDDEN_CHANCE] if self._fixed is None else []
        # The learners must leave a smooth effect to its own term, so that the reported curve is all of it.
        linear = [name for name in self._columns if name not in self._smooth]
        names = independent_columns(table, [*linear, *further])
        groups = [name for group in task.settings.groups for name in task.preprocessor.groups[group]]
        if not names:
            return None
        inputs = Inputs.of(table, names, groups)
        response = self._logs - self._outer_slope * self._true - self._curves
        # A tree's cuts would reach across a barrier.
        placed = task.mesh is not None and not isinstance(task.mesh, BarrierMesh)
        logged = {name: scale.sd for name, scale in task.preprocessor.scales.items() if scale.sign > 0}
        weights, trees = self._weights * self._importance, TreeChoices(placed, logged, trend)
        learners, columns = fit_learners(
            table, inputs, len(linear), response, weights, self._scale, self._residuals, trees
        )
        self._table = table.assign(**columns)
        self._residuals = self._residuals - learner_offset(self._table)
        self._slope_sds |= dict.fromkeys(columns, _LEARNER_SLOPE_SD)
        return learners

    def _fit(self, first: Step | None) -> None:
        task, table = self._task, self._table.assign(**{TRUE_LOGS: self._true})
        names = [TRUE_LOGS] * (EXPECTED_LOGS in self._columns) + list(self._slope_sds)
        names = independent_columns(table, names)
        wide = [TRUE_LOGS, *(name for name in names if name.removeprefix("smooth ") in task.settings.canopy)]
        terms = replace(
            task.terms_with_levels("weighted", names),
            slope_sds=self._slope_sds | dict.fromkeys(wide, _BUILDING_SLOPE_SD),
            bounded=[name for name in names if name != TRUE_LOGS],
        )
        terms = task.with_neighbours(task.with_curves(terms, table))
        offset = learner_offset(table[names])
        response = self._logs - offset - (self._fixed or 0.0) * self._true
        step = Step.of(terms, table, response, task.mesh, self._precisions() * self._importance)
        self.step = step.infer(task.settings.integrate, first) if first else step.search()
        mean, self.variance, _, _ = self.step.cavity()
        self.base = mean + offset - self.step.slope(TRUE_LOGS) * self._true

    def _left_out(self) -> Residuals:
        surface = self.base + (self.step.slope(TRUE_LOGS) + (self._fixed or 0.0)) * self._true
        return Residuals(self._logs - surface, surface, self.variance + self._left, self._weights)

    @property
    def local(self) -> Array:
        """What the learners, the groups and the field add to each row's predictor from the other rows."""
        frame, skipped = self.step.model.frame, (TRUE_LOGS, KERNEL, FOREST)
        linear = [name for name in self.step.terms.covariates if name not in skipped]
        local = self.base - self._curves - frame[linear].to_numpy() @ list(map(self.step.slope, linear))
        return local - local.mean()

    def fit(self) -> PeopleModel:
        """Two fits by the engine: the second weights each row by its leave-one-out residual in the first."""
        self._fit(None)
        self._reweigh(self._left_out().predicted)
        self._fit(self.step)
        self.scores = self._precisions() * self._importance / self._weights * self._left_out().values
        reach = float(self._true.min()), float(self._true.max()), self._outer_slope
        return PeopleModel(
            fit_error_classes(self._left_out(), special_units(self._table), by_size=self._fixed is None),
            self._fixed,
            surveyed_range=reach if self._fixed is None else None,
            learners=self.learners,
            typical_logs=float(np.average(self._true, weights=np.exp(self._logs))),
            area_scale=1.0,
        )
