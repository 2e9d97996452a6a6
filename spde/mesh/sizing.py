"""Choosing the edge length and the seed vertices that give a wanted number of vertices."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from .frame import FINEST
from .layout import Layout
from .seeds import relative_spacing, thinned
from .triangle import Draft

Made = TypeVar("Made")

# The share of the vertices that covers the area evenly. The rest go where the points are.
_EVEN_SHARE = 0.45
_TOLERANCE = 0.03
_MOST_TRIES = 8
_LONGEST = 100.0


def default_count(places: int) -> int:
    """900 vertices for 3,000 places or a boundary alone, 2,260 for 30,000, 9,200 for a million."""
    return max(round(900 * (places / 3000) ** 0.4), 60) if places else 900


def edge_for(layout: Layout, count: float) -> float:
    """The inner edge length that is expected to make `count` vertices without seeds."""
    longest = min(
        layout.outer_edge or _LONGEST, np.sqrt(layout.inner.envelope.area) + layout.inner.length / 8
    )
    return _search(layout.expected_count, float, count, longest / 8, FINEST, longest)[0]


def draft_near(layout: Layout, target: int) -> Draft:
    """A mesh of about `target` vertices. A given inner edge length stays an upper limit."""
    points = layout.points
    seeds = points
    edge = layout.inner_edge or edge_for(layout, target * (_EVEN_SHARE if len(points) else 1))
    longest = layout.outer_edge or _LONGEST
    if len(points):
        spacing = relative_spacing(points, edge)
        floor = max(layout.cutoff or _typical_gap(points) / 2, 4 * FINEST)

        def seeds_at(radius: float) -> np.ndarray:
            return thinned(points, np.maximum(radius * spacing, floor))

        lowest, highest = floor / spacing.max(), max(4 * edge, floor)
        radius, _ = _search(seeds_at, len, 0.65 * target, edge / 3, lowest, highest)
        radius, draft = _search(
            lambda r: layout.draft(edge, seeds_at(r)), _count, target, radius, lowest, highest
        )
        if _miss(_count(draft), target) <= 2 * _TOLERANCE:
            return draft
        seeds = seeds_at(radius) if _count(draft) < target else points[:0]
    if layout.inner_edge:
        longest = edge
    return _search(lambda length: layout.draft(length, seeds), _count, target, edge, FINEST, longest)[1]


def _search(
    make: Callable[[float], Made],
    count: Callable[[Made], float],
    target: float,
    length: float,
    low: float,
    high: float,
) -> tuple[float, Made]:
    """Find the length at which `make` gives the target count, which falls as the length grows."""
    tries: list[tuple[float, float, Made]] = []
    length, power = min(max(length, low), high), 2.0
    for _ in range(_MOST_TRIES):
        made = make(length)
        size = count(made)
        if tries:
            last_length, last_size, _ = tries[-1]
            power = np.clip(np.log(last_size / size) / np.log(length / last_length), 0.4, 3)
        tries.append((length, size, made))
        low, high = (length, high) if size > target else (low, length)
        if _miss(size, target) <= _TOLERANCE or high <= 1.002 * low:
            break
        length = min(max(length * np.clip((size / target) ** (1 / power), 1 / 8, 8), low), high)
        if any(length == tried for tried, _, _ in tries):
            length = np.sqrt(low * high)
    length, _, made = min(tries, key=lambda attempt: _miss(attempt[1], target))
    return float(length), made


def _typical_gap(points: np.ndarray) -> float:
    """The median distance to the nearest other point."""
    if len(points) < 2:
        return 1.0
    sample = points[:: len(points) // 2000 + 1]
    return float(np.median(KDTree(points, balanced_tree=False).query(sample, k=2)[0][:, 1]))


def _count(draft: Draft) -> int:
    return len(draft.vertices)


def _miss(count: float, target: float) -> float:
    return abs(count / target - 1)
