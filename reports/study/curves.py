"""The study's figures over replicates: each metric against survey coverage."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from ...models.registry import REFERENCE_MODEL
from ...simulation.study.built_in import method_label
from ..style import new_figure, plain_numbers
from .figures import coverage_styles
from .report import percent


class Row(NamedTuple):
    metric: str
    label: str
    scale: str  # log, linear or share
    mark: float | None = None


def accuracy_figure(summary: pd.DataFrame, suffix: str = "") -> Figure | None:
    rows = [
        Row(f"mae{suffix}", "MAE", "log"),
        Row(f"rmse{suffix}", "RMSE", "log"),
        Row(f"abs_bias{suffix}", "Absolute bias", "log"),
        Row(f"correlation{suffix}", "Correlation", "linear"),
    ]
    # Errors vanish when every unit is surveyed, and would take up most of a log axis.
    partial = summary[summary["survey_coverage"] < 1]
    return _curves(partial if len(partial) else summary, rows)


def intervals_figure(summary: pd.DataFrame) -> Figure | None:
    rows = [
        Row("interval_coverage", "Units covered", "share", 0.95),
        Row("interval_width", "Mean width (people)", "log"),
        Row("province_coverage", "Provinces covered", "share", 0.95),
    ]
    return _curves(summary, rows)


def reduction_figure(summary: pd.DataFrame) -> Figure | None:
    rer = summary[
        (summary["metric"] == "rer")
        & (summary["method"] != REFERENCE_MODEL)
        & (summary["satellite_coverage"] < 1)
    ]
    rows = [Row("rer", "Reduction in error rate, 1 - RER", "share", 0)]
    return _curves(rer.assign(mean=1 - rer["mean"]), rows, np.unique(summary["satellite_coverage"]))


def _curves(summary: pd.DataFrame, rows: list[Row], satellites: np.ndarray | None = None) -> Figure | None:
    shown = summary[summary["metric"].isin([row.metric for row in rows])].dropna(subset="mean")
    rows = [row for row in rows if (shown["metric"] == row.metric).any()]
    if not rows:
        return None
    methods = shown["method"].unique()
    styles = coverage_styles(np.unique(summary["satellite_coverage"]) if satellites is None else satellites)
    figure, grid = new_figure(
        len(rows),
        len(methods),
        width=max(7.0 if len(methods) > 1 else 5.2, 1.3 * len(methods)),
        height=max(1.0 + 1.6 * len(rows), 3.6),
        sharex=True,
        sharey="row",
        squeeze=False,
    )
    for row, line in zip(rows, grid, strict=True):
        values = shown[shown["metric"] == row.metric]
        for method, axes in zip(methods, line, strict=True):
            _panel(axes, values[values["method"] == method], styles, row.mark)
        _scale(line[0], row, values["mean"])
    for method, axes in zip(methods, grid[0], strict=True):
        axes.set_title(method_label(method))
    grid[0, 0].set_xticks(100 * np.unique(shown["survey_coverage"]))
    handles = [
        Line2D([], [], label=percent(share), **styles[share])
        for share in np.unique(shown["satellite_coverage"])
    ]
    figure.legend(
        handles=handles,
        loc="outside upper center",
        ncols=min(len(handles), 8),
        title="Satellite coverage",
        handlelength=1.4,
        handletextpad=0.4,
        columnspacing=1.0,
    )
    figure.supxlabel("Survey coverage (%)", fontsize=9)
    figure.align_ylabels()
    return figure


def _panel(axes: Axes, values: pd.DataFrame, styles: dict[float, dict[str, Any]], mark: float | None) -> None:
    for share, curve in values.groupby("satellite_coverage"):
        bars = curve["se"] if curve["se"].notna().any() else None
        axes.errorbar(100 * curve["survey_coverage"], curve["mean"], bars, elinewidth=0.6, **styles[share])
    if mark is not None:
        axes.axhline(mark, color="black", ls="--", lw=0.7, zorder=1)
    axes.grid(axis="y")
    axes.margins(x=0.08)


def _scale(axes: Axes, row: Row, values: pd.Series) -> None:
    axes.set_ylabel(row.label)
    if row.scale == "share":
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(round(share, 6))))
    elif row.scale == "log" and 0 < 5 * values.min() < values.max():
        axes.set(yscale="log", ylim=(values.min() / 1.5, values.max() * 1.5))
    else:
        plain_numbers(axes.yaxis)
