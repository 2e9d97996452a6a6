"""From the flags that say where tasks run to the pool that runs them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..cores import usable_cores
from ..errors import InputError
from ..options.workers import JOB_FLAGS
from .batch_jobs import JobQueue
from .dask_pool import DaskPool
from .pools import InlinePool, LocalPool, Pool
from .work import Work

_WHERE = ("workers", "scheduler", "cluster", "max_wait")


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


def without_workers(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that a run records. Where it ran changes no number."""
    return {name: value for name, value in arguments.items() if name not in (*_WHERE, *JOB_FLAGS)}


def choose_workers(arguments: Mapping[str, Any], usual: int | None = None) -> Workers:
    """From the arguments of a public call. `usual` is the number of local processes if none is given."""
    workers, scheduler, cluster, max_wait = map(arguments.get, _WHERE)
    if cluster is None:
        if scheduler is None and max_wait is not None:
            raise InputError("--max-wait needs --scheduler or --cluster. Give one of them, or drop it.")
        return Workers(workers or usual, scheduler, max_wait or 60)
    if workers is None:
        raise InputError("Say with --workers how many jobs --cluster should submit.")
    queue = JobQueue(system=cluster, **{name: arguments[name] for name in JOB_FLAGS})
    queue.check()
    return Workers(workers, queue, max_wait or 24 * 60)
