"""Partly hidden counts that look like ordinary ones, found from the survey.

With g = surface - observed log count, a surveyed unit's log people follow a mixture of two regressions:

    seen, with probability 1 - p:  X beta + error
    hidden, with probability p:    X beta + exponent (a0 + a1 max(g, 0)) + a wider error

X holds the observed log count, the surface and the covariates. logit p is linear in g, in the canopy, and in
what the neighbouring units show. The fit is by EM (Dempster, Laird and Rubin 1977), conditional on the
building counts, so the shape of their distribution cannot pass for hiding. Any skewed error gives such a
mixture a second component. It is read as hiding only if its units have both too many people for their
buildings and too few buildings for their place.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ..mixture import PARTLY_HIDDEN, SEEN
from ..neighbours import Nearest, Neighbours
from ..regression import LEAST_SCALE, least_squares, student_log_density, student_precisions, student_scale
from .outcomes import Outcomes

Array = np.ndarray
UNIT_SIZES, SURVEY_SIZES = (4, 16, 48), (1, 3, 8)  # of the neighbourhoods, among all units and surveyed ones
_ITERATIONS, _ITERATIONS_PER_MAP = 25, 5
_SHARPENING = 1.5
_LEAST_SHIFT = 0.55


@dataclass(frozen=True)
class Losses:
    shift: tuple[float, float]  # a0 and a1
    variance: float  # of a hidden unit's true log count
    coefficients: Array  # of logit p
    canopy: list[str]
    unit_values: list[Array]  # at the points of all units
    surveyed: Neighbours | None
    surveyed_values: Array | None  # how much each surveyed point looks hidden
    of_flagged: bool = False  # whether the shift was learnt from flagged units too, and so holds for them

    def chance(self, table: pd.DataFrame, gap: Array, nearest: Nearest | None, flags: Array) -> Array:
        columns = own_and_nearby(table, gap, self.canopy, self.unit_values, nearest)
        if self.surveyed and self.surveyed_values is not None:
            columns += self.surveyed.find(table, max(SURVEY_SIZES)).means(self.surveyed_values, SURVEY_SIZES)
        chance = expit(self.coefficients[0] + self.coefficients[1:] @ np.array(columns))
        return np.where(np.isnan(flags), chance, flags)

    def split(self, found: Outcomes, chance: Array, gap: Array) -> Outcomes:
        """Give that share of the seen outcome to a partly hidden one."""
        seen = int(np.flatnonzero(found.kinds == SEEN)[0])
        shift, chances = np.maximum(self.shift[0] + self.shift[1] * gap.clip(0), 0), found.chance.copy()
        chances[seen] *= 1 - chance
        return Outcomes(
            np.append(found.kinds, PARTLY_HIDDEN),
            np.vstack([chances, found.chance[seen] * chance]),
            np.vstack([found.mean, found.mean[seen] + shift]),
            np.vstack([found.variance, np.full(len(gap), self.variance)]),
            # The variance was measured from the estimated surface, so it already holds that surface's error.
            np.vstack([found.leaning, np.zeros(len(gap))]),
        )


def merge_losses(split: Outcomes) -> Outcomes:
    """One normal for the seen and the partly hidden outcome together, with their variance.

    The model of people uses this. With two outcomes, a unit's own head count would choose between them, and
    the fit would overrate how well a hidden count can be corrected. The mean leans to the likelier outcome.
    """
    pair = [int(np.flatnonzero(split.kinds == SEEN)[0]), len(split.kinds) - 1]
    total = split.chance[pair].sum(axis=0)
    shares = (split.chance[pair] + [[1e-12], [0]]) / (total + 1e-12)
    sharpened = shares**_SHARPENING / (shares**_SHARPENING).sum(axis=0)
    between = shares.prod(axis=0) * np.diff(split.mean[pair], axis=0)[0] ** 2
    merged = Outcomes(*(part[:-1].copy() for part in split))
    merged.chance[pair[0]] = total
    merged.mean[pair[0]] = (sharpened * split.mean[pair]).sum(axis=0)
    merged.variance[pair[0]] = (shares * split.variance[pair]).sum(axis=0) + between
    return merged


def own_and_nearby(
    table: pd.DataFrame, gap: Array, canopy: list[str], unit_values: list[Array], nearest: Nearest | None
) -> list[Array]:
    """The covariates of logit p that need no head count."""
    nearby = [mean for values in unit_values if nearest for mean in nearest.means(values, UNIT_SIZES)]
    return [gap, np.maximum(gap, 0), *(table[name].to_numpy() for name in canopy), *nearby]


class MixtureFit(NamedTuple):
    exponent: float
    surplus: Array  # exponent times a0 and a1
    variance: float  # that the hidden component's error has beyond the seen one's
    coefficients: Array
    hidden: Array  # each row's posterior probability
    surveyed_values: Array | None


class SurveyedMixture(NamedTuple):
    """The surveyed rows with people. The first two columns of `design` are the log count and the surface."""

    log_people: Array
    weights: Array
    design: Array
    flags: Array
    neighbours: Neighbours | None
    nearest: Nearest | None

    def fit(self, gap: Array, covariates: Array, hidden: Array) -> MixtureFit:
        """`covariates` are the (columns, rows) of logit p, and `hidden` the probabilities to start from."""
        count, shifts = len(gap), np.column_stack([np.ones(len(gap)), gap.clip(0)])
        # The last column is the neighbours' mean residual. It stands in for a field.
        design = np.column_stack([self.design - self.design.mean(axis=0), np.ones(count), np.zeros(count)])
        precisions, variance, alone, values = np.ones((2, count)), 0.1, hidden, None
        coefficients = np.zeros(1 + len(covariates) + len(SURVEY_SIZES) * bool(self.neighbours))
        unflagged = np.isnan(self.flags)
        for iteration in range(_ITERATIONS):
            slopes, residuals = self._regress(
                design, shifts, self.weights * precisions * [1 - hidden, hidden]
            )
            scale = student_scale(residuals[0], design[:, :2], self.weights * (1 - hidden) + 1e-6)
            wide = np.sqrt(scale**2 + variance)
            excess = (wide * residuals[1]) ** 2 * student_precisions(residuals[1], wide) - scale**2
            variance = max(np.average(excess, weights=self.weights * hidden + 1e-9), LEAST_SCALE)
            scales = np.array([scale, np.sqrt(scale**2 + variance)])
            precisions = student_precisions(residuals, scales)
            log_ratio = np.diff(student_log_density(residuals, scales), axis=0)[0]
            if iteration % _ITERATIONS_PER_MAP == 0:
                nearby: list[Array] = []
                if self.neighbours and self.nearest:
                    values = self.neighbours.by_point(alone)
                    nearby = self.nearest.means(values, SURVEY_SIZES)
                    seen = (1 - hidden) * precisions[0]
                    design[:, -1] = self._local_mean(residuals[0] + slopes[-3] * design[:, -1], seen)
                inputs = np.vstack([np.ones(count), covariates, *nearby]).T
            coefficients = _logistic_steps(inputs, hidden, self.weights * unflagged, coefficients)
            hidden = np.where(unflagged, expit(inputs @ coefficients + log_ratio), self.flags)
            # Neighbours are told only what a unit's own head count shows, so that no evidence returns to it.
            alone = expit(logit(hidden.mean().clip(0.01, 0.99)) + log_ratio)
        return MixtureFit(slopes[0], slopes[-2:], variance, coefficients, hidden, values)

    def _regress(self, design: Array, shifts: Array, weights: Array) -> tuple[Array, Array]:
        """The M step: the slopes, which end with the surplus, and the (2, rows) residuals."""
        stacked, response = np.block([[design, 0 * shifts], [design, shifts]]), np.tile(self.log_people, 2)
        penalties = np.r_[1e-3, np.ones(design.shape[1] - 3), 1e-9, 0.1, 1e-2, 1e-2]
        slopes = least_squares(stacked, response, weights.ravel(), penalties)
        # Any smaller surplus would let the hidden component explain ordinary scatter.
        if slopes[-2] < (least := _LEAST_SHIFT * slopes[0]):
            penalties[-2] = 1e9
            slopes = least_squares(stacked, response - least * stacked[:, -2], weights.ravel(), penalties)
            slopes[-2] = least
        return slopes, (response - stacked @ slopes).reshape(2, -1)

    def _local_mean(self, values: Array, weights: Array) -> Array:
        """Over each row's neighbours, shrunk towards 0 where their weights are small."""
        assert self.neighbours and self.nearest
        size = len(self.nearest.points)
        total, weight = (
            self.nearest.means(self.neighbours.by_point(part), (size,))[0]
            for part in (weights * values, weights)
        )
        return total / (weight + 2 * weights.mean() / size)


def _logistic_steps(inputs: Array, response: Array, weights: Array, coefficients: Array) -> Array:
    """Two damped Newton steps. Each slope has a standard normal prior for one sd of its covariate."""
    variances = inputs.var(axis=0)
    penalties = np.r_[1e-3, variances[1:] + 1e-6]
    for _ in range(2):
        chance = expit(inputs @ coefficients)
        information = (inputs.T * weights * (chance * (1 - chance) + 1e-3)) @ inputs + np.diag(penalties)
        step = np.linalg.solve(
            information, (weights * (response - chance)) @ inputs - penalties * coefficients
        )
        coefficients = coefficients + step / max(1, np.abs(step * np.sqrt(variances)).max() / 2)
    return coefficients
