"""A population model that was fitted to sums, and its draws, which add up to the zones' totals."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows, name_some
from ...spde.inference.check import Check, Finding, gather
from ...spde.mesh.sizing import default_count
from ...spde.threads import serial_blas
from ..data.geography import GivenGeography, mesh_from_state, mesh_of
from ..data.settings import ModelSettings
from ..data.sums import Sums
from ..data.units import PEOPLE, Preprocessor, amounts, check_ids, preprocessor_of
from ..draws.calibration import SCALING_KEYS, Calibrated, Scaling, official_errors, scaling_of
from ..draws.estimates import Estimates, estimate
from ..draws.levels import level_names
from ..draws.totals import Level, totals_table
from ..draws.units import UnitDraws
from ..draws.zones import ZONE_KEYS, ZoneTotals, mismatch_findings, positions
from ..frames import frame_from_state, frame_state
from ..method import Task
from ..population import PopulationFit, Sampler
from ..registry import ModelEntry
from .fitting import fit_sums_method
from .method import SumsMethod
from .validation import validate_by_merging, validation_findings

Array = np.ndarray
# A total says nothing of detail within its zone, and the cost grows as the cube of the vertices there.
_VERTICES_PER_ZONE, _FEWEST_VERTICES = 50, (400, 1000)  # without a survey, and with one
_MOST_COUNTED = 1.9  # times a zone's total
_TOP_DOWN = ModelEntry(
    "Top-down model",
    "It learns from the zones' totals how people per building vary, and shares each total accordingly.",
    "",
    "",
)
_OF_CLUSTERS = ModelEntry(
    "Model of cells", "It takes each surveyed cluster's count as the sum of the people in its cells.", "", ""
)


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

    def targets(self, settings: ModelSettings) -> tuple[list[str], Array, Array | None]:
        """For each slot: its name, its total, and the errors of that total if any total has them."""
        names = [*self.names, ""]
        people, cv = self.totals.of(names)
        return names, people, official_errors(names, cv, settings.draws, settings.seed) if cv.any() else None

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


class SumsPopulation(PopulationFit):
    """On cells, `frame` is only the sample of them that was fitted."""

    method: SumsMethod
    zoning: Zoning | None = None
    surveyed_sums = 0

    @property
    def on_cells(self) -> bool:
        return self.method.spread.on_cells

    @property
    def command(self) -> str:
        return "disaggregate" if self.zoning else "fit"

    @property
    def entry(self) -> ModelEntry:
        return _TOP_DOWN if self.zoning else _OF_CLUSTERS

    @property
    def patch_side(self) -> int:
        return self.method.spread.side

    @property
    def patch_limit(self) -> float:
        return 2 * self.method.spread.size

    @cached_property
    def check(self) -> Check:
        return gather(self._all_findings())

    def _all_findings(self) -> Iterator[Finding]:
        if self.zoning:
            yield from mismatch_findings(self.zoning.mismatches, self.on_cells)
            yield from validation_findings(self.zoning.validation)
        yield from self.method.findings()
        yield from self.step_findings()

    def sampler(
        self, *, draws: int | None = None, seed: int | None = None, level: float | None = None
    ) -> Sampler:
        sampler = super().sampler(draws=draws, seed=seed, level=level)
        return ZoneSampler(self, sampler, self.zoning) if self.zoning else sampler

    def estimate(self, totals_by: Sequence[str] = ()) -> Estimates:
        result = estimate(self.unit_draws, self.frame, self.ids, totals_by)
        levels = self.with_unplaced(result.levels)
        return replace(result, levels=levels, totals=totals_table(levels))

    def with_unplaced(self, levels: list[Level]) -> list[Level]:
        zoning = self.zoning
        return (
            zoning.totals.with_unplaced(levels, zoning.mismatches, self.settings.seed) if zoning else levels
        )

    def unseen_groups(self, table: pd.DataFrame) -> list[str]:
        return [] if self.zoning else super().unseen_groups(table)

    def state(self, keep: Sequence[str] = ()) -> dict[str, Any]:
        sums = {"zoning": self.zoning and self.zoning.state(), "surveyed": self.surveyed_sums}
        return super().state(keep) | {"sums": sums}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "SumsPopulation":
        preprocessor, frame = Preprocessor.from_state(state["recipe"]), frame_from_state(state["units"])
        mesh, own = state["mesh"] and mesh_from_state(state["mesh"]), state["sums"]
        with serial_blas():
            method = SumsMethod.restored(state, preprocessor.apply(frame), preprocessor.scales, mesh)
        fit = cls(frame, preprocessor, mesh, method, state["notices"])
        fit.zoning, fit.surveyed_sums = own["zoning"] and Zoning.from_state(own["zoning"]), own["surveyed"]
        return fit


class ZoneSampler(Sampler):
    """Scales each draw of each zone by the factor that makes the fitted rows add up to the zone's total."""

    def __init__(self, fit: SumsPopulation, unscaled: Sampler, zoning: Zoning) -> None:
        vars(self).update(vars(unscaled))
        self.unscaled, self._zoning = unscaled, zoning
        own = fit.settings
        if fit.on_cells and (self.settings.draws, self.settings.seed) != (own.draws, own.seed):
            raise InputError(
                f"This fit holds the zones' factors for its own {own.draws:,} draws and seed {own.seed}. "
                "Leave out --draws and --seed, or give them to `popspde disaggregate`."
            )

    @cached_property
    def scaling(self) -> Scaling:
        zoning = self._zoning
        slots = zoning.slots(self._fit.table)
        return zoning.scaling or scaling_of(self.unscaled.fitted(), slots, *zoning.targets(self.settings))

    def fitted(self) -> Any:
        return Calibrated(self.unscaled.fitted(), self._zoning.slots(self._fit.table), self.scaling)

    def _of_table(
        self, table: pd.DataFrame, outside: str, cells: bool = False, keys: Array | None = None
    ) -> UnitDraws:
        return Calibrated(
            super()._of_table(table, outside, cells, keys), self._zoning.slots(table), self.scaling
        )


