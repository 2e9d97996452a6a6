"""The figures of the validation page. Most have one panel for each model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ...models.validation import Validation
from ..colours import BLUE, DIVERGING, GREY, MARKERS, PALETTE, RED
from ..style import new_figure, plain_numbers

_CROWDED = 600  # units, above which a map averages them
_MOST_NAMED_FOLDS = 25
_PIT_BINS = 20


def _models(result: Validation) -> list[str]:
    table = result.comparison
    return list(table.loc[~table["baseline"] & (table["units"] > 0), "model"])


def _panels(names: list[str], height: float, across: int = 4) -> tuple[Figure, list[tuple[str, Axes]]]:
    columns = min(len(names), across)
    rows = -(-len(names) // columns)
    width = 7.0 if columns > 1 else 4.2
    figure, grid = new_figure(
        rows, columns, width=width, height=height * rows, squeeze=False, sharex=True, sharey=True
    )
    for spare in grid.flat[len(names) :]:
        spare.set_visible(False)
    panels = list(zip(names, grid.flat, strict=False))
    for name, axes in panels:
        axes.set_title(name, fontsize=9)
    return figure, panels


def _own(table: pd.DataFrame, panels: list[tuple[str, Axes]]) -> Iterator[tuple[pd.DataFrame, Axes]]:
    return ((table[table["model"] == name], axes) for name, axes in panels)


def predicted_and_counted(result: Validation) -> Figure:
    names = _models(result)
    figure, panels = _panels(names, 2.3 if len(names) > 2 else 3.4)
    shown = result.units.loc[result.units["model"].isin(names), ["people", "median"]].clip(lower=1)
    limits = shown.min().min() / 1.5, shown.max().max() * 1.5
    for units, axes in _own(result.units, panels):
        faint = float(np.clip(15 / np.sqrt(len(units)), 0.08, 0.8))
        points = units["median"].clip(lower=1), units["people"].clip(lower=1)
        axes.scatter(*points, s=5, color=BLUE, alpha=faint, linewidths=0)
        axes.plot(limits, limits, color=RED, linewidth=0.8)
        axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
        if limits[1] > 300 * limits[0]:
            axes.xaxis.set_major_locator(LogLocator(base=100))
            axes.xaxis.set_minor_locator(LogLocator(numticks=99))
    figure.supxlabel("People predicted", fontsize=9)
    figure.supylabel("People counted (0 shown as 1)", fontsize=9)
    return figure


def pit_histograms(result: Validation) -> Figure:
    figure, panels = _panels(_models(result), 2.0)
    for units, axes in _own(result.units, panels):
        bins = _PIT_BINS if len(units) >= 20 * _PIT_BINS else _PIT_BINS // 2
        axes.hist(
            units["pit"],
            bins=bins,
            range=(0, 1),
            weights=units.get("weight"),
            density=True,
            color=BLUE,
            rwidth=0.9,
        )
        axes.axhline(1, color=RED, linewidth=0.8)
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    figure.supxlabel("Share of draws below the count", fontsize=9)
    figure.supylabel("Density", fontsize=9)
    return figure


def fold_totals(result: Validation) -> Figure:
    names, folds = _models(result), list(result.folds["fold"].unique())
    totals = result.totals[(result.totals["level"] == "all") & (result.totals["people"] > 0)]
    figure, axes = new_figure(height=3.2)
    for number, name in enumerate(names):
        own = totals[totals["model"] == name]
        at = pd.Index(folds).get_indexer(own["fold"]) + 0.6 * (number - (len(names) - 1) / 2) / len(names)
        lower, mean, upper = (own[column] / own["people"] for column in ("lower", "mean", "upper"))
        axes.vlines(at, lower, upper, color=PALETTE[number], linewidth=1)
        axes.plot(at, mean, MARKERS[number], color=PALETTE[number], markersize=3.5, label=name)
    axes.axhline(1, color=GREY, linewidth=0.8)
    if axes.get_ylim()[1] > 4:
        axes.set_yscale("log")
        axes.autoscale(axis="y")
    step = -(-len(folds) // _MOST_NAMED_FOLDS)
    labels = [fold if len(fold) <= 18 else f"{fold[:17]}…" for fold in folds[::step]]
    slanted: dict[str, Any] = {"rotation": 40, "ha": "right"} if sum(map(len, labels)) > 60 else {}
    axes.set_xticks(range(0, len(folds), step), labels, **slanted)
    axes.set(xlabel="Fold held out", ylabel="Predicted / counted", xlim=(-0.6, len(folds) - 0.4))
    figure.legend(loc="outside upper center", ncols=len(names))
    return figure


def residual_maps(result: Validation) -> Figure:
    assert result._places is not None
    east, north = result._places.T
    ratios = np.log2((result.units["people"] + 1) / (result.units["median"] + 1)).to_numpy()
    span = max(np.ptp(east), np.ptp(north)) or 1.0
    shape = float(np.clip(np.ptp(north) / max(np.ptp(east), span / 100), 0.45, 1.4))
    figure, panels = _panels(_models(result), 2.7 * shape + 0.6, across=2)
    own = [(result.units["model"] == name).to_numpy() for name, _ in panels]
    reach = int(np.clip(np.ceil(np.quantile(np.abs(ratios[own[0]]), 0.9)), 1, 4))
    colours: dict[str, Any] = {"cmap": DIVERGING, "vmin": -reach, "vmax": reach, "edgecolors": "#999999"}
    middle = (east.min() + east.max()) / 2, (north.min() + north.max()) / 2
    square = (middle[0] - span / 2, middle[0] + span / 2, middle[1] - span / 2, middle[1] + span / 2)
    for rows, (_, axes) in zip(own, panels, strict=True):
        drawn: Any
        if rows.sum() > _CROWDED:
            drawn = axes.hexbin(
                east[rows], north[rows], ratios[rows], gridsize=55, extent=square, linewidths=0.1, **colours
            )
        else:
            drawn = axes.scatter(east[rows], north[rows], c=ratios[rows], s=14, linewidths=0.2, **colours)
        margin = 0.03 * span
        axes.set_xlim(east.min() - margin, east.max() + margin)
        axes.set_ylim(north.min() - margin, north.max() + margin)
        axes.set_aspect("equal")
        axes.locator_params(nbins=4)
        plain_numbers(axes.xaxis)
        plain_numbers(axes.yaxis)
    bar = figure.colorbar(drawn, ax=[axes for _, axes in panels], shrink=0.6, extend="both")
    powers = range(-reach, reach + 1)
    bar.set_ticks(powers, labels=[f"1/{2**-power}" if power < 0 else str(2**power) for power in powers])
    bar.set_label("Counted / predicted", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    figure.supxlabel("Kilometres east of the centre" if result._length else "x", fontsize=9)
    figure.supylabel("Kilometres north" if result._length else "y", fontsize=9)
    return figure


def variograms(result: Validation) -> Figure:
    figure, panels = _panels(
        [name for name in _models(result) if name in set(result.variogram["model"])], 2.2
    )
    for bins, axes in _own(result.variogram, panels):
        # Units at one place are a bin at distance 0, which a log axis cannot show.
        distance = bins["distance"].clip(lower=result.variogram["distance"].max() / 1e4 or 1)
        axes.fill_between(distance, bins["chance_lower"], bins["chance_upper"], color="#dddddd", linewidth=0)
        axes.plot(distance, bins["semivariance"], "o-", color=BLUE, markersize=3, linewidth=0.8)
        axes.set_xscale("log")
    panels[0][1].set_ylim(0, 1.1 * result.variogram[["semivariance", "chance_upper"]].max().max())
    figure.supxlabel(f"Distance{' (km)' * bool(result._length)}", fontsize=9)
    figure.supylabel("Semivariance", fontsize=9)
    return figure
