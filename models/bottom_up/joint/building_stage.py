"""Fitting the building surface while learning which counts are hidden."""

import numpy as np
from scipy.special import logit

from ..method import Task
from ..step import Step
from ..units import BUILDINGS, HIDDEN
from .mixture import PARTLY_HIDDEN, SEEN, VACANT, WHOLLY_HIDDEN, Evidence, sites
from .outcomes import CountScale, Outcomes, flag_tilt, outcomes
from .shapes import fit_counts

Array = np.ndarray
ALL_KINDS = (WHOLLY_HIDDEN, VACANT, PARTLY_HIDDEN, SEEN)
_FEWEST_SEEN = 10
_DOUBT_WORTH_A_MAP = 0.02  # of the hidden units, the share that their counts leave in doubt


class BuildingStage:
    """Holds the evidence on every unit; those without a count take no part in the fits."""

    def __init__(self, task: Task) -> None:
        self._task, counts = task, task.table[BUILDINGS].to_numpy()
        self.scale, self._counted = CountScale.of(counts), np.flatnonzero(~np.isnan(counts))
        self.flags = task.table[HIDDEN].to_numpy()
        self.use_flags = bool(np.count_nonzero(self.flags[self._counted] != 1) >= _FEWEST_SEEN)
        if not self.use_flags and (self.flags == 1).any():
            task.notices.append(
                "Nearly every unit is flagged as hidden, so the flag was ignored: it tells none apart."
            )
            self.flags = np.full(len(counts), np.nan)
        logs, none = self.scale.logs(counts), np.zeros(len(counts))
        self.evidence = Evidence(logs, none, none, self.scale.rounding(counts), flag_tilt(self.flags))
        self.hiding: Step | None = None
        self.mean_hiding = 0.0
        self._start()

    def _start(self) -> None:
        """Set gross outliers aside before any field is fitted, which could take a hidden patch for a valley."""
        task, logs = self._task, self.evidence.logs
        level = np.median(logs[self._counted])
        self.evidence = self.evidence._replace(
            surface=np.full(len(logs), np.nanmean(logs) if level else level)
        )
        self.mixture = fit_counts(
            self.evidence.take(self._counted), None, (WHOLLY_HIDDEN, PARTLY_HIDDEN, SEEN)
        )
        seen = (self.outcomes().chance_of(SEEN) > 0.5) & (self.flags != 1)
        response = np.where(seen if seen.sum() >= _FEWEST_SEEN else True, logs, np.nan)
        self._covariates = [*task.covariates(response, "gaussian", "buildings"), *task.settings.canopy]
        self.step = self._step("gaussian", response).search()
        self._read_surface()
        moved = self.mixture.moments()[0] - np.nanmean(response - self.evidence.surface)
        means = self.mixture.means - moved * self.mixture.follows
        sds = np.where(
            self.mixture.kinds == SEEN,
            self.mixture.sds / np.sqrt(self.mixture.moments()[1]),
            self.mixture.sds,
        )
        sds[self.mixture.kinds == SEEN] *= np.exp(-self.step.hypers()["noise_sd"] / 2) + 0.01
        start = type(self.mixture)(self.mixture.kinds, self.mixture.shares, means, sds, self.mixture.counting)
        self.mixture = fit_counts(self.evidence.take(self._counted), start, ())

    def _step(self, family: str, response: Array, weights: Array | None = None) -> Step:
        task = self._task
        terms = task.terms(family, self._covariates, task.settings.groups_of_buildings)
        return Step(terms, task.table, response, task.mesh, weights)

    def _read_surface(self) -> None:
        """Each unit's surface as the other units give it, so that a count never vouches for itself."""
        surface, left_out = self.step.mean(self._task.table), self.step.cavity()
        variance = np.full(len(surface), np.quantile(left_out.variance, 0.9))
        surface[self.step.rows], variance[self.step.rows] = left_out.mean, left_out.variance
        self.evidence = self.evidence._replace(surface=surface, surface_variance=variance)

    def outcomes(self) -> Outcomes:
        return outcomes(self.mixture, self.evidence, self.flags)

    def possibilities(self) -> Outcomes:
        """An outcome of every kind, whether or not the mixture has it yet, for the survey to weigh."""
        mixture, sd = self.mixture, np.sqrt(self.mixture.moments()[1])
        for kind in (WHOLLY_HIDDEN, VACANT, PARTLY_HIDDEN):
            if kind not in mixture.kinds:
                mixture = mixture.adding(kind, 0.01, -1.5, np.hypot(sd, 0.5))
        found = outcomes(mixture, self.evidence, self.flags)
        within = np.ones(len(found.kinds))
        within[found.kinds == WHOLLY_HIDDEN] = mixture.seen().shares
        return found._replace(chance=np.broadcast_to(within[:, None], found.chance.shape))

    def update(self, survey_tilt: Array, *, choose: bool = False, final: bool = False) -> Array:
        """Refit, given what the survey says of each kind. Returns each unit's chance of being hidden."""
        evidence = self.evidence._replace(tilt=self.evidence.tilt + survey_tilt).take(self._counted)
        self.mixture, moved = fit_counts(evidence, self.mixture, ALL_KINDS if choose else ()).centred()
        evidence = evidence._replace(surface=evidence.surface + moved)
        hidden = np.full(len(self.flags), np.nan)
        hidden[self._counted] = self.mixture.hidden @ self.mixture.expand(evidence).chance
        self._map_hiding(hidden, evidence, final)
        response, weights = np.full((2, len(self.flags)), np.nan)
        response[self._counted], weights[self._counted] = sites(self.mixture, evidence)
        if not self.mixture.hidden.any():
            response[self.flags == 1] = np.nan
        step = self._step("known", response, weights)
        self.step = step.infer(self._task.settings.integrate, self.step) if final else step.search(self.step)
        self._read_surface()
        return hidden

    def _map_hiding(self, hidden: Array, evidence: Evidence, final: bool) -> None:
        """Let the chance of being hidden follow canopy and place, where that could change a verdict."""
        task, known = self._task, self.evidence.tilt
        assert known is not None
        alone = (
            self.mixture.hidden
            @ self.mixture.expand(evidence._replace(tilt=known[:, self._counted], hiding=None)).chance
        )
        doubtful = alone @ (1 - alone) > _DOUBT_WORTH_A_MAP * alone.sum() > 0
        if not (
            self.mixture.hidden.any() and (task.mesh or task.settings.canopy) and (doubtful or self.hiding)
        ):
            self.hiding, self.evidence = None, self.evidence._replace(hiding=None)
            return
        step = Step(
            task.terms("chances", list(task.settings.canopy)),
            task.table,
            hidden.clip(1e-4, 1 - 1e-4),
            task.mesh,
        )
        self.hiding = step.infer(False, self.hiding) if final else step.search(self.hiding)
        self.mean_hiding = float(logit(self.mixture.shares[self.mixture.hidden].sum()))
        self.evidence = self.evidence._replace(hiding=self.hiding.mean(task.table) - self.mean_hiding)
