"""The look that every matplotlib figure shares: print size and legible type."""

from collections.abc import Iterable
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullFormatter

from .charts.axis import short_number
from .colours import PALETTE

_UNSTYLED_TITLE = 12  # what `set_title` gives when called outside the style
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "figure.labelsize": 9,
    "figure.titlesize": 10,
    "grid.color": "#dddddd",
    "grid.linewidth": 0.5,
    "pdf.fonttype": 42,
    "text.usetex": False,
}


class _PrintFigure(Figure):
    """Applies the style while it builds and draws, so a user's own matplotlib settings stay untouched."""

    def add_subplot(self, *args: Any, **options: Any) -> Any:
        with matplotlib.rc_context(_STYLE):
            axes = super().add_subplot(*args, **options)
        axes.set_prop_cycle(color=PALETTE)
        axes.tick_params(labelsize=8, width=0.6, grid_color="#dddddd", grid_linewidth=0.5)
        return axes

    def legend(self, *args: Any, **options: Any) -> Any:
        with matplotlib.rc_context(_STYLE):
            return super().legend(*args, **options)

    def savefig(self, *args: Any, **options: Any) -> None:
        with matplotlib.rc_context(_STYLE):
            for axes in self.axes:
                _finish(axes)
            for text in self.findobj(Text):
                # Only matplotlib's own tick labels are mathematics; "$" in a user's label is a dollar.
                text.set_parse_math(text.get_text().startswith("$\\mathdefault"))
            super().savefig(*args, **options)


def _finish(axes: Axes) -> None:
    """Style what callers add after the axes exist, and make the ticks so that their labels can be found."""
    for axis, scale in ((axes.xaxis, axes.get_xscale()), (axes.yaxis, axes.get_yscale())):
        if scale == "log" and axis.isDefault_majfmt:
            axis.set_major_formatter(FuncFormatter(short_number))
            low, high = sorted(axis.get_view_interval())
            axis.set_minor_formatter(FuncFormatter(_round_minor) if high < 20 * low else NullFormatter())
        axis.get_majorticklabels()
    if axes.title.get_fontsize() == _UNSTYLED_TITLE:
        axes.title.set_fontsize(_STYLE["axes.titlesize"])
    if (legend := axes.get_legend()) is not None:
        legend.set_frame_on(False)
        for text in (*legend.get_texts(), legend.get_title()):
            text.set_fontsize(8)


def _round_minor(value: float, _position: int | None = None) -> str:
    return short_number(value) if f"{value:e}"[0] in "235" else ""


def plain_numbers(axis: Any) -> None:
    """Label an axis (`axes.xaxis`, `axes.yaxis`) as 12,000 and 1.5M in place of powers of ten."""
    axis.set_major_formatter(FuncFormatter(short_number))


def printable(names: Iterable[str]) -> bool:
    letters = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    return all(ord(letter) in letters for letter in set("".join(names)))


def without_layout(figure: Figure) -> None:
    """For a figure whose margins are set by hand. Even the engine "none" would draw it twice when saving."""
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = 7.0, height: float = 3.6, **subplots: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from `pyplot.subplots`. Sizes are inches; 7 fills a printed page's width."""
    with matplotlib.rc_context(_STYLE):
        figure = _PrintFigure(figsize=(width, height), layout="constrained", facecolor="white")
        return figure, figure.subplots(rows, columns, **subplots)
