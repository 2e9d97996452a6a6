"""The HTML report of a survey plan."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...grids.places import Places
from ...models.planning.design import Wave
from ...options.plan import SurveyPlanRequest
from ..charts.axis import Axis, percent, shortened
from ..charts.chart import Chart, Dots, Label, LegendEntry, Mark
from ..charts.layout import Plot, laid_out
from ..charts.marks import curve
from ..colours import BLACK, BLUE, GREEN, GREY, PALE, RED
from ..maps import Ground, map_chart
from ..page import Page

_MOST_AREAS = 200
_PLANNED, _RANDOM = LegendEntry("Planned sample", BLUE, "o"), LegendEntry("Simple random sample", GREY, "s")
_HEADINGS = {
    "selected": "Selected",
    "expected_cv": "Expected CV",
    "random_cv": "CV if random",
    "units": "Units",
    "surveyed_units": "Counted earlier",
    "cost": "Cost",
    "unreachable_share": "People out of reach",
}


def plan_report(
    totals: pd.DataFrame,
    precision: pd.DataFrame,
    wave: Wave,
    places: Places | None,
    request: SurveyPlanRequest,
    notices: list[str],
) -> str:
    whole, level = totals.iloc[0], wave.frame.wanted_levels[0]
    page = Page("Survey plan", f"{whole['units']:,} units, seed {request.seed}")
    if request.draws_wave:
        page.headline(whole["selected"], f"units to survey, with {(wave.reserves > 0).sum():,} in reserve")
        if request.cost:
            page.headline(
                whole["cost"], "their cost" + (f", of {request.budget:,.10g}" if request.budget else "")
            )
    if whole["surveyed_units"]:
        page.headline(whole["surveyed_units"], "units counted so far")
    of_what = f"the median {level.name}" if wave.frame.levels else "the total"
    cv = totals.loc[totals["level"] == level.name, "expected_cv"].median()
    page.headline(f"{cv:.1%}", f"expected CV of {of_what}").warnings(notices)
    page.paragraph(
        "The coefficient of variation (CV) is an estimate's standard error over its size. A 95% interval "
        "reaches about two CVs to each side."
    )
    if request.draws_wave:
        page.heading("Precision against " + ("cost" if request.cost else "size"))
        caption = "The expected CV if this wave were smaller or larger, beside a simple random sample's"
        page.chart(
            _curves(precision, bool(request.cost)),
            f"{caption} of the same {'cost' if request.cost else 'size'}.",
        )
    if places is not None:
        page.heading("Where").chart(_map(wave, places), "Each dot is the centre of a unit.")
    page.heading("Each area")
    _add_areas(page, totals, request)
    page.heading("What to do next").bullets(_steps(request))
    return page.notes(notices).html()


def _curves(precision: pd.DataFrame, by_cost: bool) -> Chart:
    plots, column = [], "cost" if by_cost else "size"
    for at, (level, rows) in enumerate(precision.groupby("level", sort=False)):
        x = Axis.from_zero(
            rows[column], label="Cost of this wave" if by_cost else "Units in this wave", grid=True
        )
        y = Axis.from_zero(rows[["expected_cv", "random_cv"]], label="Expected CV", text=percent, grid=True)
        here = rows.loc[rows["multiple"] == 1, [column, "expected_cv"]].to_numpy()[0]
        marks = [
            *curve(rows[column], rows["random_cv"], _RANDOM),
            *curve(rows[column], rows["expected_cv"], _PLANNED),
        ]
        marks += [Dots(here[:1], here[1:], BLACK, 7), Label(here[0], here[1] - y.limits[1] / 12, "This plan")]
        plots.append(Plot(x, y, marks, f"The median {shortened(str(level))}" if at else "The total"))
    # One narrow column, so that its text can still be read on a phone.
    return laid_out(plots[1:] + plots[:1], 1, 1.7, [_PLANNED, _RANDOM])


def _map(wave: Wave, places: Places) -> Chart:
    ground = Ground(*places.points_in(4326), True) if places.crs else Ground(places.x, places.y, False)
    frame, marks, legend = wave.frame, list[Mark](), list[LegendEntry]()
    size = float(np.clip(80 / np.sqrt(wave.selected.sum() + frame.counted.sum()), 1.5, 5))
    for shown, look, diameter in (
        (~frame.unreachable, LegendEntry("Other units", PALE, "o"), 1.5),
        (frame.unreachable, LegendEntry("Cannot be reached", BLACK, "X"), 0.6 * size),
        (frame.counted, LegendEntry("Counted", GREEN, "s"), 0.8 * size),
        (wave.reserves > 0, LegendEntry("Reserve", RED, "^"), size),
        (wave.selected, LegendEntry("To survey", BLUE, "o"), size),
    ):
        if shown.any():
            marks.append(Dots(ground.x[shown], ground.y[shown], look.colour, diameter, marker=look.marker))
            legend.insert(0, look)
    chart = map_chart(marks, ground.extent, ground.lon_lat, None)
    return replace(chart, height=chart.height + 0.3, legend=legend)


def _add_areas(page: Page, totals: pd.DataFrame, request: SurveyPlanRequest) -> None:
    shown = [name for name in _HEADINGS if name == "expected_cv" or totals[name].fillna(0).any()]
    shown = [name for name in shown if request.draws_wave or name != "random_cv"]
    formats = {_HEADINGS[name]: ".1%" for name in ("expected_cv", "random_cv", "unreachable_share")}
    for at, (level, areas) in enumerate(totals.groupby("level", sort=False)):
        caption = f"By {level}, the least precise first" if at else "The total"
        if len(areas) > _MOST_AREAS:
            caption += f". These are {_MOST_AREAS} of the {len(areas):,} in totals.csv"
        table = areas.nlargest(_MOST_AREAS, "expected_cv")[["name", *shown]]
        page.table(table.rename(columns={"name": "Area", **_HEADINGS}), caption, formats=formats)


def _steps(request: SurveyPlanRequest) -> list[str]:
    if not request.draws_wave:
        return ["Give units.csv to popspde fit, with --weights weight."]
    return [
        "Survey the units of sample.csv whose role is sample, and write in their counts. Keep every row.",
        "If a unit cannot be counted, leave its count empty, and take the next reserve of its stratum. "
        "Write 0 only where nobody lives. A unit of probability 1 has no reserve.",
        "Give the list to popspde plan as --returned, with the same table of units. That adjusts the weights "
        "for refusals, and can draw another wave.",
        "Give the units.csv that this writes to popspde fit, with --weights weight.",
    ]
