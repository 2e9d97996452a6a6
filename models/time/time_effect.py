"""The effect of time on log people, and the share of a unit's residual that lasts.

The residuals r of every head count from the cross-section's prediction get a Gaussian model,

    r = effect of the time + effects of each group at that time + the unit's own effect + noise.

The effects of the surveyed times are a random walk. Other times are interpolated, or held at the nearest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...errors import ConvergenceError
from ...spde.inference.draws import SmoothDraws, mean_gaps
from ...spde.inference.model import ModelRows
from ...spde.noise import Stream
from ..data.times import NO_UNIT, Times
from ..data.units import BUILDINGS, PEOPLE, TIME, UNIT
from ..method import Task
from ..step import Step

Array = np.ndarray
FEWEST_REPEATS = 10  # counts of a unit that has another, from which the lasting share is estimated
ASSUMED_LASTING = 0.8
_STEP_SD = 1.0  # the prior sd of the change from one surveyed time to the next
# At a time with no survey, the sd of the change for each unit of time from the nearest survey, and its limit.
_LEAST_DRIFT, _MOST_DRIFT = 0.02, 0.5


def _ramps(values: Array, times: Array) -> Array:
    """(rows, times - 1): each column rises from 0 to 1 between one time and the next."""
    return ((values[:, None] - times[:-1]) / np.diff(times)).clip(0, 1)


@dataclass(frozen=True)
class TimeEffect:
    """Its step is named "time"."""

    times: Array  # at which people were counted
    rough: Array  # each one's effect by least squares, which is taken off the counts for the cross-section
    names: list[str]  # of the changes between them
    reference: float  # the commonest time of the cross-section, which has that time's group effects already

    @classmethod
    def of(cls, table: pd.DataFrame, times: Times, base_rows: Array) -> "TimeEffect":
        rows = table[table[PEOPLE] > 0]
        values, logs = np.unique(rows[TIME]), np.log(rows[BUILDINGS].clip(lower=1))
        ramps = _ramps(rows[TIME].to_numpy(), values)
        design = np.column_stack([ramps, np.ones(len(rows)), logs.fillna(logs.mean()).fillna(0)])
        rough = np.r_[0, np.cumsum(np.linalg.lstsq(design, np.log(rows[PEOPLE]))[0][:-2])]
        base = table.iloc[base_rows]
        reference = float(base[TIME][base[PEOPLE] > 0].mode()[0])
        names = [f"(change from {times.name(a)} to {times.name(b)})" for a, b in pairwise(values)]
        return cls(values, rough - np.interp(reference, values, rough), names, reference)

    def rough_at(self, values: Array) -> Array:
        return np.interp(values, self.times, self.rough)

    def _nearest(self, values: Array) -> Array:
        return self.times[np.abs(values[:, None] - self.times).argmin(axis=1)]

    def columns(self, table: pd.DataFrame, groups: list[list[str]]) -> pd.DataFrame:
        """At the reference time all rows are one group, so the groups' effects are those on the change."""
        values = table[TIME].to_numpy()
        nearest, names = self._nearest(values), {name for names in groups for name in names} - {TIME, UNIT}
        labels = {name: table[name].astype(object).mask(nearest == self.reference, "all") for name in names}
        ramps = dict(zip(self.names, _ramps(values, self.times).T, strict=True))
        return table.assign(**ramps, **labels, **{TIME: nearest})

    def drift_sd(self, values: Array) -> Array:
        """The change since the nearest survey is not extrapolated, but may be as fast as that seen so far."""
        rate = np.ptp(self.rough[[0, -1]]) / (np.ptp(self.times) or 1)
        return np.minimum(np.hypot(rate, _LEAST_DRIFT) * np.abs(values - self._nearest(values)), _MOST_DRIFT)

    def fit(self, task: Task, plug_in: Array) -> Step:
        table = task.table
        people, units = table[PEOPLE].to_numpy(), table[UNIT].to_numpy()
        ratios = np.where(people > 0, people, np.nan) / np.maximum(plug_in, 0.5)
        residuals = np.log(ratios) - self.rough_at(table[TIME].to_numpy())
        terms = replace(task.terms("gaussian", self.names), range_prior=None, priors="pc")
        repeats = pd.Series(units[(people > 0) & (units != NO_UNIT)]).duplicated().sum()
        own = np.where(units == NO_UNIT, -1 - np.arange(len(units)), pd.factorize(units)[0])

        def fitted(areas: list[list[str]]) -> Step:
            groups = [[*names, TIME] for names in areas if self.names] + [[UNIT]] * int(
                repeats >= FEWEST_REPEATS
            )
            chosen = replace(terms, groups=groups, slope_sds=dict.fromkeys(self.names, _STEP_SD))
            columns = self.columns(table, groups).assign(**{UNIT: own})
            return Step.of(chosen, columns, residuals, None).infer(integrate=False)

        try:
            return fitted(task.terms_with_levels("gaussian", []).groups)
        except (
            ConvergenceError
        ):  # Counts that hardly changed leave nothing for the levels' effects to explain.
            return fitted([list(task.preprocessor.groups[group]) for group in task.settings.groups])


def lasting(step: Step) -> tuple[float, float]:
    """The correlation of a unit's residuals at two times, and the sd of their difference."""
    variances = {name: np.exp(-value) for name, value in step.hypers().items()}
    noise, own = variances["noise_sd"], variances.get(f"{UNIT}_sd")
    if own is None:
        return ASSUMED_LASTING, float(np.sqrt(2 * (1 - ASSUMED_LASTING) * noise))
    return float(own / (own + noise)), float(np.sqrt(2 * noise))


def residual_variance(step: Step) -> float:
    """That between units at one time."""
    hypers = step.hypers()
    return float(sum(np.exp(-hypers[name]) for name in ("noise_sd", f"{UNIT}_sd") if name in hypers))


class TimeDraws:
    """Draws of the time effect. `centre` marks the rows of the step to which the cross-section was fitted.

    The step's effects add up to nothing over those rows, whose level the cross-section already has.
    """

    def __init__(self, effect: TimeEffect, step: Step, centre: Array, count: int, seed: int) -> None:
        self._effect, self._step, self._draws = effect, step, step.draws(count, f"{seed} time")
        self._drift = Stream(seed, "drift").generator().standard_normal(count)
        rows = self._shared_rows(step.model.frame)
        self._level = rows.design.times(step.posterior.latent_mean)[centre].mean()
        self._gaps = mean_gaps(self._draws, rows, centre.astype(float))

    def _shared_rows(self, table: pd.DataFrame) -> ModelRows:
        """The design without the unit's own effect, which is the last term."""
        if [UNIT] not in self._step.terms.groups:
            return self._step.model.rows_of(table)
        rows = self._step.model.rows_of(table.assign(**{UNIT: "none"}))
        rows.unknown[-1][:] = False
        return rows

    def _shared(self, table: pd.DataFrame) -> SmoothDraws:
        return SmoothDraws(self._draws, table, [self._shared_rows(table)])

    def of(self, table: pd.DataFrame) -> tuple[Array, Callable[[Array], Array]]:
        """The rows' mean effects, and a function from positions to their (rows, draws) effects."""
        values, smooth = (
            table[TIME].to_numpy(),
            self._shared(self._effect.columns(table, self._step.terms.groups)),
        )
        shift, sd = self._effect.rough_at(values) - self._level, self._effect.drift_sd(values)[:, None]

        def draws(rows: Array) -> Array:
            return smooth.at(rows, shift[rows]) - self._gaps + sd[rows] * (self._drift - sd[rows] / 2)

        return smooth.mean + shift, draws
