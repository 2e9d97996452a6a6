"""Set plots out in a grid, with room for their ticks, labels and titles. Lengths are in inches."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .axis import Axis
from .chart import (
    LABEL_SIZE,
    LEGEND_ROW,
    TICK_SIZE,
    WIDTH,
    Box,
    Chart,
    Label,
    LegendEntry,
    Mark,
    Subplot,
    grid_of_boxes,
    legend_columns,
    text_width,
)
from .colour_scale import Colouring

_LINE, _GAP, _NARROWEST = 0.16, 0.15, 1.2  # a line of text; between plots; a plot and its gap
_SHORTEST_KEY = 1.6


class Plot(NamedTuple):
    """A `Subplot` that has no place yet."""

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""


def _lines(text: str, length: float) -> list[str]:
    letters = len(text) * 72 * (length + _GAP) / (0.9 * text_width(text, LABEL_SIZE) or 1)
    return textwrap.wrap(text, max(int(letters), 2), max_lines=2, placeholder="…")


def _widest_tick(axis: Axis) -> float:
    return max((text_width(text) for _, text in axis.labelled_ticks()), default=0) / 72


def _uncrowded(axis: Axis, length: float, upright: bool) -> Axis:
    """With fewer ticks, if their labels would touch."""
    own, step = axis, 1
    while len(ticks := own.ticks()) > 2:
        needed = (TICK_SIZE + 1) / 72 if upright else _widest_tick(own) + 0.03
        if length * np.diff(own.share(ticks)).min() >= needed:
            break
        if axis.names is None and axis.places is None and own.intervals > 2:
            own = axis = replace(own, intervals=own.intervals - 1)
        else:
            step += 1
            own = replace(axis, places=axis.ticks()[::step], names=axis.names and axis.names[::step])
    return own


def _drawn(axis: Axis, length: float, upright: bool, shared: bool) -> Axis:
    """An axis that is shared with a neighbour keeps only its ticks."""
    axis = replace(_uncrowded(axis, length, upright), label="")
    return replace(axis, places=axis.ticks(), names=None, text=lambda _: "") if shared else axis


@dataclass(frozen=True)
class _Cell:
    """A plot in the grid, with only the text that its neighbours to the left and below do not give."""

    plot: Plot
    shares_x: bool
    shares_y: bool
    x_label: str
    y_label: list[str]  # its lines

    @property
    def y_ticks(self) -> float:
        return 0 if self.shares_y else _widest_tick(self.plot.y) + 0.1

    @property
    def beside(self) -> float:
        return self.y_ticks + _LINE * len(self.y_label)

    @property
    def under(self) -> float:
        return 0.22 * (not self.shares_x) + _LINE * bool(self.x_label)

    def panel(self, box: Box) -> Subplot:
        x = _drawn(self.plot.x, box.width, False, self.shares_x)
        return Subplot(box, x, _drawn(self.plot.y, box.height, True, self.shares_y), self.plot.marks)

    def labels(self, box: Box, y_ticks: float) -> Iterator[Label]:
        """`y_ticks` is the room for ticks in its whole column, so that the column's labels line up."""
        centre, middle = box.left + box.width / 2, box.bottom + box.height / 2
        yield Label(centre, box.bottom - 0.32, self.x_label, LABEL_SIZE)
        for number, line in enumerate(reversed(_lines(self.plot.title, box.width))):
            yield Label(centre, box.bottom + box.height + _LINE * (number + 0.7), line, LABEL_SIZE)
        for number, line in enumerate(reversed(self.y_label)):
            yield Label(box.left - y_ticks - _LINE * (number + 0.5), middle, line, LABEL_SIZE, upright=True)


def _cells(plots: Sequence[Plot], columns: int, height: float, common_x_label: str) -> Iterator[_Cell]:
    nothing = Axis((0, 0))
    for at, plot in enumerate(plots):
        left = plots[at - 1].y if at % columns else nothing
        below = plots[at + columns].x if at + columns < len(plots) else nothing
        x_label = "" if plot.x.label in (below.label, common_x_label) else plot.x.label
        y_label = [] if plot.y.label == left.label else _lines(plot.y.label, height)
        yield _Cell(plot, plot.x == below, plot.y == left, x_label, y_label)


def laid_out(
    plots: Sequence[Plot],
    columns: int,
    height: float,
    legend: Sequence[LegendEntry] = (),
    *,
    ratio: float | None = None,
    key: Colouring | None = None,
    y_label: str = "",
) -> Chart:
    """Plots of this `height`, row by row. With `ratio`, their height over their width, they may be lower.

    What neighbours have in common is written once. `y_label` stands beside all rows.
    """
    columns = min(columns, len(plots))
    rows, width = -(-len(plots) // columns), max(WIDTH, 1 + _NARROWEST * columns)
    height = min(height, ratio * (width - 1) / columns) if ratio else height
    x_label = plots[0].x.label if len({plot.x.label for plot in plots}) == 1 else ""
    cells = list(_cells(plots, columns, height, x_label))

    margin = max(cell.beside for cell in cells[::columns])
    overhang = max(_GAP, *(_widest_tick(plot.x) / 2 + 0.05 for plot in plots))
    left, right = 0.1 + _LINE * bool(y_label) + margin, overhang + 0.9 * bool(key)
    between = overhang + max((cell.beside for at, cell in enumerate(cells) if at % columns), default=0)
    across = room = (width - left - right + between) / columns - between
    if ratio:
        across, height = Box(0, 0, room, height).with_ratio(ratio)[2:]
    above = 0.1 + _LINE * max(len(_lines(plot.title, across)) for plot in plots)
    down = above + max((cell.under for cell in cells[: columns * (rows - 1)]), default=0)
    tall = rows * (height + down) - down
    spare = max(_SHORTEST_KEY - tall, 0) / 2 if key else 0
    bottom = 0.08 + _LINE * bool(x_label) + max(cell.under for cell in cells[-columns:]) + spare
    whole = Box(left + columns * (room - across) / 2, bottom, columns * (across + between) - between, tall)

    labels = [
        Label(whole.left + whole.width / 2, 0.15 + spare, x_label, LABEL_SIZE),
        Label(whole.left - margin - 0.1, bottom + tall / 2, y_label, LABEL_SIZE, upright=True),
    ]
    panels = []
    for at, box in enumerate(grid_of_boxes(whole, rows, columns, (between, down))[: len(cells)]):
        panels.append(cells[at].panel(box))
        labels += cells[at].labels(box, max(cell.y_ticks for cell in cells[at % columns :: columns]))
    if key:
        length = float(np.clip(0.7 * tall, _SHORTEST_KEY, 3.5))
        panels.append(
            key.key(Box(whole.left + whole.width + 0.2, bottom + (tall - length) / 2, 0.13, length))
        )
    legend_rows = max((len(entries) for entries, _ in legend_columns(legend, width)), default=0)
    top = bottom + tall + spare + above + legend_rows * LEGEND_ROW / 72 + 0.05 * bool(legend)
    return Chart(top, panels, legend, [label for label in labels if label.text], width)
