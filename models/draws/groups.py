"""Split people among groups, such as age bands by sex, by the shares of the areas in which they live."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from .summaries import ratio, summarise_draws
from .totals import Level, chances_above, gather
from .units import UnitDraws

Array = np.ndarray
_BLOCK = 128
_MOST_PEOPLE = 1e15  # The far tail of a failing fit must not overflow an integer.
_TRACE = 1e-12  # added to every weight, so that a place without people still has the shares of its areas


def pool_shares(pools: Array, shares: Array, weights: Array) -> Array:
    """The weighted mean, in each pool, of its areas' (areas, groups) or (areas, draws, groups) `shares`."""
    sums = np.zeros((pools.max() + 1, *shares.shape[1:]))
    np.add.at(sums, pools, (shares.T * (weights + _TRACE)).T)
    return _normalised(sums)


@dataclass(frozen=True)
class Parts:
    """The people that each row to be split has in each area. They are in the order of `row`."""

    row: Array
    area: Array
    people: Array  # (parts, draws or 1); only their proportions within a row matter

    @classmethod
    def of_units(cls, area: Array) -> "Parts":
        """Each row lies in one area."""
        return cls(np.arange(len(area)), area, np.ones((len(area), 1)))

    @classmethod
    def of_totals(cls, units: UnitDraws, area: Array, members: csr_array) -> "Parts":
        """The rows are totals of `units`, each of which lies in one `area`. `members` is (units, totals)."""
        entries, areas = members.tocoo(), int(area.max()) + 1
        parts, slots = np.unique(
            entries.col.astype(np.int64) * areas + area[entries.row], return_inverse=True
        )
        sums = Level.empty("", list(map(str, parts)), units.count)
        gather(units, [(sums, csr_array((entries.data, (entries.row, slots)), (len(area), len(parts))))])
        return cls(*np.divmod(parts, areas), sums.draws)


class Crossing:
    """The people that the totals of each level have in the areas of each other level."""

    def __init__(self) -> None:
        self.people: dict[tuple[str, str], csr_array] = {}

    def add(self, members: Mapping[str, csr_array], means: Array) -> None:
        """Each of `members` is (rows, totals)."""
        for first, second in product(members, repeat=2):
            both = csr_array(members[first].T @ members[second].multiply(means[:, None] + _TRACE))
            self.people[first, second] = both + self.people.get((first, second), 0)


def split_people(
    means: Array,
    draws: Callable[[Array], Array],
    parts: Parts,
    shares: Array,
    rng: np.random.Generator,
    level: float = 0.95,
    thresholds: Sequence[float] = (),
    sums: Array | None = None,
) -> pd.DataFrame:
    """A summary for each row and group. `draws` gives the (rows, draws) people of some rows.

    `shares` is (areas, draws, groups), with one draw if they are known. Each draw of people meets its own
    draw of the shares, and the count of each group is then binomial. All that lies in one area has that
    area's error. The groups' means are exact, and add up to `means`.

    With `sums`, the summaries are of the columns of that (groups, sums of groups) matrix of 0 and 1.
    """
    summaries, mean_shares = [], shares.mean(axis=1)
    sums = np.eye(shares.shape[2]) if sums is None else sums
    for start in range(0, len(means), _BLOCK):
        people = draws(np.arange(start, min(start + _BLOCK, len(means))))
        picks = np.linspace(0, shares.shape[1] - 1, people.shape[1]).astype(np.int64)
        mixed = np.zeros((*people.shape, shares.shape[2]))
        for part in range(*np.searchsorted(parts.row, [start, start + _BLOCK])):
            weight = parts.people[part, :, None] + _TRACE
            mixed[parts.row[part] - start] += weight * shares[parts.area[part], picks]
        whole = np.floor(np.minimum(people, _MOST_PEOPLE) + rng.random(people.shape)).astype(np.int64)
        counts = rng.binomial(whole.T[..., None], (_normalised(mixed) @ sums).clip(0, 1).swapaxes(0, 1))
        counts = counts.reshape(len(counts), -1).T
        summaries.append(summarise_draws(counts, level).assign(**chances_above(counts, thresholds)))
    expected = means[:, None] * pool_shares(parts.row, mean_shares[parts.area], parts.people.mean(axis=1))
    return pd.concat(summaries, ignore_index=True).assign(mean=(expected @ sums).ravel())


def _normalised(values: Array) -> Array:
    return ratio(values, values.sum(axis=-1, keepdims=True))
