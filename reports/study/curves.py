"""The study's figures over replicates: each metric against survey coverage."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.registry import REFERENCE_MODEL
from ...simulation.study.built_in import method_label
from ...simulation.study.records import Study
from ...simulation.study.tables import StudyTables
from ..charts.axis import Axis, percent
from ..charts.chart import Mark
from ..charts.layout import Plot, laid_out
from ..charts.marks import curve, rule, spans
from .figures import Captioned, coverage_looks


class Row(NamedTuple):
    metric: str
    label: str
    log: bool = False
    target: float | None = None  # A metric that has one is a share.


def errors_note(study: Study) -> str:
    count = study.manifest.plan.replicates
    if count == 1:
        return " One replicate, so there are no Monte Carlo errors."
    return f" Mean of {count} replicates ± one Monte Carlo standard error."


def accuracy(study: Study, tables: StudyTables, unsurveyed: bool = False) -> Captioned | None:
    suffix, caption = "", "Errors in people a unit, over all units (Figure S5)."
    if unsurveyed:
        suffix, caption = "_unsurveyed", "The same over the unsurveyed units alone."
    rows = [
        Row(f"mae{suffix}", "MAE", log=True),
        Row(f"rmse{suffix}", "RMSE", log=True),
        Row(f"abs_bias{suffix}", "Absolute bias", log=True),
        Row(f"correlation{suffix}", "Correlation"),
    ]
    # Errors vanish when every unit is surveyed, and would take up most of a log axis.
    partial = tables.summary[tables.summary["survey_coverage"] < 1]
    return _curves(study, partial if len(partial) else tables.summary, rows, caption)


def intervals(study: Study, tables: StudyTables) -> Captioned | None:
    rows = [
        Row("interval_coverage", "Units covered", target=0.95),
        Row("interval_width", "Mean width (people)", log=True),
        Row("province_coverage", "Provinces covered", target=0.95),
    ]
    caption = "95% intervals of unsurveyed units and of provincial totals. The dashed line is 95%."
    return _curves(study, tables.summary, rows, caption)


def reduction(study: Study, tables: StudyTables) -> Captioned | None:
    summary = tables.summary
    hidden = summary[(summary["method"] != REFERENCE_MODEL) & (summary["satellite_coverage"] < 1)]
    rows = [Row("rer", "Reduction in error rate, 1 - RER", target=0)]
    caption = "The share of BHM's error rate in the national total that a method removes."
    return _curves(study, hidden.assign(mean=1 - hidden["mean"]), rows, caption)


def _curves(study: Study, summary: pd.DataFrame, rows: list[Row], caption: str) -> Captioned | None:
    """A row for each metric, a column for each method, and a curve for each satellite coverage."""
    shown = summary[summary["metric"].isin([row.metric for row in rows])].dropna(subset="mean")
    rows = [row for row in rows if (shown["metric"] == row.metric).any()]
    if not rows:
        return None
    methods, plots = shown["method"].unique(), []
    looks = coverage_looks("Satellite", study.manifest.plan.satellite)
    surveys = 100 * np.unique(shown["survey_coverage"])
    x = Axis.around(surveys, label="Survey coverage (%)", places=surveys.tolist())
    for row in rows:
        values = shown[shown["metric"] == row.metric]
        y = _y_axis(row, values["mean"], values["se"])
        for method in methods:
            marks: list[Mark] = [] if row.target is None else [rule(x, row.target)]
            for share, own in values[values["method"] == method].groupby("satellite_coverage"):
                at, mean, look = 100 * own["survey_coverage"], own["mean"], looks[share]
                marks += [
                    spans(at, mean - own["se"], mean + own["se"], look.colour, 0.6),
                    *curve(at, mean, look),
                ]
            plots.append(Plot(x, y, marks, method_label(method) if row is rows[0] else ""))
    legend = [looks[share] for share in np.unique(shown["satellite_coverage"])]
    return laid_out(plots, len(methods), 1.5 if rows[1:] else 2.7, legend), caption + errors_note(study)


def _y_axis(row: Row, mean: pd.Series, error: pd.Series) -> Axis:
    if row.log and 0 < 5 * mean.min() < mean.max():
        return Axis((mean.min() / 1.5, mean.max() * 1.5), row.label, log=True, grid=True)
    if row.target is None:
        return Axis.around(mean, mean - error, mean + error, label=row.label, grid=True)
    return Axis.around(mean, mean - error, mean + error, row.target, label=row.label, grid=True, text=percent)
