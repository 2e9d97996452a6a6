"""Run tasks on a Dask cluster: one that exists, or one started through SLURM or PBS."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, suppress
from inspect import signature
from typing import Any

from ..errors import InputError
from .batch_jobs import BatchJobs, JobQueue, need
from .pools import JobMaker, Slot, WorkerDied
from .work import Work
from .worker import release_if_idle, run_job

_ANSWER_SECONDS = 60
_HANDING_IN_SECONDS = 2  # A paused worker that has just ended a task still has its result to send.
_PAUSED_SECONDS = 20
_RELEASE_SECONDS = 5
_KEPT = "A study keeps its saved fits."
_LOST = "The Dask scheduler stopped answering. Start it again and rerun the command. " + _KEPT
_PAUSED = (
    "Dask has paused every worker, because each has used up its memory. Give the workers more memory "
    "(--memory, or --memory-limit of `dask worker`) and rerun the command. " + _KEPT
)


class DaskPool:
    """Each task is tied to the worker that holds its workspace. Results come back over the wire."""

    attempts = 3  # A cluster also loses workers through no fault of the task.

    def __init__(
        self, first: Work, where: Any, jobs: int, max_wait: float, say: Callable[[str], None]
    ) -> None:
        self._distributed, self._job = need("distributed"), JobMaker(first)
        self._jobs: BatchJobs | None = None
        with ExitStack() as opened:
            if isinstance(where, JobQueue):
                queue, where = where, opened.enter_context(where.start_scheduler())
                self._jobs = BatchJobs(queue, where, jobs, say)
                opened.callback(self._jobs.close)
                self._jobs.top_up()
            owned = not isinstance(where, self._distributed.Client)
            self._client = opened.enter_context(self._connect(where)) if owned else where
            self._opened = opened.pop_all()
        self._running: dict[Slot, Future] = {}
        self._answering = False
        self._max_wait, self._idle_since = max_wait, dict[str, float]()
        self._last_unpaused = self._last_with_worker = time.monotonic()

    def _connect(self, where: Any) -> Any:
        try:
            return self._distributed.Client(where, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {where} ({error}). Give the address that `dask scheduler` "
                "prints, such as tcp://HOST:8786."
            ) from error

    def slots(self) -> list[Slot]:
        self._answering = False
        workers = self._workers()
        self._answering = True
        if self._jobs:
            self._jobs.review([worker["name"] for worker in workers.values()])
        paused = [address for address, worker in workers.items() if worker["status"] == "paused"]
        slots = self._finishing(paused) + [
            Slot(address, thread)
            for address, worker in workers.items()
            if worker["status"] == "running"
            for thread in range(worker["nthreads"])
        ]
        self._stop_waiting(bool(slots), bool(paused))
        return slots

    def _workers(self) -> dict[str, dict[str, Any]]:
        client = self._client
        if client.status != "running":
            raise InputError(_LOST)
        # Later versions of Dask describe only five workers unless they are asked for all.
        every = {"n_workers": -1} if "n_workers" in signature(client.scheduler_info).parameters else {}
        try:
            identity = client.sync(client.scheduler.identity, callback_timeout=_ANSWER_SECONDS, **every)
            return identity["workers"]
        except OSError as error:
            raise InputError(_LOST) from error

    def _finishing(self, paused: list[str]) -> list[Slot]:
        """The slots of paused workers that are in the middle of a task.

        Dask starts no task on a worker that is short of memory. So an idle one drops what it kept for
        its batch, which lets it go on, and meanwhile the batch is free to move.
        """
        try:
            asking = {"workers": paused, "on_error": "return", "callback_timeout": _PAUSED_SECONDS}
            idle = self._client.run(release_if_idle, **asking) if paused else {}
        except OSError:  # It is too busy to answer.
            idle = {}
        now = time.monotonic()
        self._idle_since = {address: self._idle_since.get(address, now) for address in idle if idle[address]}
        return [
            slot
            for slot in self._running
            if slot.worker in paused and now < self._idle_since.get(slot.worker, now) + _HANDING_IN_SECONDS
        ]

    def _stop_waiting(self, any_slots: bool, any_paused: bool) -> None:
        now = time.monotonic()
        if any_slots or not any_paused:
            self._last_unpaused = now
        if any_slots or any_paused:
            self._last_with_worker = now
        if now > self._last_unpaused + _PAUSED_SECONDS:
            raise InputError(_PAUSED)
        if now > self._last_with_worker + 60 * self._max_wait:
            raise InputError(
                f"No worker joined in {self._max_wait:g} minutes. Check that the workers start and can reach "
                "the scheduler, or raise --max-wait. Then rerun the command. " + _KEPT
            )

    def submit(self, slot: Slot, work: Work, task: Any) -> Future:
        # A loose tie would let Dask move a dead worker's task, but not to a worker that joins afterwards.
        tied = self._client.get_executor(workers=[slot.worker], pure=False)
        self._running[slot] = tied.submit(run_job, self._job(slot, work, task))
        return self._running[slot]

    def collect(self, slot: Slot, future: Future) -> Any:
        del self._running[slot]
        if not future.done() and future.cancel():
            self._job.forget(slot)
            raise WorkerDied
        try:
            return self._job.result(slot, future)
        except self._distributed.KilledWorker as error:
            raise WorkerDied from error
        except (CancelledError, OSError) as error:
            raise InputError(_LOST) from error

    def close(self) -> None:
        with self._opened:
            for future in self._running.values():
                future.cancel()
            if not self._jobs and not self._running and self._answering:
                with suppress(OSError):  # The workers outlive this run, and others need their memory.
                    self._client.run(release_if_idle, on_error="ignore", callback_timeout=_RELEASE_SECONDS)
