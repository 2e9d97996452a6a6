"""The decorators behind all compiled code."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.extending import register_jitable

from .kernel_cache import KernelCache, note_subroutine

# Sums may be reordered for SIMD, but NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def _options(fast: bool) -> dict[str, Any]:
    return {"error_model": "numpy", "fastmath": fast and _FAST_MATH, "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any] | None = None, *, fast: bool = False) -> Any:
    """For Python to call. It compiles on its first call, releases the GIL, and is kept on disk.

    A kernel makes no arrays, so its caller passes them. It then counts no references, which threads would
    contend for. It calls subroutines and no other kernel: one that was loaded would be optimised twice, and
    so round differently from one that was just compiled.
    """
    if function is None:
        return partial(kernel, fast=fast)
    compiled = numba.njit(function, nogil=True, **_options(fast))
    compiled._cache = KernelCache(function)  # type: ignore[attr-defined]
    return compiled


def subroutine(function: Callable[..., Any] | None = None, *, inline: bool = False) -> Any:
    """For kernels to call. It needs no way in from Python, which would take longer to compile than itself.

    One that is `inline` becomes part of its caller, and so is as `fast` as that.
    """
    if function is None:
        return partial(subroutine, inline=inline)
    note_subroutine(function)
    if inline:  # numba warns about its own work when it inlines the other kind.
        return numba.njit(function, inline="always", **_options(False))
    return register_jitable(**_options(False))(function)
