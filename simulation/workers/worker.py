"""The worker's side of a study: it runs one fit at a time and keeps what the batch's next fit needs."""

import gc
import os
import pickle
import signal
import sys
import sysconfig
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import cloudpickle

from ...cores import LIBRARY_THREADS
from ...errors import InputError
from ..study.edition import edition
from ..study.experiment import Experiment, Workspace
from ..study.plan import FitKey
from ..study.records import FitRecord

THREAD_VARIABLES = (*LIBRARY_THREADS, "NUMBA_NUM_THREADS", "POPSPDE_THREADS")

# By the worker's thread number: the batch in hand, and what has been unpacked and cached for it.
_held: dict[int, tuple[tuple, Experiment, Workspace]] = {}
_busy: set[int] = set()


@dataclass(frozen=True, repr=False)
class WorkerJob:
    run: str
    edition: str
    experiment: bytes
    key: FitKey
    thread: int
    last: bool


def run_job(job: WorkerJob) -> FitRecord:
    if job.edition != edition():
        raise InputError(
            f"A worker has popspde {edition()}, not {job.edition}. Install the same code on all, "
            "and start the workers again."
        )
    _busy.add(threading.get_ident())
    try:
        return _run(job)
    finally:
        _busy.discard(threading.get_ident())


def release_if_idle() -> bool:
    """Unless a fit is running, free what was kept for the next one. Says whether it did."""
    if _busy:
        return False
    if _held:
        _held.clear()
        gc.collect()
    return True


def _run(job: WorkerJob) -> FitRecord:
    os.environ.setdefault("POPSPDE_THREADS", "1")
    batch = (job.run, job.key.replicate, job.key.satellite_coverage)
    held = _held.pop(job.thread, None)
    if held is None or held[0] != batch:
        experiment = pickle.loads(job.experiment)
        held = (batch, experiment, Workspace(experiment.population(job.key.replicate)))
    record = held[1].run(job.key, held[2])
    if not job.last:
        _held[job.thread] = held
    return record


def pack(experiment: Experiment) -> bytes:
    """The experiment for the wire. A method that is not installed travels as code."""
    functions = [getattr(method.function, "func", method.function) for method in experiment.methods.values()]
    names = {getattr(function, "__module__", "") for function in functions}
    with ExitStack() as registered:
        for name in filter(_is_loose, names - cloudpickle.list_registry_pickle_by_value()):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return cloudpickle.dumps(experiment)
        except Exception as error:
            raise InputError(
                f"A method cannot be sent to the workers ({error}). Open files and connections inside the "
                "method, or run with one worker."
            ) from error


def _is_loose(name: str) -> bool:
    path = getattr(sys.modules.get(name), "__file__", None)
    if path is None or name.partition(".")[0] in ("popspde", "__main__"):
        return False
    installed = {"site-packages", "dist-packages"} & set(Path(path).parts)
    return not installed and not Path(path).is_relative_to(sysconfig.get_path("stdlib"))


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed outright."""

    def watch() -> None:
        _wait_for(parent)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _wait_for(parent: int) -> None:
    if sys.platform == "win32":  # There an orphan keeps its parent's number.
        import _winapi

        with suppress(OSError):  # It has ended already.
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
