"""The study's figures of single replicates: the geography, the estimates and the draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...simulation.study.built_in import method_label
from ...simulation.study.plan import FitKey
from ...simulation.study.records import Study
from ...simulation.study.tables import StudyTables
from ..charts.axis import Axis, percent
from ..charts.chart import DASHES, Chart, Dots, LegendEntry, Lines, Mark
from ..charts.colour_scale import ColourScale
from ..charts.layout import Plot, laid_out
from ..charts.marks import dodge, rule, series, spans
from ..colours import BLACK, BLUE, PALE, RED, WHITE
from ..maps import Ground, map_chart

Captioned = tuple[Chart, str]


def coverage_looks(name: str, coverages: Sequence[float]) -> dict[float, LegendEntry]:
    """From dark to light, and short of the palest colours."""
    places = np.linspace(0, 0.8, len(coverages))
    colours = ColourScale("", limits=(0, 1)).fitted(places).shades(places).names()
    looks = zip(coverages, series(f"{name} {percent(share)}" for share in coverages), colours, strict=True)
    return {share: look._replace(colour=colour) for share, look, colour in looks}


def _synthetic(study: Study) -> tuple[str, str]:
    """A map's title, and the end of its caption."""
    synthetic = study.manifest.settings["geography"] == "synthetic"
    return "Synthetic archipelago" * synthetic, " The islands are synthetic." * synthetic


