"""A chart as an SVG file. Lengths are in points, from the top left. All text stays text."""

import html
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .chart import (
    DASHES,
    LABEL_SIZE,
    LEGEND_ROW,
    LINE,
    Bitmap,
    Chart,
    Choropleth,
    Dots,
    Fills,
    Label,
    Lines,
    Mark,
    Shades,
    Subplot,
    corners,
    legend_columns,
    text_width,
)
from .pixels import painted_dots, painted_polygons, png_address

Array = np.ndarray
_MOST_CORNERS = 15_000  # More are painted as a picture, which keeps the page small.
_TICK = 3.5
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MARKERS = {  # of radius 1, from the centre
    "s": "m-1-1h2v2h-2z",
    "^": "m0-1l1 2h-2z",
    "D": "m0-1.3l1.3 1.3l-1.3 1.3l-1.3-1.3z",
    "v": "m0 1l1-2h-2z",
    "P": "m-.3-1h.6v.7h.7v.6h-.7v.7h-.6v-.7h-.7v-.6h.7z",
    "X": "m0-.5l.5-.5l.5.5l-.5.5l.5.5l-.5.5l-.5-.5l-.5.5l-.5-.5l.5-.5l-.5-.5l.5-.5z",
}


def _text(label: Label) -> str:
    """Its place is in points, and `y` is the middle of the letters."""
    place = f"translate({label.x + 4 * label.side:.1f} {label.y:.1f})" + " rotate(-90)" * label.upright
    look = f'font-size="{label.size}" text-anchor="{("middle", "start", "end")[label.side]}"'
    letters = html.escape(_NOT_IN_XML.sub("\ufffd", label.text))
    return f'<text transform="{place}" dy=".35em" {look}>{letters}</text>'


def _stroke(
    path: str, colour: str = "#000", width: float = 0.6, opacity: float = 1, dashed: bool = False
) -> str:
    dashes = f' stroke-dasharray="{3.7 * width:.1f} {1.6 * width:.1f}"' * dashed
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" opacity="{opacity}"{dashes}/>'
    )


def _dot(x: float, y: float, radius: float, marker: str, colour: str) -> str:
    if marker == "o":
        return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.2f}" fill="{colour}"/>'
    place = f"translate({x:.1f} {y:.1f}) scale({radius:.2f})"
    return f'<path transform="{place}" d="M0 0{_MARKERS[marker]}" fill="{colour}"/>'


