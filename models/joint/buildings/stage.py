"""Fitting the building surface while learning which counts are hidden."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logit

from ...data.covariates import independent_columns
from ...data.units import BUILDINGS, HIDDEN, PEOPLE
from ...method import Task
from ...step import Step, Terms
from .head_counts import HeadCountLikelihood
from .mixture import PARTLY_HIDDEN, SEEN, VACANT, WHOLLY_HIDDEN, Evidence, sites
from .model import MAPPED, place_odds
from .outcomes import CountScale, Outcomes, flag_tilt, outcomes
from .shapes import fit_counts, some_rows, starting_mixture, suspects

Array = np.ndarray
ALL_KINDS = (WHOLLY_HIDDEN, VACANT, PARTLY_HIDDEN, SEEN)
_FEWEST_SEEN, _FEWEST_TO_MAP = 10, 20
_DOUBT_WORTH_A_MAP = 0.02  # of the hidden units, the share that their counts leave in doubt


class BuildingStage:
    """Holds the evidence on every unit; those without a count take no part in the fits."""

    def __init__(self, task: Task, canopy: list[str]) -> None:
        self.canopy = canopy
        self._task, counts = task, task.table[BUILDINGS].to_numpy()
        self.scale, self._counted = CountScale.of(counts), np.flatnonzero(~np.isnan(counts))
        self.flags = task.table[HIDDEN].to_numpy()
        self.use_flags = bool(np.count_nonzero(self.flags[self._counted] != 1) >= _FEWEST_SEEN)
        if not self.use_flags and (self.flags == 1).any():
            task.notices.append(
                "Nearly every unit is flagged as hidden, so the flag was ignored: it tells none apart."
            )
            self.flags = np.full(len(counts), np.nan)
        none = np.zeros(len(counts))
        self.evidence = self.scale.evidence(counts, none, none, self.flags)
        self.maps: dict[str, Step] = {}
        self.map_levels: dict[str, float] = {}
        self.people: Step | None = None  # a rough fit of the head counts, if one was needed
        self._start()

    def _start(self) -> None:
        """A field can take a hidden patch for a valley, and a mixture a valley for a patch: try both ways."""
        task, logs, best = self._task, self.evidence.logs, -np.inf
        usable = ~np.isnan(logs) & (self.flags != 1)
        for number, aside in enumerate(suspects(self.evidence, self.flags)):
            kept = usable & ~np.any([np.zeros(len(logs), dtype=bool), *aside.values()], axis=0)
            response = np.where(kept if kept.sum() >= _FEWEST_SEEN else usable, logs, np.nan)
            if number == 0:
                self._covariates = [
                    *task.covariates(response, "gaussian", "buildings"),
                    *task.settings.canopy,
                ]
            step = self._step("gaussian", response).search()
            evidence = self._with_surface(step)
            start = starting_mixture(evidence, ~np.isnan(response), aside)
            mixture, score = fit_counts(
                evidence.take(some_rows(self._counted)), start, (SEEN,) if number else ()
            )
            if number == 0 or score > best:
                self.step, self.mixture, best, chosen = step, mixture, score, evidence
            if chosen is evidence and aside and self._survey_agrees(kept, aside.values()):
                break
        self.evidence = chosen

    def _survey_agrees(self, kept: Array, groups: Iterable[Array]) -> bool:
        """Whether each group set aside holds far more people than the other units' counts would give it."""
        people, logs = self._task.table[PEOPLE].to_numpy(), self.evidence.logs
        kept = kept & (people > 0)
        if kept.sum() < _FEWEST_SEEN or not np.ptp(logs[kept]):
            return False
        slope, level = np.polyfit(logs[kept], np.log(people[kept]), 1)
        for members in (group & (people > 0) for group in groups):
            surplus = np.log(people[members]) - level - slope * logs[members]
            if len(surplus) < 5 or slope < 0.2:
                return False
            half_the_loss = slope * (logs[kept].mean() - logs[members].mean()) / 2
            if surplus.mean() - 2 * surplus.std() / np.sqrt(len(surplus)) < half_the_loss:
                return False
        return True

    def terms(self, family: str, further: Sequence[str] = ()) -> Terms:
        covariates = independent_columns(self._task.table.iloc[self._counted], [*self._covariates, *further])
        terms = self._task.terms(family, covariates, self._task.settings.groups_of_buildings)
        return replace(terms, bounded=covariates)

    def _step(self, family: str, response: Array, weights: Array | None = None) -> Step:
        terms, table = self.terms(family), self._task.table
        usable = independent_columns(table[terms.covariates][~np.isnan(response)], terms.covariates)
        return Step.of(
            replace(terms, covariates=usable, bounded=usable), table, response, self._task.mesh, weights
        )

    def _with_surface(self, step: Step) -> Evidence:
        """Each unit's surface is what the other units give, so that a count never vouches for itself."""
        surface, variance = step.left_out(self._task.table)
        return self.evidence._replace(surface=surface, surface_variance=variance)

    def outcomes(self) -> Outcomes:
        return outcomes(self.mixture, self.evidence, self.flags)

    def update(
        self, head_count_likelihood: HeadCountLikelihood, *, choose: bool, remap: bool, final: bool
    ) -> Array:
        """Refit, given what the survey says. Returns each unit's chance of not being plainly seen."""
        tilt, truth = flag_tilt(self.flags), self.mixture.truth(self.evidence)
        tilt[:, head_count_likelihood.surveyed] += head_count_likelihood.tilt
        truth[:, head_count_likelihood.peopled] = head_count_likelihood.truth
        evidence = self.evidence._replace(tilt=tilt, truth=truth)
        some = evidence.take(some_rows(self._counted, head_count_likelihood.surveyed))
        self.mixture, moved = fit_counts(some, self.mixture, ALL_KINDS if choose else ())[0].centred()
        self.evidence = self.evidence._replace(surface=evidence.surface + moved)
        evidence = evidence._replace(surface=self.evidence.surface).take(self._counted)
        chances = np.full((len(self.mixture.kinds), len(self.flags)), np.nan)
        chances[:, self._counted] = self.mixture.expand(evidence).chance
        if remap or final:
            self._map_kinds(chances, final)
        response, weights = np.full((2, len(self.flags)), np.nan)
        response[self._counted], weights[self._counted] = sites(self.mixture, evidence)
        if not self.mixture.hidden.any():
            response[self.flags == 1] = np.nan
        step = self._step("known", response, weights)
        self.step = step.infer(self._task.settings.integrate, self.step) if final else step.search(self.step)
        if not final:
            self.evidence = self._with_surface(self.step)
        return np.nan_to_num((self.mixture.kinds != SEEN) @ chances)

    def _map_kinds(self, chances: Array, final: bool) -> None:
        """Let the chances of each kind follow canopy and place, where that could change a verdict."""
        task, earlier = self._task, self.maps
        alone = self.mixture.expand(self.evidence._replace(odds=None).take(self._counted)).chance
        self.maps, self.map_levels = {}, {}
        for name, kinds in MAPPED.items():
            members = np.isin(self.mixture.kinds, kinds)
            chance, covariates = members @ alone, self.canopy if name == "hiding" else []
            doubtful = name in earlier or chance @ (1 - chance) > _DOUBT_WORTH_A_MAP * chance.sum()
            if np.nansum(members @ chances) >= _FEWEST_TO_MAP and doubtful and (task.mesh or covariates):
                step = Step.of(
                    task.terms("chances", covariates),
                    task.table,
                    (members @ chances).clip(1e-4, 1 - 1e-4),
                    task.mesh,
                )
                self.maps[name] = (
                    step.infer(False, earlier.get(name)) if final else step.search(earlier.get(name))
                )
                self.map_levels[name] = float(logit(self.mixture.shares[members].sum()))
        self.evidence = self.evidence._replace(odds=place_odds(self.maps, self.map_levels, task.table))
