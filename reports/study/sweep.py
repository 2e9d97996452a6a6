"""The page of a sweep: how each method's scores change with the settings."""

import numpy as np
import pandas as pd

from ...options.sweep import spell
from ...simulation.study.built_in import method_label
from ...simulation.study.sweep import StudySweep, folder_name
from ..charts.axis import Axis
from ..charts.chart import Chart
from ..charts.layout import Plot, laid_out
from ..charts.marks import curve, series
from ..page import Page

_SCORES = {
    "mae_unsurveyed": "MAE",
    "error_rate": "Error rate of the total",
    "interval_coverage": "Units covered",
}
_FORMATS = {"Error rate of the total": ".2%", "Units covered": ".1%"}


def sweep_page(sweep: StudySweep, metrics: pd.DataFrame, notices: list[str]) -> str:
    names = list(sweep.values)
    page = Page("Simulation study", f"A sweep over {', '.join(names)}.")
    page.headline(len(sweep.combinations()), "combinations").headline(len(metrics), "fits")
    failed = int((metrics["failure"] != "").sum())
    page.warnings(
        [f"{failed:,} fits failed and are left out here: see metrics.csv."] * bool(failed) + notices
    )
    scored = metrics[metrics["unsurveyed_units"] > 0]
    scored = scored.assign(**{name: scored[name].map(spell) for name in names})
    if scored[list(_SCORES)].notna().any(axis=None):
        page.chart(
            _figure(sweep, scored),
            "Mean scores over the replicates, the coverages and the other settings. MAE is the mean absolute "
            "error of the unsurveyed units. Units covered is the share of them inside their 95% intervals.",
        )
        means = scored.groupby([*names, "method"], sort=False)[list(_SCORES)].mean().reset_index()
        page.table(
            means.rename(columns=_SCORES),
            "Means over the replicates and coverages. summary.csv has each scenario, with standard errors.",
            formats=_FORMATS,
        )
    page.heading("Folders").paragraph("Each combination is a whole study, with a report.html of its own.")
    return page.bullets(map(folder_name, sweep.combinations())).notes(notices).html()


def _figure(sweep: StudySweep, scored: pd.DataFrame) -> Chart:
    """A row for each score, and a column for each setting."""
    methods = scored["method"].unique()
    looks, plots = series(map(method_label, methods)), []
    for score in (score for score in _SCORES if scored[score].notna().any()):
        for name, values in sweep.values.items():
            labels = [spell(value) for value in sorted(values)]
            means = scored.groupby(["method", name])[score].mean().unstack().reindex(methods, columns=labels)
            lines = zip(means.to_numpy(), looks, strict=True)
            marks = [mark for own, look in lines for mark in curve(np.arange(len(labels)), own, look)]
            plots.append(Plot(Axis.of_names(labels, name), Axis.around(means, label=_SCORES[score]), marks))
    return laid_out(plots, len(sweep.values), 1.5, looks)
