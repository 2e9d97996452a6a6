"""The figures of a fit or prediction. Each comes with its caption."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...results.result import Result
from ..charts.axis import Axis
from ..charts.chart import WIDTH, Box, Chart, Dots, Fills, Lines, Mark, Subplot, grid_of_boxes, text_width
from ..charts.colour_scale import ColourScale
from ..colours import BLUE, MAGMA
from ..maps import Ground, grid_map
from ..page import png_bytes
from .areas import areas_figure, mapped_level
from .contents import Contents
from .effects import effects_figure, field_figure, shown_effects
from .zones import merged_zones_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Captioned = tuple[Chart, str]
_MOST_BARS = 40
_HIDDEN = "cfe3f2 f3d9a4 e08214 7f2704"  # Nothing hidden is a calm pale blue.


def _width(contents: Contents) -> ColourScale:
    return ColourScale(f"{contents.percent} interval's width, relative to the mean", MAGMA, percent=True)


def _map(ground: Ground, values: Any, scale: ColourScale) -> Chart:
    return ground.map_of(np.asarray(values, dtype=np.float64), scale)


def _estimate(contents: Contents) -> Captioned:
    figure = _map(contents.ground, contents.units["mean"], ColourScale("People in the unit", log=True))
    counted = ": the head count where there is one, and elsewhere the estimate"
    return figure, f"People in each unit{counted * bool(contents.units['surveyed'].any())}."


def _uncertainty(contents: Contents) -> Captioned:
    units = contents.units
    width = ((units["upper"] - units["lower"]) / units["mean"]).where(units["sd"] > 1e-9 * units["mean"])
    grey = "; grey ones were counted" if units["surveyed"].any() else ""
    caption = f"Uncertainty of each unit. Darker units are less well known{grey}."
    return _map(contents.ground, width, _width(contents)), caption


def _hidden(contents: Contents) -> Captioned:
    units = contents.units
    if "hidden_chance" in units:
        figure = _map(
            contents.ground,
            units["hidden_chance"],
            ColourScale("Probability of hidden settlement", _HIDDEN, limits=(0, 1), percent=True),
        )
        return figure, (
            "The probability that the imagery misses more than a quarter of a unit's buildings. It is "
            f"above a half in {(units['hidden_chance'] > 0.5).sum():,} of the units."
        )
    missed = (1 - contents.buildings / units["corrected_buildings"]).clip(lower=0)
    figure = _map(
        contents.ground,
        missed,
        ColourScale("Share of buildings added", _HIDDEN, limits=(0, 1), percent=True),
    )
    return figure, (
        "Possible hidden settlement: the share of each unit's corrected building count that the model added. "
        "The correction smooths, so it also raises units that are simply small."
    )


def _polygons(contents: Contents) -> Captioned:
    level = max(contents.result.outlines, key=lambda name: contents.result.outlines[name][1].max())
    outlines, codes = contents.result.outlines[level]
    means = contents.levels[level]["mean"].to_numpy()[codes]
    return _map(Ground.of_shapes(outlines), means, ColourScale("People", log=True)), f"People by {level}."


def _grid(contents: Contents) -> Captioned:
    overview = contents.result.overview
    assert overview is not None
    block = "cell" if overview.step == 1 else f"block of {overview.step} by {overview.step} cells"
    figure = grid_map(overview, overview.people, ColourScale(f"People in each {block}", log=True))
    return figure, f"The grid: mean people in each {block}. mean.tif has every cell."


def _grid_uncertainty(contents: Contents) -> Captioned:
    overview = contents.result.overview
    assert overview is not None
    figure = grid_map(
        overview,
        overview.widths / np.where(overview.people > 0, overview.people, np.nan),
        _width(contents),
    )
    return (
        figure,
        "Uncertainty of a single cell, averaged over nearby cells. Darker cells are less well known.",
    )


def _totals(contents: Contents) -> Captioned:
    fitting = {name: rows for name, rows in contents.levels.items() if len(rows) <= _MOST_BARS}
    level, rows = max(reversed((fitting or contents.levels).items()), key=lambda item: len(item[1]))
    rows = rows.assign(place=np.arange(1, len(rows) + 1))
    shown = rows.dropna(subset="mean").nlargest(_MOST_BARS, "mean")[::-1]
    labels = [name if len(name) <= 36 else f"{name[:35]}…" for name in shown["name"]]
    places, ends = np.arange(len(shown)), shown[["lower", "upper"]].to_numpy()
    x = Axis(
        (0, 1.05 * np.max(shown[["mean", "upper"]].to_numpy(), initial=0) or 1),
        "People",
        intervals=6,
        grid=True,
    )
    y = Axis((-0.7, len(shown) - 0.3), names=labels, plain_names=[f"row {at}" for at in shown["place"]])
    left = 0.15 + max(map(text_width, [*labels, *y.plain_names]), default=0) / 72
    box = Box(left, 0.5, WIDTH - 0.3 - left, 0.3 + 0.19 * len(shown))
    marks: list[Mark] = [Lines(ends, places[:, None], BLUE, 1.5), Dots(shown["mean"], places, BLUE, 4)]
    figure = Chart(box.height + 0.6, [Subplot(box, x, y, marks)])
    some = f", the largest {len(shown)} of {len(rows):,}" * (len(rows) > len(shown))
    return figure, f"People by {level}{some}: the estimate and its {contents.percent} interval."


def _predicted_and_counted(box: Box, predicted: Any, counted: Any) -> Subplot:
    ends = counted.min() / 1.5, counted.max() * 1.5
    diameter = math.sqrt(np.clip(3000 / len(counted), 1, 14))
    x = Axis.around(predicted, ends, label="People predicted, with the unit left out", log=True)
    y = Axis.around(ends, label="People counted", log=True)
    return Subplot(box, x, y, [Dots(predicted, counted, BLUE, diameter, 0.45), Lines(ends, ends)])


def _pit_histogram(box: Box, pit: Any) -> Subplot:
    counts, edges = np.histogram(pit.dropna(), 10 if len(pit) < 400 else 20, (0, 1))
    heights = counts * len(counts) / max(counts.sum(), 1)
    across = edges[:-1, None] + np.array([0.04, 0.04, 0.96, 0.96]) / len(counts)
    x = Axis((0, 1), "Predictive probability of a lower count (PIT)")
    y = Axis((0, 1.05 * max(heights.max(), 1)), "Density of units", intervals=6)
    return Subplot(box, x, y, [Fills(across, np.outer(heights, (0, 1, 1, 0)), BLUE), Lines((0, 1), 1)])


def _validation(contents: Contents) -> Captioned:
    scores, (left, right) = contents.fitted.pointwise, grid_of_boxes(Box(0.8, 0.5, 6.05, 2.7), 1, 2, (0.7, 0))
    scatter = _predicted_and_counted(left, scores["loo_typical"], scores["people"])
    return Chart(3.3, [scatter, _pit_histogram(right, scores["pit"])]), (
        "Left: each surveyed unit against its prediction from the others. Right: the probability that each "
        "prediction gave to a count below the real one, called the probability integral transform (PIT). A "
        "flat histogram means that the intervals have the right width; a U shape means that they are too "
        "narrow, and a peak that they are too wide."
    )


def _validation_of(contents: Contents) -> Callable[[Contents], Captioned] | None:
    if not (zoning := contents.fit.method.zoning):
        return _validation
    return None if (zones := zoning.validation) is None else lambda _: merged_zones_figure(zones)


def figures_of(contents: Contents) -> dict[str, Callable[[], Captioned]]:
    """Those that this result has the means for."""
    units, gridded = contents.units, contents.result.overview is not None
    placed = units is not None and contents.places is not None
    own = not contents.predicted
    offered = {
        "grid": _grid if gridded else None,
        "polygons": _polygons if contents.result.outlines else None,
        "estimate": _estimate if placed else None,
        "uncertainty": _grid_uncertainty
        if units is None
        else _uncertainty
        if placed and (units["sd"] > 1e-9 * units["mean"]).any()
        else None,
        "hidden": _hidden
        if placed and "corrected_buildings" in units and contents.model.corrects_buildings
        else None,
        "areas": partial(areas_figure, level=level) if (level := mapped_level(contents)) else None,
        "totals": _totals if contents.levels else None,
        "validation": _validation_of(contents),
        "effects": effects_figure if own and len(shown_effects(contents)) else None,
        "field": field_figure if own and contents.fit.mesh else None,
    }
    return {kind: partial(draw, contents) for kind, draw in offered.items() if draw}


def figure_of(result: Result, kind: str | None) -> "Figure":
    from ..charts.figure import as_figure

    figures = figures_of(Contents(result))
    if kind is not None and kind not in figures:
        raise InputError(f"This result has no plot {kind!r}. Use one of: {', '.join(figures)}.")
    figure = as_figure(figures[kind or next(iter(figures))]()[0])
    # A notebook then shows it whether or not pyplot has been set up.
    figure._repr_png_ = partial(png_bytes, figure, dpi=110)  # type: ignore[attr-defined]
    return figure
