"""The official totals of zones, and where they do not match the units or cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ...errors import name_some
from ...labels import label_keys
from ...spde.inference.check import Finding
from ..frames import frame_from_state, frame_state
from ..saved_keys import SavedKeys
from .calibration import SCALING_KEYS, Scaling, official_errors
from .levels import ALL, UNNAMED, level_names
from .totals import Level
from .units import UnitDraws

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


def _joined(level: Level, more: Level) -> Level:
    arrays = (name for name, value in vars(level).items() if isinstance(value, np.ndarray))
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(level, name), getattr(more, name)]) for name in arrays
    }
    return replace(level, names=level.names + more.names, **joined)


ZONE_KEYS = SavedKeys(ZoneTotals, "level", "names", "people", "cv")


@dataclass
class Zoning:
    """The zones of a fit. `names` are those on the ground, in the order of any `Scaling`."""

    totals: ZoneTotals
    names: list[str]
    mismatches: pd.DataFrame
    validation: pd.DataFrame | None = None
    scaling: Scaling | None = field(default=None, repr=False)  # of cells, which the fit does not hold

    def slots(self, table: pd.DataFrame) -> Array:
        """Each row's zone. One that the fit does not know has the slot after the last."""
        codes, names = level_names(table, self.totals.level)
        return (positions(names, self.names) % (len(self.names) + 1))[codes]

    def targets(self, draws: int, seed: int) -> tuple[list[str], Array, Array | None]:
        """For each slot: its name, its total, and the errors of that total if any total has them."""
        names = [*self.names, ""]
        people, cv = self.totals.of(names)
        return names, people, official_errors(names, cv, draws, seed) if cv.any() else None

    def with_unplaced(self, levels: list[Level], seed: int) -> list[Level]:
        """Every total keeps its row, and is in the whole. Other levels gain a row for those with no zone."""
        totals, mismatches = self.totals, self.mismatches
        unplaced, count = list(mismatches["zone"][mismatches["kind"] == NO_ZONE]), levels[0].draws.shape[1]

        def level_of(names: list[str]) -> Level:
            level, (people, cv) = Level.empty(totals.level, names, count), totals.of(names)
            level.plug_in[:], level.draws[:] = (
                people,
                people[:, None] * official_errors(names, cv, count, seed),
            )
            return level

        def completed(level: Level) -> Level:
            if level.name == totals.level:  # An empty zone may have no cell, and so no row yet.
                return _joined(
                    level, level_of(list(compress(totals.names, positions(totals.names, level.names) < 0)))
                )
            if not unplaced:
                return level
            apart, more = level_of(unplaced), Level.empty(level.name, [UNPLACED], count)
            more.plug_in[:], more.draws[:] = apart.plug_in.sum(), apart.draws.sum(axis=0)
            if level.name == ALL:
                return replace(level, plug_in=level.plug_in + more.plug_in, draws=level.draws + more.draws)
            return _joined(level, more)

        return list(map(completed, levels))

    def scaled_counts(self, table: pd.DataFrame, draws: UnitDraws, people: str) -> list[str]:
        """A notice of the zones whose head counts, in the column `people`, could not be kept."""
        changed = np.unique(self.slots(table)[draws.surveyed & ~draws.certain])
        return [
            f"The head counts were scaled too in {name_some((self.names[at] for at in changed), 20)}: they "
            "exceed the zone's total, or the unsurveyed units are too few or too small to take up the "
            f"difference. Check that column {people!r} of the units holds head counts, of the same date as "
            "the totals."
        ] * bool(len(changed))

    def unplaced_notices(self) -> list[str]:
        """For a prediction, which has only the people of the units or cells."""
        people = self.mismatches["total"][self.mismatches["kind"] == NO_ZONE].sum()
        return [
            f"The {people:,.0f} people of the totals that match no zone are not in this prediction."
        ] * bool(people)

    def state(self) -> dict[str, Any]:
        return {
            "totals": ZONE_KEYS.write(self.totals),
            "names": self.names,
            "mismatches": frame_state(self.mismatches),
            "validation": None if self.validation is None else frame_state(self.validation),
            "scaling": self.scaling and SCALING_KEYS.write(self.scaling),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Zoning":
        return cls(
            ZONE_KEYS.read(state["totals"]),
            state["names"],
            frame_from_state(state["mismatches"]),
            state["validation"] and frame_from_state(state["validation"]),
            state["scaling"] and SCALING_KEYS.read(state["scaling"]),
        )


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
