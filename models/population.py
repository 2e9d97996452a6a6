"""Fitting a bottom-up model to a table of units, and what the fit offers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import name_rows, name_some
from ..spde.inference.check import Check, Finding, gather
from ..spde.memory import release_freed_memory
from ..spde.mesh import Mesh
from ..spde.threads import serial_blas
from .checks.findings import Predicted, design_estimate, survey_findings
from .checks.pointwise import judged_pointwise
from .checks.trust import FAR_SD
from .data.geography import GivenGeography, mesh_from_state, mesh_of, mesh_state
from .data.settings import ModelSettings
from .data.times import NO_UNIT, with_nearest_values
from .data.undercount import UndercountDraws
from .data.units import (
    BUILDINGS,
    EAST,
    NORTH,
    PEOPLE,
    UNIT,
    WEIGHTS,
    Preprocessor,
    check_ids,
    fit_preprocessor,
    ids_as_written,
    unit_ids,
)
from .data.weights import RatioEstimate, score_weights
from .draws.estimates import Estimates, estimate
from .draws.patches import LARGEST_SIDE, patch_limit
from .draws.predictive import PredictiveDraws
from .draws.units import UnitDraws
from .frames import frame_from_state, frame_state
from .intervals import at_level
from .method import Method, ModelPrediction, Task
from .registry import ModelEntry, model_entry
from .step import LARGE_TABLE, Step
from .time.fitting import Panel, fit_panel, restore_panel, unsurveyed_times

Array = np.ndarray


def fit_population(
    frame: pd.DataFrame,
    settings: ModelSettings,
    *,
    mesh: Mesh | None = None,
    geography: GivenGeography | None = None,
    cache: dict[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
    held_out: Array | None = None,
) -> "PopulationFit":
    """`mesh` is short for a `geography` with no more. Fits given one `cache` share TSBHM's first step.

    `held_out` are the positions of surveyed units whose counts a cross-validation has blanked.
    """
    entry, progress = model_entry(settings.model), progress or (lambda _: None)
    frame, filled = with_nearest_values(frame, settings) if settings.time else (frame, [])
    preprocessor, notices = fit_preprocessor(frame, settings, held_out)
    notices += filled
    check_ids(frame, settings.id, settings.time)
    table = preprocessor.fitted_table(frame)
    if entry.uses_buildings and (missing := table[BUILDINGS].isna().to_numpy()).any():
        notices.append(
            f"The building count is empty in {missing.sum():,} of the units "
            f"({name_rows(table.index[missing])}). It was estimated from the other units; write 0 where a "
            "unit has no buildings."
        )
    with serial_blas():
        geography = geography or GivenGeography(mesh)
        mesh = mesh_of(table, preprocessor, geography, progress, notices)
        task = Task(table, preprocessor, mesh, progress, cache, notices, geography.neighbours)
        fit_method, times = resolve_name(entry.fit), preprocessor.times
        method: Method = fit_panel(task, times, fit_method) if times else fit_method(task)
    used = {name for step in method.steps.values() for name in step.terms.covariates}
    fit = PopulationFit(frame.copy(), preprocessor.keeping(used), task.mesh, method, notices)
    fit.table = table
    notices += fit.unseen_groups(table)
    return fit


class PopulationFit:
    """A fitted model. `frame` is the table as given; `table` is its checked form, in the mesh's plane."""

    def __init__(
        self,
        frame: pd.DataFrame,
        preprocessor: Preprocessor,
        mesh: Mesh | None,
        method: Method,
        notices: list[str],
    ) -> None:
        self.frame, self.preprocessor, self.mesh, self.method, self.notices = (
            frame,
            preprocessor,
            mesh,
            method,
            notices,
        )
        self.settings = preprocessor.settings
        self._length = preprocessor.projection.length if preprocessor.projection else ""
        self._predicted: Predicted | None = None  # kept so that the checks need not draw again

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.preprocessor.fitted_table(self.frame)

    @property
    def command(self) -> str:
        """The command that makes such a fit."""
        return "fit"

    @property
    def entry(self) -> ModelEntry:
        return model_entry(self.settings.model)

    @property
    def patch_side(self) -> int:
        """The most cells along the side of a patch."""
        return LARGEST_SIDE

    @property
    def patch_limit(self) -> float:
        """The most buildings in a patch of cells that share one error."""
        return patch_limit(self.table[BUILDINGS].to_numpy()[self.method.peopled_rows()])

    @property
    def parameters(self) -> pd.DataFrame:
        """Slopes are for one sd of a covariate."""
        table = pd.concat(self.method.parameters(self._length), names=["step", "name"]).reset_index()
        return at_level(table, self.settings.level)

    @cached_property
    def check(self) -> Check:
        if self._predicted is None:
            self.estimate()
        assert self._predicted is not None
        with serial_blas():
            return gather(self._findings(self._predicted))

    @property
    def design_estimate(self) -> RatioEstimate | None:
        """The latest total by the survey's weighted people per building, with no model and no undercount."""
        return design_estimate(self.table)

    def score_weights(self, rows: Array) -> Array | None:
        """Weights that let the surveyed units at these positions stand for the unsurveyed ones, if any."""
        weights = score_weights(self.table[WEIGHTS].to_numpy())
        return None if weights is None else weights[rows]

    def _findings(self, predicted: Predicted) -> Iterator[Finding]:
        yield from survey_findings(self.method, self.table, self.preprocessor, predicted)
        yield from self.method.findings()
        yield from self.step_findings()

    def step_findings(self) -> Iterator[Finding]:
        for purpose in (name for name in ("buildings", "people") if name in self.method.steps):
            for name, passed, advice in self.method.steps[purpose].findings(self._length):
                yield f"{purpose}_{name}", passed, f"Model of {purpose}: {advice[0].lower()}{advice[1:]}"

    def pointwise(self) -> pd.DataFrame:
        """For each surveyed unit with people: its leave-one-out scores, and the parts of WAIC and DIC."""
        with serial_blas():
            return judged_pointwise(self.method, self.table)

    def sampler(
        self, *, draws: int | None = None, seed: int | None = None, level: float | None = None
    ) -> "Sampler":
        """One set of joint draws, which any number of tables can then share."""
        given = {
            name: value
            for name, value in (("draws", draws), ("seed", seed), ("level", level))
            if value is not None
        }
        return Sampler(self, replace(self.settings, **given))  # type: ignore[arg-type]

    @cached_property
    def unit_draws(self) -> PredictiveDraws:
        return self.sampler().fitted()

    def draws(self, rows: ArrayLike | None = None) -> Array:
        """The (rows, draws) people of the fitted units at these positions, or of all."""
        return self.unit_draws.at(
            np.arange(len(self.frame))[slice(None) if rows is None else np.asarray(rows)]
        )

    def estimate(self, totals_by: Sequence[str] = ()) -> Estimates:
        """Every fitted unit, the whole, and a total for each value of the `totals_by` columns."""
        result = estimate(self.unit_draws, self.frame, self.ids, totals_by, self.times_of(self.frame))
        means = result.units["mean"].to_numpy() * (1 - self.unit_draws.undercount)
        self._predicted = Predicted(
            self.unit_draws.model_plug_in, means, *result.totals.loc[0, ["mean", "sd"]]
        )
        return result

    @property
    def ids(self) -> Array:
        return ids_as_written(self.frame, self.settings.id)

    def times_of(self, frame: pd.DataFrame) -> tuple[Array, list[str]] | None:
        """As `Times.numbered`, if the fit has times."""
        return self.preprocessor.times.numbered(frame) if self.preprocessor.times else None

    def unsurveyed_times(self, names: Sequence[str]) -> list[str]:
        """A notice of those of these times at which nobody was counted."""
        times, method = self.preprocessor.times, self.method
        return unsurveyed_times(names, times, method.effect) if times and isinstance(method, Panel) else []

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

    def unseen_groups(self, table: pd.DataFrame) -> list[str]:
        """Notices of the groups whose effect on people is drawn from its prior."""
        notices, step = [], self.method.steps["people"]
        grouped = [":".join(names) for names in step.terms.labelled()]
        for block in (placed.block for placed in step.model.blocks):
            if block.name in grouped and (unknown := block.loadings(table).unknown).any():
                names = (
                    table.loc[unknown, block.levels().columns]
                    .drop_duplicates()
                    .astype(str)
                    .agg(":".join, axis=1)
                )
                notices.append(
                    f"No surveyed unit with people lies in {block.name} {name_some(names)}. The effect "
                    f"there is drawn from the spread between groups, for {unknown.sum():,} of the units."
                )
        return notices

    def state(self, keep: Sequence[str] = ()) -> dict[str, Any]:
        """Plain values and numeric arrays. Of the table, the columns in use and `keep` remain."""
        preprocessor, settings = self.preprocessor, self.settings
        columns = [
            *settings.role_columns,
            *preprocessor.scales,
            *(n for names in preprocessor.groups.values() for n in names),
            *keep,
        ]
        return {
            "recipe": preprocessor.state(),
            "units": frame_state(self.frame[list(dict.fromkeys(columns))]),
            "mesh": self.mesh and mesh_state(self.mesh),
            "steps": {name: step.state() for name, step in self.method.steps.items()},
            "method": self.method.state(),
            "notices": self.notices,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "PopulationFit":
        preprocessor = Preprocessor.from_state(state["recipe"])
        mesh = state["mesh"] and mesh_from_state(state["mesh"])
        with serial_blas():
            steps = {name: Step.from_state(step, mesh) for name, step in state["steps"].items()}
        restore, saved = resolve_name(model_entry(preprocessor.settings.model).restore), state["method"]
        method = restore_panel(steps, saved, restore) if preprocessor.times else restore(steps, saved)
        return cls(frame_from_state(state["units"]), preprocessor, mesh, method, state["notices"])


class Sampler:
    """Draws of the latent effects. Tables drawn through one sampler are joint, so they can be added."""

    def __init__(self, fit: PopulationFit, settings: ModelSettings) -> None:
        self._fit, self.settings, self._undercounts = fit, settings, UndercountDraws(settings)
        with serial_blas():
            self._predictor = fit.method.predictor(settings.draws, settings.seed)

    def fitted(self) -> PredictiveDraws:
        method, table = self._fit.method, self._fit.table
        with serial_blas():
            plug_in, extras, draws = self._predictor(table, outside="refuse", cells=False)
            prediction = ModelPrediction(
                method.fitted_plug_in(plug_in), method.fitted_extras(table, extras), draws
            )
        if len(table) > LARGE_TABLE:
            release_freed_memory()
        return PredictiveDraws(prediction, table, self.settings, self._undercounts)

    def new(
        self,
        frame: pd.DataFrame,
        *,
        crs: str | None = None,
        outside: str = "refuse",
        cells: bool = False,
        keys: Array | None = None,
    ) -> UnitDraws:
        """Other rows, with the fitted table's columns; any that have a head count keep it.

        With `cells`, rows are grid cells: people are buildings as counted times the fitted density.
        Tables that are added together need different `keys`, whole numbers that fix each row's noise.
        """
        return self._of_table(self._fit.preprocessor.apply(frame, crs), outside, cells, keys)

    def without_counts(self, table: pd.DataFrame, outside: str) -> UnitDraws:
        """The rows of a checked table, as if none had been surveyed at any time."""
        unlinked = {UNIT: np.uint64(NO_UNIT)} if UNIT in table else {}
        return self._of_table(table.assign(**{PEOPLE: np.nan}, **unlinked), outside)

    def _of_table(
        self, table: pd.DataFrame, outside: str, cells: bool = False, keys: Array | None = None
    ) -> UnitDraws:
        with serial_blas():
            prediction = self._predictor(table, outside=outside, cells=cells)
        return PredictiveDraws(prediction, table, self.settings, self._undercounts, keys)

    def estimate(
        self,
        frame: pd.DataFrame,
        totals_by: Sequence[str] = (),
        *,
        crs: str | None = None,
        outside: str = "refuse",
    ) -> Estimates:
        ids = unit_ids(
            frame, self.settings.id if self.settings.id in frame else None, time=self.settings.time
        )
        table = self._fit.preprocessor.apply(frame, crs)
        result = estimate(self._of_table(table, outside), frame, ids, totals_by, self._fit.times_of(frame))
        result.notices.extend([*self._fit.preprocessor.gap_notices(frame), *self._fit.unseen_groups(table)])
        if (beyond := self._fit.outside_mesh(table)).any():
            result.notices.append(
                f"{beyond.sum():,} of the units lie outside the mesh ({name_rows(table.index[beyond])}). "
                "Their field is drawn from its prior."
            )
        return result
