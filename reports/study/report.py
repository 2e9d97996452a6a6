"""The study's page: the paper's tables and figures, drawn from our results."""

from collections import Counter
from collections.abc import Callable

import pandas as pd

from ...errors import name_some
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
_SCORES = {"mae": "MAE", "rmse": "RMSE", "bias": "Bias", "correlation": "Correlation"}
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


def study_page(study: Study, tables: StudyTables) -> Page:
    page = _opening(study, tables.metrics)

    def show(section: _Figures) -> None:
        for name, draw in section.items():
            if figure := draw(study, tables):
                page.chart(*figure, name)

    page.paragraph(_SOURCE).heading("The country")
    show(_COUNTRY)
    page.table(_observed(tables.summary), "People counted at each survey coverage (Table S3).")
    page.heading("Accuracy")
    show(_ACCURACY)
    priors = study.manifest.settings.get("priors", "inla")
    page.paragraph(
        f"BHM and TSBHM give the paper's plug-in estimate, with --priors {priors}, even where a unit was "
        "surveyed. The other models give their posterior mean, and keep the head counts. So only the "
        "unsurveyed units compare like with like. The methods bhm_mean and tsbhm_mean give the posterior "
        "mean, as popspde validate does with --priors pc."
    )
    for suffix, which in (("_unsurveyed", "the unsurveyed units"), ("", "all units")):
        if len(table := _scores(tables.summary, suffix)):
            page.table(table, _scores_caption(study, which))
    if len(paired := _paired(tables.differences, study.manifest.plan.methods[0])):
        caption = "Paired differences in MAE over the unsurveyed units: below 0, the first named is better."
        page.table(paired, caption + errors_note(study))
    if (tables.metrics["unsurveyed_units"] > 0).any():
        page.heading("Totals and uncertainty")
    show(_UNCERTAINTY)
    page.heading("Settings").table(_settings(study))
    return page


def paper_table(study: Study, tables: StudyTables) -> tuple[pd.DataFrame, str]:
    """The four metrics as text, and a caption."""
    if len(table := _scores(tables.summary, "_unsurveyed")):
        return table, _scores_caption(study, "the unsurveyed units")
    return _scores(tables.summary, ""), _scores_caption(study, "all units")


def _scores_caption(study: Study, which: str) -> str:
    return f"Scores over {which}. Bias is the estimate less the truth, in people a unit.{errors_note(study)}"


def _scores(summary: pd.DataFrame, suffix: str) -> pd.DataFrame:
    """A row for each scenario and method."""
    names = {name + suffix: heading for name, heading in _SCORES.items()}
    rows = summary[summary["metric"].isin(list(names))].dropna(subset="mean")
    keys = [*SCENARIO, "method"]
    cells = rows.assign(cell=_cells(rows, "mean")).pivot(index=keys, columns="metric", values="cell")
    table = cells.reindex(pd.MultiIndex.from_frame(rows[keys].drop_duplicates())).filter(list(names))
    table = table.fillna("").reset_index()
    table = table.assign(**{name: table[name].map(percent) for name in SCENARIO})
    return table[["method", *table.columns.drop("method")]].rename(
        columns=names | _COVERAGE_NAMES | {"method": "Method"}
    )


def _opening(study: Study, metrics: pd.DataFrame) -> Page:
    plan, settings = study.manifest.plan, study.manifest.settings
    where = _GEOGRAPHIES[settings["geography"]]
    made = f"Design: {settings['design']}. " if "design" in settings else ""
    subtitle = f"{len(study.population):,} units {where}. {made}Hiding: {settings['hiding']}."
    page = Page("Simulation study", subtitle)
    for count, word in ((len(plan.survey) * len(plan.satellite), "scenario"), (plan.replicates, "replicate")):
        page.headline(count, word + "s" * (count != 1))
    for method, errors in metrics[metrics["survey_coverage"] < 1].groupby("method", sort=False)[
        "mae_unsurveyed"
    ]:
        if errors.notna().any():
            page.headline(errors.median(), f"median MAE of unsurveyed units, {method_label(method)}")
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
    page.warnings(missing + failed + mixed_code_warnings(study.records.values()))
    warned = [
        (key.method, record.warnings) for key, record in sorted(study.records.items()) if record.warnings
    ]
    lines = []
    for method, count in Counter(method for method, _ in warned).items():
        kinds = Counter(text.removeprefix("not ") for own, texts in warned if own == method for text in texts)
        which = name_some((f"{text} ({times:,})" for text, times in kinds.most_common()), _MOST_LISTED)
        lines.append(f"{count:,} of the fits of {method_label(method)} did not pass every check: {which}.")
    return page.bullets(lines)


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


def _paired(differences: pd.DataFrame, against: str) -> pd.DataFrame:
    rows = differences[(differences["metric"] == "mae_unsurveyed") & (differences["against"] == against)]
    rows = rows.dropna(subset="difference")
    return _wide(rows, "difference", rows["method"] + f" less {against}") if len(rows) else rows


def _settings(study: Study) -> pd.DataFrame:
    settings = study.manifest.settings
    values = [
        ", ".join(map(str, value)) if isinstance(value, list) else str(value) for value in settings.values()
    ]
    return pd.DataFrame({"Setting": list(settings), "Value": values})
