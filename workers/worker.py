"""The worker's side: it runs one task at a time and keeps what the next task needs."""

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
from typing import Any

import cloudpickle

from ..cores import LIBRARY_THREADS, collect_seldom
from ..errors import InputError
from .edition import edition
from .work import Holder, Work

THREAD_VARIABLES = (*LIBRARY_THREADS, "NUMBA_NUM_THREADS", "POPSPDE_THREADS")

# By the worker's thread number: the name of the work in hand, and what has been unpacked and cached for it.
_held: dict[int, tuple[str, Holder]] = {}
_busy: set[int] = set()


class WorkForgotten(Exception):
    """The worker no longer holds the work that it was sent, so it must be sent again."""


@dataclass(frozen=True, repr=False)
class WorkerJob:
    name: str  # Of the work.
    edition: str
    packed: bytes | None  # None if the worker has been sent it already.
    task: Any
    thread: int


def run_job(job: WorkerJob) -> Any:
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
    """Unless a task is running, free what was kept for the next one. Says whether it did."""
    if _busy:
        return False
    if _held:
        _held.clear()
        gc.collect()
    return True


def _run(job: WorkerJob) -> Any:
    os.environ.setdefault("POPSPDE_THREADS", "1")
    held = _held.pop(job.thread, None)
    if held is None or held[0] != job.name:
        if job.packed is None:
            raise WorkForgotten
        held = None  # The old work's memory is freed before the new is unpacked.
        held = (job.name, Holder(pickle.loads(job.packed)))
    _held[job.thread] = held
    return held[1].run(job.task)


def pack(work: Work) -> bytes:
    """The work for the wire. A function that is not installed travels as code."""
    functions = [getattr(function, "func", function) for function in work.functions()]
    names = {getattr(function, "__module__", "") for function in functions}
    with ExitStack() as registered:
        for name in filter(_is_loose, names - cloudpickle.list_registry_pickle_by_value()):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return cloudpickle.dumps(work)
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

    collect_seldom()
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
