"""How far the people of a unit or cell lie from what the model expects: log-normal errors with a mean of 1.

A unit with b buildings and the mean m has the squared CV  cv^2 (b / size)^-power + counting / m. The first
part falls with the unit's size, as in Smith's law for field plots, and the second is the noise of small
numbers. On a grid, the first part is cv^2, and is shared by a patch of cells that has about `size` buildings.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ..draws.patches import LARGEST_SIDE
from ..saved_keys import SavedKeys

Array = np.ndarray
ASSUMED, OF_TOTALS, OF_SURVEY, GIVEN = "assumed", "totals", "survey", "given"
_SOURCES = {
    OF_SURVEY: "It was estimated from the head counts, each predicted as if it had not been counted.",
    OF_TOTALS: "It was estimated from the zones' totals alone, by how much more the small zones vary than "
    "the large ones. That is weak evidence, so the intervals within a zone are rough. Head counts of a few "
    "dozen places would settle it.",
    ASSUMED: "It is mainly assumed, since so few totals say little of it, and so the intervals within a zone "
    "are rough. Head counts of a few dozen places would settle it.",
    GIVEN: "It was given with --spread.",
}
_LARGEST_VARIANCE = 2.5  # of a log error; beyond it, a mean of draws rests on too few of them
_POWERS, _COUNTING = (0.0, 0.25, 0.5, 0.75, 1.0), (0.3, 1.0, 2.0, 3.0, 5.0, 8.0)
_FARTHEST = 6.0  # sds, beyond which an outlier counts no more


@dataclass(frozen=True)
class Spread:
    cv: float
    size: float
    on_cells: bool
    source: str = ASSUMED
    power: float = 0.5
    counting: float = 3.0
    side: int = LARGEST_SIDE  # of the largest patch, in cells

    @property
    def sentences(self) -> str:
        what = (
            f"a patch of cells with about {self.size:,.0f} buildings" if self.on_cells else "a typical unit"
        )
        return (
            f"The spread of {what} about the model is a coefficient of variation of {self.cv:.2f}, and the "
            f"noise of small numbers is added to it. {_SOURCES[self.source]}"
        )

    def of_rows(self, exposure: Array, means: Array) -> Array:
        """Squared CVs. That of a cell leaves out its patch's part."""
        own = 0.0 if self.on_cells else self.cv**2 * (exposure / self.size) ** -self.power
        return own + self.counting / np.maximum(means, 1e-9)

    def of_sums(self, mapping: csr_array, shares: csr_array, means: Array, surveyed: Array) -> Array:
        """Squared CVs. `mapping` holds the rows' buildings, and `shares` their shares of the `means`."""
        if self.on_cells:
            part = np.where(surveyed, 1, np.minimum(self.size / mapping.sum(axis=1), 1))
        else:
            part = np.add.reduceat(
                shares.data**2 * (mapping.data / self.size) ** -self.power, shares.indptr[:-1]
            )
        return self.cv**2 * part + self.counting / means

    def fitted_to(
        self, people: Array, buildings: Array, log_means: Array, variances: Array, weights: Array
    ) -> "Spread":
        """By the likelihood of surveyed counts, given the moments of their leave-one-out log means."""
        means, candidates = np.exp(log_means), []
        # One more person on either side gives a count of 0 a logarithm, and damps the noise of tiny means.
        residuals, damping = np.log((people + 1) / (means + 1)), (means / (means + 1)) ** 2
        sizes = np.geomspace(0.02, 2, 48)
        for power, counting in itertools.product(_POWERS[: 1 if self.on_cells else None], _COUNTING):
            errors = log_variance(sizes[:, None] ** 2 * (buildings / self.size) ** -power + counting / means)
            total = damping * (errors + variances)
            squares = np.minimum((residuals + damping * errors / 2) ** 2 / total, _FARTHEST**2)
            deviance = (weights * (squares + np.log(total))).sum(axis=1)
            # The cap would let a spread near 0 win, by calling every count an outlier.
            deviance[(squares == _FARTHEST**2).mean(axis=1) > 0.1] += 1e9
            candidates.append((deviance.min(), float(sizes[deviance.argmin()]), power, counting))
        _, cv, power, counting = min(candidates)
        cv *= 1 + len(people) ** -0.5  # about one standard error, since the draws take it as known
        return replace(self, cv=cv, power=power, counting=counting, source=OF_SURVEY)


def log_variance(squared_cv: Array) -> Array:
    return np.minimum(np.log1p(squared_cv), _LARGEST_VARIANCE)


SPREAD_KEYS = SavedKeys(Spread, "cv", "size", "on_cells", "source", "power", "counting", "side")