class _PanelWriter:
    def __init__(self, panel: Subplot) -> None:
        self._panel, self._width, self._height = panel, 72 * panel.box.width, 72 * panel.box.height

    def _x(self, values: Any) -> Array:
        return self._panel.x.share(values) * self._width

    def _y(self, values: Any) -> Array:
        return (1 - self._panel.y.share(values)) * self._height

    def _path(self, mark: Lines | Fills) -> str:
        """A missing value leaves its corner out. One that a log axis cannot show lies far beyond the edge."""
        lines = corners(self._x(mark.x), self._y(mark.y)).clip(-1e4, 1e4)
        points = (line[~np.isnan(line).any(axis=1)].tolist() for line in lines)
        return "".join("M" + " ".join(f"{x:.2f} {y:.2f}" for x, y in line) for line in points if line)

    def _picture(self, picture: Shades, sharp: bool = False) -> str:
        return (
            f'<image width="{self._width:.2f}" height="{self._height:.2f}" preserveAspectRatio="none" '
            + 'style="image-rendering:pixelated" ' * bool(sharp)
            + f'href="{png_address(picture)}"/>'
        )

    def _dots(self, mark: Dots) -> str:
        if self._panel.is_crowded(mark):
            return self._picture(painted_dots(mark, self._panel))
        colours = [mark.colour] * len(mark.x) if isinstance(mark.colour, str) else mark.colour.names()
        dots = zip(self._x(mark.x).tolist(), self._y(mark.y).tolist(), colours, strict=True)
        drawn = (_dot(x, y, mark.diameter / 2, mark.marker, own) for x, y, own in dots if np.isfinite(x + y))
        return f'<g fill-opacity="{mark.opacity}">{"".join(drawn)}</g>'

    def _polygons(self, mark: Choropleth) -> str:
        outlines = mark.outlines
        if len(outlines.corners) > _MOST_CORNERS:
            return self._picture(painted_polygons(mark, self._panel))
        x, y = self._x(outlines.corners[:, 0]).tolist(), self._y(outlines.corners[:, 1]).tolist()
        points = zip(outlines.starts_ring.tolist(), x, y, strict=True)
        steps = [f"{'M' if first else ' '}{x:.1f} {y:.1f}" for first, x, y in points]
        border = "#fff" if outlines.has_borders else None
        paths = (
            f'<path d="{"".join(steps[run])}" fill="{own}" stroke="{border or own}"/>'
            for run, own in zip(outlines.runs, mark.colour.names(), strict=True)
        )
        return f'<g stroke-width="{0.4 if outlines.has_borders else 0.35}">{"".join(paths)}</g>'

    def _mark(self, mark: Mark) -> str:
        match mark:
            case Dots():
                return self._dots(mark)
            case Choropleth():
                return self._polygons(mark)
            case Bitmap():
                return self._picture(mark.colour, sharp=mark.colour.index.shape[1] < 2 * self._width)
            case Lines():
                return _stroke(self._path(mark), mark.colour, mark.width, mark.opacity, mark.dashed)
            case Label():
                return _text(mark._replace(x=float(self._x(mark.x)), y=float(self._y(mark.y))))
            case Fills():
                return f'<path d="{self._path(mark)}" fill="{mark.colour}" opacity="{mark.opacity}"/>'

    def _x_axis(self) -> Iterator[str]:
        axis, bottom = self._panel.x, self._height
        for value, label in axis.labelled_ticks():
            x = float(self._x(value))
            if axis.grid:
                yield _stroke(f"M{x:.1f} 0V{bottom:.1f}", "#ddd", 0.5)
            yield _stroke(f"M{x:.1f} {bottom:.1f}v{_TICK}") + _text(Label(x, bottom + 11, label))
        yield _text(Label(self._width / 2, bottom + 24, axis.label, LABEL_SIZE))

    def _y_axis(self) -> Iterator[str]:
        axis, ticks = self._panel.y, self._panel.y.labelled_ticks()
        edge, outwards = (self._width, 1) if self._panel.is_key else (0, -1)
        for value, label in ticks:
            y = float(self._y(value))
            if axis.grid:
                yield _stroke(f"M0 {y:.1f}H{self._width:.1f}", "#ddd", 0.5)
            yield _stroke(f"M{edge:.1f} {y:.1f}h{outwards * _TICK}")
            yield _text(Label(edge + 3 * outwards, y, label, side=outwards))
        beyond = 14 + max((text_width(label) for _, label in ticks), default=0)
        yield _text(Label(edge + outwards * beyond, self._height / 2, axis.label, LABEL_SIZE, upright=True))

    def parts(self, chart_height: float) -> Iterator[str]:
        panel, width, height = self._panel, f"{self._width:.2f}", f"{self._height:.2f}"
        top = 72 * (chart_height - panel.box.bottom) - self._height
        yield f'<g transform="translate({72 * panel.box.left:.2f} {top:.2f})">'
        yield from (*self._x_axis(), *self._y_axis())
        yield f'<svg width="{width}" height="{height}">{"".join(map(self._mark, panel.marks))}</svg>'
        yield _stroke(f"M0 0V{height}H{width}" + "V0z" * panel.is_key) * (not panel.is_bare)
        yield _text(Label(self._width / 2, -9, panel.title, LABEL_SIZE)) + "</g>"


def _legend(chart: Chart) -> Iterator[str]:
    columns = legend_columns(chart.legend, chart.width)
    x = (72 * chart.width - sum(width for _, width in columns)) / 2
    for entries, width in columns:
        for row, (label, colour, marker) in enumerate(entries):
            y = 72 * chart.above_legend + 10 + LEGEND_ROW * row
            if marker in (LINE, DASHES):
                yield _stroke(f"M{x + 4:.1f} {y:.1f}h14", colour, 1, dashed=marker == DASHES)
            else:
                yield _dot(x + 14, y, 2.5, marker, colour)
            yield _text(Label(x + 18, y, label, side=1))
        x += width


def svg(chart: Chart) -> bytes:
    width, height = 72 * chart.width, 72 * chart.height
    # A browser shrinks it to the page.
    start = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:g} {height:.1f}" width="{2 * width:g}" '
        f'height="{2 * height:.0f}" font-family="system-ui, sans-serif" stroke-linejoin="round">'
        '<rect width="100%" height="100%" fill="#fff"/>'
    )
    panels = (part for panel in chart.panels for part in _PanelWriter(panel).parts(chart.height))
    labels = (_text(label._replace(x=72 * label.x, y=height - 72 * label.y)) for label in chart.labels)
    return "".join([start, *panels, *labels, *_legend(chart), "</svg>"]).encode()
