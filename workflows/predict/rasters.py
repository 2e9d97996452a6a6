"""Predict every settled cell of a raster stack. Memory holds a few windows and one block of draws."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, Note
from ...files.geo.rasters import open_stack
from ...grids.areas import OUTSIDE, Tally
from ...grids.canvas import open_canvas
from ...grids.cells import CellReader, Layers, WindowCells
from ...grids.sample import CellSample
from ...labels import natural_order
from ...models.checks.estimated import Estimated
from ...models.draws.calibration import Scaling
from ...models.draws.levels import ALL, UNNAMED, level_names
from ...models.draws.totals import Level, members_of
from ...results.result import Result
from ...workers.pools import Pool
from ...workers.runner import in_order
from .job import Job
from .observer import Painted
from .polygons import blank_unseen, with_margin
from .tasks import Touched, WindowTask, WindowWork, scaling_at

Array = np.ndarray
_JUDGED, _MEAN = 2000, "(mean)"
_OF_A_PART = "Their totals are of that part alone, and too low if the rest is settled."
_AS_COUNTED = Note(
    "Each cell has its buildings as counted times the fitted density. Hidden buildings are not made up for, "
    "and surveyed units do not keep their counts. Where there are units, prefer --share."
)
_OF_CELLS = "People are put only where the raster shows buildings, so hidden buildings are not made up for."
_OF_CLUSTERS = " The cells of a surveyed cluster do not keep its count."


def predict_rasters(job: Job, layers: Layers, folder: Path | None) -> Result:
    model = job.model
    codes = layers.codes(None if model.method.on_cells else model.frame)
    with open_stack(layers.rasters, job.crs, codes) as stack, ExitStack() as opened:
        run = _Run(
            job,
            CellReader(
                stack, layers, model.settings, model, job.cell_zones, job.crs, job.within, job.notices
            ),
        )
        run.check()
        pool = opened.enter_context(closing(job.workers.open(run.work, run.settled_windows, job.request.say)))
        scaling, calibration = run.calibrate(pool)
        with open_canvas(stack.grid, folder, job.tags) as canvas:
            levels = {
                name: Level.empty(name, names, job.sampler.settings.draws)
                for name, names in run.names.items()
            }
            for cells, places, summaries in run.predict(pool, levels, scaling):
                canvas.paint(cells.window, cells.counts, places, summaries)
        kept = [level.without_empty(OUTSIDE) for level in levels.values()]
        job.notices += stack.notices
        if job.polygons:
            job.notices += job.polygons.notices("settled cells")
            outcome = _OF_A_PART + " Any official total is all put in that part." * bool(job.official)
            job.notices += blank_unseen(job.polygons, kept, stack, outcome)
        of_cells = Note(_OF_CELLS + _OF_CLUSTERS * bool(model.method.head_counts(model.table)))
        job.notices.append(of_cells if model.method.on_cells else _AS_COUNTED)
    return Result(
        job.fitted, kept, [], run.estimated(kept[0]), overview=canvas.overview(), calibration=calibration
    )


class _Run:
    def __init__(self, job: Job, reader: CellReader) -> None:
        self.job, self.reader = job, reader
        self.names: dict[str, list[str]] = {ALL: [ALL]}
        self.work, self.settled_windows = WindowWork(job, reader.crs), 0
        self._sample = CellSample(1, _JUDGED)

    def _settled(self, task: str) -> Iterator[WindowCells]:
        return self.reader.settled(self.job.request.say, task)

    def check(self) -> None:
        """Find every fault, and the names of the totals, before the long pass."""
        model, names, groups = self.job.model, defaultdict(set), []
        settled, beyond, far = 0, 0, Counter[str]()
        for cells in self._settled("Checking the rasters"):
            table = model.preprocessor.apply(cells.frame, self.reader.crs)
            if self.job.growth:
                self.job.growth.rates(cells.frame)
            settled += len(table)
            self.settled_windows += 1
            beyond += int(model.outside_mesh(table).sum())
            far.update({name: int(rows.sum()) for name, rows in model.far_covariates(table).items()})
            if self.reader.layers.groups:
                groups.append(table.groupby(self.reader.layers.groups, observed=True).size())
            for level in self.job.totals_by:
                names[level].update(level_names(cells.frame, level)[1])
        self._check_gaps()
        self._check_mesh(beyond, settled)
        self.job.notices += [
            f"In {count:,} settled cells, {name} lies far outside what the fitted units show. Check that "
            "the raster is in the same unit of measure, and that the units' column was a mean, not a sum."
            for name, count in far.items()
        ]
        if groups:
            counts = pd.concat(groups)
            self.job.notices += model.unseen_groups(counts.index.to_frame(index=False), counts.to_numpy())
        self.names |= {
            level: sorted(names[level], key=lambda name: (name == UNNAMED, natural_order(name), name))
            for level in self.job.totals_by
        }
        if polygons := self.job.polygons:
            self.names |= {level: polygons.names(level) for level in polygons.totalled}

    def _check_gaps(self) -> None:
        reader = self.reader
        for name, count in reader.gaps.items():
            fault = f"{name} has no value in {count:,} settled cells, the first at {reader.first_gap[name]}."
            if name not in (*reader.layers.covariates, *reader.layers.groups):
                self.job.notices.append(f"{fault} They are totalled under {UNNAMED}.")
            elif self.job.request.gaps == "refuse":
                nearest = ", use --within KM for the nearest polygon" * (name in reader.layers.polygons)
                raise InputError(
                    f"{fault} Fill them in{nearest}, or give them an average effect with --gaps average."
                )
            else:
                self.job.notices.append(f"{fault} They were given an average effect.")

    def _check_mesh(self, beyond: int, settled: int) -> None:
        fault = f"{beyond:,} of the {settled:,} settled cells lie outside the mesh."
        if beyond and self.job.request.outside == "refuse":
            raise InputError(
                f"{fault} Check the raster's coordinate system, crop it, or draw their field from its prior "
                "with --outside prior."
            )
        self.job.notices += [f"{fault} Their field is drawn from its prior."] * bool(beyond)

    def _members(self, cells: WindowCells) -> dict[str, csr_array]:
        members = {ALL: members_of(np.zeros(len(cells.places), dtype=np.int64), 1)}
        for level in self.job.totals_by:
            codes, names = level_names(cells.frame, level)
            members[level] = members_of(
                pd.Index(self.names[level]).get_indexer(names)[codes], len(self.names[level])
            )
        if polygons := self.job.polygons:
            located = polygons.locate(cells.x, cells.y, self.reader.grid.crs)
            members |= {level: polygons.members(level, located.members) for level in polygons.totalled}
        return members

    def _locate_cells(self) -> None:
        assert self.job.polygons is not None
        for cells in self._settled("Finding each polygon's cells"):
            self.job.polygons.locate(cells.x, cells.y, self.reader.grid.crs)

    def calibrate(self, pool: Pool) -> tuple[Scaling | None, pd.DataFrame | None]:
        job, official = self.job, self.job.official
        if official is None:
            return None, None
        free = Level.empty(official.level, self.names[official.level], job.sampler.settings.draws)
        official.for_names(free.names, [])  # Names that do not match are refused before the pass.
        if job.polygons and official.level in job.polygons.levels and not job.within:
            with_margin(job, self._locate_cells)
        tasks = (
            (None, WindowTask(cells.frame, cells.patches, {free.name: Touched.of(members[free.name])}, False))
            for cells in self._settled("Totalling before calibration")
            for members in [self._members(cells)]
        )
        for _, sums in in_order(self.work, tasks, pool, job.request.say):
            sums.add_to({free.name: free})
        if job.polygons:
            job.polygons.tally = Tally()
        free = free.without_empty(OUTSIDE)
        totals, errors = (
            official.for_names(free.names, job.notices),
            official.errors(free.names, job.sampler.settings),
        )
        scaling = Scaling.to(totals, free, np.zeros(len(free.names)), free.plug_in, errors)
        table, notices = official.describe(free.names, scaling)
        job.notices += notices
        return scaling, table

    def predict(
        self, pool: Pool, levels: dict[str, Level], scaling: Scaling | None
    ) -> Iterator[tuple[WindowCells, Array, Array]]:
        """Each window, the places of its cells and their summaries. The cells are added to `levels`."""
        tasks = (
            self._task(cells, scaling) for cells in self.reader.windows(self.job.request.say, "Predicting")
        )
        for (cells, members), sums in in_order(self.work, tasks, pool, self.job.request.say):
            if not (sums.summaries < np.finfo(np.float32).max).all():
                raise InputError(
                    "The estimates overflow in some cells. Check the covariates' units of measure and "
                    "no-data."
                )
            sums.add_to(levels)
            self._offer(cells.frame, sums.summaries[:, 0])
            if self.job.crossing:
                self.job.crossing.add(members, sums.summaries[:, 0])
            yield cells, *self._shown(cells, sums.summaries, members)

    def _offer(self, frame: pd.DataFrame, means: Array) -> None:
        if len(rows := np.arange(len(means))):
            self._sample.add(
                frame.assign(**{_MEAN: means}), rows, np.zeros_like(rows), np.ones(len(rows)), means
            )

    def estimated(self, whole: Level) -> Estimated | None:
        """A sample of the cells, drawn in proportion to their people, which the checks judge."""
        frame, stands_for = self._sample.result()
        if not len(frame):
            return None
        table = self.job.model.preprocessor.apply(frame, self.reader.crs)
        means = self.job.before_growth(frame[_MEAN].to_numpy(), frame)
        return Estimated(
            table, means, *whole.first_moments(), False, self.job.official is not None, stands_for.data
        )

    def _task(
        self, cells: WindowCells, scaling: Scaling | None
    ) -> tuple[tuple[WindowCells, dict[str, csr_array]], WindowTask]:
        members, calibration = self._members(cells) if len(cells.places) else {}, None
        touched = {name: Touched.of(shares) for name, shares in members.items()}
        if members and scaling is not None and (official := self.job.official):
            calibration = official.level, scaling_at(scaling, touched[official.level].totals)
        model, far = self.job.model, None
        if members and not model.method.zoning:
            far = model.far_rows(model.preprocessor.apply(cells.frame, self.reader.crs), cells=True)
        return (cells, members), WindowTask(cells.frame, cells.patches, touched, True, calibration, far)

    def _shown(
        self, cells: WindowCells, summaries: Array, members: dict[str, csr_array]
    ) -> tuple[Array, Array]:
        places, entries, of_cells = cells.places, np.arange(len(summaries)), summaries
        if self.job.cell_zones:  # A zone that is smaller than a cell adds its total to another zone's cell.
            places, entries = np.unique(places, return_inverse=True)
            of_cells = members_of(entries, len(places)).T @ summaries
        if self.job.observer:
            painted = Painted(
                self.reader.grid, cells.window, cells.counts, places, of_cells, entries, summaries[:, 0]
            )
            self.job.observer.see_predicted(painted, {name: of.indices for name, of in members.items()})
        return places, of_cells
