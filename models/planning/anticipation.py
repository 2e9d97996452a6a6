"""What is expected of each unit before it is surveyed: its people, and the sd of their prediction."""

from dataclasses import dataclass, replace

import numpy as np

from ...options.plan import AREA_SHARE, UNIT_CV
from ..subsample import evenly_spread
from .frame import Frame

Array = np.ndarray
ASSUMED = "assumed"
FEWEST_TO_LEARN = 10  # counted units with people
# A unit's sd grows as this power of its size, from that of a unit with this share of the mean size.
_POWER, _LEAST_SIZE = 0.9, 0.25
_SHIFT = 0.05  # of the mean size, so that an empty unit has a logarithm and a weight
_OLD_CENSUS_SHARE = 2 / 3
_LEVERAGE = 0.5
_MOST_HIDDEN_BY_CANOPY = 0.3
_MOST_ROWS, _PRIOR_ROWS = 1500, 3
_PRIOR_VARIANCES = 0.01, 0.04, 0.16, 0.64  # of a slope, over that of the errors; a group's effect has 0.12
_GROUP_VARIANCE = 0.12
_UNMET = 1.12  # A fit's sds allow for outliers that the survey did not meet, and are this much wider for it.


@dataclass(frozen=True)
class Anticipation:
    """People are in multiples of the mean unit's."""

    means: Array
    shapes: Array  # sds, up to the factor `unit_cv`
    unit_cv: float = UNIT_CV
    area_cv: float = AREA_SHARE * UNIT_CV
    source: str = ASSUMED  # of `unit_cv`

    @property
    def sds(self) -> Array:
        return self.unit_cv * self.shapes

    def assuming(self, unit_cv: float | None, area_cv: float | None) -> "Anticipation":
        unit_cv = unit_cv or self.unit_cv
        return replace(self, unit_cv=unit_cv, area_cv=area_cv or AREA_SHARE * unit_cv)


def from_frame(frame: Frame) -> Anticipation:
    """It uses no head count."""
    return _with_sizes(frame, _building_sizes(frame))


def from_counts(frame: Frame) -> Anticipation:
    """A ridge regression corrects the sizes, and its leave-one-out errors give the CV of a unit."""
    rows = np.flatnonzero(frame.counted)
    sizes = _building_sizes(frame)
    rows = rows[evenly_spread(sizes[rows][None], _MOST_ROWS)]
    if np.count_nonzero(frame.people[rows]) < FEWEST_TO_LEARN:
        return _from_old_census(frame)
    stands_for = np.maximum(frame.weights[rows] - 1, 0.1)
    people = frame.people[rows] * (sizes[rows] + _SHIFT).sum() / frame.people[rows].sum()
    logs = _regression(frame, sizes, rows, np.log((people + _SHIFT) / (sizes[rows] + _SHIFT)))
    means = np.maximum((sizes + _SHIFT) * np.exp(logs) - _SHIFT, 0) + _SHIFT / 10
    means /= means.mean()
    learnt = _with_sizes(frame, means)
    errors = people * (stands_for @ means[rows]) / (stands_for @ people) - means[rows]
    # The errors hold the areas' effects too.
    squares = np.square(errors / learnt.shapes[rows]).sum() / (1 + AREA_SHARE**2)
    unit_cv = np.sqrt((squares + _PRIOR_ROWS * UNIT_CV**2) / (len(rows) + _PRIOR_ROWS))
    return replace(learnt, source="learnt from the head counts").assuming(_UNMET * float(unit_cv), None)


def _from_old_census(frame: Frame) -> Anticipation:
    """Its counts show how far people vary around their prediction."""
    if np.count_nonzero(frame.old_census > 0) < 10 * FEWEST_TO_LEARN:
        return from_frame(frame)
    count = len(frame.people)
    then = replace(frame, people=frame.old_census, weights=np.ones(count), old_census=np.full(count, np.nan))
    expected = replace(from_frame(frame), source="learnt from the old census")
    return expected.assuming(from_counts(then).unit_cv, None)


def _chance_hidden(frame: Frame) -> Array:
    canopy = frame.canopy.mean(axis=0) if len(frame.canopy) else np.zeros(len(frame.hidden))
    chance = np.where(np.isnan(frame.hidden), _MOST_HIDDEN_BY_CANOPY * np.clip(canopy, 0, 1), frame.hidden)
    return np.where(np.isnan(frame.buildings), 1, chance)


def _building_sizes(frame: Frame) -> Array:
    """A unit whose buildings are hidden is taken to have at least the mean number."""
    sizes = np.nan_to_num(frame.buildings / np.nanmean(frame.buildings))
    sizes += _chance_hidden(frame) * np.maximum(1 - sizes, 0)
    return sizes / sizes.mean()


def _with_sizes(frame: Frame, sizes: Array) -> Anticipation:
    if (known := ~np.isnan(frame.old_census)).any():
        old = frame.old_census * (sizes[known] + _SHIFT).sum() / frame.old_census[known].sum()
        sizes = np.where(known, sizes + _OLD_CENSUS_SHARE * (old - sizes), sizes)
    variances = sizes ** (2 * _POWER) + _LEAST_SIZE**2 + _chance_hidden(frame) * np.maximum(sizes, 1) ** 2
    if len(frame.covariates):  # A regression is least sure of the units with unusual covariates.
        variances *= (1 + _LEVERAGE * np.square(frame.covariates).mean(axis=0)) / (1 + _LEVERAGE)
    return Anticipation(sizes + _SHIFT, np.sqrt(variances))


def _regression(frame: Frame, sizes: Array, rows: Array, response: Array) -> Array:
    """Predictions of the response in every unit. Those of the fitted `rows` leave the row itself out."""
    logs = np.log(sizes + _SHIFT)
    inputs = np.vstack([logs - logs.mean(), frame.covariates, frame.canopy])
    groups = [
        *frame.groups,
        *(level.codes for level in frame.levels if not _among(level.codes, frame.groups)),
    ]
    effects = sum((_GROUP_VARIANCE * np.equal.outer(codes[rows], codes[rows]) for codes in groups), 100.0)
    effects = effects + np.diag(np.clip((sizes[rows] + _SHIFT) ** (-1 / 3), 0.5, 2))
    products = inputs[:, rows].T @ inputs[:, rows]

    def fitted(variance: float) -> tuple[float, Array, Array]:
        inverse = np.linalg.inv(variance * products + effects)
        duals = inverse @ response
        return variance, duals, duals / np.diag(inverse)

    variance, duals, errors = min(map(fitted, _PRIOR_VARIANCES), key=lambda fit: np.abs(fit[2]).sum())
    predictions = variance * (inputs[:, rows] @ duals) @ inputs + 100.0 * duals.sum()
    for codes in groups:
        predictions += _GROUP_VARIANCE * np.bincount(codes[rows], duals, codes.max() + 1)[codes]
    low, high = predictions[rows].min(), predictions[rows].max()
    predictions[rows] = response - errors
    return predictions.clip(low, high)


def _among(codes: Array, others: list[Array]) -> bool:
    return any(np.array_equal(codes, other) for other in others)
