"""Checks on the lengths and counts that shape a mesh."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from ...errors import InputError

MOST_VERTICES = 5_000_000
_FEWEST_VERTICES = 10

Lengths = float | Sequence[float | None] | None


def as_length(value: object, name: str, *, zero: bool) -> float | None:
    if value is None:
        return None
    if not _is_number(value) or not (length := float(value)) >= 0 or (length == 0 and not zero):  # type: ignore[arg-type]
        raise InputError(
            f"{name} must be a finite length {'of 0 or more' if zero else 'above 0'}, "
            f"in the unit of the coordinates, but it is {value!r}."
        )
    return length


def as_pair(value: Lengths, name: str, *, alone: int, zero: bool) -> tuple[float | None, float | None]:
    """Inner and outer lengths. A single number takes the place `alone`."""
    pair: list[object]
    if isinstance(value, list | tuple) or np.ndim(value):  # type: ignore[arg-type]
        pair = list(value)  # type: ignore[arg-type]
    else:
        pair = [None, value] if alone else [value, None]
    if len(pair) != 2:
        raise InputError(f"{name} must be one length or two, (inner, outer), but it has {len(pair)}.")
    return as_length(pair[0], name, zero=zero), as_length(pair[1], name, zero=zero)


def as_edges(value: Lengths) -> tuple[float | None, float | None]:
    inner, outer = as_pair(value, "max_edge", alone=0, zero=False)
    if inner and outer and outer < inner:
        raise InputError(f"max_edge is (inner, outer), and {outer:g} is below {inner:g}. Swap them.")
    return inner, outer


def as_target(value: float | None) -> int | None:
    if value is None:
        return None
    if not _is_number(value) or value != int(value) or not _FEWEST_VERTICES <= value <= MOST_VERTICES:
        raise InputError(
            f"target_vertices must be a whole number from {_FEWEST_VERTICES} to {MOST_VERTICES:,}, "
            f"but it is {value!r}."
        )
    return int(value)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))
