"""Fitting any model of the registry, and what the fit offers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import Note, name_rows, name_some
from ..spde.inference.check import Check, Finding, gather
from ..spde.memory import release_freed_memory
from ..spde.mesh import Mesh
from ..spde.threads import serial_blas
from .auxiliary.fitting import fit_auxiliary
from .auxiliary.model import Auxiliary
from .checks.coverage import FAR_SD, far_rows
from .checks.estimated import Estimated
from .checks.findings import compared_columns, design_estimate, estimate_findings, left_out_findings
from .checks.pointwise import judged_pointwise
from .data.auxiliary import count_columns
from .data.geography import GivenGeography, mesh_from_state, mesh_of, mesh_state
from .data.pieces import Pieces
from .data.settings import ModelSettings
from .data.sums import GivenSums
from .data.times import GROUND, with_nearest_values
from .data.total_levels import levels_with_effects
from .data.units import (
    BUILDINGS,
    EAST,
    NORTH,
    PEOPLE,
    TIME,
    WEIGHTS,
    Preprocessor,
    check_ids,
    fit_preprocessor,
    ids_as_written,
    preprocessor_of,
    undercount_of,
)
from .data.weights import RatioEstimate, score_weights
from .draws.estimates import Estimates, estimate
from .draws.levels import group_columns
from .draws.units import UnitDraws
from .frames import frame_from_state, frame_state
from .intervals import at_level
from .method import Evidence, Method, SavedMethod, Task
from .registry import MODELS, OVER_TIME, ModelEntry
from .sampler import Sampler
from .step import LARGE_TABLE

Array = np.ndarray
_SLIGHT_FIELD = 0.05  # Below this sd, detail that the mesh loses hardly changes an estimate.
_REMARKS = (
    "buildings_field_mesh_fine_enough",
    "range_within_data",
    "one_clear_mode",
    "hyperparameters_identified",
)


def _fitted_by(settings: ModelSettings) -> ModelEntry:
    return MODELS[OVER_TIME] if settings.time else settings.entry


def fit_population(
    frame: pd.DataFrame,
    settings: ModelSettings,
    *,
    sums: GivenSums | None = None,
    mesh: Mesh | None = None,
    geography: GivenGeography | None = None,
    cache: dict[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
    held_out: Array | None = None,
    totals_by: Sequence[str] = (),
) -> "PopulationFit":
    """The counts are the head counts of the table's rows, or else `sums` over them.

    `mesh` is short for a `geography` with no more. Fits given one `cache` share what needs no head count.
    `held_out` are the positions of surveyed units whose counts a cross-validation has blanked.
    A model may give effects to the areas of `totals_by`.
    """
    progress, geography = progress or (lambda _: None), geography or GivenGeography(mesh)
    frame, filled = with_nearest_values(frame, settings) if settings.time else (frame, [])
    if sums:
        all_rows = np.ones(len(frame), dtype=bool)
        preprocessor, notices = preprocessor_of(frame, settings, all_rows, all_rows, sums.on_cells)
    else:
        preprocessor, notices = fit_preprocessor(frame, settings, held_out)
    notices += filled
    if settings.entry.level_effects:
        in_use = {*settings.role_columns, *preprocessor.scales}
        levels = levels_with_effects(frame, totals_by, preprocessor.groups, in_use)
        preprocessor = preprocessor.with_levels(levels, frame)
    check_ids(frame, settings.id, settings.time)
    table = preprocessor.fitted_table(frame)
    if settings.entry.uses_buildings and (missing := table[BUILDINGS].isna().to_numpy()).any():
        notices.append(
            f"The building count is empty in {missing.sum():,} of the units "
            f"({name_rows(table.index[missing])}). It was estimated from the other units; write 0 where a "
            "unit has no buildings."
        )
    with serial_blas():
        mesh = mesh_of(table, preprocessor, geography, sums, progress, notices)
        task = Task(
            table, preprocessor, mesh, progress, cache, notices, geography.neighbours, sums, geography.pieces
        )
        method: Method = resolve_name(_fitted_by(settings).fit)(task)
        used = {name for step in method.steps.values() for name in step.terms.covariates}
        kept = preprocessor.keeping(used)
        auxiliary = fit_auxiliary(task, method, list(kept.scales)) if count_columns(settings) else None
    fit = PopulationFit(frame.copy(), kept, task.mesh, method, notices, auxiliary)
    fit.table = table
    notices += [] if method.on_cells else fit.unseen_groups(table)
    return fit


class PopulationFit:
    """A fitted model. `frame` is the table as given; `table` is its checked form, in the mesh's plane.

    In a fit to rasters, both hold only a sample of the cells.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        preprocessor: Preprocessor,
        mesh: Mesh | None,
        method: Method,
        notices: list[str],
        auxiliary: Auxiliary | None = None,
    ) -> None:
        self.auxiliary = auxiliary
        self.frame, self.preprocessor, self.mesh = frame, preprocessor, mesh
        self.method, self.notices, self.settings = method, notices, preprocessor.settings
        self._length = preprocessor.projection.length if preprocessor.projection else ""
        self._estimated: Estimated | None = None  # kept so that the checks need not draw again

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.preprocessor.fitted_table(self.frame)

    @cached_property
    def evidence(self) -> Evidence:
        return self.method.evidence(self.table)

    @property
    def parameters(self) -> pd.DataFrame:
        """Slopes are for one sd of a covariate."""
        table = pd.concat(self.method.parameters(self._length), names=["step", "name"]).reset_index()
        if self.auxiliary:
            table = pd.concat([table, self.auxiliary.parameters], ignore_index=True)
        return at_level(table, self.settings.level)

    @cached_property
    def check(self) -> Check:
        """Of the model, and of its estimates of the fitted units. Cells are judged once predicted."""
        if self._estimated is None and not self.method.on_cells:
            self.estimate()
        if len(self.frame) > LARGE_TABLE:
            release_freed_memory()
        with serial_blas():
            return gather(self._findings())

    def _findings(self) -> Iterator[Finding]:
        _, counts, members = self.evidence
        if len(counts):
            plug_in = self._sampler.unscaled.model_plug_in
            yield from left_out_findings(
                self.method, counts, self.preprocessor, plug_in if members is None else members @ plug_in
            )
        if self._estimated:
            yield from self.judge(self._estimated)
        yield from self.method.findings()
        yield from self.auxiliary.findings if self.auxiliary else ()
        yield from (finding for finding in self._step_findings() if not self._is_remark(finding[0]))

    @property
    def remarks(self) -> list[str]:
        """What the engine notes of the parameters. None of it means that the estimates may be wrong."""
        found = self._step_findings()
        return [Note(advice) for name, passed, advice in found if self._is_remark(name) and not passed]

    def _is_remark(self, name: str) -> bool:
        if name == "people_field_mesh_fine_enough":
            return bool(np.exp(-self.method.steps["people"].hypers()["field_sd"] / 2) < _SLIGHT_FIELD)
        return name.endswith(_REMARKS)

    def _step_findings(self) -> Iterator[Finding]:
        for purpose in (name for name in ("buildings", "people") if name in self.method.steps):
            for name, passed, advice in self.method.steps[purpose].findings(self._length):
                yield f"{purpose}_{name}", passed, f"Model of {purpose}: {advice[0].lower()}{advice[1:]}"

    def judge(self, estimated: Estimated) -> list[Finding]:
        """The checks of any rows that this model estimates."""
        counted = estimated.means * (1 - undercount_of(estimated.table, self.settings))
        return list(
            estimate_findings(self.method, self.table, self.preprocessor, replace(estimated, means=counted))
        )

    def far_rows(self, table: pd.DataFrame, cells: bool = False) -> Array:
        """For each row of a checked table that is far from the counts, the least people that it stands for.

        The others are NaN. A count below every fitted one may be hidden, so its estimate is no measure.
        """
        columns = compared_columns(self.method, self.preprocessor, cells)
        least = np.where(far_rows(self.table, self.evidence, table, columns), 0.0, np.nan)
        return least if cells else least + self.too_few_buildings(table) * self._typical_count

    @property
    def _typical_count(self) -> float:
        return float(np.nan_to_num(self.table[PEOPLE].mean()))

    def carried_counts(self, table: pd.DataFrame) -> Array:
        """As `Method.carried_counts`, with the partial counts and the proxies."""
        carried = self.method.carried_counts(table)
        for name in reversed(count_columns(self.settings)):
            carried = np.where(table[name].isna(), carried, table[name])
        return carried

    def sizes(self, table: pd.DataFrame) -> Array | None:
        """The buildings, by which to judge estimates that follow other counts than their unit's own."""
        return table[BUILDINGS].to_numpy() if self.auxiliary or self.settings.time else None

    def too_few_buildings(self, table: pd.DataFrame) -> Array:
        """The unsurveyed rows with under a fifth of the buildings of any fitted unit."""
        few = table[BUILDINGS] < self.table[BUILDINGS].min() / 5
        return (few & table[PEOPLE].isna()).to_numpy() & self.settings.entry.uses_buildings

    @property
    def design_estimate(self) -> RatioEstimate | None:
        """The latest total by the survey's weighted people per building, with no model and no undercount."""
        return design_estimate(self.table)

    def pointwise(self) -> pd.DataFrame:
        """For each head count above 0: its leave-one-out scores, and the parts of WAIC and DIC.

        With unequal survey weights, the column `weight` lets them stand for the unsurveyed places.
        """
        with serial_blas():
            table = judged_pointwise(self.method, self.evidence.counts)
        weights = score_weights(self.evidence.counts[WEIGHTS].to_numpy())
        return table if weights is None else table.assign(weight=weights[table["position"]])

    def sampler(
        self, *, draws: int | None = None, seed: int | None = None, level: float | None = None
    ) -> Sampler:
        """One set of joint draws, which any number of tables can then share."""
        given: dict[str, Any] = {"draws": draws, "seed": seed, "level": level}
        settings = replace(
            self.settings, **{name: value for name, value in given.items() if value is not None}
        )
        return Sampler(self.method, self.auxiliary, self.preprocessor, self.table, settings)

    @cached_property
    def _sampler(self) -> Sampler:
        return self.sampler()

    @cached_property
    def unit_draws(self) -> UnitDraws:
        return self._sampler.fitted()

    def draws(self, rows: ArrayLike | None = None) -> Array:
        """The (rows, draws) people of the fitted units at these positions, or of all."""
        return self.unit_draws.at(
            np.arange(len(self.frame))[slice(None) if rows is None else np.asarray(rows)]
        )

    def estimate(self, totals_by: Sequence[str] = ()) -> Estimates:
        """Every fitted unit, the whole, and a total for each value of the `totals_by` columns."""
        times, far = self.times_of(self.frame), self.far_rows(self.table, self.method.on_cells)
        result = estimate(
            self.unit_draws, self.frame, self.ids, totals_by, times, far, self.sizes(self.table)
        )
        self._estimated = Estimated(self.table, result.units["mean"].to_numpy(), *result.whole)
        if not (zoning := self.method.zoning):
            return result
        result.notices.extend(zoning.scaled_counts(self.table, self.unit_draws, self.settings.people))
        return replace(result, levels=zoning.with_unplaced(result.levels, self.settings.seed))

    @property
    def ids(self) -> Array:
        return ids_as_written(self.frame, self.settings.id)

    def times_of(self, frame: pd.DataFrame) -> tuple[Array, list[str]] | None:
        """As `Times.numbered`, if the fit has times."""
        return self.preprocessor.times.numbered(frame) if self.preprocessor.times else None

    @property
    def counted_times(self) -> Array:
        """Those with any head count, in order, if the fit has times."""
        return np.unique(self.table[TIME][self.table[PEOPLE].notna()])

    def with_pieces(self, pieces: Pieces) -> "PopulationFit":
        """As `Method.with_pieces`."""
        method = self.method.with_pieces(pieces)
        return PopulationFit(self.frame, self.preprocessor, self.mesh, method, self.notices, self.auxiliary)

    def outside_mesh(self, table: pd.DataFrame) -> Array:
        """Which rows of a checked table lie outside the mesh."""
        if not self.mesh:
            return np.zeros(len(table), dtype=bool)
        return self.mesh.locate(table[[EAST, NORTH]].to_numpy())[0] < 0

    def far_covariates(self, table: pd.DataFrame) -> dict[str, Array]:
        """By covariate, the rows of a checked table that lie over `FAR_SD` sds beyond every fitted unit."""
        far = {
            name: ~table[name].between(self.table[name].min() - FAR_SD, self.table[name].max() + FAR_SD)
            for name in self.preprocessor.scales
        }
        return {name: rows.to_numpy() for name, rows in far.items() if rows.any()}

    def unseen_groups(self, table: pd.DataFrame, cells: Array | None = None) -> list[str]:
        """Notices of the groups whose effect on people is drawn from its prior. `cells` counts the rows."""
        notices, step = [], self.method.steps["people"]
        # The zones without a total are among the mismatches.
        grouped = {":".join(names) for names in step.terms.labelled()} - {
            self.method.zoning and self.method.zoning.totals.level
        }
        grouped -= set(self.preprocessor.level_names)
        for block in (placed.block for placed in step.model.blocks):
            if block.name in grouped and (unknown := block.loadings(table).unknown).any():
                labels = table.loc[unknown, block.levels().columns].drop_duplicates().astype(str)
                count, things = (unknown.sum(), "units") if cells is None else (cells[unknown].sum(), "cells")
                notices.append(
                    f"No surveyed unit with people lies in {block.name} "
                    f"{name_some(labels.agg(':'.join, axis=1))}. The effect there is drawn from the spread "
                    f"between groups, for {count:,} of the {things}."
                )
        return notices

    def state(self, keep: Sequence[str] = ()) -> dict[str, Any]:
        """Plain values and numeric arrays. Of the table, the columns in use and `keep` remain."""
        preprocessor, settings = self.preprocessor, self.settings
        columns = [
            *settings.role_columns,
            *preprocessor.scales,
            *(n for names in preprocessor.groups.values() for n in names),
            *(
                name
                for level in preprocessor.level_names
                for name in group_columns(level, self.frame.columns)
            ),
            *keep,
            *[GROUND] * (GROUND in self.frame),
        ]
        return {
            "recipe": preprocessor.state(),
            "units": frame_state(self.frame[list(dict.fromkeys(columns))]),
            "mesh": self.mesh and mesh_state(self.mesh),
            "steps": {name: step.state() for name, step in self.method.steps.items()},
            "method": self.method.state(),
            "notices": self.notices,
        } | ({"auxiliary": self.auxiliary.state()} if self.auxiliary else {})

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "PopulationFit":
        frame, mesh = frame_from_state(state["units"]), state["mesh"] and mesh_from_state(state["mesh"])
        preprocessor = Preprocessor.from_state(state["recipe"], frame)
        saved = SavedMethod(state["method"], state["steps"], frame, preprocessor, mesh)
        with serial_blas():
            method = resolve_name(_fitted_by(preprocessor.settings).restore)(saved)
        auxiliary = Auxiliary.from_state(state["auxiliary"], mesh) if "auxiliary" in state else None
        return cls(frame, preprocessor, mesh, method, state["notices"], auxiliary)
