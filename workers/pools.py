"""Places to run tasks: this process, or worker processes on this machine."""

import os
import uuid
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple, Protocol

from ..cores import asked_threads, usable_cores
from ..machine import need_room
from .edition import edition
from .work import Holder, Work
from .worker import THREAD_VARIABLES, WorkerJob, follow_parent, pack, run_job

_BYTES_FOR_THREADS = 32 << 20


class Slot(NamedTuple):
    """A place for one task at a time, which keeps the workspace of its last task."""

    worker: str
    thread: int = 0


class WorkerDied(Exception):
    """The process that was running a task ended without an answer."""


class Pool(Protocol):
    attempts: int  # How often a task whose worker died is handed out.

    def slots(self) -> list[Slot]: ...

    def submit(self, slot: Slot, work: Work, task: Any) -> Future: ...

    def collect(self, slot: Slot, future: Future) -> Any:
        """The result of a future that is done, or whose slot has gone.

        Raises `WorkerDied` or `WorkForgotten`.
        """

    def close(self) -> None: ...


class JobMaker:
    """Sends a work with a slot's first task only, since it may hold a whole table."""

    def __init__(self, first: Work) -> None:
        self._names: dict[int, tuple[str, Work]] = {}  # Holding each work keeps its id from being reused.
        self._sent: dict[Slot, str] = {}
        self._packed = self._name(first), pack(first)  # A work that cannot be sent is refused at once.

    def _name(self, work: Work) -> str:
        return self._names.setdefault(id(work), (uuid.uuid4().hex, work))[0]

    def __call__(self, slot: Slot, work: Work, task: Any) -> WorkerJob:
        name, packed = self._name(work), None
        if self._sent.get(slot) != name:
            if self._packed[0] != name:
                self._packed = name, pack(work)
            self._sent[slot], packed = self._packed
        return WorkerJob(name, edition(), packed, task, slot.thread)

    def result(self, slot: Slot, future: Future) -> Any:
        try:
            return future.result()
        except BaseException:
            self.forget(slot)
            raise

    def forget(self, slot: Slot) -> None:
        self._sent.pop(slot, None)


class InlinePool:
    """Runs each task as it is submitted, where a debugger can reach it."""

    attempts = 1

    def __init__(self) -> None:
        self._holder: Holder | None = None

    def slots(self) -> list[Slot]:
        return [Slot("this process")]

    def submit(self, slot: Slot, work: Work, task: Any) -> Future:
        if self._holder is None or self._holder.work is not work:
            self._holder = Holder(work)
        future: Future = Future()
        future.set_result(self._holder.run(task))
        return future

    def collect(self, slot: Slot, future: Future) -> Any:
        return future.result()

    def close(self) -> None:
        self._holder = None


class LocalPool:
    """One executor a process, so that a batch stays with its cache and a crash takes one task only."""

    attempts = 2

    def __init__(self, first: Work, workers: int) -> None:
        self._job, self._slots = JobMaker(first), [Slot(str(number)) for number in range(workers)]
        self._executors: dict[Slot, Any] = {}
        share = str(asked_threads() or max(1, usable_cores() // workers))
        self._environment = dict.fromkeys(THREAD_VARIABLES, "1") | {"POPSPDE_THREADS": share}

    def slots(self) -> list[Slot]:
        return self._slots

    def submit(self, slot: Slot, work: Work, task: Any) -> Future:
        if slot not in self._executors:
            import loky

            need_room(_BYTES_FOR_THREADS)  # If one of its threads cannot start, the task may never end.
            self._executors[slot] = loky.ProcessPoolExecutor(
                1, initializer=follow_parent, initargs=(os.getpid(),), env=self._environment
            )
        try:
            return self._executors[slot].submit(run_job, self._job(slot, work, task))
        except BrokenProcessPool as error:  # It died between two tasks.
            future: Future = Future()
            future.set_exception(error)
            return future

    def collect(self, slot: Slot, future: Future) -> Any:
        try:
            return self._job.result(slot, future)
        except BrokenProcessPool as error:
            self._executors.pop(slot).shutdown(kill_workers=True)
            raise WorkerDied from error

    def close(self) -> None:
        for executor in self._executors.values():
            executor.shutdown(kill_workers=True)
