"""Fitting people to the true building counts, with heavy-tailed errors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ....errors import InputError
from ....spde.terms.fixed import refuse_collinear
from ..data.units import PEOPLE
from ..method import Task
from ..step import Step
from .mixture import HIDDEN_KINDS, VACANT, WHOLLY_HIDDEN, Evidence, Mixture, sites
from .model import SURFACE, TRUE_LOGS
from .outcomes import RULED_OUT, Outcomes
from .people import PeopleErrors
from .shapes import fit_errors

Array = np.ndarray
_LEAST_SPREAD = 0.02  # of a log count, once the other covariates have had their say


class HeadCountLikelihood(NamedTuple):
    """What head counts say of buildings."""

    surveyed: Array
    tilt: Array  # (kinds, surveyed): the log-likelihood of the head count under each kind of building count
    peopled: Array
    truth: Array  # (2, peopled): the true log count's mean and variance, were the observed one unknown


class PeopleStage:
    """Each `update` refits with the latest view of the buildings, weighting rows by their last residuals.

    Outcomes and surfaces are those of the `surveyed` rows, centred.
    """

    def __init__(self, task: Task, logs: Array | None, canopy: list[str]) -> None:
        self._task, people = task, task.table[PEOPLE].to_numpy()
        self.surveyed = np.flatnonzero(~np.isnan(people))
        self._peopled = people[self.surveyed] > 0
        self._rows = self.surveyed[self._peopled]
        self._logs, self._table = np.log(people[self._rows]), task.table.iloc[self._rows]
        self._covariates = [*self._select(logs), *canopy]
        self._uses_buildings = logs is not None
        self.step: Step | None = None
        self.errors: Mixture | None = None
        self.exponent = task.settings.exponent or 0.0
        self.evidence: Evidence
        self._base, self._variance = np.zeros((2, len(self._rows)))
        self.empty = float(np.count_nonzero(~self._peopled)), float(len(self._rows))

    def _select(self, logs: Array | None) -> list[str]:
        """Covariates are chosen for what they add to the buildings."""
        response = np.full(len(self._task.table), np.nan)
        response[self._rows] = self._logs
        if logs is not None:
            counts = np.column_stack([np.ones(len(self._rows)), logs[self._rows]])
            fixed = self._task.settings.exponent
            response[self._rows] -= counts @ (
                np.linalg.lstsq(counts, self._logs)[0] if fixed is None else [0, fixed]
            )
        return self._task.covariates(response, "gaussian", "people")

    def _law(self, found: Outcomes) -> PeopleErrors:
        assert self.errors is not None
        return PeopleErrors(self._logs, found.take(np.flatnonzero(self._peopled)), self.errors, self.exponent)

    def log_likelihood(self, found: Outcomes) -> Array:
        """(outcomes, surveyed rows): of each head count, predicted without it."""
        empty = (self.empty[0] + 0.5) / (sum(self.empty) + 1)
        out = np.full(found.chance.shape, np.log(empty))
        out[:, self._peopled] = self._law(found).by_outcome(self._base, self._variance) + np.log1p(-empty)
        out[found.kinds == VACANT] = np.where(self._peopled, RULED_OUT, 0.0)
        return out

    def head_count_likelihood(self, possible: Outcomes, centre: float) -> HeadCountLikelihood:
        """`centre` is what was taken off the log counts."""
        each, unseen = self.log_likelihood(possible), possible.kinds == WHOLLY_HIDDEN
        tilt = np.empty((4, len(self.surveyed)))
        tilt[possible.kinds[~unseen]] = each[~unseen]
        tilt[list(HIDDEN_KINDS)] = logsumexp(each[unseen], b=possible.chance[unseen], axis=0)
        law = self._law(Outcomes(*(part[unseen] for part in possible)))
        truth = law.implied_buildings(self._base, self._variance)
        truth[0] += centre
        return HeadCountLikelihood(self.surveyed, tilt - tilt.max(axis=0), self._rows, truth)

    def _regressor(self, found: Outcomes) -> tuple[Array, Array]:
        """One log count for each row that stands for its outcomes, and the variance that this leaves out."""
        if self.errors is not None:
            found = found.given(self.log_likelihood(found))
            self.empty = float((1 - found.chance_of(VACANT))[~self._peopled].sum()), self.empty[1]
        found = found.take(np.flatnonzero(self._peopled)).peopled()
        own = self.errors.moments()[1] if self.errors else 1.0
        weights = found.chance / (own + self.exponent**2 * found.variance)
        return (weights * found.mean).sum(axis=0) / weights.sum(axis=0), np.maximum(
            1 / weights.sum(axis=0) - own, 0
        )

    def _building_columns(self, columns: dict[str, Array]) -> list[str]:
        """Those that vary in a way of their own, and that there are rows enough for."""
        kept: list[str] = []
        if self._uses_buildings and self._task.settings.exponent is None:
            known = np.column_stack([np.ones(len(self._rows)), self._table[self._covariates].to_numpy()])
            for name, values in columns.items():
                left = values - known @ np.linalg.lstsq(known, values)[0]
                if left.std() > _LEAST_SPREAD and len(values) >= known.shape[1] + (10 if kept else 2):
                    kept, known = [*kept, name], np.column_stack([known, values])
        return kept

    def update(self, surface: Array, found: Outcomes, *, choose: bool = False, final: bool = False) -> None:
        task, (logs, doubt) = self._task, self._regressor(found)
        columns = {TRUE_LOGS: logs, SURFACE: surface[self._peopled]}
        values, weights = self._logs, np.ones(len(logs))
        if self.errors is not None:
            values, weights = sites(self.errors, self._evidence(logs, doubt))
        covariates = [*self._covariates, *self._building_columns(columns)]
        if self.step is None:
            self._refuse_collinear()
        response = values - (task.settings.exponent or 0.0) * logs
        terms = replace(
            task.terms("weighted", covariates, task.settings.groups), tight_prior_columns=list(columns)
        )
        step = Step(terms, self._table.assign(**columns), response, task.mesh, weights)
        self.step = step.infer(task.settings.integrate, self.step) if final else step.search(self.step)
        self.step.rows = self._rows
        learnt = self.step.slope(TRUE_LOGS)
        self.exponent = learnt + (task.settings.exponent or 0.0)
        mean, self._variance, _, _ = self.step.cavity()
        self._base = mean - learnt * logs
        self.evidence = self._evidence(logs, doubt)
        self.errors = fit_errors(self.evidence, self.errors, choose)
        if not final:
            self.errors, moved = self.errors.centred()
            self._base += moved

    def _evidence(self, logs: Array, doubt: Array) -> Evidence:
        return Evidence(self._logs, self._base + self.exponent * logs, self._variance, doubt)

    def _refuse_collinear(self) -> None:
        names = ["intercept", *self._covariates]
        refuse_collinear(
            np.vstack([np.ones(len(self._rows)), self._table[self._covariates].to_numpy().T]), names
        )
        if len(self._rows) < len(names) + 2:
            raise InputError(
                f"There are {len(names) - 1} covariates but only {len(self._rows)} surveyed units with "
                "people. Use fewer covariates."
            )
