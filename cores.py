"""How many cores this process may use. It imports little, so it can run before the libraries load."""

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from .errors import InputError

# PyArrow follows the first.
LIBRARY_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_MOST_THREADS = 8  # Each holds a factorisation, and a design has a few dozen points.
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
    """`POPSPDE_THREADS`, or else the cores that this process may use."""
    return asked_threads() or min(usable_cores(), _MOST_THREADS)


def collect_seldom() -> None:
    """For a process of our own. By default the collector looks through the libraries again and again."""
    gc.set_threshold(10_000, 10, 100)


@contextmanager
def limited_libraries() -> Iterator[None]:
    """Libraries that load meanwhile keep to our cores, unless the user has given them a number."""
    count = asked_threads() or usable_cores()
    unset = [name for name in LIBRARY_THREADS if name not in os.environ and count < (os.cpu_count() or 1)]
    os.environ.update(dict.fromkeys(unset, str(count)))
    try:
        yield
    finally:
        for name in unset:
            os.environ.pop(name, None)
