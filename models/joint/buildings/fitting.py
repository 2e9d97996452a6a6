"""Fitting the model of buildings. Counts are taken as hidden only where the data show it."""

from dataclasses import replace

import numpy as np

from ...data.covariates import independent_columns
from ...data.units import BUILDINGS, HIDDEN, PEOPLE, WEIGHTS
from ...method import Task
from ...step import Step, Terms
from ..mixture import Residuals, fit_mixture
from ..neighbours import Nearest, Neighbours
from .loss_fitting import find_losses
from .low_counts import uninformative_limit
from .model import BuildingModel, uninformative
from .outcomes import CountScale

Array = np.ndarray
_FEWEST_SEEN = 10


class BuildingCounts:
    """The log counts, which are NaN where they say nothing, and the flags that tell units apart."""

    def __init__(self, task: Task) -> None:
        counts, self.flags = task.table[BUILDINGS].to_numpy(), task.table[HIDDEN].to_numpy()
        self.use_flags = bool(np.count_nonzero((self.flags != 1) & ~np.isnan(counts)) >= _FEWEST_SEEN)
        if not self.use_flags and (self.flags == 1).any():
            task.notices.append(
                "Nearly every unit is flagged as hidden, so the flag was ignored: it tells none apart."
            )
            self.flags = np.full(len(counts), np.nan)
        self.scale = CountScale.of(counts)
        weights = np.nan_to_num(task.table[WEIGHTS].to_numpy(), nan=1)
        self.limit = uninformative_limit(counts, task.table[PEOPLE].to_numpy(), weights, self.scale)
        unusable = uninformative(counts, self.flags, self.limit) | (self.flags == 1)
        if np.count_nonzero(~unusable) < _FEWEST_SEEN:
            self.limit = None
        self.logs = np.where(uninformative(counts, self.flags, self.limit), np.nan, self.scale.logs(counts))
        self.seen_logs = np.where(self.flags == 1, np.nan, self.logs)


def fit_buildings(
    task: Task,
    counts: BuildingCounts,
    canopy: list[str],
    covariates: list[str],
    distances: list[str],
    around: tuple[Neighbours, Nearest] | None,
) -> tuple[Step, BuildingModel]:
    """`covariates` are those of people, and `distances` are further columns that the surface may use."""
    table, logs = task.table, counts.seen_logs
    own = [*task.covariates(logs, "gaussian", "buildings"), *task.settings.canopy]

    def terms(names: list[str]) -> Terms:
        usable = independent_columns(table[names][~np.isnan(logs)], names)
        return replace(task.terms("gaussian", usable, task.settings.groups_of_buildings), bounded=usable)

    # Without neighbours, only its deficit shows a hidden area, and group effects would take that up.
    searched = terms([*own, *distances]) if around else replace(terms(own), groups=[])
    found = find_losses(task, counts.logs, counts.flags, searched, [*covariates, *distances], canopy, around)
    if found:
        losses, step, chance = found
    else:
        integrate = task.settings.integrate and bool(np.isnan(logs).any())
        step = task.shared_step(terms(own), logs, integrate)
        losses, chance = None, np.zeros(len(table))
    surface, variance, _, _ = step.cavity()
    # The errors are the scatter of the seen counts around the surface that the other units give.
    residuals = Residuals(counts.logs[step.rows] - surface, surface, variance, 1.001 - chance[step.rows])
    errors = fit_mixture(residuals, 2)
    model = BuildingModel(errors, counts.scale, float(surface.mean()), counts.limit, losses)
    return step, replace(model, use_flags=counts.use_flags)
