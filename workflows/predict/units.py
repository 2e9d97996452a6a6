"""Predict units: calibrate them, total them by columns and polygons, and share them among cells."""

from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, name_rows
from ...files.geo.rasters import open_stack
from ...files.sources import about
from ...grids.areas import OUTSIDE, Polygons
from ...grids.canvas import open_canvas
from ...grids.owners import Owners
from ...grids.places import Places
from ...grids.sharing import Sharing
from ...grids.windows import window_count
from ...models.checks.estimated import Estimated
from ...models.draws.calibration import Calibrated, scaling_of
from ...models.draws.estimates import estimate
from ...models.draws.levels import ALL, level_names
from ...models.draws.sharing import Mixed, cut_into_pieces
from ...models.draws.totals import Level, gather, members_of
from ...models.draws.units import SomeRows, UnitDraws
from ...results.result import Result
from .input import UnitRows
from .job import Job
from .observer import UnitParts
from .polygons import blank_unseen, blank_without_units, members_by_point, with_margin

Array = np.ndarray
_BY_POINT = "Where it shows no buildings, a border cannot split a unit by them, so those totals are rough."


def predict_units(job: Job, rows: UnitRows, folder: Path | None) -> Result:
    share, reach, say = job.request.share, job.request.reach, job.request.say
    with ExitStack() as closing:
        with np.errstate(over="ignore", invalid="ignore"), about(rows.source):
            sampler = job.sampler
            draws = (
                sampler.new(rows.frame, crs=rows.crs, outside=job.request.outside)
                if rows.new
                else sampler.fitted()
            )
            draws = draws if rows.new or rows.kept is None else SomeRows(draws, rows.kept)
        sharing, members = None, None
        if share is not None:
            places, counted = (
                _placed(rows, "--share"),
                rows.frame[job.model.settings.buildings].to_numpy(float),
            )
            stack = closing.enter_context(open_stack({"buildings": share}, job.crs))
            people = np.nan_to_num(np.where(draws.surveyed, draws.people, draws.plug_in), posinf=0)
            owners = Owners(places, reach, stack.grid.crs)
            pool = job.workers.open(owners, window_count(stack), say)
            closing.callback(pool.close)
            with about(share):
                sharing = with_margin(
                    job,
                    lambda: Sharing(stack, places, reach, counted, people, owners, pool, job.polygons, say),
                )
            members = sharing.members() if job.polygons else None
        elif job.polygons:
            members = members_by_point(
                job, _placed(rows, "--around" if job.polygons.are_catchments else "--polygons"), rows.ids
            )
        say("Drawing")
        # An overflow is refused, with its rows.
        with np.errstate(over="ignore", invalid="ignore"), about(rows.source):
            work = _Work(job, rows, draws, members, sharing)
            result = work.result()
        if job.observer:
            job.observer.see_units(result.units, work.parts(result.units["mean"].to_numpy()), draws)
        if sharing is not None:
            work = _for_grid(job, rows, sharing) or work
            with open_canvas(stack.grid, folder, job.tags) as canvas:
                windows = sharing.paint(
                    work.pieces or work.draws, work.pieces is not None, bool(job.observer)
                )
                for painted, units, polygons in windows:
                    canvas.paint(painted.window, painted.buildings, painted.cells, painted.summaries)
                    if job.observer:
                        job.observer.see_shared(painted, units, polygons)
            result.overview = canvas.overview()
            job.notices += [*stack.notices, *sharing.notices(result.units)]
            if job.polygons:
                job.notices += job.polygons.notices("settled cells")
                job.notices += blank_unseen(job.polygons, result.levels, stack, _BY_POINT)
        elif job.polygons:
            job.notices += blank_without_units(job.polygons, result.levels)
    return result


def _placed(rows: UnitRows, flag: str) -> Places:
    if rows.places is None:
        raise InputError(
            f"{flag} needs to know where the units lie. Give their polygons with --boundaries, or their "
            "table with --x and --y."
        )
    rows.places.points_in(4326)
    return rows.places


def _for_grid(job: Job, rows: UnitRows, sharing: Sharing) -> "_Work | None":
    """The observer's own draws, if it has any. They also settle which units are too crowded."""
    if job.observer is None or (draws := job.observer.draws_for_grid()) is None:
        return None
    sharing.apportion(draws.plug_in)
    quiet = copy(job)
    quiet.notices = []
    work = _Work(quiet, rows, draws, sharing.members() if job.polygons else None, sharing)
    job.observer.see_grid_units(work.parts())
    return work


