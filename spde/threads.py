"""Threads. Whole tasks run side by side and BLAS runs on one, so no result depends on their number."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from ..cores import reserve_blas_buffers, thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0
_among_tasks = ContextVar("among_tasks", default=False)  # whether other tasks keep the other cores busy


@cache
def _controller() -> ThreadpoolController:
    reserve_blas_buffers()
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread until the last of any overlapping callers leaves."""
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()


def ordered_map(task: Callable[[Item], Result], items: Iterable[Item], pays: bool = True) -> Iterator[Result]:
    """`map` on threads. It runs only a little ahead of its reader, which bounds memory."""
    count = thread_count() if pays else 1
    if count == 1:
        yield from map(task, items)
        return
    with ThreadPoolExecutor(count, initializer=_among_tasks.set, initargs=(True,)) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(task, item))
            if len(running) > count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def on_idle_threads(task: Callable[[Item], object], parts: Sequence[Item]) -> None:
    """Do the parts of one task side by side, unless whole tasks already run so."""
    if len(parts) < 2 or _among_tasks.get() or thread_count() == 1:
        for part in parts:
            task(part)
        return
    with ThreadPoolExecutor(len(parts) - 1) as pool:
        others = pool.map(task, parts[1:])
        task(parts[0])
        list(others)


Start = Callable[[Callable[[], Result]], Callable[[], Result]]


@contextmanager
def background(pays: bool = True) -> Iterator[Start]:
    """Gives a function that starts a task on a second thread, and returns a function to get its result.

    Tasks run one after another, and none outlives the block. With one thread, each runs when its result is
    first asked for.
    """
    if not pays or _among_tasks.get() or thread_count() == 1:
        yield cache
        return
    pool = ThreadPoolExecutor(1)
    try:
        yield lambda task: pool.submit(task).result
    finally:
        pool.shutdown(cancel_futures=True)
