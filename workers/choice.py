"""From the flags that say where tasks run to the pool that runs them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..cores import usable_cores
from ..errors import InputError
from ..options.workers import WorkerOptions
from .batch_jobs import JobQueue
from .dask_pool import DaskPool
from .pools import InlinePool, LocalPool, Pool
from .work import Work

_OF_JOBS = ("queue", "account", "walltime", "memory", "interface")


@dataclass(frozen=True)
class Workers:
    """By default the tasks run in this process."""

    count: int | None = 1  # None for one on each core.
    dask: Any = None  # A JobQueue, or whatever a Dask client connects to.
    max_wait: float = 60

    def open(self, first: Work, batches: int, say: Callable[[str], None]) -> Pool:
        if self.dask is not None:
            return DaskPool(first, self.dask, min(self.count or batches, batches), self.max_wait, say)
        count = min(self.count or usable_cores(), batches)
        return InlinePool() if count == 1 else LocalPool(first, count)


def choose_workers(asked: WorkerOptions, usual: int | None = None) -> Workers:
    """`usual` is the number of local processes if none is given."""
    if asked.cluster is None:
        if asked.scheduler is None and asked.max_wait is not None:
            raise InputError("--max-wait needs --scheduler or --cluster. Give one of them, or drop it.")
        return Workers(asked.workers or usual, asked.scheduler, asked.max_wait or 60)
    if asked.workers is None:
        raise InputError("Say with --workers how many jobs --cluster should submit.")
    queue = JobQueue(system=asked.cluster, **{name: vars(asked)[name] for name in _OF_JOBS})
    queue.check()
    return Workers(asked.workers, queue, asked.max_wait or 24 * 60)
