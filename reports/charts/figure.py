"""A chart as a matplotlib figure."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, Locator

from ..style import new_figure, printable, without_layout
from .axis import Axis
from .chart import WIDTH, Bitmap, Chart, Choropleth, Dots, Fills, Lines, Mark, Shades, Subplot


class _Ticks(Locator):
    """Our ticks, for whatever limits the user sets later."""

    def __init__(self, own: Axis) -> None:
        self._own = own

    def __call__(self) -> list[float]:
        drawn: Any = self.axis
        return replace(self._own, limits=tuple(drawn.get_view_interval())).ticks()


def _opaque(shades: Shades) -> np.ndarray:
    return np.column_stack([shades.palette[:, :3] / 255, np.ones(len(shades.palette))])[shades.index]


def _corners(mark: Lines | Fills) -> Any:
    return np.stack(np.broadcast_arrays(*np.atleast_2d(mark.x, mark.y)), axis=-1)


def _draw(axes: Any, mark: Mark, panel: Subplot) -> None:
    match mark:
        case Dots():
            colour = mark.colour if isinstance(mark.colour, str) else _opaque(mark.colour)
            axes.scatter(
                mark.x,
                mark.y,
                mark.diameter**2,
                colour,
                marker=mark.marker,
                alpha=mark.opacity,
                lw=0,
                zorder=3,
            )
        case Lines():
            look: Any = {"colors": mark.colour, "linewidths": mark.width, "alpha": mark.opacity}
            axes.add_collection(LineCollection(_corners(mark), **look))
        case Fills():
            axes.add_collection(PolyCollection(_corners(mark), color=mark.colour, alpha=mark.opacity, lw=0))
        case Choropleth():
            outlines, fill = mark.outlines, _opaque(mark.colour)
            codes = np.where(outlines.starts_ring, Path.MOVETO, Path.LINETO)
            paths = [Path(outlines.corners[run], codes[run]) for run in outlines.runs]
            edges, width = ("white", 0.4) if outlines.has_borders else (fill, 0.15)
            axes.add_collection(PathCollection(paths, facecolors=fill, edgecolors=edges, linewidths=width))
        case Bitmap() if panel.is_key:
            # Its cells are evenly spaced along the axes, whatever their scales.
            axes.imshow(_opaque(mark.colour), extent=(0, 1, 0, 1), transform=axes.transAxes, aspect="auto")
        case Bitmap():
            extent = *panel.x.limits, *panel.y.limits
            axes.imshow(_opaque(mark.colour), extent=extent, interpolation="nearest", aspect="auto")


def _set_axis(axes: Any, name: str, own: Axis) -> None:
    drawn = getattr(axes, f"{name}axis")
    if own.log and own.shift:
        functions = own.transformed, lambda places: np.exp(places) - own.shift
        getattr(axes, f"set_{name}scale")("function", functions=functions)
    elif own.log:
        axes.set(**{f"{name}scale": "log"})
    axes.set(**{f"{name}lim": own.limits})
    drawn.set_label_text(own.label, fontsize=9)
    if own.names is None:
        drawn.set_major_locator(_Ticks(own))
        drawn.set_major_formatter(FuncFormatter(lambda value, _: own.text(value)))
    else:
        drawn.set_ticks(own.ticks(), own.names if printable(own.names) else own.plain_names)
    drawn.grid(own.grid)


def as_figure(chart: Chart) -> Figure:
    figure, all_axes = new_figure(1, len(chart.panels), width=WIDTH, height=chart.height, squeeze=False)
    without_layout(figure)
    for axes, panel in zip(all_axes[0], chart.panels, strict=True):
        axes.set_position(np.divide(panel.box, (WIDTH, chart.height) * 2))
        axes.set_box_aspect(panel.box.height / panel.box.width)
        for mark in panel.marks:
            _draw(axes, mark, panel)
        _set_axis(axes, "x", panel.x)
        _set_axis(axes, "y", panel.y)
        axes.minorticks_off()
        axes.set_title(panel.title, y=1)
        if panel.is_key:
            axes.spines[:].set_visible(True)
            axes.yaxis.set(ticks_position="right", label_position="right")
    if chart.legend:
        keys = [Line2D([], [], color=own.colour, marker=own.marker, ms=3, ls="") for own in chart.legend]
        figure.legend(keys, [own.label for own in chart.legend], loc="upper center", ncols=len(keys))
    return figure
