"""Threads. Whole tasks run side by side and BLAS runs on one, so no result depends on their number."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController

from ..cores import asked_threads, usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # Each holds a factorisation, and a design has a few dozen points.
_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


def thread_count() -> int:
    """`POPSPDE_THREADS`, or else the cores that this process may use."""
    return asked_threads() or min(usable_cores(), _MOST_THREADS)


@cache
def _controller() -> ThreadpoolController:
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
    with ThreadPoolExecutor(count) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(task, item))
            if len(running) > count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
