"""The page of a sweep: how each method's scores change with the settings."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...options.sweep import spell
from ...simulation.study.built_in import method_label
from ...simulation.study.sweep import StudySweep, folder_name
from ..colours import MARKERS, PALETTE
from ..page import Page
from ..style import new_figure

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
        page.figure(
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
    return page.bullets(map(folder_name, sweep.combinations())).html()


def _figure(sweep: StudySweep, scored: pd.DataFrame) -> Figure:
    scores = [name for name in _SCORES if scored[name].notna().any()]
    figure, grid = new_figure(
        len(scores), len(sweep.values), height=0.9 + 1.7 * len(scores), sharex="col", squeeze=False
    )
    for (name, values), column in zip(sweep.values.items(), grid.T, strict=True):
        labels = [spell(value) for value in sorted(values)]
        for number, (method, rows) in enumerate(scored.groupby("method", sort=False)):
            means = rows.groupby(name)[scores].mean().reindex(labels)
            style = {"color": PALETTE[number % len(PALETTE)], "marker": MARKERS[number % len(MARKERS)]}
            for score, axes in zip(scores, column, strict=True):
                axes.plot(
                    np.arange(len(labels)), means[score], ms=4, label=method_label(str(method)), **style
                )
        column[-1].set_xticks(np.arange(len(labels)), labels)
        column[-1].set_xlabel(name)
    for score, axes in zip(scores, grid[:, 0], strict=True):
        axes.set_ylabel(_SCORES[score])
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