class _Work:
    """`members` are the units' shares in the polygons.

    A unit that a border cuts is calibrated piece by piece, and is then the sum of its `pieces`.
    """

    def __init__(
        self, job: Job, rows: UnitRows, draws: UnitDraws, members: csr_array | None, sharing: Sharing | None
    ) -> None:
        self.job, self.rows, self.draws, self.members, self.sharing = job, rows, draws, members, sharing
        self.draws = job.grown(draws, rows.frame)
        self.pieces: UnitDraws | None = None
        self.calibration: pd.DataFrame | None = None
        if job.official is None:
            return
        level = job.official.level
        if job.polygons and level in job.polygons.levels and members is not None:
            self._calibrate_pieces(job.polygons, level, members)
        else:
            self.draws = self._calibrated(self.draws, *level_names(rows.frame, level))

    def _calibrated(self, draws: UnitDraws, zones: Array, names: list[str]) -> UnitDraws:
        official = self.job.official
        assert official is not None
        errors = official.errors(names, self.job.sampler.settings)
        scaling = scaling_of(draws, zones, names, official.for_names(names, self.job.notices), errors)
        self.calibration, notices = official.describe(names, scaling)
        self.job.notices += notices
        return Calibrated(draws, zones, scaling)

    def _calibrate_pieces(self, polygons: Polygons, level: str, members: csr_array) -> None:
        pieces, to_units = cut_into_pieces(self.draws, members)
        zones, names = polygons.slots(level)[members.indices], polygons.names(level)
        names = names if (zones == len(names) - 1).any() else names[:-1]
        self.pieces = self._calibrated(pieces, zones, names)
        self.draws = Mixed(self.pieces, to_units, like=self.draws)

    def parts(self, means: Array | None = None) -> UnitParts:
        """`means` are those of the units, if they are known already."""
        units, polygons, shares = np.arange(len(self.draws)), None, np.ones(len(self.draws))
        if self.members is not None:
            entries = self.members.tocoo()
            units, polygons, shares = entries.row, entries.col, entries.data
        if self.pieces is not None:
            return UnitParts(units, polygons, shares, gather(self.pieces, summarise=True)[:, 0])
        means = gather(self.draws, summarise=True)[:, 0] if means is None else means
        return UnitParts(units, polygons, shares, means[units] * shares)

    def result(self) -> Result:
        job, rows = self.job, self.rows
        table, times = rows.checked(job.model), job.model.times_of(rows.frame)
        far = job.model.far_rows(table)
        estimates = estimate(
            self.draws, rows.frame, rows.ids, job.totals_by, times, far, job.model.sizes(table)
        )
        if (overflows := ~np.isfinite(estimates.units["sd"])).any():
            raise InputError(
                f"The estimate overflows in {name_rows(rows.frame.index[overflows])}. Check the covariates "
                "there, and their units of measure."
            )
        job.notices += estimates.notices
        result = Result.of_units(job.fitted, estimates, self.draws, rows.frame, rows.places, job.totals_by)
        result.levels, result.calibration = result.levels + self._polygon_levels(far), self.calibration
        if job.crossing:
            areas = {name: level_names(rows.frame, name) for name in (ALL, *job.totals_by)}
            members = {name: members_of(codes, len(names)) for name, (codes, names) in areas.items()}
            job.crossing.add(members | self._polygon_members(), estimates.units["mean"].to_numpy())
        means = job.before_growth(estimates.units["mean"].to_numpy(), rows.frame)
        result.estimated = Estimated(table, means, *estimates.whole, not rows.new, job.official is not None)
        return result

    def _polygon_members(self) -> dict[str, csr_array]:
        polygons, members = self.job.polygons, self.members
        if polygons is None or members is None:
            return {}
        return {
            name: self.sharing.members(name) if self.sharing else polygons.members(name, members)
            for name in polygons.totalled
        }

    def _polygon_levels(self, far: Array) -> list[Level]:
        polygons, members = self.job.polygons, self.members
        if polygons is None or members is None:
            return []
        levels = [Level.empty(name, polygons.names(name), self.draws.count) for name in polygons.totalled]
        of_units = of_rows = list(self._polygon_members().values())
        if self.pieces is not None:
            of_pieces = members_of(members.indices, members.shape[1])
            of_rows = [polygons.members(name, of_pieces) for name in polygons.totalled]
        gather(self.pieces or self.draws, list(zip(levels, of_rows, strict=True)))
        for at, (drawn, shares) in enumerate(zip(levels, of_units, strict=True)):
            level = Level.empty(drawn.name, drawn.names, 0)
            level.count(shares, self.draws.plug_in)
            level.count_survey(shares, self.draws, far)
            level.cut = {level.names[area] for area in shares.indices[np.abs(shares.data - 0.5) < 0.49]}
            levels[at] = replace(level, plug_in=drawn.plug_in, draws=drawn.draws, interval=drawn.interval)
        return [level.without_empty(OUTSIDE) for level in levels]
