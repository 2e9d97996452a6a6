"""Population pyramids, and the other figures of the household report."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..charts.axis import Axis, percent, short_number, shortened
from ..charts.chart import Bitmap, Chart, Dots, Label, LegendEntry, Lines, Mark
from ..charts.colour_scale import BLANK, ColourScale
from ..charts.layout import Plot, laid_out
from ..charts.marks import bars, dodge, forest, series, sideways, spans
from ..colours import BLACK, BLUE, ORANGE, RED, SKY

_MOST_NAMED = 40


def pyramids(panels: Mapping[str, pd.DataFrame], bands: list[str], shares: bool = True) -> Chart:
    """One panel for each table of `sex`, `mean`, `lower`, `upper` and perhaps `observed`, youngest first."""
    ends = pd.concat(panels.values()).filter(["upper", "observed"])
    reach, text = 1.05 * ends.max(axis=None), percent if shares else short_number
    x = Axis((-reach, reach), intervals=6, text=lambda value: text(abs(value)))
    y, at, plots = Axis.of_names(bands, "Age"), np.arange(len(bands)), []
    for title, table in panels.items():
        marks: list[Mark] = []
        for sex, side, colour in (("male", -1, SKY), ("female", 1, ORANGE)):
            own = side * table[table["sex"] == sex].filter(["mean", "lower", "upper", "observed"])
            marks += sideways(
                bars(at, own["mean"], colour), spans(at, own["lower"], own["upper"], BLACK, 0.7)
            )
            if "observed" in own:
                marks.append(Dots(own["observed"], at, BLACK, 2.4))
        plots.append(Plot(x, y, marks, title))
    legend = [LegendEntry("Male", SKY, "s"), LegendEntry("Female", ORANGE, "s")]
    legend += [LegendEntry("Roster", BLACK, "o")] * ("observed" in ends)
    return laid_out(plots, 4, 2.4 if len(plots) > 2 else 3, legend)


def size_distributions(settlements: list[str], observed: np.ndarray, fitted: np.ndarray) -> Chart:
    """Each is (settlement types, sizes from 1)."""
    sizes = np.arange(1, observed.shape[1] + 1)
    x = Axis((0.3, len(sizes) + 0.7), "People in the household", intervals=10, whole=True)
    y = Axis.from_zero(observed, fitted, label="Households", text=percent)
    plots = [
        Plot(x, y, [bars(sizes, seen, SKY), Dots(sizes, expected, BLACK, 4)], name * (len(settlements) > 1))
        for name, seen, expected in zip(settlements, observed, fitted, strict=True)
    ]
    return laid_out(plots, 3, 2, [LegendEntry("Roster", SKY, "s"), LegendEntry("Model", BLACK, "o")])


def by_place(table: pd.DataFrame, place: str, label: str) -> Chart:
    """Medians and intervals by `place` and `settlement`, in order of size. Many places go unnamed."""
    order = table.groupby(place)["median"].mean().sort_values().index
    named, kinds = len(order) <= _MOST_NAMED, table["settlement"].unique()
    y = (
        Axis.of_names(order)
        if named
        else Axis.around(0, len(order), label=f"{len(order):,} {place}s", intervals=0)
    )
    looks, marks = series(map(shortened, kinds)), []
    for kind, look, shift in zip(kinds, looks, dodge(len(kinds)), strict=True):
        own = table[table["settlement"] == kind]
        at = order.get_indexer(own[place]) + shift
        marks += forest(at, own["median"], own["lower"], own["upper"], look, 1 if named else 0.4)
    x = Axis.around(table[["lower", "upper"]], label=label, intervals=7, grid=True)
    return laid_out(
        [Plot(x, y, marks)], 1, 0.3 + 0.24 * len(order) if named else 4.5, looks * (len(kinds) > 1)
    )


def projections(table: pd.DataFrame) -> Chart:
    table = table[table["tail_probability"].notna()]
    x = Axis.around(table[["projection", "lower", "upper"]], label="Projected people", log=True)
    marks, legend = list[Mark]([Lines(x.limits, x.limits, width=0.6)]), []
    for disputed, own in table.groupby("disputed"):
        look = LegendEntry("Disputed", RED, "s") if disputed else LegendEntry("Not disputed", BLUE, "o")
        marks.append(spans(own["projection"], own["lower"], own["upper"], look.colour, 0.7))
        marks.append(Dots(own["projection"], own["median"], look.colour, 4, marker=look.marker))
        legend.append(look)
    for row in table[table["disputed"]].nsmallest(8, "tail_probability").itertuples():
        inwards = 1 if x.share(row.projection) < 0.6 else -1
        marks.append(Label(row.projection, row.median, shortened(row.unit), side=inwards))
    return laid_out([Plot(x, replace(x, label="Modelled people"), marks)], 1, 3.6, legend)


def held_out(panels: Mapping[str, pd.DataFrame]) -> Chart:
    """One panel for each table of `observed`, `predicted`, `lower` and `upper`."""
    plots = []
    for title, own in panels.items():
        x = Axis.around(own[["observed", "predicted", "lower", "upper"]], label="Held out")
        marks: list[Mark] = [
            Lines(x.limits, x.limits, width=0.6),
            spans(own["observed"], own["lower"], own["upper"], SKY, 0.5),
            Dots(own["observed"], own["predicted"], BLUE, 2.8),
        ]
        plots.append(Plot(x, replace(x, label="Predicted"), marks, title))
    return laid_out(plots, len(plots), 2)


def population_map(people: np.ndarray, outside: np.ndarray, side: int, aspect: float) -> Chart:
    label = "People in a cell" if side == 1 else f"People in {side} by {side} cells"
    key = ColourScale(label, log=True, missing=RED).fitted(people)
    shades, bare = key.shades(np.where(outside, np.nan, people)), Axis((0, 1), intervals=0)
    shades.index[(people <= 0) & ~outside] = BLANK
    ratio = aspect * people.shape[0] / people.shape[1]
    return laid_out([Plot(bare, bare, [Bitmap(shades)])], 1, 6.5, ratio=ratio, key=key)
