"""Totals whose members may be parts of rows, or belong to several totals, gathered block by block."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...spde.compiled import kernel
from .levels import ALL
from .reliability import coefficient_of_variation, reliability
from .summaries import SUMMARY_COLUMNS, summarise_draws
from .units import UnitDraws

Array = np.ndarray


@kernel
def _add_members(starts: Array, slots: Array, shares: Array, rows: Array, block: Array, sums: Array) -> None:
    for place in range(rows.size):
        for entry in range(starts[rows[place]], starts[rows[place] + 1]):
            target, share = sums[slots[entry]], shares[entry]
            for draw in range(target.size):
                target[draw] += share * block[place, draw]


def members_of(slots: Array, count: int) -> csr_array:
    """The (rows, totals) matrix that puts each row wholly in one total."""
    return csr_array((np.ones(len(slots)), slots, np.arange(len(slots) + 1)), shape=(len(slots), count))


SUMS = ("units", "plug_in", "draws", "surveyed", "counted", "unsurveyed", "far")  # the arrays of a `Level`


@dataclass
class Level:
    """The totals of one level. `members` arguments are (rows, totals) matrices of shares."""

    name: str
    names: list[str]
    units: Array
    plug_in: Array
    draws: Array  # (totals, draws)
    surveyed: Array  # how many of `units` have a head count
    counted: Array  # the people of those head counts
    unsurveyed: Array  # the part of `plug_in` in the other units
    far: Array  # the part of that in units that are far from the survey
    interval: float = 0.95  # the level of the intervals
    times: list[str] | None = None  # of each total
    cut: Collection[str] = ()  # the names of the totals that hold only a part of some unit

    @classmethod
    def empty(cls, name: str, names: Sequence[str], draws: int) -> "Level":
        units, surveyed = np.zeros((2, len(names)), np.int64)
        (plug_in, counted, unsurveyed, far), drawn = np.zeros((4, len(names))), np.zeros((len(names), draws))
        return cls(name, list(names), units, plug_in, drawn, surveyed, counted, unsurveyed, far)

    @property
    def labels(self) -> list[str]:
        """The names, made distinct by the times if there are several."""
        if self.times is None or len(set(self.times)) < 2:
            return self.names
        pairs = list(zip(self.names, self.times, strict=True))
        if all(time in name.split(" / ") for name, time in pairs) and len(set(self.names)) == len(pairs):
            return self.names
        return [time if self.name == ALL else f"{name} / {time}" for name, time in pairs]

    def count(self, members: csr_array, plug_in: Array) -> None:
        self.units += np.bincount(members.indices, minlength=len(self.names))
        self.plug_in += plug_in @ members

    def count_survey(self, members: csr_array, draws: UnitDraws, far: Array | None) -> None:
        """`far` marks the rows that are far from the survey."""
        self.surveyed += np.bincount(
            members[np.flatnonzero(draws.surveyed)].indices, minlength=len(self.names)
        )
        self.counted += np.where(draws.surveyed, np.nan_to_num(draws.people), draws.listed) @ members
        self.unsurveyed += np.where(draws.surveyed, 0, draws.plug_in - draws.floor) @ members
        if far is not None:
            self.far += np.where(np.isnan(far) | draws.surveyed, 0, np.fmax(draws.plug_in, far)) @ members

    def add(self, members: csr_array, rows: Array, block: Array) -> None:
        _add_members(members.indptr, members.indices, members.data, rows, block, self.draws)

    def first_moments(self) -> tuple[float, float]:
        """The mean and sd of the first total, which is that of the latest time."""
        return float(self.draws[0].mean()), float(self.draws[0].std(ddof=1))

    def blank(self, unknown: Array) -> None:
        """Leave these totals empty."""
        self.plug_in[unknown] = self.draws[unknown] = np.nan

    def without_empty(self, name: str) -> "Level":
        kept = np.flatnonzero((self.units > 0) | (np.array(self.names, dtype=object) != name))
        if len(kept) == len(self.names):
            return self
        parts = {part: getattr(self, part)[kept] for part in SUMS}
        return replace(self, names=[self.names[at] for at in kept], **parts)

    def table(self, thresholds: Sequence[float] = ()) -> pd.DataFrame:
        head = {"level": self.name, "name": self.names, "units": self.units, "plug_in": self.plug_in}
        summaries = summarise_draws(self.draws, self.interval).assign(**chances_above(self.draws, thresholds))
        return pd.DataFrame(head).join(summaries[~np.isnan(self.draws[:, 0])])


def totals_table(levels: Sequence[Level], thresholds: Sequence[float] = ()) -> pd.DataFrame:
    """The table of totals of a fit or a prediction."""
    table = pd.concat([level.table(thresholds) for level in levels], ignore_index=True)
    cv = coefficient_of_variation(table["mean"].to_numpy(), table["sd"].to_numpy())
    surveyed = np.concatenate([level.surveyed for level in levels])
    table = table.assign(surveyed_units=surveyed, cv=cv, reliability=reliability(cv))
    times = [time for level in levels for time in level.times or ()]
    return table.assign(time=times) if times else table


def chance_above(draws: Array, threshold: float) -> Array:
    """Rounding must not tip a total that is known to equal the threshold, as a calibrated one may."""
    return (draws > threshold + 1e-9 * abs(threshold)).mean(axis=1)


def chances_above(draws: Array, thresholds: Sequence[float]) -> dict[str, Array]:
    """By the names of their columns."""
    return {f"chance_above_{limit:.12g}": chance_above(draws, limit) for limit in thresholds}


def gather(
    draws: UnitDraws,
    levels: Sequence[tuple[Level, csr_array]] = (),
    summarise: bool = False,
    far: Array | None = None,
) -> Array:
    """Add every row of `draws` to each level. With `summarise`, return the rows' `SUMMARY_COLUMNS`."""
    known = draws.known
    summaries = np.outer(known, [name != "sd" for name in SUMMARY_COLUMNS] if summarise else [])
    for level, members in levels:
        level.interval = draws.level
        level.count(members, draws.plug_in)
        level.count_survey(members, draws, far)
        level.draws += (known @ members)[:, None]
    for rows, block, summary in draws.blocks(np.flatnonzero(~draws.certain), summarise):
        summaries[rows] = summary
        for level, members in levels:
            level.add(members, rows, block)
    return summaries
