"""The draws of a grid's windows, as tasks that any worker can run. A worker reads no file."""

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError
from ...grids.owners import DIED
from ...models.draws.calibration import Calibrated, Scaling
from ...models.draws.summaries import SUMMARY_COLUMNS
from ...models.draws.totals import SUMS, Level, gather
from ...models.population import PopulationFit
from ...models.sampler import Sampler
from ...models.time.growth import Grown
from ...workers.work import Work
from .job import Job

Array = np.ndarray


class Touched(NamedTuple):
    """Of one level: the totals that a window's cells lie in, and the cells' shares in those."""

    totals: Array
    members: csr_array

    @classmethod
    def of(cls, members: csr_array) -> "Touched":
        totals, slots = np.unique(members.indices, return_inverse=True)
        return cls(totals, csr_array((members.data, slots, members.indptr), (members.shape[0], len(totals))))


class WindowTask(NamedTuple):
    frame: pd.DataFrame
    keys: Array
    levels: dict[str, Touched]
    summarise: bool
    calibration: tuple[str, Scaling] | None = None  # a level, and the scaling of its touched totals
    far: Array | None = None  # as `PopulationFit.far_rows` gives it


class WindowSums(NamedTuple):
    summaries: Array
    levels: list[tuple[Array, Level]]  # the touched totals, and this window's part of them

    def add_to(self, levels: dict[str, Level]) -> None:
        for totals, part in self.levels:
            whole = levels[part.name]
            whole.interval = part.interval
            for name in SUMS:
                getattr(whole, name)[totals] += getattr(part, name)


def scaling_at(scaling: Scaling, zones: Array) -> Scaling:
    return replace(scaling, **{part.name: getattr(scaling, part.name)[zones] for part in fields(scaling)})


class WindowWork(Work):
    """The fit travels in its saved form, and each worker draws the same latent effects from the seed."""

    def __init__(self, job: Job, crs: str) -> None:
        self._job: Job | None = job
        self._crs, self._outside, self._growth = crs, job.request.outside, job.growth
        self._choices = job.request.draws, job.request.seed, job.request.level
        self._sent: Any = None

    def __getstate__(self) -> dict[str, Any]:
        assert self._job is not None
        return vars(self) | {"_job": None, "_sent": self._job.model.state()}

    def start(self, task: WindowTask) -> Sampler:
        if self._job is not None:
            return self._job.sampler
        draws, seed, level = self._choices
        return PopulationFit.from_state(self._sent).sampler(draws=draws, seed=seed, level=level)

    def run(self, task: WindowTask, sampler: Sampler) -> WindowSums:
        if not len(task.frame):
            return WindowSums(np.empty((0, len(SUMMARY_COLUMNS))), [])
        draws = sampler.new(task.frame, crs=self._crs, outside=self._outside, cells=True, keys=task.keys)
        if self._growth:
            draws = Grown(draws, task.frame, self._growth, sampler.settings.seed)
        if task.calibration:
            level, scaling = task.calibration
            draws = Calibrated(draws, task.levels[level].members.indices, scaling)
        parts = [
            (Level.empty(name, [""] * len(touched.totals), draws.count), touched)
            for name, touched in task.levels.items()
        ]
        summaries = gather(
            draws, [(part, touched.members) for part, touched in parts], task.summarise, task.far
        )
        return WindowSums(summaries, [(touched.totals, part) for part, touched in parts])

    def lost(self, task: WindowTask) -> WindowSums:
        raise InputError(DIED)
