"""The figures of a fit or prediction. Each comes with its caption."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure

from ...errors import InputError
from ..disaggregate.figures import merged_zones_figure
from ..maps import ColourScale, Ground, draw_grid, height_ratio
from ..page import png_bytes
from ..style import BLUE, GREY, new_figure, plain_numbers, printable, without_layout
from .contents import Contents
from .effects import effects_figure, field_figure, shown_effects

Captioned = tuple[Figure, str]
_MOST_BARS = 40
_HIDDEN = ("#cfe3f2", "#f3d9a4", "#e08214", "#7f2704")  # Nothing hidden is a calm pale blue.


def _width(contents: Contents) -> ColourScale:
    return ColourScale(f"{contents.percent} interval's width, relative to the mean", "magma_r", percent=True)


def _sheet(extent: tuple[float, ...], lon_lat: bool) -> tuple[Figure, Any]:
    """Margins are fixed, since automatic layout misjudges axes of a fixed shape."""
    height = float(np.clip(5.2 * height_ratio(extent, lon_lat), 2.6, 5.2)) + 0.45
    figure, axes = new_figure(height=height)
    without_layout(figure)
    axes.set_position((0.11, 0.35 / height, 0.74, 1 - 0.45 / height))
    return figure, axes


def _map(ground: Ground, values: Any, scale: ColourScale) -> Figure:
    figure, axes = _sheet(ground.extent, ground.lon_lat)
    ground.draw(axes, np.asarray(values, dtype=np.float64), scale)
    return figure


def _estimate(contents: Contents) -> Captioned:
    figure = _map(contents.ground, contents.units["mean"], ColourScale("People in the unit", log=True))
    return figure, "People in each unit: the head count where there is one, and elsewhere the estimate."


def _uncertainty(contents: Contents) -> Captioned:
    units = contents.units
    width = ((units["upper"] - units["lower"]) / units["mean"]).where(units["sd"] > 1e-9 * units["mean"])
    caption = "Uncertainty of each unit. Darker units are less well known; grey ones were counted."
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
    level = max(contents.outlines, key=lambda name: contents.outlines[name][1].max())
    outlines, codes = contents.outlines[level]
    shapes = outlines.to_crs(4326).to_numpy()
    x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
    means = contents.levels[level]["mean"].to_numpy()[codes]
    return _map(Ground(x, y, True, shapes), means, ColourScale("People", log=True)), f"People by {level}."


def _grid(contents: Contents) -> Captioned:
    overview = contents.overview
    assert overview is not None
    block = "cell" if overview.step == 1 else f"block of {overview.step} by {overview.step} cells"
    figure, axes = _sheet(overview.extent, overview.lon_lat)
    draw_grid(axes, overview, overview.people, ColourScale(f"People in each {block}", log=True))
    return figure, f"The grid: mean people in each {block}. mean.tif has every cell."


def _grid_uncertainty(contents: Contents) -> Captioned:
    overview = contents.overview
    assert overview is not None
    figure, axes = _sheet(overview.extent, overview.lon_lat)
    draw_grid(
        axes,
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
    figure, axes = new_figure(height=0.9 + 0.19 * len(shown))
    axes.hlines(np.arange(len(shown)), shown["lower"], shown["upper"], color=BLUE, linewidth=1.5)
    axes.plot(shown["mean"], np.arange(len(shown)), "o", color=BLUE, markersize=3.5)
    axes.set_yticks(
        np.arange(len(shown)), labels if printable(shown["name"]) else [f"row {at}" for at in shown["place"]]
    )
    axes.set(
        xlabel="People",
        xlim=(0, 1.05 * np.max(shown[["mean", "upper"]].to_numpy(), initial=0) or 1),
        ylim=(-0.7, len(shown) - 0.3),
    )
    axes.grid(axis="x")
    plain_numbers(axes.xaxis)
    some = f", the largest {len(shown)} of {len(rows):,}" * (len(rows) > len(shown))
    return figure, f"People by {level}{some}: the estimate and its {contents.percent} interval."


def _validation(contents: Contents) -> Captioned:
    scores = contents.pointwise()
    figure, (left, right) = new_figure(1, 2, height=3.3)
    without_layout(figure)
    figure.subplots_adjust(0.1, 0.15, 0.98, 0.97, wspace=0.25)
    size = float(np.clip(3000 / len(scores), 1, 14))
    left.scatter(scores["loo_typical"], scores["people"], s=size, color=BLUE, alpha=0.45, linewidths=0)
    ends = scores["people"].min() / 1.5, scores["people"].max() * 1.5
    left.plot(ends, ends, color=GREY, linewidth=0.8)
    left.set(
        xscale="log", yscale="log", xlabel="People predicted, with the unit left out", ylabel="People counted"
    )
    if ends[1] > 30 * ends[0]:
        left.minorticks_off()  # They would have no labels, and are slow to make.
    right.hist(
        scores["pit"].dropna(),
        np.linspace(0, 1, 11 if len(scores) < 400 else 21),
        density=True,
        color=BLUE,
        rwidth=0.92,
    )
    right.axhline(1, color=GREY, linewidth=0.8)
    right.set(xlabel="Predictive probability of a lower count (PIT)", ylabel="Density of units", xlim=(0, 1))
    return figure, (
        "Left: each surveyed unit against its prediction from the others. Right: the probability that each "
        "prediction gave to a count below the real one, called the probability integral transform (PIT). A "
        "flat histogram means that the intervals have the right width; a U shape means that they are too "
        "narrow, and a peak that they are too wide."
    )


def _validation_of(contents: Contents) -> Callable[[Contents], Captioned] | None:
    if not (fit := contents.fit_to_sums):
        return _validation
    zones = fit.zoning.validation if fit.zoning else None
    return None if zones is None else lambda _: merged_zones_figure(zones)


def figures_of(contents: Contents) -> dict[str, Callable[[], Captioned]]:
    """Those that this result has the means for."""
    units, gridded = contents.units, contents.overview is not None
    placed = units is not None and contents.places is not None
    own = "predict" not in contents.commands and not contents.fit_to_sums
    offered = {
        "grid": _grid if gridded else None,
        "polygons": _polygons if contents.outlines else None,
        "estimate": _estimate if placed else None,
        "uncertainty": _grid_uncertainty
        if units is None
        else _uncertainty
        if placed and (units["sd"] > 1e-9 * units["mean"]).any()
        else None,
        "hidden": _hidden
        if placed and "corrected_buildings" in units and contents.model.corrects_buildings
        else None,
        "totals": _totals if contents.levels else None,
        "validation": _validation_of(contents),
        "effects": effects_figure if own and len(shown_effects(contents)) else None,
        "field": field_figure if own and contents.fit.mesh else None,
    }
    return {kind: partial(draw, contents) for kind, draw in offered.items() if draw}


def figure_of(contents: Contents, kind: str | None) -> Figure:
    figures = figures_of(contents)
    if kind is not None and kind not in figures:
        raise InputError(f"This result has no plot {kind!r}. Use one of: {', '.join(figures)}.")
    figure, _ = figures[kind or next(iter(figures))]()
    # A notebook then shows it whether or not pyplot has been set up.
    figure._repr_png_ = partial(png_bytes, figure, dpi=110)  # type: ignore[attr-defined]
    return figure
