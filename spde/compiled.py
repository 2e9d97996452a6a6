"""The decorator behind every compiled kernel."""

from collections.abc import Callable
from typing import Any

import numba

from .kernel_cache import KernelCache

# Sums may be reordered for SIMD, but NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(
    function: Callable[..., Any] | None = None,
    *,
    fast: bool = False,
    inline: bool = False,
    borrows: bool = False,
) -> Any:
    """Compile on first call, release the GIL, and cache on disk wherever a folder can be written.

    A kernel that `borrows` makes no arrays. It then counts no references, which threads would contend for.
    A kernel that others call may be `fast` only if it is `inline`. Otherwise it is optimised once by itself
    and again in each caller, and a run that compiles it would round differently from one that loads it.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": _FAST_MATH if fast else False,
        "inline": "always" if inline else "never",
        "_nrt": not borrows,
    }

    def compile_lazily(source: Callable[..., Any]) -> Any:
        compiled = numba.njit(**options)(source)  # type: ignore[call-overload]
        compiled._cache = KernelCache(source)
        return compiled

    return compile_lazily(function) if function else compile_lazily
