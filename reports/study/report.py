"""The study's page: the paper's tables and figures, drawn from our results."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from ...simulation.study.built_in import method_label
from ...simulation.study.edition import mixed_code_warnings
from ...simulation.study.records import Study
from ...simulation.study.tables import SCENARIO, StudyTables
from ..page import Page, format_value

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


class Picture(NamedTuple):
    png: bytes  # for the page
    file: bytes


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def drawn_scenario(study: Study) -> tuple[float, float] | None:
    """The survey and satellite coverages at which the draws of single units are shown."""
    plan = study.manifest.plan
    partial = [share for share in plan.survey if share < 1]
    return (partial[len(partial) // 2], plan.satellite[(len(plan.satellite) - 1) // 2]) if partial else None


def study_page(study: Study, tables: StudyTables, pictures: Mapping[str, Picture]) -> str:
    page = _opening(study, tables.metrics)

    def show(captions: Iterable[tuple[str, str]]) -> None:
        for name, caption in captions:
            if name in pictures:
                page.figure(pictures[name].png, caption)

    page.paragraph(_SOURCE).heading("The country")
    show(_country(study))
    page.table(_observed(tables.summary), "People counted at each survey coverage (Table S3).")
    page.heading("Accuracy")
    show(_accuracy(study))
    page.table(_by_method(tables.summary, "mae"), "MAE over all units." + _errors_note(study))
    if len(paired := _paired(tables.differences, study.manifest.plan.methods[0])):
        page.table(
            paired, "Paired differences in MAE: below 0, the first named is better." + _errors_note(study)
        )
    if (tables.metrics["unsurveyed_units"] > 0).any():
        page.heading("Totals and uncertainty")
    show(_uncertainty(study))
    page.heading("Settings").table(_settings(study))
    return page.html()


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
    notices = [
        f"{method_label(name)} gave warnings in {count:,} of its fits: see metrics.csv."
        for name, count in warned.items()
    ]
    return page.warnings(missing + failed + mixed_code_warnings(study.records.values()) + notices)


def _errors_note(study: Study) -> str:
    count = study.manifest.plan.replicates
    if count == 1:
        return " One replicate, so there are no Monte Carlo errors."
    return f" Mean of {count} replicates ± one Monte Carlo standard error."


def _country(study: Study) -> Iterator[tuple[str, str]]:
    synthetic = " The islands are synthetic." if study.manifest.settings["geography"] == "synthetic" else ""
    vertices, total = len(study.mesh.vertices), study.population["people"].sum()
    yield "mesh", f"The mesh of {vertices:,} vertices, and the units (Figure S3).{synthetic}"
    yield "population", f"The {total:,.0f} people of replicate 1 (Figure S4).{synthetic}"


def _accuracy(study: Study) -> Iterator[tuple[str, str]]:
    note, satellites = _errors_note(study), study.manifest.plan.satellite
    yield "metrics", f"Errors in people a unit, over all units (Figure S5).{note}"
    yield "metrics_unsurveyed", f"The same over the unsurveyed units alone.{note}"
    for name, share in (("predictions_hidden", satellites[0]), ("predictions", satellites[-1])):
        caption = (
            f"True and estimated people in {len(study.manifest.sample_rows):,} units of replicate 1, at "
            f"satellite coverage {percent(share)} (Figure S6). The line is equality; values below 1 are "
            "drawn at 1."
        )
        yield name, caption


def _uncertainty(study: Study) -> Iterator[tuple[str, str]]:
    note = _errors_note(study)
    caption = (
        "National totals of replicate 1 with 95% intervals, each method on its own scale. "
        "For BHM and TSBHM the point is the published "
        "plug-in estimate and the bar comes from predictive draws; where they lie apart, the model is "
        "failing."
    )
    yield "totals", caption
    caption = f"The share of BHM's error rate in the national total that a method removes.{note}"
    yield "reduction", caption
    caption = f"95% intervals of unsurveyed units and of provincial totals. The dashed line is 95%.{note}"
    yield "intervals", caption
    if scenario := drawn_scenario(study):
        survey, satellite = scenario
        caption = (
            f"Predictive draws for the six units that the survey reaches last, at survey coverage "
            f"{percent(survey)} and satellite coverage {percent(satellite)} (Figure S7). The built-in "
            "methods' draws are independent, so there is no burn-in. Values below 1 are drawn at 1."
        )
        yield "draws", caption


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
