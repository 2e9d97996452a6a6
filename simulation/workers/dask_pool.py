"""Run fits on a Dask cluster: one that exists, or one started through SLURM or PBS."""

import shutil
import time
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from ...errors import InputError
from ..study.experiment import Experiment
from ..study.plan import FitKey
from ..study.records import FitRecord
from .pools import JobMaker, Slot, WorkerDied
from .worker import THREAD_VARIABLES, run_job

QUEUE_SYSTEMS = {"slurm": ("SLURMCluster", "sbatch"), "pbs": ("PBSCluster", "qsub")}
_TOP_UP_SECONDS = 10
_LOST = "The Dask scheduler stopped answering. Start it again and rerun the command: saved fits are kept."


def _need(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f'Running on a cluster needs {name}. Run `pip install ".[cluster]"` in the checkout.'
        ) from None


@dataclass(frozen=True, kw_only=True)
class JobQueue:
    """Batch jobs of one core each. What is None comes from Dask's own `jobqueue` configuration."""

    system: str
    queue: str | None = None
    account: str | None = None
    walltime: str | None = None
    memory: str | None = None
    interface: str | None = None

    def check(self) -> None:
        _need("dask_jobqueue")
        if not shutil.which(command := QUEUE_SYSTEMS[self.system][1]):
            raise InputError(
                f"There is no {command} here. Run --cluster {self.system} on a node that can submit jobs."
            )

    def start(self, jobs: int) -> Any:
        kind = getattr(_need("dask_jobqueue"), QUEUE_SYSTEMS[self.system][0])
        configured = _need("dask").config.get(f"jobqueue.{self.system}")
        exports = [f"export {name}=1" for name in THREAD_VARIABLES]
        try:
            return kind(
                n_workers=jobs,
                cores=1,
                processes=1,
                job_name="popspde-study",
                queue=self.queue,
                account=self.account,
                walltime=self.walltime,
                memory=self.memory or configured.get("memory") or "2GB",
                interface=self.interface,
                job_script_prologue=[*(configured.get("job-script-prologue") or []), *exports],
                scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
        except (RuntimeError, ValueError) as error:
            raise InputError(f"The {self.system} workers could not be started: {error}") from error


class DaskPool:
    """Each fit is a task, tied to the worker that holds its step 1. Results come back over the wire."""

    attempts = 3  # A cluster also loses workers through no fault of the fit.

    def __init__(self, experiment: Experiment, where: Any, jobs: int) -> None:
        self._distributed, self._job = _need("distributed"), JobMaker(experiment)
        self._cluster: Any = None
        self._jobs, self._topped_up = jobs, time.monotonic()
        with ExitStack() as opened:
            if isinstance(where, JobQueue):
                where = self._cluster = opened.enter_context(where.start(jobs))
            owned = not isinstance(where, self._distributed.Client)
            self._client = opened.enter_context(self._connect(where)) if owned else where
            self._opened = opened.pop_all()
        self._running: dict[Slot, Future] = {}

    def _connect(self, where: Any) -> Any:
        try:
            return self._distributed.Client(where, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {where} ({error}). Give the address that `dask scheduler` "
                "prints, such as tcp://HOST:8786."
            ) from error

    def slots(self) -> list[Slot]:
        if self._client.status != "running":
            raise InputError(_LOST)
        try:
            threads = self._client.nthreads()
        except OSError as error:
            raise InputError(_LOST) from error
        if self._cluster is not None and time.monotonic() > self._topped_up + _TOP_UP_SECONDS:
            self._cluster.scale(self._jobs)  # This replaces jobs that have reached their time limit.
            self._topped_up = time.monotonic()
        return [Slot(address, thread) for address, count in threads.items() for thread in range(count)]

    def submit(self, slot: Slot, key: FitKey, last: bool) -> Future:
        # A loose tie would let Dask move a dead worker's fit, but not to a worker that joins afterwards.
        tied = self._client.get_executor(workers=[slot.worker], pure=False)
        self._running[slot] = tied.submit(run_job, self._job(slot, key, last))
        return self._running[slot]

    def collect(self, slot: Slot, future: Future) -> FitRecord:
        del self._running[slot]
        if not future.done() and future.cancel():
            raise WorkerDied
        try:
            return future.result()
        except self._distributed.KilledWorker as error:
            raise WorkerDied from error
        except (CancelledError, OSError) as error:
            raise InputError(_LOST) from error

    def close(self) -> None:
        with self._opened:
            for future in self._running.values():
                future.cancel()
