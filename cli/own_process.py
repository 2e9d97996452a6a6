"""Settings of the whole process. They are made only where the command owns it, never in a user's program."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..cores import collect_seldom
from ..machine import memory_limit

_M_ARENA_MAX = -8


@contextmanager
def own_process() -> Iterator[None]:
    collect_seldom()
    # Arrow's own allocator clears far more memory than a table needs, and then keeps it from the fit.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if (limit := memory_limit()) and sys.platform == "linux":
        # glibc reserves a heap of 64 MB for each thread, however little it uses. Allow one for each GB.
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, max(1, limit >> 30))
    try:
        yield
    finally:
        gc.freeze()  # Python would look through every object once more as it ends.


@contextmanager
def without_collection() -> Iterator[None]:
    """The libraries make many objects that never die, and the collector would look through them in vain."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
