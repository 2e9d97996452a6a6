"""A chart as a matplotlib figure, and as the files that matplotlib writes."""

import io
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, Locator
from matplotlib.transforms import offset_copy

from .axis import Axis
from .chart import (
    DASHES,
    LABEL_SIZE,
    LINE,
    TICK_SIZE,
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
)

# It holds only while a figure is built or saved, so a user's own settings stay untouched.
_STYLE: dict[Any, Any] = {
    "font.size": LABEL_SIZE,
    "axes.titlesize": LABEL_SIZE,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "legend.frameon": False,
    "legend.fontsize": TICK_SIZE,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.4,
    "pdf.fonttype": 42,
    "text.usetex": False,
    "text.parse_math": False,  # "$" in a user's label is a dollar.
}
_SCREEN_DPI, _PRINT_DPI = 200, 300


class _PrintFigure(Figure):
    def savefig(self, *args: Any, **options: Any) -> None:
        with matplotlib.rc_context(_STYLE):
            super().savefig(*args, **options)


class _Ticks(Locator):
    """Our ticks, for whatever limits the user sets later."""

    def __init__(self, own: Axis) -> None:
        self._own = own

    def __call__(self) -> list[float]:
        drawn: Any = self.axis
        return replace(self._own, limits=tuple(drawn.get_view_interval())).ticks()


def _opaque(shades: Shades) -> np.ndarray:
    return np.column_stack([shades.palette[:, :3] / 255, np.ones(len(shades.palette))])[shades.index]


def _write(canvas: Any, label: Label, coordinates: Any) -> None:
    """`canvas` is the figure or one of its axes."""
    beside = offset_copy(coordinates, canvas.figure, 4 * label.side, units="points")
    look = {"size": label.size, "ha": ("center", "left", "right")[label.side], "rotation": 90 * label.upright}
    canvas.text(label.x, label.y, label.text, va="center", transform=beside, **look)


def _draw(axes: Any, mark: Mark, panel: Subplot) -> None:
    """Later marks cover earlier ones, so all have the `zorder` of lines."""
    match mark:
        case Dots():
            colour = mark.colour if isinstance(mark.colour, str) else _opaque(mark.colour)
            look: Any = {"marker": mark.marker, "alpha": mark.opacity, "rasterized": panel.is_crowded(mark)}
            axes.scatter(mark.x, mark.y, mark.diameter**2, colour, lw=0, zorder=2, **look)
        case Lines():
            look = {"colors": mark.colour, "linewidths": mark.width, "alpha": mark.opacity}
            axes.add_collection(
                LineCollection(corners(mark.x, mark.y), ls="--" if mark.dashed else "-", **look)
            )
        case Fills():
            look = {"color": mark.colour, "alpha": mark.opacity}
            axes.add_collection(PolyCollection(corners(mark.x, mark.y), lw=0, zorder=2, **look))
        case Label():
            _write(axes, mark, axes.transData)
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


def _printable(names: Iterable[str]) -> bool:
    letters = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    return all(ord(letter) in letters for letter in set("".join(names)))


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
        drawn.set_ticks(own.ticks(), own.names if _printable(own.names) else own.plain_names or own.names)
    drawn.grid(own.grid)


def _add_panel(figure: Figure, panel: Subplot) -> None:
    axes = figure.add_axes(tuple(np.divide(panel.box, np.tile(figure.get_size_inches(), 2))))
    axes.set_box_aspect(panel.box.height / panel.box.width)
    for mark in panel.marks:
        _draw(axes, mark, panel)
    axes.tick_params(labelsize=TICK_SIZE, width=0.6, grid_color="#dddddd", grid_linewidth=0.5)
    _set_axis(axes, "x", panel.x)
    _set_axis(axes, "y", panel.y)
    axes.minorticks_off()
    axes.set_title(panel.title, y=1)
    axes.spines[["left", "bottom"]].set_visible(not panel.is_bare)
    axes.spines[["right", "top"]].set_visible(panel.is_key)
    if panel.is_key:
        axes.yaxis.set(ticks_position="right", label_position="right")


def _add_legend(figure: Figure, chart: Chart) -> None:
    keys = [
        Line2D([], [], color=colour, lw=1, ls=marker)
        if marker in (LINE, DASHES)
        else Line2D([], [], color=colour, ms=4, ls="", marker=marker)
        for label, colour, marker in chart.legend
    ]
    top = 0.5, 1 - chart.above_legend / chart.height
    columns = len(legend_columns(chart.legend, chart.width))
    figure.legend(
        keys, [entry.label for entry in chart.legend], loc="upper center", bbox_to_anchor=top, ncols=columns
    )


def as_figure(chart: Chart) -> Figure:
    with matplotlib.rc_context(_STYLE):
        figure = _PrintFigure((chart.width, chart.height), facecolor="white")
        for panel in chart.panels:
            _add_panel(figure, panel)
        for label in chart.labels:
            _write(figure, label, figure.dpi_scale_trans)
        if chart.legend:
            _add_legend(figure, chart)
    return figure


def as_file(chart: Chart, kind: str = "png", dpi: int | None = None) -> bytes:
    """`kind` is png, pdf or svg."""
    file = io.BytesIO()
    own_dpi, metadata = (_SCREEN_DPI, {"Software": None}) if kind == "png" else (_PRINT_DPI, None)
    as_figure(chart).savefig(file, format=kind, dpi=dpi or own_dpi, metadata=metadata)
    return file.getvalue()


def as_pdf_pages(charts: Iterable[Chart]) -> bytes:
    from matplotlib.backends.backend_pdf import PdfPages

    file = io.BytesIO()
    with matplotlib.rc_context(_STYLE), PdfPages(file, metadata={"CreationDate": None}) as pages:
        for chart in charts:
            pages.savefig(as_figure(chart), dpi=_PRINT_DPI)
    return file.getvalue()