def start_task(
    frame: pd.DataFrame, settings: ModelSettings, progress: Callable[[str], None], sums: Sums
) -> Task:
    """The checked table and the mesh."""
    preprocessor, notices = preprocessor_of(frame, settings, *np.ones((2, len(frame)), dtype=bool))
    table, meshed = preprocessor.fitted_table(frame), settings
    if settings.x and not (settings.max_edge or settings.mesh_vertices) and not sums.surveyed.all():
        most = max(_VERTICES_PER_ZONE * (~sums.surveyed).sum(), _FEWEST_VERTICES[int(sums.surveyed.any())])
        meshed = replace(settings, mesh_vertices=int(min(default_count(len(frame)), most)))
    with serial_blas():
        mesh = mesh_of(table, replace(preprocessor, settings=meshed), GivenGeography(), progress, notices)
    return Task(table, preprocessor, mesh, progress, None, notices)


def fit_to_sums(
    frame: pd.DataFrame, task: Task, sums: Sums, on_cells: bool, cv: float | None = None
) -> SumsPopulation:
    with serial_blas():
        method = fit_sums_method(task, sums, on_cells, cv)
    fit = SumsPopulation(frame, task.preprocessor, task.mesh, method, task.notices)
    fit.table, fit.surveyed_sums = task.table, int(sums.surveyed.sum())
    return fit


def validate_zones(
    fit: SumsPopulation, task: Task, level: str, names: list[str], totals: Sums, cv: float | None
) -> pd.DataFrame | None:
    """`totals` has a sum for each of `names`."""
    task.progress("Validating: merging zones and sharing them out again")
    with serial_blas():
        return validate_by_merging(task, level, names, totals, fit.on_cells, cv)


def fit_units(
    frame: pd.DataFrame,
    settings: ModelSettings,
    totals: ZoneTotals,
    *,
    cv: float | None = None,
    validate: bool = True,
    progress: Callable[[str], None] = lambda _: None,
) -> SumsPopulation:
    """Share the totals among the units of a table. `settings.groups` includes the zones."""
    check_ids(frame, settings.id)
    zones, names = level_names(frame, totals.level)
    buildings, (people, of_totals) = amounts(frame, settings.buildings), totals.of(names)
    mismatches = totals.mismatches(names, np.bincount(zones), np.bincount(zones, np.nan_to_num(buildings)))
    counts = amounts(frame, settings.people)
    counted = np.bincount(zones, np.nan_to_num(counts))
    if 2 * (counted > _MOST_COUNTED * people).sum() > max(np.count_nonzero(counted), 1):
        raise InputError(
            f"In most zones, the units' column {settings.people!r} adds up to far more than the total. That "
            "column must hold each surveyed unit's own head count. If it repeats the zones' totals, remove "
            "it."
        )
    sums = Sums.of_units(zones, counts, people, of_totals)
    task = start_task(frame, settings, progress, sums)
    fit = fit_to_sums(frame, task, sums, False, cv)
    fit.zoning = Zoning(totals, names, mismatches)
    if validate:
        whole = Sums.of_zones(zones, np.ones(len(zones)), people, of_totals)
        fit.zoning.validation = validate_zones(fit, task, totals.level, names, whole, cv)
    if (missing := np.isnan(buildings)).any():
        fit.notices.append(
            f"The building count is empty in {missing.sum():,} of the units "
            f"({name_rows(frame.index[missing])}). They were given the median count and a wide spread; write "
            "0 where a unit has no buildings."
        )
    fit.notices += _scaled_counts(fit, zones, names)
    return fit


def _scaled_counts(fit: SumsPopulation, zones: Array, names: list[str]) -> list[str]:
    surveyed = fit.table[PEOPLE].notna().to_numpy()
    if not surveyed.any() or not len(changed := np.unique(zones[surveyed & ~fit.unit_draws.certain])):
        return []
    return [
        f"The head counts were scaled too in {name_some((names[at] for at in changed), 20)}: they exceed the "
        "zone's total, or the unsurveyed units are too few or too small to take up the difference. Check "
        f"that column {fit.settings.people!r} of the units holds head counts, of the same date as the totals."
    ]
