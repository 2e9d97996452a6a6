"""The official totals of zones, and where they do not match the units or cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ...errors import name_some
from ...labels import label_keys
from ...spde.inference.check import Finding
from ..saved_keys import SavedKeys
from .calibration import official_errors
from .levels import ALL, UNNAMED
from .totals import Level

Array = np.ndarray
NO_BUILDINGS, NO_TOTAL, NO_ZONE, OUTSIDE_ZONES = KINDS = (
    "people and no building",
    "no total",
    "total with no zone",
    "in no zone",
)
UNPLACED = "(not placed)"


@dataclass(frozen=True)
class ZoneTotals:
    level: str
    names: list[str]
    people: Array
    cv: Array

    def of(self, names: Sequence[str]) -> tuple[Array, Array]:
        """The totals, which are NaN where there is none, and their CVs."""
        at = positions(names, self.names)
        return np.append(self.people, np.nan)[at], np.append(self.cv, 0)[at]

    def mismatches(self, names: Sequence[str], units: Array, buildings: Array) -> pd.DataFrame:
        """`names` are the zones on the ground, with their `units` or settled cells, and their `buildings`."""
        people, named = self.of(names)[0], np.array(names, dtype=object)
        kinds = np.select(
            [np.isnan(people) & (named == UNNAMED), np.isnan(people), (people > 0) & (buildings == 0)],
            [OUTSIDE_ZONES, NO_TOTAL, NO_BUILDINGS],
            "",
        )
        ground = {"kind": kinds, "zone": named, "total": people, "units": units, "buildings": buildings}
        spare = positions(self.names, names) < 0
        absent = {
            "kind": NO_ZONE,
            "zone": np.array(self.names, dtype=object)[spare],
            "total": self.people[spare],
        }
        parts = pd.DataFrame(ground)[kinds != ""], pd.DataFrame(absent).assign(units=0, buildings=0.0)
        return pd.concat(parts, ignore_index=True).sort_values("kind", kind="stable", ignore_index=True)

    def with_unplaced(self, levels: list[Level], mismatches: pd.DataFrame, seed: int) -> list[Level]:
        """Every total keeps its row, and is in the whole. Other levels gain a row for those with no zone."""
        unplaced, count = list(mismatches["zone"][mismatches["kind"] == NO_ZONE]), levels[0].draws.shape[1]

        def level_of(names: list[str]) -> Level:
            level, (people, cv) = Level.empty(self.level, names, count), self.of(names)
            level.plug_in[:], level.draws[:] = (
                people,
                people[:, None] * official_errors(names, cv, count, seed),
            )
            return level

        def completed(level: Level) -> Level:
            if level.name == self.level:  # An empty zone may have no cell, and so no row yet.
                return _joined(
                    level, level_of(list(compress(self.names, positions(self.names, level.names) < 0)))
                )
            if not unplaced:
                return level
            apart, more = level_of(unplaced), Level.empty(level.name, [UNPLACED], count)
            more.plug_in[:], more.draws[:] = apart.plug_in.sum(), apart.draws.sum(axis=0)
            if level.name == ALL:
                return replace(level, plug_in=level.plug_in + more.plug_in, draws=level.draws + more.draws)
            return _joined(level, more)

        return list(map(completed, levels))


def _joined(level: Level, more: Level) -> Level:
    arrays = (name for name, value in vars(level).items() if isinstance(value, np.ndarray))
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(level, name), getattr(more, name)]) for name in arrays
    }
    return replace(level, names=level.names + more.names, **joined)


ZONE_KEYS = SavedKeys(ZoneTotals, "level", "names", "people", "cv")


def positions(names: Sequence[str], among: Sequence[str]) -> Array:
    """-1 for a name that is not among the others, however it is spelt."""
    return pd.Index(label_keys(list(among))).get_indexer(label_keys(list(names)))


def mismatch_findings(mismatches: pd.DataFrame, on_cells: bool) -> Iterator[Finding]:
    things = "cells" if on_cells else "units"
    bare, untotalled, unplaced, outside = (mismatches[mismatches["kind"] == kind] for kind in KINDS)

    def listed(rows: pd.DataFrame) -> str:
        return name_some(f"{row.zone} ({row.total:,.0f} people)" for row in rows.itertuples())

    yield (
        "zones_have_buildings",
        bare.empty,
        f"There are people but no buildings in {len(bare):,} of the zones: {listed(bare)}. Their people were "
        f"spread over all their {things}. Check the building counts there.",
    )
    yield (
        "zones_have_totals",
        untotalled.empty,
        f"There is no total for {len(untotalled):,} of the zones: {name_some(untotalled['zone'])}. The model "
        "alone estimates their people, who are added to the whole. Give a total of 0 to leave a zone empty.",
    )
    twice = " If these are the zones with no total under other names, their people are counted twice."
    yield (
        "totals_have_zones",
        unplaced.empty,
        f"{len(unplaced):,} of the totals match no zone{' on the raster' * on_cells}: {listed(unplaced)}. "
        f"Their {unplaced['total'].sum():,.0f} people are in the whole and in the table of totals, but in "
        f"none of the {things}.{twice * (not untotalled.empty)} Spell the names alike, or add the missing "
        "zones.",
    )
    fate = (
        "They were given no people, and are no-data in the grids. If the zones' totals include them, as on a "
        "coast, --within KM puts them in the nearest zone."
        if on_cells
        else f"The model alone estimates their people, who are added to the whole under {UNNAMED}. If the "
        "zones' totals include them, give them their zones."
    )
    yield (
        f"{things}_have_zones",
        outside.empty,
        f"{outside['units'].sum():,} of the {'settled ' * on_cells}{things}, with "
        f"{outside['buildings'].sum():,.0f} buildings, lie in no zone. {fate}",
    )
