"""How many cores this process may use. It imports little, so it can run before the libraries load."""

import ctypes
import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from .errors import InputError
from .machine import memory_limit, need_room

# PyArrow follows the first.
LIBRARY_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_MOST_THREADS = 8  # Each holds a factorisation, and a design has a few dozen points.
_BYTES_FOR_A_THREAD = 1 << 30  # for its stack, its heap, two buffers of BLAS and its task's arrays
_BYTES_TO_LOAD_BLAS = 200 << 20
_BLAS_BUFFER = 40 << 20  # with a thread's stack
# What SLURM (two names), PBS Pro, Torque, Grid Engine and LSF have granted to a job.
_ALLOCATIONS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)


@cache
def _counted(count: Callable[[], int], affinity: frozenset[int]) -> int:
    """Once for each affinity: reading a container's quota takes longer than some of the tasks."""
    return count()


def usable_cores() -> int:
    """The cores that this process may use, within its affinity, container quota and batch allocation."""
    import loky

    granted = [os.environ.get(name, "").strip() for name in _ALLOCATIONS]
    affinity = frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ())
    cores = _counted(loky.cpu_count, affinity)
    return min([cores, *(int(count) for count in granted if count.isdecimal() and int(count))])


def asked_threads() -> int | None:
    """`POPSPDE_THREADS`, if it is set."""
    asked = os.environ.get("POPSPDE_THREADS", "").strip()
    if asked and not (asked.isdecimal() and int(asked)):
        raise InputError(f"POPSPDE_THREADS is {asked!r}. Set it to a whole number from 1 up, or unset it.")
    return int(asked) if asked else None


def thread_count() -> int:
    """`POPSPDE_THREADS`, or else as many as this process has the cores and the memory for."""
    affordable = (memory_limit() or _MOST_THREADS * _BYTES_FOR_A_THREAD) // _BYTES_FOR_A_THREAD
    return asked_threads() or min(usable_cores(), _MOST_THREADS, max(affordable, 1))


@cache
def reserve_blas_buffers() -> None:
    """Under a memory limit, make OpenBLAS take every buffer that our threads will need, or raise MemoryError.

    It keeps them for later calls. If it found no room for one in mid-run, it would try again for ever.
    """
    if memory_limit() is None:
        return
    if "scipy.linalg" not in sys.modules:  # NumPy's and SciPy's each take buffers for their own threads.
        asked, cores = os.environ.get("OPENBLAS_NUM_THREADS", ""), os.cpu_count() or 1
        own = min(int(asked), cores) if asked.isdecimal() else cores
        need_room(_BYTES_TO_LOAD_BLAS + 2 * own * _BLAS_BUFFER)
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    callers = 1 if thread_count() == 1 else thread_count() + 2  # A pool, its reader and a background task.
    for library in ThreadpoolController().select(internal_api="openblas").lib_controllers:
        if take := getattr(library.dynlib, "blas_memory_alloc", None):
            need_room(callers * _BLAS_BUFFER)
            take.restype = ctypes.c_void_p
            for buffer in [take(0) for _ in range(callers)]:
                library.dynlib.blas_memory_free(ctypes.c_void_p(buffer))


def collect_seldom() -> None:
    """For a process of our own. By default the collector looks through the libraries again and again."""
    gc.set_threshold(10_000, 10, 100)


@contextmanager
def limited_libraries() -> Iterator[None]:
    """Libraries that load meanwhile keep to our cores, unless the user has given them a number."""
    count = asked_threads() or usable_cores()
    wanted = dict.fromkeys(LIBRARY_THREADS, count) if count < (os.cpu_count() or 1) else {}
    if memory_limit():  # Every thread reserves memory.
        wanted = dict.fromkeys(LIBRARY_THREADS, thread_count())
    wanted["OPENBLAS_NUM_THREADS"] = 1  # Its threads are hardly used, and keep the cores busy as they wait.
    unset = {name: str(threads) for name, threads in wanted.items() if name not in os.environ}
    os.environ.update(unset)
    try:
        yield
    finally:
        for name in unset:
            os.environ.pop(name, None)
