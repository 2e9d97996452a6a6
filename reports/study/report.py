"""The study's page: the paper's tables and figures, drawn from our results."""

from collections import Counter
from collections.abc import Callable

import pandas as pd

from ...simulation.study.built_in import method_label
from ...simulation.study.edition import mixed_code_warnings
from ...simulation.study.records import Study
from ...simulation.study.tables import SCENARIO, StudyTables
from ..charts.axis import percent
from ..charts.chart import Chart
from ..page import Page, format_value
from . import curves, figures
from .curves import errors_note

_GEOGRAPHIES = {
    "synthetic": "on a synthetic archipelago",
    "sites": "simulated at the given sites",
    "units": "of the given population",
    "census": "of the given census",
}
_COVERAGE_NAMES = {"survey_coverage": "Survey", "satellite_coverage": "Satellite"}
_MOST_LISTED = 20
_SOURCE = (
    "Table and figure numbers are those of the supplement to Nnanatu et al., Nature Communications 16 "
    "(2025), doi:10.1038/s41467-025-59862-4."
)
# The figures of each section, by the names of their files. None means that a study has nothing to show.
_Figures = dict[str, Callable[[Study, StudyTables], tuple[Chart, str] | None]]
_COUNTRY: _Figures = {
    "mesh": lambda study, _: figures.mesh(study),
    "population": lambda study, _: figures.population(study),
}
_ACCURACY: _Figures = {
    "metrics": curves.accuracy,
    "metrics_unsurveyed": lambda study, tables: curves.accuracy(study, tables, unsurveyed=True),
    "predictions_hidden": lambda study, _: figures.predictions(study, hidden=True),
    "predictions": lambda study, _: figures.predictions(study, hidden=False),
}
_UNCERTAINTY: _Figures = {
    "totals": figures.totals,
    "reduction": curves.reduction,
    "intervals": curves.intervals,
    "draws": lambda study, _: figures.draws(study),
}
FIGURES = (*_COUNTRY, *_ACCURACY, *_UNCERTAINTY)


def study_page(study: Study, tables: StudyTables) -> tuple[Page, dict[str, Chart]]:
    """The page, and its charts by name."""
    page, charts = _opening(study, tables.metrics), {}

    def show(section: _Figures) -> None:
        for name, draw in section.items():
            if figure := draw(study, tables):
                page.chart(*figure)
                charts[name] = figure[0]

    page.paragraph(_SOURCE).heading("The country")
    show(_COUNTRY)
    page.table(_observed(tables.summary), "People counted at each survey coverage (Table S3).")
    page.heading("Accuracy")
    show(_ACCURACY)
    page.table(_by_method(tables.summary, "mae"), "MAE over all units." + errors_note(study))
    if len(paired := _paired(tables.differences, study.manifest.plan.methods[0])):
        page.table(
            paired, "Paired differences in MAE: below 0, the first named is better." + errors_note(study)
        )
    if (tables.metrics["unsurveyed_units"] > 0).any():
        page.heading("Totals and uncertainty")
    show(_UNCERTAINTY)
    page.heading("Settings").table(_settings(study))
    return page, charts


def _opening(study: Study, metrics: pd.DataFrame) -> Page:
    plan, settings = study.manifest.plan, study.manifest.settings
    where = _GEOGRAPHIES[settings["geography"]]
    made = f"Design: {settings['design']}. " if "design" in settings else ""
    subtitle = f"{len(study.population):,} units {where}. {made}Hiding: {settings['hiding']}."
    page = Page("Simulation study", subtitle)
    for count, word in ((len(plan.survey) * len(plan.satellite), "scenario"), (plan.replicates, "replicate")):
        page.headline(count, word + "s" * (count != 1))
    for method, errors in metrics[metrics["survey_coverage"] < 1].groupby("method", sort=False)["mae"]:
        if errors.notna().any():
            page.headline(errors.median(), f"median MAE, {method_label(method)}")
    failed = [
        f"{key} failed: {record.failure}" for key, record in sorted(study.records.items()) if record.failure
    ]
    if len(failed) > _MOST_LISTED:
        failed[_MOST_LISTED:] = [f"{len(failed) - _MOST_LISTED:,} more fits failed: see metrics.csv."]
    missing = (
        [f"{len(study.missing()):,} of {len(plan.fits()):,} fits have not been run."]
        if study.missing()
        else []
    )
    warned = Counter(key.method for key, record in sorted(study.records.items()) if record.warnings)
    page.warnings(missing + failed + mixed_code_warnings(study.records.values()))
    return page.bullets(
        f"{count:,} of the fits of {method_label(name)} did not pass every check: see metrics.csv."
        for name, count in warned.items()
    )


def _observed(summary: pd.DataFrame) -> pd.DataFrame:
    counted = summary[summary["metric"] == "observed_total"].sort_values("replicates", kind="stable")
    counted = counted.drop_duplicates("survey_coverage", keep="last").sort_values(
        "survey_coverage", ascending=False
    )
    return pd.DataFrame(
        {
            "Survey coverage": counted["survey_coverage"].map(percent),
            "People counted": _cells(counted, "mean"),
        }
    )


def _cells(rows: pd.DataFrame, column: str) -> list[str]:
    return [
        format_value(value) + ("" if pd.isna(error) else f" ± {format_value(error)}")
        for value, error in zip(rows[column], rows["se"], strict=True)
    ]


def _wide(rows: pd.DataFrame, column: str, headings: pd.Series) -> pd.DataFrame:
    table = rows.assign(cell=_cells(rows, column), heading=headings).pivot(
        index=SCENARIO, columns="heading", values="cell"
    )
    table = table[headings.unique()].reset_index()
    return table.assign(**{name: table[name].map(percent) for name in SCENARIO}).rename(
        columns=_COVERAGE_NAMES
    )


def _by_method(summary: pd.DataFrame, metric: str) -> pd.DataFrame:
    rows = summary[summary["metric"] == metric]
    return _wide(rows, "mean", rows["method"])


def _paired(differences: pd.DataFrame, against: str) -> pd.DataFrame:
    rows = differences[(differences["metric"] == "mae") & (differences["against"] == against)]
    return _wide(rows, "difference", rows["method"] + f" less {against}") if len(rows) else rows


def _settings(study: Study) -> pd.DataFrame:
    settings = study.manifest.settings
    values = [
        ", ".join(map(str, value)) if isinstance(value, list) else str(value) for value in settings.values()
    ]
    return pd.DataFrame({"Setting": list(settings), "Value": values})
