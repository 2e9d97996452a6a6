"""A model of units at several times. It has three parts.

The cross-section is the chosen model, fitted to one row of each unit. The time effect moves it to any time.
An update is a regression of the counts at one time on the same units' counts at another.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import name_some
from ...spde.inference.check import Finding
from ..data.other_count import with_other_count
from ..data.pieces import PIECE_KEYS, Pieces
from ..data.times import NO_UNIT, Times
from ..data.units import PEOPLE, TIME, UNIT
from ..method import Errors, Judged, Method
from ..saved_keys import SavedKeys
from ..step import Step
from .counts import HeadCountHistory
from .time_effect import TimeEffect

Array = np.ndarray


@dataclass(frozen=True)
class TimePair:
    """People at the time `target` are predicted from the counts at `source`."""

    source: float
    target: float
    name: str
    rate: float | None  # people per building at `source`; None if the model ignores buildings
    predicted: int  # how many rows of the fitted table it serves

    def table(self, rows: pd.DataFrame, history: HeadCountHistory) -> pd.DataFrame:
        entries = history.at(self.source, rows[UNIT].to_numpy())
        return with_other_count(rows, history.people[entries], history.buildings[entries], self.rate)

    def rows(self, table: pd.DataFrame, history: HeadCountHistory) -> Array:
        """Those at the target time whose unit has a count at the source."""
        linked = history.at(self.source, table[UNIT].to_numpy()) >= 0
        return np.flatnonzero(linked & (table[TIME].to_numpy() == self.target))


def cross_section(table: pd.DataFrame, rows: Array, effect: TimeEffect) -> pd.DataFrame:
    own = table.iloc[rows]
    return own.assign(**{PEOPLE: own[PEOPLE] * np.exp(-effect.rough_at(own[TIME].to_numpy()))})


@dataclass
class PanelPosterior(Method):
    base: Method
    base_rows: Array  # of the fitted table
    effect: TimeEffect
    time_step: Step
    history: HeadCountHistory
    pairs: list[TimePair]
    updates: list[Method]  # one for each pair
    unsurveyed: int  # rows of the fitted table
    times: Times

    def __post_init__(self) -> None:
        self.steps = self.base.steps | {"time": self.time_step}
        for pair, update in zip(self.pairs, self.updates, strict=True):
            self.steps |= {f"{name} {pair.name}": step for name, step in update.steps.items()}

    def is_proportional(self) -> bool:
        return self.base.is_proportional()

    def errors(self, table: pd.DataFrame, which: Array) -> Errors:
        return self.base.errors(cross_section(table, self.base_rows, self.effect), which)

    def carried_counts(self, table: pd.DataFrame) -> Array:
        return self.history.nearest_people(table)

    def with_pieces(self, pieces: Pieces) -> Method:
        return replace(self, history=self.history.with_pieces(pieces))

    def common_ground(self, table: pd.DataFrame, first: float, second: float) -> Array:
        """One time may list fewer places than the other. If no row is linked, they are taken to be alike."""
        rows = super().common_ground(table, first, second)
        units = table[UNIT].iloc[rows]
        linked = units.duplicated(keep=False).to_numpy()
        if pieces := self.history.pieces:
            sources = pieces.sources[np.isin(pieces.times, [first, second]) & np.isin(pieces.units, units)]
            linked = linked | np.isin(units, sources)
        linked = linked & (units != NO_UNIT).to_numpy()
        return rows[linked] if linked.any() else rows

    def time_notices(self, names: Sequence[str]) -> list[str]:
        times, effect = self.times, self.effect
        if not len(values := np.setdiff1d(list(map(times.value, names)), effect.times)):
            return []
        return [
            f"Nobody was counted at {times.column} {name_some(map(times.name, values))}. The time effect "
            "there is interpolated between the surveyed times, or held at the nearest one, with an assumed "
            f"standard deviation of up to {effect.drift_sd(values).max():.0%}. The last count is of "
            f"{times.name(effect.times[-1])}. After it, no growth is assumed but that of the buildings, "
            "unless you give --growth to `popspde predict` or `popspde publish`."
        ]

    def peopled_rows(self) -> Array:
        return self.base_rows[self.base.peopled_rows()]

    def judged(self, table: pd.DataFrame) -> Judged:
        """The part that predicts most of the unsurveyed rows."""
        served = [pair.predicted for pair in self.pairs]
        if not served or max(served) < self.unsurveyed - sum(served):
            return Judged(self.base, cross_section(table, self.base_rows, self.effect), self.base_rows)
        pair, update = self.pairs[np.argmax(served)], self.updates[np.argmax(served)]
        rows = pair.rows(table, self.history)
        return Judged(update, pair.table(table.iloc[rows], self.history), rows)

    def findings(self) -> Iterator[Finding]:
        yield from self.base.findings()
        steps = [self.time_step, *(update.steps["people"] for update in self.updates)]
        yield (
            "change_converged",
            all(passed for step in steps for name, passed, _ in step.findings("") if name == "converged"),
            "The search in a model of the change over time stopped short of the mode. Use fewer groups.",
        )

    def parameters(self, length: str) -> dict[str, pd.DataFrame]:
        time = self.time_step.parameters(length).drop("intercept")
        time.loc[self.effect.names, ["mean", "lower", "upper"]] += np.diff(self.effect.rough)[:, None]
        names = {name: name[1:-1].replace(" ", "_") for name in self.effect.names}
        time = time.rename(
            index=lambda name: names.get(name, name.replace(TIME, "time").replace(UNIT, "unit"))
        )
        tables = self.base.parameters(length) | {"time": time}
        for pair, update in zip(self.pairs, self.updates, strict=True):
            tables |= {f"{name} {pair.name}": table for name, table in update.parameters(length).items()}
        return tables

    def state(self) -> dict[str, Any]:
        def part(method: Method) -> dict[str, Any]:
            return {"steps": list(method.steps), "method": method.state()}

        return {
            "base": part(self.base),
            "base_rows": self.base_rows,
            "effect": EFFECT_KEYS.write(self.effect),
            "history": HISTORY_KEYS.write(self.history.head_counts()),
            "pairs": [PAIR_KEYS.write(pair) for pair in self.pairs],
            "updates": [part(update) for update in self.updates],
            "unsurveyed": self.unsurveyed,
        } | ({"pieces": PIECE_KEYS.write(self.history.pieces)} if self.history.pieces else {})


EFFECT_KEYS = SavedKeys(TimeEffect, "times", "rough", "names", "reference")
HISTORY_KEYS = SavedKeys(
    HeadCountHistory, "units", "times", "people", "buildings", "plug_in", apart=("pieces", "carried")
)
PAIR_KEYS = SavedKeys(TimePair, "source", "target", "name", "rate", "predicted")
