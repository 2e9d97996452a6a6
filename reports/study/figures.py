"""The study's figures of single replicates: the geography, the estimates and the draws."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter, NullLocator

from ...simulation.study.built_in import method_label
from ...simulation.study.plan import FitKey
from ...simulation.study.records import Study
from ..colours import BLUE, MARKERS, PALETTE, RED, SEQUENTIAL
from ..style import new_figure, plain_numbers
from .report import percent


def method_style(study: Study, method: str) -> dict[str, Any]:
    place = study.manifest.plan.methods.index(method)
    return {
        "color": PALETTE[place % len(PALETTE)],
        "marker": MARKERS[(place + place // len(PALETTE)) % len(MARKERS)],
    }


def coverage_styles(coverages: np.ndarray) -> dict[float, dict[str, Any]]:
    colours = matplotlib.colormaps[SEQUENTIAL](np.linspace(0, 0.8, len(coverages)))
    markers = (*MARKERS, "<")
    return {
        share: {"color": colour, "marker": markers[place % len(markers)], "ms": 3.2, "lw": 1.0}
        for place, (share, colour) in enumerate(zip(coverages, colours, strict=True))
    }


def method_legend(figure: Figure, study: Study, methods: list[str], truth: str) -> None:
    handles = [
        Line2D([], [], ls="", ms=4, label=method_label(name), **method_style(study, name)) for name in methods
    ]
    handles.append(Line2D([], [], color="black", ls="--", lw=0.8, label=truth))
    figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 5))


def tidy(figure: Figure) -> Figure:
    """Fixed titles, and no minor ticks on long log axes: they crowd small panels and are slow to draw."""
    for axes in figure.axes:
        axes.set_title(axes.get_title(), fontsize=9, y=1)
        for axis in (axes.xaxis, axes.yaxis):
            low, high = axis.get_view_interval()
            if axis.get_scale() == "log" and high >= 20 * low:
                axis.set_minor_locator(NullLocator())
    return figure


def _map_axes(study: Study, points: np.ndarray) -> tuple[Figure, Axes]:
    stretch = 1 / max(np.cos(np.radians(points[:, 1].mean())), 0.2)
    width, height = np.maximum(np.ptp(points, axis=0), 1e-9)
    figure, axes = new_figure(height=float(np.clip(0.6 + 5.6 * stretch * height / width, 3, 7)))
    axes.set(aspect=stretch, xlabel="Longitude (°)", ylabel="Latitude (°)")
    if study.manifest.settings["geography"] == "synthetic":
        axes.set_title("Synthetic archipelago")
    return figure, axes


def _dot_area(count: int) -> float:
    return float(np.clip(25_000 / count, 1, 14))


def mesh_figure(study: Study) -> Figure:
    figure, axes = _map_axes(study, study.mesh.vertices)
    units = study.population
    axes.scatter(units["lon"], units["lat"], s=_dot_area(len(units)) / 2, c=RED, lw=0, rasterized=True)
    axes.triplot(*study.mesh.vertices.T, study.mesh.triangles, color="#333333", lw=0.35)
    return figure


def population_map(study: Study) -> Figure:
    units = study.population
    figure, axes = _map_axes(study, units[["lon", "lat"]].to_numpy())
    people = units["people"].clip(lower=1)
    low, high = people.quantile([0.005, 0.995])
    dots = axes.scatter(
        units["lon"],
        units["lat"],
        c=people,
        s=1.5 * _dot_area(len(units)),
        lw=0,
        cmap=SEQUENTIAL,
        norm=LogNorm(low, max(high, 1.1 * low)),
        rasterized=True,
    )
    bar = figure.colorbar(dots, ax=axes, shrink=0.7, extend="both", ticks=LogLocator(subs=(1, 2, 5)))
    bar.set_label("People in the unit", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    plain_numbers(bar.ax.yaxis)
    return figure


def predictions_figure(study: Study, satellite: float) -> Figure | None:
    """True against estimated people: a row for each method and a column for each survey coverage."""
    plan, units = study.manifest.plan, study.population.iloc[study.manifest.sample_rows]
    samples = {
        (key.method, key.survey_coverage): np.maximum(record.sample, 1)
        for key, record in study.records.items()
        if record.sample and key.satellite_coverage == satellite
    }
    methods = [name for name in plan.methods if any((name, survey) in samples for survey in plan.survey)]
    if not methods:
        return None
    side = min(6.3 / len(plan.survey), 8.4 / len(methods), 2.2)
    figure, grid = new_figure(
        len(methods),
        len(plan.survey),
        width=max(0.9 + side * len(plan.survey), 3.6),
        height=0.8 + side * len(methods),
        sharex=True,
        sharey="row",
        squeeze=False,
    )
    truth = units["people"].clip(lower=1).to_numpy()
    for method, row in zip(methods, grid, strict=True):
        for survey, axes in zip(plan.survey, row, strict=True):
            axes.set(xscale="log", yscale="log", xlim=(truth.min() / 1.3, truth.max() * 1.3))
            if (method, survey) in samples:
                _scatter(axes, truth, samples[method, survey], (units["survey_rank"] <= survey).to_numpy())
        row[0].set_ylabel(method_label(method))
    for survey, axes in zip(plan.survey, grid[0], strict=True):
        axes.set_title(f"Survey {percent(survey)}")
    kinds = {"Not surveyed": BLUE, "Surveyed": "#aaaaaa"}
    handles = [
        Line2D([], [], ls="", marker="o", ms=4, color=colour, label=name) for name, colour in kinds.items()
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=2)
    figure.supxlabel("True people", fontsize=9)
    figure.supylabel("Estimated people", fontsize=9)
    return figure


def _scatter(axes: Axes, truth: np.ndarray, estimate: np.ndarray, surveyed: np.ndarray) -> None:
    axes.plot([truth.min(), truth.max()], [truth.min(), truth.max()], color="black", lw=0.5, zorder=1)
    for chosen, colour in ((surveyed, "#aaaaaa"), (~surveyed, BLUE)):
        axes.scatter(
            truth[chosen], estimate[chosen], s=3, c=colour, lw=0, alpha=0.7, rasterized=True, zorder=2
        )


def draws_figure(study: Study, survey: float, satellite: float) -> Figure | None:
    keys = [FitKey(1, survey, satellite, name) for name in study.manifest.plan.methods]
    drawn = {key.method: study.records[key].draws for key in keys if key in study.records}
    drawn = {name: draws for name, draws in drawn.items() if draws}
    if not drawn:
        return None
    figure, grid = new_figure(2, 3, height=4.2, sharex=True)
    for place, (row, axes) in enumerate(zip(study.manifest.drawn_rows, grid.ravel(), strict=True)):
        for name, draws in drawn.items():
            people, style = np.maximum(draws[place], 1), method_style(study, name)
            axes.plot(np.arange(1, len(people) + 1), people, ls="", ms=1.8, mew=0, alpha=0.75, **style)
        axes.axhline(max(study.population["people"].iloc[row], 1), color="black", ls="--", lw=0.8)
        axes.set_yscale("log")
        axes.set_title(f"Unit {study.population['id'].iloc[row]}")
    method_legend(figure, study, list(drawn), "True count")
    figure.supxlabel("Draw", fontsize=9)
    figure.supylabel("People", fontsize=9)
    return figure


def totals_figure(study: Study, metrics: pd.DataFrame) -> Figure | None:
    """Replicate 1's national totals. Each method has its own axis, as they differ by powers of ten."""
    rows = metrics[(metrics["replicate"] == 1) & (metrics["total"] > 0) & (metrics["unsurveyed_units"] > 0)]
    if rows.empty:
        return None
    styles = coverage_styles(np.unique(rows["survey_coverage"]))
    methods = [name for name in study.manifest.plan.methods if (rows["method"] == name).any()]
    columns = min(len(methods), 2)
    lines = -(-len(methods) // columns)
    figure, grid = new_figure(lines, columns, height=max(0.9 + 2.1 * lines, 3.6), squeeze=False)
    for name, axes in zip(methods, grid.ravel(), strict=False):
        _totals_panel(axes, study.manifest.plan.satellite, rows[rows["method"] == name], styles)
        _totals_scale(axes, rows[rows["method"] == name])
        axes.set_title(method_label(name))
    for axes in grid.ravel()[len(methods) :]:
        axes.set_axis_off()
    handles = [
        Line2D([], [], ls="", label=f"Survey {percent(share)}", **style) for share, style in styles.items()
    ]
    handles.append(Line2D([], [], color="black", ls="--", lw=0.8, label="True total"))
    figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 5))
    figure.supxlabel("Satellite coverage (%)", fontsize=9)
    figure.supylabel("People in the country", fontsize=9)
    return figure


