"""From the flags that say where a study runs to the pool that runs it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...cores import usable_cores
from ...errors import InputError
from ...simulation.study.experiment import Experiment
from ...simulation.workers.batch_jobs import JobQueue
from ...simulation.workers.dask_pool import DaskPool
from ...simulation.workers.pools import InlinePool, LocalPool, Pool


@dataclass(frozen=True)
class Workers:
    count: int | None
    dask: Any  # None, a JobQueue, or whatever a Dask client connects to.
    max_wait: float

    def open(self, experiment: Experiment, batches: int, say: Callable[[str], None]) -> Pool:
        if self.dask is not None:
            return DaskPool(experiment, self.dask, min(self.count or batches, batches), self.max_wait, say)
        count = min(self.count or usable_cores(), batches)
        return InlinePool(experiment) if count == 1 else LocalPool(experiment, count)


def choose_workers(
    workers: int | None, scheduler: Any, cluster: str | None, max_wait: float | None, **job: str | None
) -> Workers:
    if cluster is None:
        if scheduler is None and max_wait is not None:
            raise InputError("--max-wait needs --scheduler or --cluster. Give one of them, or drop it.")
        return Workers(workers, scheduler, max_wait or 60)
    if workers is None:
        raise InputError("Say with --workers how many jobs --cluster should submit.")
    queue = JobQueue(system=cluster, **job)
    queue.check()
    return Workers(workers, queue, max_wait or 24 * 60)
