"""What the report of a fit to zones' totals says of those: their mismatches, and the validation."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.checks.merged_zones import FEWEST_ZONES, METHODS, against_buildings, validation_scores
from ...models.draws.zones import Zoning
from ..charts.axis import Axis
from ..charts.chart import Box, Chart, Dots, Lines, Mark, Subplot, grid_of_boxes
from ..colours import BLUE
from ..page import Page

_MOST_ROWS = 200


def zone_sentences(zoning: Zoning) -> str:
    if zoning.totals.cv.any():
        return (
            "In every draw, each zone adds up to a draw of its official total, which has the stated "
            "uncertainty. The totals' errors are taken as independent."
        )
    return (
        "In every draw, each zone adds up to its official total, which is taken as exact. So the "
        "intervals show only where within a zone its people live."
    )


def add_mismatches(page: Page, zoning: Zoning, things: str) -> None:
    if len(zoning.mismatches):
        headings = {"kind": "Mismatch", "zone": "Zone", "total": "Official total", "units": things.title()}
        page.heading("Zones and totals that do not match").table(
            zoning.mismatches.iloc[:_MOST_ROWS].rename(columns=headings | {"buildings": "Buildings"}),
            f"mismatches.csv has all {len(zoning.mismatches):,}.",
        )


def add_validation(page: Page, zoning: Zoning, level: float) -> None:
    page.heading("Validation")
    if (zones := zoning.validation) is None:
        page.paragraph(
            f"The model was not validated. That needs at least {FEWEST_ZONES} zones with people and "
            "buildings, and is turned off by --no-validate."
        )
        return
    scores = validation_scores(zones)
    page.paragraph(
        f"The {len(zones):,} zones were merged with their nearest neighbours into "
        f"{zones['merged_zone'].max():,}. The model was fitted again to those totals alone, and shared them "
        "among the original zones. Two simpler methods did the same. The model's "
        f"{100 * level:g}% intervals held {scores['coverage'][0]:.0%} of the known totals. This "
        "tests how people are shared among areas as large as a zone; the errors of smaller areas are larger."
    )
    page.paragraph(against_buildings(zones)[1])
    headings = {"method": "Method", "mae": "Mean absolute error", "relative_mae": "Share of the mean total"}
    table = scores.assign(method=scores["method"].map(METHODS))[list(headings)].rename(columns=headings)
    page.table(table, formats={headings["relative_mae"]: ".1%"})
    page.chart(*merged_zones_figure(zones))


def merged_zones_figure(zones: pd.DataFrame) -> tuple[Chart, str]:
    errors = np.log(zones[list(METHODS)].div(zones["total"], axis=0))
    reach = 1.1 * np.abs(errors.to_numpy()).max(initial=0.1, where=np.isfinite(errors.to_numpy()))
    diameter = math.sqrt(np.clip(2000 / len(zones), 1, 14))
    x = Axis.around(zones["total"], label="Known total", log=True, intervals=3)
    y = Axis((-reach, reach), "log(estimate / known total)", intervals=6)
    boxes, panels = grid_of_boxes(Box(0.7, 0.5, 6.1, 2.0), 1, len(METHODS), (0.45, 0)), []
    for box, (method, title) in zip(boxes, METHODS.items(), strict=True):
        marks: list[Mark] = [Dots(zones["total"], errors[method], BLUE, diameter, 0.5), Lines(x.limits, 0)]
        panels.append(Subplot(box, x, y, marks, title))
        y = replace(y, label="")
    caption = "Each zone's estimate from the total of its merged zone. Points near the line are right."
    return Chart(2.8, panels), caption
