"""The fitted model of people."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...step import Step
from ..buildings.model import View
from ..buildings.outcomes import Outcomes
from ..columns import FOREST, KERNEL, TRUE_LOGS
from .distribution import PeopleErrors, RowErrors
from .error_classes import ErrorClasses, special_units
from .learners import Learners
from .widening import Widening

Array = np.ndarray
LEARNER_WEIGHT = 0.5  # the prior mean of each learner's slope


def learner_offset(table: pd.DataFrame) -> Array:
    """What the learners add at their slopes' prior mean. The step estimates the departure from it."""
    return LEARNER_WEIGHT * table[[name for name in (KERNEL, FOREST) if name in table]].to_numpy().sum(axis=1)


@dataclass
class PeopleModel:
    """Its steps are "people", and where the data call for them "empty" and "areas"."""

    errors: ErrorClasses
    fixed_exponent: float | None = None
    empty: tuple[float, float] = (0.0, 1.0)  # without a step: the surveyed units that are empty, and the rest
    level: float = 0.0  # added to log people, so that the survey's weighted total is met
    level_variance: float = 0.0  # of that total's logarithm, beyond what the steps give
    # The least and greatest true log count of the survey, and the slope, from 0 to 1, that holds beyond them.
    surveyed_range: tuple[float, float, float] | None = None
    learners: Learners | None = None
    typical_logs: float = 0.0  # the true log count of the unit in which the typical person lives
    widening: Widening = field(default_factory=Widening)
    area_scale: float = 2.0  # of the sd of the area effects. It is 1, except in formats 1 and 2.

    def exponent(self, step: Step) -> float:
        return step.slope(TRUE_LOGS) if self.fixed_exponent is None else self.fixed_exponent

    def with_learners(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the columns from which the step gives the predictor without the buildings' part."""
        return table.assign(**{TRUE_LOGS: 0.0}, **(self.learners.columns(table) if self.learners else {}))

    def _within_survey(self, found: Outcomes) -> tuple[Outcomes, Array]:
        """The outcomes held within the surveyed range, and what the rest of each adds to log people."""
        lowest, highest, slope = self.surveyed_range or (-np.inf, np.inf, 0.0)
        within = found.mean.clip(lowest, highest)
        return found._replace(mean=within), slope * (found.mean - within)

    def classes(self, step: Step, view: View, base: Array) -> Array:
        """Each row's class of errors. `base` is the linear predictor without the buildings' part."""
        found, beyond = self._within_survey(view.outcomes)
        size = base + (found.peopled().chance * (self.exponent(step) * found.mean + beyond)).sum(axis=0)
        return self.errors.classes(size, special_units(view.table))

    def distribution(
        self,
        step: Step,
        view: View,
        base: Array,
        *,
        log_people: Array | None = None,
        offset: Array | float = 0.0,
        area_effects: Array | None = None,
    ) -> PeopleErrors:
        """`area_effects` are logarithms of factors for the rows' means, and the `level` is added to them."""
        found, beyond = self._within_survey(view.outcomes)
        errors = RowErrors.of(self.errors.mixtures, self.classes(step, view, base))
        if area_effects is not None:
            errors = errors.with_mean_times(area_effects + self.level)
        logs = np.zeros(len(base)) if log_people is None else log_people
        return PeopleErrors(logs, found, errors, self.exponent(step), offset + beyond)
