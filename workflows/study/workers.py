"""From the flags that say where a study runs to the pool that runs it."""

from dataclasses import dataclass
from typing import Any

from ...cores import usable_cores
from ...errors import InputError
from ...simulation.study.experiment import Experiment
from ...simulation.workers.dask_pool import DaskPool, JobQueue
from ...simulation.workers.pools import InlinePool, LocalPool, Pool


@dataclass(frozen=True)
class Workers:
    count: int | None
    dask: Any  # None, a JobQueue, or whatever a Dask client connects to.

    def open(self, experiment: Experiment, batches: int) -> Pool:
        if self.dask is not None:
            return DaskPool(experiment, self.dask, min(self.count or batches, batches))
        count = min(self.count or usable_cores(), batches)
        return InlinePool(experiment) if count == 1 else LocalPool(experiment, count)


def choose_workers(workers: int | None, scheduler: Any, cluster: str | None, **job: str | None) -> Workers:
    if cluster is None:
        return Workers(workers, scheduler)
    if workers is None:
        raise InputError("Say with --workers how many jobs --cluster should submit.")
    queue = JobQueue(system=cluster, **job)
    queue.check()
    return Workers(workers, queue)
