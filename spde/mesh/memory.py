"""Refuse a mesh that the machine cannot hold, before its memory is spent and the system ends the process."""

import math
import os
import sys

from ...errors import InputError

# Bytes for each vertex, a little under what was measured, so that no mesh that would fit is refused.
_BYTES = {"build": 500, "fit": 4000}


def memory_limit() -> float:
    """The machine's bytes, or this process's if fewer. Windows refuses an allocation itself, and in time."""
    if sys.platform == "win32":
        return math.inf
    import resource

    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min((size for size in (allowed, installed) if size > 0), default=math.inf)


def require_memory(vertices: float, task: str) -> None:
    """`task` is build or fit."""
    needed, limit = vertices * _BYTES[task], memory_limit()
    if needed > limit:
        raise InputError(
            f"To {task} a mesh of about {vertices:,.0f} vertices takes over {needed / 1e9:,.1f} GB, and the "
            f"limit of memory here is {limit / 1e9:,.1f} GB. Ask for fewer vertices, or longer edges."
        )
