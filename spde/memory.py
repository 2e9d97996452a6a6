"""When the allocator keeps freed memory, and when it gives it back to the system."""

import ctypes
import sys

import numpy as np


def keep_freed_arrays() -> None:
    """glibc keeps twice as much as the largest block that it has freed, up to 32 MB.

    With less, each evaluation of a small model would ask the system for its arrays again.
    """
    np.empty(31 << 20, np.uint8)


def release_freed_memory() -> None:
    """Between the stages of a large fit, where glibc and Arrow would keep a quarter of the peak."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
