"""The latent mode when the rows' weights are their Fisher information, and do not depend on the effects.

Then H = Q + A'W A is factorised once. It is not the Hessian, so Newton's steps would converge only slowly.
They are corrected by limited-memory BFGS, which starts from H (Nocedal and Wright 2006, chapter 7).
"""

from collections import deque
from collections.abc import Callable

import numpy as np

Array = np.ndarray
_MEMORY, _MOST_STEPS = 20, 1000
_ARRIVED = 1e-10  # the squared length of the next step, in posterior sds
_LOST_IN_ROUNDING = 1e-4


def maximise(
    objective: Callable[[Array], tuple[float, Array]], solve: Callable[[Array], Array], latent: Array
) -> Array | None:
    """`objective` gives a value and its gradient, and `solve` multiplies by H^-1. None means no mode."""
    history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    value, gradient = objective(latent)
    for _ in range(_MOST_STEPS):
        step = _direction(gradient, solve, history)
        slope = step @ gradient
        if slope < _ARRIVED:
            return latent
        for length in 3.0 ** -np.arange(16):
            reached, there = objective(latent + length * step)
            if reached - value > 1e-4 * length * slope:
                break
        else:
            return latent if slope < _LOST_IN_ROUNDING else None
        # Among outliers the log density is nearly flat or convex, and only longer steps leave them in time.
        while 1 <= length < 1e12 and step @ there > 0.9 * slope:
            further, beyond = objective(latent + 3 * length * step)
            if not further > reached:
                break
            length, reached, there = 3 * length, further, beyond
        if step @ (gradient - there) > 1e-8 * slope:
            history.append((length * step, gradient - there))
        latent, value, gradient = latent + length * step, reached, there
    return None


def _direction(
    gradient: Array, solve: Callable[[Array], Array], history: deque[tuple[Array, Array]]
) -> Array:
    shares = []
    for step, change in reversed(history):
        shares.append(step @ gradient / (step @ change))
        gradient = gradient - shares[-1] * change
    direction = solve(gradient)
    for (step, change), share in zip(history, reversed(shares), strict=True):
        direction += (share - change @ direction / (step @ change)) * step
    return direction
