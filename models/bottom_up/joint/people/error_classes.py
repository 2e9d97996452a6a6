"""The errors of log people, whose distribution differs between small and large units."""

from dataclasses import dataclass, replace

import numpy as np

from ..buildings.mixture import SEEN, Evidence, Mixture
from ..buildings.shapes import fit_errors
from ..regression import evenly_spread
from .distribution import RowErrors

Array = np.ndarray
_ROWS_PER_CLASS, _MOST_CLASSES, _FEWEST_WITHOUT_BUILDINGS, _MOST_ROWS = 150, 6, 8, 1000
_MOST_COMPONENTS = 3
_OUTLIER_SD = 1.0
_WIDEST_SD = 1.5  # Beyond it, a log-normal's mean rests on values that no survey has seen.


@dataclass(frozen=True)
class ErrorClasses:
    """A mixture for each class of predicted size, and perhaps a last one for the units with no buildings."""

    edges: Array  # between the classes, in predicted log people
    mixtures: list[Mixture]

    def classes(self, size: Array, no_buildings: Array) -> Array:
        apart = (no_buildings > 0) & (len(self.mixtures) > len(self.edges) + 1)
        return np.where(apart, len(self.mixtures) - 1, np.searchsorted(self.edges, size))

    def with_means(self, classes: Array, counted: Array, predicted: Array) -> "ErrorClasses":
        """Make each class's predicted people add up to the counted ones. Both are already weighted."""
        count = len(self.mixtures)
        counted, predicted = (np.bincount(classes, part, count) for part in (counted, predicted))
        ratios = np.divide(counted, predicted, out=np.ones(count), where=counted * predicted > 0)
        means = RowErrors.of(self.mixtures, np.arange(count)).with_mean_times(np.log(ratios)).means.T
        moved = zip(self.mixtures, means, strict=True)
        return ErrorClasses(self.edges, [replace(old, means=new[: len(old.means)]) for old, new in moved])

    def with_unseen_outliers(self, rows: int) -> "ErrorClasses":
        """Allow for outliers so rare that a survey of this size would hold about one of them."""
        share = 1 / (rows + 10)
        wider = [mixture.adding(SEEN, share, mixture.means[0], _OUTLIER_SD) for mixture in self.mixtures]
        return ErrorClasses(self.edges, wider)


def fit_error_classes(
    evidence: Evidence, no_buildings: Array, by_size: bool, start: ErrorClasses | None = None
) -> ErrorClasses:
    """From leave-one-out residuals. With `start`, its classes and their components are kept."""
    apart = _FEWEST_WITHOUT_BUILDINGS <= no_buildings.sum() <= len(no_buildings) - _FEWEST_WITHOUT_BUILDINGS
    ordinary = (no_buildings == 0) | (not apart)
    if start:
        edges = start.edges
    else:
        count = np.clip(ordinary.sum() // _ROWS_PER_CLASS, 1, _MOST_CLASSES) if by_size else 1
        # An edge lies between rows, so that rounding cannot move one across it.
        sizes = np.sort(evidence.surface[ordinary])
        above = np.arange(1, count) * len(sizes) // count
        edges = ((sizes[above - 1] + sizes[above]) / 2)[sizes[above] - sizes[above - 1] > 1e-9]
    classes, mixtures = np.where(ordinary, np.searchsorted(edges, evidence.surface), len(edges) + 1), []
    for number in range(len(edges) + 1 + apart):
        rows = np.flatnonzero(classes == number)
        rows = rows if len(rows) >= _FEWEST_WITHOUT_BUILDINGS else np.arange(len(classes))
        own = evidence.take(rows[evenly_spread((evidence.logs - evidence.surface)[None, rows], _MOST_ROWS)])
        own = own._replace(weight=None if own.weight is None else own.weight / own.weight.mean())
        mixture = fit_errors(own, start.mixtures[number] if start else None, 1 if start else _MOST_COMPONENTS)
        mixtures.append(replace(mixture, sds=np.minimum(mixture.sds, _WIDEST_SD)))
    return ErrorClasses(edges, mixtures)
