"""Giving memory back to the system between the stages of a large fit."""

import ctypes
import sys


def release_freed_memory() -> None:
    """glibc and Arrow keep freed blocks for later use, and a large fit leaves a quarter of its peak so."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
