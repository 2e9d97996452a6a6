"""What the head counts say of the kind of each building count, through a linear model of people."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...data.covariates import independent_columns
from ...data.units import PEOPLE
from ...method import Task
from ...step import Step
from ..columns import SURFACE, TRUE_LOGS
from ..people.distribution import PeopleErrors, RowErrors
from .mixture import HIDDEN_KINDS, VACANT, WHOLLY_HIDDEN, Evidence, Mixture, sites
from .outcomes import Outcomes
from .shapes import fit_errors

Array = np.ndarray
BUILDING_SLOPE_SD = 1.5
LEAST_SPREAD = 0.02  # of a log count, beyond what the other covariates explain


class HeadCountLikelihood(NamedTuple):
    surveyed: Array
    tilt: Array  # (kinds, surveyed): the log-likelihood of the head count under each kind of building count
    peopled: Array
    truth: Array  # (2, peopled): the true log count's mean and variance, were the observed one unknown


class HeadCounts:
    """Each `update` refits with the latest view of the buildings, weighting rows by their last residuals.

    Outcomes and surfaces are those of the `surveyed` rows, centred.
    """

    def __init__(self, task: Task, covariates: list[str]) -> None:
        self._task, people = task, task.table[PEOPLE].to_numpy()
        self.surveyed = np.flatnonzero(~np.isnan(people))
        self._peopled = people[self.surveyed] > 0
        self._rows = self.surveyed[self._peopled]
        self._logs, self._table = np.log(people[self._rows]), task.table.iloc[self._rows]
        self._covariates = covariates
        self.step: Step | None = None
        self._errors: Mixture | None = None
        self.exponent = task.settings.exponent or 0.0
        self._base, self._variance = np.zeros((2, len(self._rows)))
        self._empty = float(np.count_nonzero(~self._peopled))  # surveyed units that are empty but not vacant

    def _distribution(self, found: Outcomes) -> PeopleErrors:
        assert self._errors is not None
        errors = RowErrors.of([self._errors], np.zeros(len(self._rows), dtype=int))
        return PeopleErrors(self._logs, found.take(np.flatnonzero(self._peopled)), errors, self.exponent)

    def _log_likelihood(self, found: Outcomes) -> Array:
        empty = (self._empty + 0.5) / (self._empty + len(self._rows) + 1)
        densities = self._distribution(found).by_outcome(self._base, self._variance)
        return found.head_count_likelihood(self._peopled, densities, empty)

    def likelihood(self, possible: Outcomes, centre: float) -> HeadCountLikelihood:
        """`centre` is what was taken off the log counts."""
        each, unseen = self._log_likelihood(possible), possible.kinds == WHOLLY_HIDDEN
        tilt = np.empty((4, len(self.surveyed)))
        tilt[possible.kinds[~unseen]] = each[~unseen]
        tilt[list(HIDDEN_KINDS)] = logsumexp(each[unseen], b=possible.chance[unseen], axis=0)
        distribution = self._distribution(Outcomes(*(part[unseen] for part in possible)))
        truth = distribution.implied_buildings(self._base, self._variance)
        truth[0] += centre
        return HeadCountLikelihood(self.surveyed, tilt - tilt.max(axis=0), self._rows, truth)

    def update(self, surface: Array, found: Outcomes, *, choose: bool) -> None:
        """With `choose`, the errors may gain a wider normal."""
        task, error_variance = self._task, 1.0
        if self._errors is not None:
            found, error_variance = found.given(self._log_likelihood(found)), self._errors.moments()[1]
            self._empty = float((1 - found.chance_of(VACANT))[~self._peopled].sum())
        found = found.take(np.flatnonzero(self._peopled)).peopled()
        logs, left = found.regressor(self.exponent, error_variance)
        values, weights = self._logs, np.ones(len(logs))
        if self._errors is not None:
            values, weights = sites(self._errors, self._evidence(logs, left))
        table = self._table.assign(**{TRUE_LOGS: logs, SURFACE: surface[self._peopled]})
        own = [TRUE_LOGS, SURFACE] if task.settings.exponent is None else []
        covariates = independent_columns(table, [*self._covariates, *own], LEAST_SPREAD)[: len(logs) - 3]
        terms = task.terms("weighted", covariates, task.settings.groups)
        terms = replace(terms, slope_sds=dict.fromkeys(own, BUILDING_SLOPE_SD))
        response = values - (task.settings.exponent or 0.0) * logs
        self.step = Step.of(terms, table, response, task.mesh, weights).search(self.step)
        learnt = self.step.slope(TRUE_LOGS)
        self.exponent = learnt + (task.settings.exponent or 0.0)
        mean, self._variance, _, _ = self.step.cavity()
        self._base = mean - learnt * logs
        self._errors, moved = fit_errors(self._evidence(logs, left), self._errors, 1 + choose).centred()
        self._base += moved

    def _evidence(self, logs: Array, left: Array) -> Evidence:
        return Evidence(self._logs, self._base + self.exponent * logs, self._variance, left)
