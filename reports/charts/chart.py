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
LEGEND_ROW = 13  # points
LINE, DASHES = "-", "--"  # in place of a marker, in a legend


class Shades(NamedTuple):
    """A colour for each of many things."""

    palette: Array  # up to 256 rows of red, green, blue and opacity, as bytes. The first is blank.
    index: Array  # type: ignore[assignment]

    def names(self) -> list[str]:
        names = [f"#{row[:3].tobytes().hex()}" for row in self.palette]
        return [names[at] for at in self.index.tolist()]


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
    dashed: bool = False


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


class Label(NamedTuple):
    """One line of text, centred on its place, or beside it: to the right if `side` is 1, and left if -1."""

    x: float
    y: float
    text: str
    size: float = TICK_SIZE
    side: int = 0
    upright: bool = False


Mark = Dots | Lines | Fills | Choropleth | Bitmap | Label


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

    @property
    def is_bare(self) -> bool:
        """A picture with no ticks needs no lines for its axes."""
        return not (self.x.ticks() or self.y.ticks())

    def is_crowded(self, dots: Dots) -> bool:
        """Such dots are painted as a picture, which keeps the file small."""
        return len(dots.x) > min(2000, 300 * self.box.width * self.box.height)


class LegendEntry(NamedTuple):
    label: str
    colour: str
    marker: str


@dataclass(frozen=True)
class Chart:
    height: float
    panels: Sequence[Subplot]
    legend: Sequence[LegendEntry] = ()
    labels: Sequence[Label] = ()  # placed in inches
    width: float = WIDTH
    above_legend: float = 0.0  # inches


def corners(x: Any, y: Any) -> Any:
    """Those of `Lines` or `Fills`, as (shapes, corners, 2)."""
    return np.stack(np.broadcast_arrays(*np.atleast_2d(x, y)), axis=-1)


def text_width(text: str, size: float = TICK_SIZE) -> float:
    """In points, and on the generous side, as the reader's font is not known."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@%…" for letter in text)
    return size * (0.62 * len(text) + 0.38 * wide + 0.1 * sum(map(str.isupper, text)))


def legend_columns(legend: Sequence[LegendEntry], width: float) -> list[tuple[list[LegendEntry], float]]:
    """As many columns as fit in `width` inches, each with its own width in points."""
    columns = []
    for rows in range(1, len(legend) + 1):
        parts = np.array_split(np.arange(len(legend)), -(-len(legend) // rows))
        entries = [[legend[at] for at in part] for part in parts]
        columns = [(own, 30 + max(text_width(entry.label) for entry in own)) for own in entries]
        if sum(points for _, points in columns) <= 72 * width:
            break
    return columns


def grid_of_boxes(whole: Box, rows: int, columns: int, gaps: tuple[float, float]) -> list[Box]:
    """Row by row, from the top. `gaps` lie between columns and between rows."""
    across, down = (whole.width + gaps[0]) / columns, (whole.height + gaps[1]) / rows
    return [
        Box(whole.left + column * across, whole.bottom + row * down, across - gaps[0], down - gaps[1])
        for row in reversed(range(rows))
        for column in range(columns)
    ]
