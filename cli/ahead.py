"""Compile the default fit's kernels in other processes, while the command compiles the first that it needs.

numba compiles on one core, so only processes can share the work. They pass it on through the cache on disk.
`kernels.json` lists each kernel with the types of its arguments, in the order in which a fit first calls it.
The list is only a speed-up: the command compiles for itself whatever it does not find.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from ..cores import thread_count
from ..spde.compiling import never_compiled

KERNELS = Path(__file__).with_name("kernels.json")
_OWN_SHARE = 0.8  # the command's part of the list, beside a helper's. It has its own work too.
_MOST_HELPERS = 3  # Each takes a second and 300 MB to start.


@contextmanager
def helpers(fits: bool = False) -> Iterator[Callable[[str], None]]:
    """Gives a function to call with each kernel that must be compiled. No helper outlives the block.

    They start at the first listed kernel; or at once, if the command `fits` a model and is the first to.
    """

    @cache
    def start() -> None:
        count = min(thread_count() - 1, _MOST_HELPERS)
        with suppress(OSError):
            for number in range(count):
                stack.callback(stack.enter_context(_helper(number, count)).kill)

    with ExitStack() as stack:
        if fits and never_compiled():
            start()
        yield lambda kernel: start() if kernel in dict(_listed()) else None


def _listed() -> list[tuple[str, list]]:
    return json.loads(KERNELS.read_text(encoding="utf-8"))


def _helper(number: int, count: int) -> subprocess.Popen:
    command = [sys.executable, "-P", "-m", __name__, str(number), str(count)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    nowhere = subprocess.DEVNULL
    return subprocess.Popen(command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def numba_type(written: Any) -> Any:
    """From "float64", "float64 2 C" for an array, a list for a tuple, or {class: list} for a named one."""
    import numpy as np
    from numba import from_dtype, types

    if isinstance(written, list):
        return types.BaseTuple.from_types(list(map(numba_type, written)))
    if isinstance(written, dict):
        [(name, fields)] = written.items()
        return types.BaseTuple.from_types(list(map(numba_type, fields)), resolve_name(name))
    number, *array = written.split()
    if not array:
        return from_dtype(np.dtype(number))
    return types.Array(from_dtype(np.dtype(number)), int(array[0]), array[1], readonly="readonly" in array)


def _compile(number: int, count: int) -> None:
    """Its own part of the list in the order of need, and then what is left, from the other end."""
    kernels = _listed()
    first, last = (
        round(len(kernels) * (at + _OWN_SHARE) / (count + _OWN_SHARE)) for at in (number, number + 1)
    )
    for name, arguments in kernels[first:last] + kernels[:first][::-1]:
        resolve_name(name).compile(tuple(map(numba_type, arguments)))


if __name__ == "__main__":
    from .own_process import own_process

    with own_process():
        _compile(*map(int, sys.argv[1:]))
