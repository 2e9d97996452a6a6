"""The page that `popspde compare` writes."""

import numpy as np
import pandas as pd

from .charts.chart import Chart
from .charts.colour_scale import ColourScale
from .colours import BLUE_TO_RED
from .maps import Ground
from .page import Page

_MOST_ROWS = 100
_HEADINGS = {
    "name": "Area",
    "old": "Old",
    "new": "New",
    "change": "Change",
    "relative_change": "As a share",
    "sd": "SD",
    "flagged": "Flagged",
    "units_changed": "Units with other data",
}
_FORMATS = {"Old": ",.0f", "New": ",.0f", "Change": "+,.0f", "As a share": "+.1%", "SD": ",.0f"}


def change_map(ground: Ground, changes: np.ndarray, level: str) -> tuple[Chart, str]:
    reach = float(np.clip(100 * np.abs(changes[np.isfinite(changes)]).max(initial=0), 1, 50))
    scale = ColourScale("Change (%)", BLUE_TO_RED, limits=(-reach, reach))
    chart = ground.map_of(100 * changes, scale)
    return chart, f"The change in each area of {level}. Red is more people; grey has no figure on one side."


def comparison_page(
    totals: pd.DataFrame,
    data: pd.DataFrame | None,
    settings: pd.DataFrame | None,
    figure: tuple[Chart, str] | None,
    notices: list[str],
) -> Page:
    whole, areas, page = totals.iloc[0], totals.iloc[1:], Page("What changed")
    paired = areas[areas["change"].notna()]
    page.headline(round(whole["old"]), "people before").headline(round(whole["new"]), "people now")
    page.headline(
        f"{paired['flagged'].sum():,} of {len(paired):,}", "areas changed by more than their uncertainty"
    )
    page.warnings(notices)
    if settings is not None:
        page.heading("Settings")
        if len(settings):
            page.table(settings.rename(columns=str.capitalize), "An empty cell is the default.")
        else:
            page.paragraph("The settings are the same.")
    if data is not None:
        page.heading("Data")
        if len(data):
            caption = "The number of units that gained, lost or changed a value in each column."
            page.table(data.rename(columns=str.capitalize), caption)
        else:
            page.paragraph("The data are the same.")
    page.heading("Areas").paragraph(
        "A change is flagged if it is large beside the SD, which is the larger of the two estimates' "
        "standard deviations. An area can change though its data did not, because the model learns from all "
        "areas."
    )
    if figure:
        page.chart(*figure)
    elif len(paired):
        page.paragraph("There is no map. A fit needs coordinates for it, and a release needs --formats gpkg.")
    for level, own in paired.groupby("level", sort=False):
        own = own.iloc[np.lexsort([-own["relative_change"].abs(), ~own["flagged"]])]
        some = f" These are {_MOST_ROWS} of the {len(own):,} in totals.csv." * (len(own) > _MOST_ROWS)
        table = own.iloc[:_MOST_ROWS].filter(list(_HEADINGS)).rename(columns=_HEADINGS)
        page.table(
            table, f"By {level}: the flagged areas, and then the largest changes.{some}", formats=_FORMATS
        )
    if len(others := areas[areas["change"].isna()]):
        table = (
            others[["name", "level", "status", "old", "new"]].iloc[:_MOST_ROWS].rename(columns=str.capitalize)
        )
        caption = (
            f"totals.csv has all {len(others):,}. An area with no figure is withheld or has no estimate."
        )
        page.heading("Areas that came or went").table(table, caption, formats=_FORMATS)
    return page.notes(notices)
