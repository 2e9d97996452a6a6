"""The parts of a chart. Boxes are in inches, and the widths of lines and dots in points."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..colours import GREY
from .axis import Axis
from .outlines import Outlines

Array = np.ndarray
WIDTH = 7.0  # fills a printed page
LABEL_SIZE, TICK_SIZE = 9, 8


class Shades(NamedTuple):
    """A colour for each of many things."""

    palette: Array  # up to 256 rows of red, green, blue and opacity, as bytes. The first is blank.
    index: Array  # type: ignore[assignment]


class Dots(NamedTuple):
    """Later dots cover earlier ones."""

    x: Any
    y: Any
    colour: str | Shades
    diameter: float
    opacity: float = 1.0
    marker: str = "o"


class Lines(NamedTuple):
    """Each row of `x` and `y` is one line."""

    x: Any
    y: Any
    colour: str = GREY
    width: float = 0.8
    opacity: float = 1.0


class Fills(NamedTuple):
    """Each row of `x` and `y` has the corners of one filled area."""

    x: Any
    y: Any
    colour: str
    opacity: float = 1.0


class Choropleth(NamedTuple):
    outlines: Outlines
    colour: Shades


class Bitmap(NamedTuple):
    """Cells that fill the panel, with the top row first."""

    colour: Shades


Mark = Dots | Lines | Fills | Choropleth | Bitmap


class Box(NamedTuple):
    left: float
    bottom: float
    width: float
    height: float

    def with_ratio(self, ratio: float) -> "Box":
        """The largest box inside this one whose height is `ratio` times its width."""
        width, height = min(self.width, self.height / ratio), min(self.height, self.width * ratio)
        return Box(
            self.left + (self.width - width) / 2, self.bottom + (self.height - height) / 2, width, height
        )


@dataclass(frozen=True)
class Subplot:
    box: Box
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    is_key: bool = False  # A colour key has a frame, and its ticks on the right if it stands upright.


class LegendEntry(NamedTuple):
    label: str
    colour: str
    marker: str


@dataclass(frozen=True)
class Chart:
    height: float
    panels: Sequence[Subplot]
    legend: Sequence[LegendEntry] = ()


def text_width(text: str, size: float = TICK_SIZE) -> float:
    """In points, and on the generous side, as the reader's font is not known."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@%…" for letter in text)
    return size * (0.62 * len(text) + 0.38 * wide + 0.1 * sum(map(str.isupper, text)))


def grid_of_boxes(whole: Box, rows: int, columns: int, gaps: tuple[float, float]) -> list[Box]:
    """Row by row, from the top. `gaps` lie between columns and between rows."""
    across, down = (whole.width + gaps[0]) / columns, (whole.height + gaps[1]) / rows
    return [
        Box(whole.left + column * across, whole.bottom + row * down, across - gaps[0], down - gaps[1])
        for row in reversed(range(rows))
        for column in range(columns)
    ]
