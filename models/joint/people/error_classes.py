"""The errors of log people, whose distribution differs between small and large units."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..columns import HIDDEN_CHANCE, NO_BUILDINGS
from ..mixture import Mixture, Residuals, fit_mixture
from ..regression import FEWEST_HIDDEN
from .distribution import RowErrors

Array = np.ndarray
_ROWS_PER_CLASS, _MOST_CLASSES, _FEWEST_IN_CLASS = 150, 6, 8
_MAY_BE_HIDDEN = 0.2
_MOST_COMPONENTS = 3
_OUTLIER_SD = 1.0
_WIDEST_SD = 1.5  # Beyond it, a log-normal's mean rests on values that no survey has seen.


def special_units(table: pd.DataFrame) -> Array:
    """1 for a unit with no buildings, 2 for one that may well be hidden, and 0 for the others."""
    return np.where(table[NO_BUILDINGS] > 0, 1, 2 * (table[HIDDEN_CHANCE].to_numpy() > _MAY_BE_HIDDEN))


@dataclass(frozen=True)
class ErrorClasses:
    """A mixture for each class of predicted size, and then one for each kind of special unit in `apart`."""

    edges: Array  # between the classes, in predicted log people
    mixtures: list[Mixture]
    apart: list[int] = field(default_factory=list)

    def classes(self, size: Array, special: Array) -> Array:
        classes = np.searchsorted(self.edges, size)
        for number, kind in enumerate(self.apart, start=len(self.edges) + 1):
            classes[special == kind] = number
        return classes

    def with_means(self, classes: Array, counted: Array, predicted: Array) -> "ErrorClasses":
        """Make each class's predicted people add up to the counted ones. Both are already weighted."""
        count = len(self.mixtures)
        counted, predicted = (np.bincount(classes, part, count) for part in (counted, predicted))
        ratios = np.divide(counted, predicted, out=np.ones(count), where=counted * predicted > 0)
        means = RowErrors.of(self.mixtures, np.arange(count)).with_mean_times(np.log(ratios)).means.T
        moved = zip(self.mixtures, means, strict=True)
        return replace(self, mixtures=[replace(old, means=new[: len(old.means)]) for old, new in moved])


def fit_error_classes(residuals: Residuals, special: Array, by_size: bool) -> ErrorClasses:
    """From leave-one-out residuals."""
    fewest = {1: 1, 2: FEWEST_HIDDEN} if (special == 0).sum() >= FEWEST_HIDDEN else {}
    apart = [kind for kind, least in fewest.items() if (special == kind).sum() >= least]
    sizes = np.sort(residuals.predicted[~np.isin(special, apart)])
    count = np.clip(len(sizes) // _ROWS_PER_CLASS, 1, _MOST_CLASSES) if by_size else 1
    # An edge lies between rows, so that rounding cannot move one across it.
    above = np.arange(1, count) * len(sizes) // count
    edges = ((sizes[above - 1] + sizes[above]) / 2)[sizes[above] - sizes[above - 1] > 1e-9]
    classes, mixtures = ErrorClasses(edges, [], apart).classes(residuals.predicted, special), []
    for members in classes == np.arange(len(edges) + 1 + len(apart))[:, None]:
        own = residuals.take(members) if members.sum() >= _FEWEST_IN_CLASS else residuals
        mixture = fit_mixture(own, _MOST_COMPONENTS)
        # Allow for outliers so rare that a survey of this size would hold about one of them.
        mixture = mixture.with_tail(1 / (len(special) + 10), _OUTLIER_SD)
        mixtures.append(replace(mixture, sds=np.minimum(mixture.sds, _WIDEST_SD)))
    return ErrorClasses(edges, mixtures, apart)
