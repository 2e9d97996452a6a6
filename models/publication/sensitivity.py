"""Whether the total of some ground would give a unit's head count away, by the p% rule.

Let x1 >= x2 >= ... be the people of the units that rest on a count. A total is safe if

    x3 + x4 + ... + sum(s_j) >= 0.1 x1.

The counts on the left are used only if there are enough counts. s_j is a reader's doubt about the estimate of
another unit. It is the least of that estimate, its standard deviation, and the margin of error with which
the reader could reproduce it. A sum of safe totals is safe.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack
from scipy.sparse.linalg import lsqr

from ..draws.totals import members_of

Array = np.ndarray
DOMINANCE = 0.1
_MARGIN = 2 * 1.4826  # Two standard deviations of a normal error, in units of its median absolute value.


def margin_of_imitation(estimates: Array, known: Array, groups: Sequence[Array]) -> float:
    """The relative margin of error of a reader who rebuilds the model from what is public.

    That reader regresses the log `estimates` on the (units, columns) `known` and on the `groups`. It leaves
    no error if the model is no more than that, and its estimates then hide no count.
    """
    rows = np.flatnonzero((estimates > 0) & np.isfinite(known).all(axis=1))
    if not len(rows):
        return 0.0
    effects = [members_of(codes[rows], codes.max() + 1) for codes in (np.zeros(len(known), int), *groups)]
    design, logs = hstack([csr_array(known[rows]), *effects]), np.log(estimates[rows])
    return _MARGIN * float(np.median(np.abs(logs - design @ lsqr(design, logs)[0])))


@dataclass(frozen=True)
class Contributions:
    """What each unit adds to each piece of ground. Every `members` is a (totals, pieces) matrix of 0 and 1.

    Counts of another kind or time may be public, so they never make up the number of the head counts.
    """

    people: csr_array  # (pieces, units)
    doubt: Array  # s_j, as a share of each unit's estimate
    counted: Array  # the units with a head count above 0
    carried: Array  # those whose estimate follows another count
    fewest: int
    official: csr_array | None = None  # (pieces, zones), for the zones whose totals were given

    def shortfall(self, members: csr_array, lower: Array | None = None) -> Array:
        """The people by which each total misses the rule, and 0 if it is safe.

        The `lower` limit of its interval must not be a bare count either.
        """
        parts, found = csr_array(self._not_given(members) @ self.people), np.zeros(members.shape[0])
        for held in [self.counted, *[self.counted | self.carried] * bool(self.carried.any())]:
            doubt = parts @ np.where(held, 0, self.doubt)
            if lower is not None:
                doubt = np.fmin(doubt, np.maximum(lower - members @ (self.people @ held), 0))
            largest, rest = self._largest_and_rest(parts, held)
            found = np.maximum(found, DOMINANCE * largest - rest - doubt)
        return np.where(found > 1e-6, found, 0)

    def of_counts_alone(self) -> "Contributions":
        """For a figure that is a sum of counts, with no estimate beside them."""
        return replace(self, doubt=np.zeros_like(self.doubt), official=None)

    def _not_given(self, members: csr_array) -> csr_array:
        """A whole zone has its official total, which tells nothing of the counts and hides none."""
        if self.official is None:
            return members
        whole = csr_array(members @ self.official @ diags_array(1 / np.maximum(self.official.sum(axis=0), 1)))
        whole.data = (whole.data > 1 - 1e-9).astype(float)
        return members - whole @ self.official.T

    def _largest_and_rest(self, parts: csr_array, held: Array) -> tuple[Array, Array]:
        entries, size = parts.tocoo(), parts.shape[0]
        kept = held[entries.col] & (entries.data > 0)
        order = np.lexsort([-entries.data[kept], entries.row[kept]])
        totals, people = entries.row[kept][order], entries.data[kept][order]
        ranks = np.arange(len(totals)) - np.searchsorted(totals, totals)
        rest = np.bincount(totals, people * (ranks >= min(self.fewest - 1, 2)), size)
        enough = np.bincount(totals, minlength=size) >= self.fewest
        return np.bincount(totals, people * (ranks == 0), size), rest * enough
