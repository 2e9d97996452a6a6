"""From the flags that say where a study runs to the pool that runs it."""

from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...simulation.checks import choice, whole
from ...simulation.study.experiment import Experiment
from ...simulation.workers.dask_pool import QUEUE_SYSTEMS, DaskPool, JobQueue
from ...simulation.workers.pools import InlinePool, LocalPool, Pool, usable_cores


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
    count = None if workers is None else whole("workers", workers, 1)
    if scheduler is not None and cluster is not None:
        raise InputError("--scheduler joins a running cluster and --cluster starts one. Give only one.")
    if cluster is None:
        if given := [f"--{name}" for name, value in job.items() if value is not None]:
            raise InputError(f"Without --cluster there are no batch jobs for {', '.join(given)} to describe.")
        if isinstance(scheduler, str) and not scheduler.strip():
            raise InputError("--scheduler is empty. Give the scheduler's address, such as tcp://HOST:8786.")
        return Workers(count, scheduler)
    if count is None:
        raise InputError("Say with --workers how many jobs --cluster should submit.")
    queue = JobQueue(system=choice("cluster", cluster, QUEUE_SYSTEMS), **job)
    queue.check()
    return Workers(count, queue)
