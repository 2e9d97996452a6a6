"""The marks that statistics are commonly drawn with."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..colours import BLACK, MARKERS, PALETTE
from .axis import Axis
from .chart import Dots, Fills, LegendEntry, Lines, Mark


def series(labels: Iterable[str]) -> list[LegendEntry]:
    """A colour and a marker for each. When the colours run out, they return with other markers."""
    return [
        LegendEntry(label, PALETTE[at % len(PALETTE)], MARKERS[(at + at // len(PALETTE)) % len(MARKERS)])
        for at, label in enumerate(labels)
    ]


def dodge(count: int) -> np.ndarray:
    """Shifts that set several series side by side at one place."""
    return 0.65 * (np.arange(count) - (count - 1) / 2) / count


def rule(x: Axis, y: float) -> Lines:
    """A level to compare with."""
    return Lines(x.limits, y, BLACK, dashed=True)


def curve(x: Any, y: Any, look: LegendEntry, diameter: float = 4) -> list[Mark]:
    return [Lines(x, y, look.colour, 1), Dots(x, y, look.colour, diameter, marker=look.marker)]


def spans(x: Any, lower: Any, upper: Any, colour: str, width: float) -> Lines:
    """Upright intervals."""
    return Lines(np.asarray(x)[:, None], np.column_stack([lower, upper]), colour, width)


def bars(x: Any, heights: Any, colour: str, spacing: float = 1) -> Fills:
    """Upright, and centred on places that lie `spacing` apart."""
    across = np.asarray(x)[:, None] + 0.44 * spacing * np.array([-1, -1, 1, 1])
    return Fills(across, np.outer(heights, (0, 1, 1, 0)), colour)


def sideways(*marks: Dots | Lines | Fills) -> list[Mark]:
    return [mark._replace(x=mark.y, y=mark.x) for mark in marks]


def forest(at: Any, middle: Any, lower: Any, upper: Any, look: LegendEntry, size: float = 1) -> list[Mark]:
    """Estimates and their intervals, each lying at its height `at`."""
    dots = Dots(at, middle, look.colour, 2 + 2 * size, marker=look.marker)
    return sideways(spans(at, lower, upper, look.colour, size), dots)
