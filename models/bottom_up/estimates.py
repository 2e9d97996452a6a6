"""Unit estimates and totals from joint draws, streamed so that memory never holds units x draws."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import name_some
from ...labels import combinations, label_codes
from ...spde.columns import column
from ...spde.inference.draws import block_rows
from ...spde.noise import Stream
from ...spde.threads import ordered_map
from ..draws.summaries import SUMMARY_COLUMNS, Totals, summary_array
from .data.units import group_columns
from .method import Prediction
from .settings import ModelSettings

Array = np.ndarray
ALL, UNNAMED = "all", "(none)"
_LOPSIDED = 1.25


@dataclass(frozen=True)
class Estimates:
    units: pd.DataFrame
    totals: pd.DataFrame
    sums: Totals  # the draws behind `totals`
    notices: list[str]


class UnitDraws:
    """Joint draws of the people in a table's rows. A surveyed unit keeps its count, plus any undercount.

    A row's own noise is fixed by the seed and its key: by default, its position.
    """

    def __init__(
        self, prediction: Prediction, people: Array, settings: ModelSettings, keys: Array | None = None
    ) -> None:
        self._prediction, self.people, self.count = prediction, people, settings.draws
        self._keys = np.arange(len(people)) if keys is None else keys
        self._missed, self._undercounts = Stream(settings.seed, "missed"), settings.undercount > 0
        missed = np.full(self.count, settings.undercount)
        if settings.undercount_sd:
            size = settings.undercount * (1 - settings.undercount) / settings.undercount_sd**2 - 1
            missed = self._missed.generator().beta(size * missed, size * (1 - missed))
        self._odds = missed / (1 - missed)
        self.surveyed = ~np.isnan(people)
        self.plug_in = np.where(people == 0, 0, prediction.plug_in) / (1 - settings.undercount)
        self.extras = prediction.extras
        self.certain = self.surveyed & (not self._undercounts)

    def __len__(self) -> int:
        return len(self.people)

    def at(self, rows: Array) -> Array:
        """(rows, draws), for positions in the table."""
        surveyed = self.surveyed[rows]
        if not surveyed.any():
            out = self._prediction.draws(rows, self._keys[rows])
            return out * (1 + self._odds) if self._undercounts else out
        out = np.repeat(self.people[rows, None], self.count, axis=1)
        if not surveyed.all():
            out[~surveyed] = self.at(rows[~surveyed])
        if self._undercounts:
            # Those missed are negative binomial; a log-normal of the same mean and variance stands in.
            expected = out[surveyed] * self._odds
            variance = np.log1p((1 + self._odds) / np.maximum(expected, 1e-9))
            normals = self._missed.normals(self._keys[rows[surveyed]], self.count)
            out[surveyed] += expected * np.exp(np.sqrt(variance) * normals - variance / 2)
        return out

    def blocks(self, rows: Array | None = None) -> Iterator[tuple[Array, Array, Array]]:
        """Row positions, their draws and their `SUMMARY_COLUMNS`, a block at a time, in order."""
        rows = np.arange(len(self)) if rows is None else rows
        size = block_rows(self.count)

        def work(first: int) -> tuple[Array, Array, Array]:
            draws = self.at(rows[first : first + size])
            return rows[first : first + size], draws, summary_array(draws)

        return ordered_map(work, range(0, len(rows), size), pays=len(rows) > 8 * size)


def level_names(frame: pd.DataFrame, level: str) -> tuple[Array, list[str]]:
    """Each row's total, as a number, and the totals' names. `a:b` is b within a."""
    read = [label_codes(column(frame, name)) for name in group_columns(level, frame.columns)]
    codes, first_rows = combinations(read)
    return codes, [" / ".join(spelled[own[row]] or UNNAMED for own, _, spelled in read) for row in first_rows]


def estimate(draws: UnitDraws, frame: pd.DataFrame, ids: Array, totals_by: Sequence[str]) -> Estimates:
    levels = {ALL: (np.zeros(len(frame), dtype=np.int64), [ALL])}
    asked = [totals_by] if isinstance(totals_by, str) else totals_by
    levels |= {level: level_names(frame, level) for level in asked if level != ALL}
    counts = np.where(draws.certain, draws.people, 0)
    summaries, sums = np.outer(counts, [name != "sd" for name in SUMMARY_COLUMNS]), Totals(draws.count)
    for level, (codes, names) in levels.items():
        sums.start(level, names, codes, counts, draws.plug_in)
    for rows, block, summary in draws.blocks(np.flatnonzero(~draws.certain)):
        summaries[rows] = summary
        for level, (codes, _) in levels.items():
            sums.add_draws(level, codes[rows], block)
    head = {"id": ids, "surveyed": draws.surveyed, "plug_in": draws.plug_in}
    units = pd.DataFrame(
        head | dict(zip(SUMMARY_COLUMNS, summaries.T, strict=True)) | draws.extras, index=frame.index
    )
    unnamed = [level for level, (_, names) in levels.items() if any(UNNAMED in name for name in names)]
    notices = (
        [f"Some units have no {name_some(unnamed)}. They are totalled under {UNNAMED}."] if unnamed else []
    )
    totals = sums.table()
    mean, median = totals.loc[0, ["mean", "median"]]
    if not mean <= _LOPSIDED * median and median > 0:
        notices.append(
            f"The total's mean is {mean / median:.3g} times its median, so it rests on a few huge draws and "
            "cannot be trusted. Read the median and the interval, and try a simpler model or a larger "
            "survey."
        )
    return Estimates(units, totals, sums, notices)