def _totals_panel(
    axes: Axes, satellites: tuple[float, ...], rows: pd.DataFrame, styles: dict[float, dict[str, Any]]
) -> None:
    for place, (survey, style) in enumerate(styles.items()):
        own = rows[rows["survey_coverage"] == survey]
        shift = 0.7 * (place + 0.5 - len(styles) / 2) / len(styles)
        at = np.searchsorted(satellites, own["satellite_coverage"]) + shift
        # A plug-in estimate can lie far outside its interval, and the dots show which belong together.
        axes.vlines(at, own["total"], own["total_lower"], color=style["color"], lw=0.5, ls=":")
        axes.vlines(at, own["total_lower"], own["total_upper"], color=style["color"], lw=1.8)
        axes.plot(at, own["total"], ls="", mfc="white", mew=0.9, **style)
    axes.axhline(rows["true_total"].iloc[0], color="black", ls="--", lw=0.8, zorder=1)
    axes.set_xticks(range(len(satellites)), [f"{100 * share:g}" for share in satellites])
    axes.set_xlim(-0.6, len(satellites) - 0.4)
    axes.grid(axis="y")


def _totals_scale(axes: Axes, rows: pd.DataFrame) -> None:
    highest = np.nanmax(rows[["total", "total_upper", "true_total"]])
    if highest < 5 * rows["total"].min():
        plain_numbers(axes.yaxis)
        return
    axes.set_yscale("log")
    if highest > 1e11:  # Past billions, powers of ten read more easily than words.
        axes.yaxis.set_major_formatter(LogFormatterSciNotation())
