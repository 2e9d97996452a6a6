"""The options that say where the tasks of `study`, `validate` and `predict` run."""

from functools import partial
from typing import Any

from . import kinds
from .kinds import POSITIVE, TEXT
from .request import Request, option

_SCHEDULER = kinds.such_that(
    lambda value: value.strip() if isinstance(value, str) else str(value) not in ("True", "False"),
    "an address such as tcp://HOST:8786",
    "str, or a Dask client or cluster",
    "ADDRESS",
)
_of_jobs = partial(option, TEXT, needs=("cluster",))


class WorkerOptions(Request):
    """Where a run took place changes no number, so these need not be recorded."""

    workers: int | None = option(
        kinds.whole(1), "local processes (default: 1), or jobs for `cluster`", section="where to run"
    )
    scheduler: Any = option(
        _SCHEDULER, "use all the workers of a running Dask scheduler", excludes=("cluster",)
    )
    cluster: str | None = option(kinds.choice("slurm", "pbs"), "start Dask workers as batch jobs")
    queue: str | None = _of_jobs("queue or partition of the batch jobs")
    account: str | None = _of_jobs("account to charge the batch jobs to")
    walltime: str | None = _of_jobs("time limit of each batch job", metavar="HH:MM:SS")
    memory: str | None = _of_jobs("memory of each batch job (default: 2GB)", metavar="SIZE")
    interface: str | None = _of_jobs("network interface that joins the batch jobs to this node, such as ib0")
    max_wait: float | None = option(
        POSITIVE,
        "minutes to wait with no Dask worker (default: 60, or 1440 with `cluster`)",
        metavar="MINUTES",
    )