def mesh(study: Study) -> Captioned | None:
    if study.manifest.settings["geography"] == "census":  # Its models make meshes of their own.
        return None
    (x, y), units, (title, note) = study.mesh.vertices.T, study.population, _synthetic(study)
    edges = np.unique(np.sort(study.mesh.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    dots = Dots(units["lon"], units["lat"], RED, np.clip(12_500 / len(units), 0.5, 7) ** 0.5)
    extent = *Axis.around(x).limits, *Axis.around(y).limits
    chart = map_chart([dots, Lines(x[edges], y[edges], "#333333", 0.35)], extent, True, None, title)
    return chart, f"The mesh of {len(x):,} vertices, and the units (Figure S3).{note}"


def population(study: Study) -> Captioned:
    x, y, people = study.population[["lon", "lat", "people"]].to_numpy(float).T
    title, note = _synthetic(study)
    chart = Ground(x, y, True).map_of(people, ColourScale("People in the unit", log=True), title)
    return chart, f"The {people.sum():,.0f} people of replicate 1 (Figure S4).{note}"


def predictions(study: Study, hidden: bool) -> Captioned | None:
    """True against estimated people: a row for each method and a column for each survey coverage."""
    plan, units = study.manifest.plan, study.population.iloc[study.manifest.sample_rows]
    satellite = plan.satellite[0 if hidden else -1]
    samples = {
        (key.method, key.survey_coverage): np.maximum(record.sample, 1)
        for key, record in study.records.items()
        if record.sample and key.satellite_coverage == satellite
    }
    methods = [name for name in plan.methods if any((name, survey) in samples for survey in plan.survey)]
    if not methods or (hidden and len(plan.satellite) == 1):
        return None
    truth, plots = units["people"].clip(lower=1).to_numpy(), []
    x = Axis.around(truth, label="True people", log=True)
    for method in methods:
        own = {survey: samples[method, survey] for survey in plan.survey if (method, survey) in samples}
        y = Axis.around(truth, *own.values(), label=method_label(method), log=True, intervals=4)
        for survey in plan.survey:
            marks: list[Mark] = []
            if survey in own:
                surveyed = (units["survey_rank"] <= survey).to_numpy()
                marks.append(Lines(x.limits, x.limits, BLACK, 0.5))
                for chosen, colour in ((surveyed, PALE), (~surveyed, BLUE)):
                    marks.append(Dots(truth[chosen], own[survey][chosen], colour, 1.7, 0.7))
            plots.append(Plot(x, y, marks, f"Survey {percent(survey)}" * (method == methods[0])))
    legend = [LegendEntry("Not surveyed", BLUE, "o"), LegendEntry("Surveyed", PALE, "o")]
    height = float(np.clip(6 / len(plan.survey), 1.2, 2.2))
    return laid_out(plots, len(plan.survey), height, legend, y_label="Estimated people"), (
        f"True and estimated people in {len(units):,} units of replicate 1, at satellite coverage "
        f"{percent(satellite)} (Figure S6). The line is equality; values below 1 are drawn at 1."
    )


def draws(study: Study) -> Captioned | None:
    """At the middle survey and satellite coverages."""
    plan = study.manifest.plan
    if not (partial := [share for share in plan.survey if share < 1]):
        return None
    survey, satellite = partial[len(partial) // 2], plan.satellite[(len(plan.satellite) - 1) // 2]
    records = [study.records.get(FitKey(1, survey, satellite, name)) for name in plan.methods]
    pairs = zip(series(map(method_label, plan.methods)), records, strict=True)
    drawn = {look: np.maximum(record.draws, 1) for look, record in pairs if record and record.draws}
    if not drawn:
        return None
    numbers, plots = 1 + np.arange(max(people.shape[1] for people in drawn.values())), []
    x = Axis.around(numbers, label="Draw", whole=True)
    for at, unit in enumerate(study.population.iloc[study.manifest.drawn_rows].itertuples()):
        dots = [
            Dots(numbers[: people.shape[1]], people[at], look.colour, 1.8, 0.75, look.marker)
            for look, people in drawn.items()
        ]
        y = Axis.around(*(own.y for own in dots), truth := max(unit.people, 1), log=True)
        plots.append(Plot(x, y, [*dots, rule(x, truth)], f"Unit {unit.id}"))
    return laid_out(plots, 3, 1.5, [*drawn, LegendEntry("True count", BLACK, DASHES)], y_label="People"), (
        f"Predictive draws for the six units that the survey reaches last, at survey coverage "
        f"{percent(survey)} and satellite coverage {percent(satellite)} (Figure S7). The built-in "
        "methods' draws are independent, so there is no burn-in. Values below 1 are drawn at 1."
    )


def totals(study: Study, tables: StudyTables) -> Captioned | None:
    """Each method has its own axis, as they differ by powers of ten."""
    metrics, plan = tables.metrics, study.manifest.plan
    rows = metrics[(metrics["replicate"] == 1) & (metrics["total"] > 0) & (metrics["unsurveyed_units"] > 0)]
    if rows.empty:
        return None
    looks = coverage_looks("Survey", np.unique(rows["survey_coverage"]).tolist())
    methods = [name for name in plan.methods if (rows["method"] == name).any()]
    plots = [_totals_of(name, rows[rows["method"] == name], plan.satellite, looks) for name in methods]
    legend = [*looks.values(), LegendEntry("True total", BLACK, DASHES)]
    return laid_out(plots, 2, 1.9 if plots[2:] else 2.7, legend, y_label="People in the country"), (
        "National totals of replicate 1 with 95% intervals, each method on its own scale. For BHM and TSBHM "
        "the point is the published plug-in estimate and the bar comes from predictive draws; where they lie "
        "apart, the model is failing."
    )


def _totals_of(
    method: str, rows: pd.DataFrame, satellites: Sequence[float], looks: dict[float, LegendEntry]
) -> Plot:
    x = Axis.of_names((f"{100 * share:g}" for share in satellites), "Satellite coverage (%)")
    marks: list[Mark] = [rule(x, rows["true_total"].iloc[0])]
    for (survey, (_, colour, marker)), shift in zip(looks.items(), dodge(len(looks)), strict=True):
        own = rows[rows["survey_coverage"] == survey]
        at = np.searchsorted(satellites, own["satellite_coverage"]) + shift
        marks += [
            # A plug-in estimate can lie far outside its interval, and the dashes show which belong together.
            spans(at, own["total"], own["total_lower"], colour, 0.4)._replace(dashed=True),
            spans(at, own["total_lower"], own["total_upper"], colour, 1.8),
            Dots(at, own["total"], colour, 4.5, marker=marker),
            Dots(at, own["total"], WHITE, 2, marker=marker),
        ]
    values = rows[["total", "total_lower", "total_upper", "true_total"]].to_numpy(float)
    y = Axis.around(values, log=np.nanmax(values) >= 5 * rows["total"].min(), grid=True)
    return Plot(x, y, marks, method_label(method))
