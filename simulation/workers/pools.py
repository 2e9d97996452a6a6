"""Places to run fits: this process, or worker processes on this machine."""

import os
import uuid
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple, Protocol

import loky

from ...cores import asked_threads, usable_cores
from ..study.edition import edition
from ..study.experiment import Experiment, Workspace
from ..study.plan import FitKey
from ..study.records import FitRecord
from .worker import THREAD_VARIABLES, WorkerJob, follow_parent, pack, run_job


class Slot(NamedTuple):
    """A place for one fit at a time, which remembers its batch's step 1."""

    worker: str
    thread: int = 0


class WorkerDied(Exception):
    """The process that was running a fit ended without an answer."""


class Pool(Protocol):
    attempts: int  # How often a fit whose worker died is handed out.

    def slots(self) -> list[Slot]: ...

    def submit(self, slot: Slot, key: FitKey, last: bool) -> Future: ...

    def collect(self, slot: Slot, future: Future) -> FitRecord:
        """The record of a future that is done, or whose slot has gone. Raises `WorkerDied`."""

    def close(self) -> None: ...


class JobMaker:
    def __init__(self, experiment: Experiment) -> None:
        self._run, self._packed = uuid.uuid4().hex, pack(experiment)

    def __call__(self, slot: Slot, key: FitKey, last: bool) -> WorkerJob:
        return WorkerJob(self._run, edition(), self._packed, key, slot.thread, last)


class InlinePool:
    """Runs each fit as it is submitted, where a debugger can reach it."""

    attempts = 1

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._workspace: Workspace | None = None

    def slots(self) -> list[Slot]:
        return [Slot("this process")]

    def submit(self, slot: Slot, key: FitKey, last: bool) -> Future:
        workspace = self._workspace or Workspace(self._experiment.population(key.replicate))
        self._workspace = None if last else workspace
        future: Future = Future()
        future.set_result(self._experiment.run(key, workspace))
        return future

    def collect(self, slot: Slot, future: Future) -> FitRecord:
        return future.result()

    def close(self) -> None:
        self._workspace = None


class LocalPool:
    """One executor a process, so that a batch stays with its cache and a crash takes one fit only."""

    attempts = 2

    def __init__(self, experiment: Experiment, workers: int) -> None:
        self._job, self._slots = JobMaker(experiment), [Slot(str(number)) for number in range(workers)]
        self._executors: dict[Slot, loky.ProcessPoolExecutor] = {}
        share = str(asked_threads() or max(1, usable_cores() // workers))
        self._environment = dict.fromkeys(THREAD_VARIABLES, "1") | {"POPSPDE_THREADS": share}

    def slots(self) -> list[Slot]:
        return self._slots

    def submit(self, slot: Slot, key: FitKey, last: bool) -> Future:
        if slot not in self._executors:
            self._executors[slot] = loky.ProcessPoolExecutor(
                1, initializer=follow_parent, initargs=(os.getpid(),), env=self._environment
            )
        try:
            return self._executors[slot].submit(run_job, self._job(slot, key, last))
        except BrokenProcessPool as error:  # It died between two fits.
            future: Future = Future()
            future.set_exception(error)
            return future

    def collect(self, slot: Slot, future: Future) -> FitRecord:
        try:
            return future.result()
        except BrokenProcessPool as error:
            self._executors.pop(slot).shutdown(kill_workers=True)
            raise WorkerDied from error

    def close(self) -> None:
        for executor in self._executors.values():
            executor.shutdown(kill_workers=True)
