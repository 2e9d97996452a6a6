"""Population pyramids, and the other figures of the household report."""

import math
import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..colours import BLUE, GREY, MARKERS, ORANGE, PALETTE, RED, SEQUENTIAL, SKY
from ..style import new_figure, plain_numbers

_COLUMNS = 4
_MOST_LABELS = 18


def _short(name: str, width: int = 28) -> str:
    return name if len(name) <= width else f"{name[: width - 1]}…"


def pyramids(panels: Mapping[str, pd.DataFrame], bands: list[str], shares: bool = True) -> Figure:
    """One panel for each table of `sex`, `mean`, `lower`, `upper` and perhaps `observed`, youngest first."""
    columns = min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    height = 0.5 + rows * (2.7 if columns > 2 else 3.2)
    figure, grid = new_figure(rows, columns, height=height, sharey=True, squeeze=False)
    reach = 1.05 * max(table.filter(["upper", "observed"]).max(axis=None) for table in panels.values())
    for axes, (title, table) in zip(grid.flat, panels.items(), strict=False):
        _pyramid(axes, table, bands, reach, shares, ticks=2 if columns > 2 else 3)
        axes.set_title("\n".join(textwrap.wrap(title, 96 // columns, max_lines=2, placeholder="…")), size=9)
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)
    for axes in grid[:, 0]:
        axes.set_ylabel("Age")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _pyramid(
    axes: Axes, table: pd.DataFrame, bands: list[str], reach: float, shares: bool, ticks: int
) -> None:
    levels = np.arange(len(bands))
    for sex, side, colour in (("male", -1, SKY), ("female", 1, ORANGE)):
        part = table[table["sex"] == sex]
        axes.barh(levels, side * part["mean"], height=0.85, color=colour, label=sex.title())
        axes.hlines(levels, side * part["lower"], side * part["upper"], color="black", linewidth=0.7)
        if "observed" in part:
            label = "Roster" if side > 0 else None
            axes.plot(side * part["observed"], levels, "o", color="black", markersize=1.6, label=label)
    step = math.ceil(len(bands) / _MOST_LABELS)
    axes.set_yticks(levels[::step], bands[::step])
    axes.set(xlim=(-reach, reach), ylim=(-0.6, len(bands) - 0.4))
    axes.tick_params(labelsize=7)
    axes.xaxis.set_major_locator(MaxNLocator(2 * ticks, symmetric=True, steps=[1, 2, 5, 10]))
    text = (lambda x, _: f"{100 * abs(x):g}%") if shares else (lambda x, _: f"{abs(x):,.0f}")
    axes.xaxis.set_major_formatter(FuncFormatter(text))


def size_distributions(settlements: list[str], observed: np.ndarray, fitted: np.ndarray) -> Figure:
    """Each is (settlement types, sizes from 1)."""
    columns = min(len(settlements), 3)
    rows = math.ceil(len(settlements) / columns)
    figure, grid = new_figure(rows, columns, height=0.4 + 2.3 * rows, sharey=True, squeeze=False)
    sizes = np.arange(1, observed.shape[1] + 1)
    for axes, name, seen, expected in zip(grid.flat, settlements, observed, fitted, strict=False):
        axes.bar(sizes, seen, color=SKY, label="Roster")
        axes.plot(sizes, expected, "o", color="black", markersize=3, label="Model")
        axes.set_title(_short(name) if len(settlements) > 1 else "", size=9)
        axes.set_xlabel("People in the household")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    for axes in grid.flat[len(settlements) :]:
        axes.set_visible(False)
    grid[0, 0].set_ylabel("Households")
    grid[0, 0].legend()
    return figure


def by_place(table: pd.DataFrame, place: str, label: str) -> Figure:
    """Medians and intervals by `place` and `settlement`, in order of size. Many places go unnamed."""
    order = table.groupby(place)["median"].mean().sort_values().index
    named = len(order) <= 40
    figure, axes = new_figure(height=0.9 + 0.24 * len(order) if named else 5.0)
    kinds = table.groupby("settlement", sort=False)
    for number, (kind, part) in enumerate(kinds):
        at = order.get_indexer(part[place]) + 0.5 * (number - (kinds.ngroups - 1) / 2) / kinds.ngroups
        colour, marker = PALETTE[number % len(PALETTE)], MARKERS[number % len(MARKERS)]
        axes.hlines(at, part["lower"], part["upper"], color=colour, linewidth=0.9 if named else 0.4)
        axes.plot(
            part["median"], at, marker, color=colour, markersize=3.5 if named else 2, label=_short(kind)
        )
    axes.set_yticks(range(len(order)) if named else [], list(map(_short, order)) if named else [])
    axes.set(xlabel=label, ylabel="" if named else f"{len(order):,} {place}s")
    axes.grid(axis="x")
    if kinds.ngroups > 1:
        axes.legend(loc="lower right")
    return figure


def _diagonal(axes: Axes) -> None:
    limits = (*axes.get_xlim(), *axes.get_ylim())
    ends = min(limits), max(limits)
    axes.plot(ends, ends, color=GREY, linewidth=0.6, zorder=0)
    axes.set(xlim=ends, ylim=ends)


def projections(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure(height=4.2)
    table = table[table["tail_probability"].notna()]
    for disputed, part in table.groupby("disputed"):
        colour, marker, label = (RED, "s", "Disputed") if disputed else (BLUE, "o", "Not disputed")
        axes.vlines(part["projection"], part["lower"], part["upper"], color=colour, linewidth=0.7)
        axes.plot(part["projection"], part["median"], marker, color=colour, markersize=3.5, label=label)
    for row in table[table["disputed"]].nsmallest(8, "tail_probability").itertuples():
        where = row.projection, row.median
        axes.annotate(_short(row.unit), where, xytext=(5, 2), textcoords="offset points", fontsize=8)
    axes.set(xscale="log", yscale="log", xlabel="Projected people", ylabel="Modelled people")
    _diagonal(axes)
    axes.legend(loc="upper left")
    return figure


def held_out(panels: Mapping[str, pd.DataFrame]) -> Figure:
    """One panel for each table of `observed`, `predicted`, `lower` and `upper`."""
    figure, grid = new_figure(1, len(panels), height=2.7, squeeze=False)
    for axes, (title, points) in zip(grid.flat, panels.items(), strict=True):
        axes.vlines(points["observed"], points["lower"], points["upper"], color=SKY, linewidth=0.5)
        axes.plot(points["observed"], points["predicted"], "o", color=BLUE, markersize=2)
        axes.set_title(title, size=9)
        axes.set_xlabel("Held out")
        _diagonal(axes)
    grid[0, 0].set_ylabel("Predicted")
    return figure


def population_map(people: np.ndarray, outside: np.ndarray, side: int, aspect: float) -> Figure:
    tall = aspect * people.shape[0] / people.shape[1]
    figure, axes = new_figure(height=min(max(5.6 * tall, 2.5), 7.0))
    scale = LogNorm(np.quantile(people[people > 0], 0.02), 1.01 * people.max())
    drawn = {"aspect": aspect, "interpolation": "nearest"}
    image = axes.imshow(np.where(people > 0, people, np.nan), cmap=SEQUENTIAL, norm=scale, **drawn)
    axes.imshow(np.where(outside, 1.0, np.nan), cmap=ListedColormap([RED]), **drawn)
    axes.set_axis_off()
    label = "People in a cell" if side == 1 else f"People in {side} by {side} cells"
    plain_numbers(figure.colorbar(image, ax=axes, shrink=0.6, label=label).ax.yaxis)
    return figure
