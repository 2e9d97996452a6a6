"""Settings of the whole process. They are made only where the command owns it, never in a user's program."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..cores import collect_seldom


@contextmanager
def own_process() -> Iterator[None]:
    collect_seldom()
    # Arrow's own allocator clears far more memory than a table needs, and then keeps it from the fit.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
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
