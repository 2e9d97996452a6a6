"""How precision and sample size trade against each other."""

import math
from bisect import bisect_left

from .intervals import student_quantile

_NO_LIMIT = 10**15


def relative_margin(spread: float, size: int, population: int | None, level: float) -> float:
    """Half the design-based interval's width, as a share of the total. `spread` is sd over mean."""
    unsampled = 1 - size / population if population else 1.0
    return student_quantile(level, size) * spread * math.sqrt(unsampled / size)


def size_for_precision(spread: float, precision: float, population: int | None, level: float) -> int:
    """The smallest sample whose margin is no more than `precision`."""
    sizes = range(2, (population or _NO_LIMIT) + 1)
    first = bisect_left(sizes, True, key=lambda n: relative_margin(spread, n, population, level) <= precision)
    return sizes[min(first, len(sizes) - 1)]
