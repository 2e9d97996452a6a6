"""A chart as an SVG file. Lengths are in points, from the top left. All text stays text."""

import base64
import html
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .chart import (
    LABEL_SIZE,
    TICK_SIZE,
    WIDTH,
    Bitmap,
    Chart,
    Choropleth,
    Dots,
    Fills,
    Lines,
    Mark,
    Shades,
    Subplot,
    text_width,
)
from .pixels import painted_dots, painted_polygons, png

Array = np.ndarray
_MOST_DOTS, _MOST_CORNERS = 2000, 15_000  # More are painted as a picture, which keeps the page small.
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


def _text(text: str, x: float, y: float, size: float, anchor: str = "middle", upright: bool = False) -> str:
    """`y` is the middle of the letters."""
    place = f"translate({x:.1f} {y:.1f})" + " rotate(-90)" * upright
    letters = html.escape(_NOT_IN_XML.sub("\ufffd", text))
    return f'<text transform="{place}" dy=".35em" font-size="{size}" text-anchor="{anchor}">{letters}</text>'


def _stroke(path: str, colour: str = "#000", width: float = 0.6, opacity: float = 1) -> str:
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" opacity="{opacity}"/>'


def _dot(x: float, y: float, radius: float, marker: str, colour: str) -> str:
    if marker == "o":
        return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.2f}" fill="{colour}"/>'
    place = f"translate({x:.1f} {y:.1f}) scale({radius:.2f})"
    return f'<path transform="{place}" d="M0 0{_MARKERS[marker]}" fill="{colour}"/>'


def _names(shades: Shades) -> list[str]:
    names = [f"#{row[:3].tobytes().hex()}" for row in shades.palette]
    return [names[at] for at in shades.index.tolist()]


class _PanelWriter:
    def __init__(self, panel: Subplot) -> None:
        self._panel, self._width, self._height = panel, 72 * panel.box.width, 72 * panel.box.height

    def _x(self, values: Any) -> Array:
        return self._panel.x.share(values) * self._width

    def _y(self, values: Any) -> Array:
        return (1 - self._panel.y.share(values)) * self._height

    def _path(self, mark: Lines | Fills) -> str:
        """A missing value leaves its corner out."""
        lines = zip(*np.broadcast_arrays(*np.atleast_2d(self._x(mark.x), self._y(mark.y))), strict=True)
        points = (np.column_stack(line)[np.isfinite(line).all(axis=0)].tolist() for line in lines)
        return "".join("M" + " ".join(f"{x:.2f} {y:.2f}" for x, y in line) for line in points if line)

    def _picture(self, picture: Shades, sharp: bool = False) -> str:
        data = base64.b64encode(png(picture)).decode("ascii")
        return (
            f'<image width="{self._width:.2f}" height="{self._height:.2f}" preserveAspectRatio="none" '
            + 'style="image-rendering:pixelated" ' * sharp
            + f'href="data:image/png;base64,{data}"/>'
        )

    def _dots(self, mark: Dots) -> str:
        if len(mark.x) > _MOST_DOTS:
            return self._picture(painted_dots(mark, self._panel))
        colours = [mark.colour] * len(mark.x) if isinstance(mark.colour, str) else _names(mark.colour)
        dots = zip(self._x(mark.x).tolist(), self._y(mark.y).tolist(), colours, strict=True)
        drawn = (_dot(x, y, mark.diameter / 2, mark.marker, own) for x, y, own in dots if np.isfinite(x + y))
        return f'<g fill-opacity="{mark.opacity}">{"".join(drawn)}</g>'

    def _polygons(self, mark: Choropleth) -> str:
        outlines = mark.outlines
        if len(outlines.corners) > _MOST_CORNERS:
            return self._picture(painted_polygons(mark, self._panel))
        x, y = self._x(outlines.corners[:, 0]).tolist(), self._y(outlines.corners[:, 1]).tolist()
        corners = zip(outlines.starts_ring.tolist(), x, y, strict=True)
        steps = [f"{'M' if first else ' '}{x:.1f} {y:.1f}" for first, x, y in corners]
        border = "#fff" if outlines.has_borders else None
        paths = (
            f'<path d="{"".join(steps[run])}" fill="{own}" stroke="{border or own}"/>'
            for run, own in zip(outlines.runs, _names(mark.colour), strict=True)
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
                return _stroke(self._path(mark), mark.colour, mark.width, mark.opacity)
            case Fills():
                return f'<path d="{self._path(mark)}" fill="{mark.colour}" opacity="{mark.opacity}"/>'

    def _x_axis(self) -> Iterator[str]:
        axis, bottom = self._panel.x, self._height
        for value, label in axis.labelled_ticks():
            x = float(self._x(value))
            if axis.grid:
                yield _stroke(f"M{x:.1f} 0V{bottom:.1f}", "#ddd", 0.5)
            yield _stroke(f"M{x:.1f} {bottom:.1f}v{_TICK}") + _text(label, x, bottom + 11, TICK_SIZE)
        yield _text(axis.label, self._width / 2, bottom + 24, LABEL_SIZE)

    def _y_axis(self) -> Iterator[str]:
        axis, ticks = self._panel.y, self._panel.y.labelled_ticks()
        edge, outwards, anchor = (self._width, 1, "start") if self._panel.is_key else (0, -1, "end")
        for value, label in ticks:
            y = float(self._y(value))
            yield _stroke(f"M{edge:.1f} {y:.1f}h{outwards * _TICK}")
            yield _text(label, edge + 2 * _TICK * outwards, y, TICK_SIZE, anchor)
        beyond = 14 + max((text_width(label) for _, label in ticks), default=0)
        yield _text(axis.label, edge + outwards * beyond, self._height / 2, LABEL_SIZE, upright=True)

    def parts(self, chart_height: float) -> Iterator[str]:
        panel, width, height = self._panel, f"{self._width:.2f}", f"{self._height:.2f}"
        top = 72 * (chart_height - panel.box.bottom) - self._height
        yield f'<g transform="translate({72 * panel.box.left:.2f} {top:.2f})">'
        yield from (*self._x_axis(), *self._y_axis())
        yield f'<svg width="{width}" height="{height}">{"".join(map(self._mark, panel.marks))}</svg>'
        yield _stroke(f"M0 0V{height}H{width}" + "V0z" * panel.is_key)
        yield _text(panel.title, self._width / 2, -9, LABEL_SIZE) + "</g>"


def _legend(chart: Chart) -> Iterator[str]:
    widths = [26 + text_width(entry.label) for entry in chart.legend]
    x = (72 * WIDTH - sum(widths)) / 2
    for entry, width in zip(chart.legend, widths, strict=True):
        yield _dot(x + 10, 10, 2, entry.marker, entry.colour) + _text(
            entry.label, x + 18, 10, TICK_SIZE, "start"
        )
        x += width


def svg(chart: Chart) -> bytes:
    width, height = 72 * WIDTH, 72 * chart.height
    # A browser shrinks it to the page.
    start = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:g} {height:.1f}" width="{2 * width:g}" '
        f'height="{2 * height:.0f}" font-family="system-ui, sans-serif" stroke-linejoin="round">'
        '<rect width="100%" height="100%" fill="#fff"/>'
    )
    panels = (part for panel in chart.panels for part in _PanelWriter(panel).parts(chart.height))
    return "".join([start, *panels, *_legend(chart), "</svg>"]).encode()
