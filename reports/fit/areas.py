"""What the report says of named areas: a map, the least certain ones, and those with hidden buildings."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..charts.chart import Bitmap, Chart, Label, Lines, Mark
from ..charts.colour_scale import BLANK, ColourScale
from ..colours import BLACK
from ..maps import height_ratio, map_chart
from ..page import Page
from .contents import Contents

Array = np.ndarray
_MOST_NAMED, _PIXELS, _MOST_POINTS, _LISTED = 40, 200, 20_000, 10
_PALE = "f7fbff c6dbef 6baed6"  # Names must be readable on every shade.


def mapped_level(contents: Contents) -> str | None:
    """The finest level whose names fit on a map."""
    sizes = {name: len(rows) for name, rows in contents.levels.items() if 1 < len(rows) <= _MOST_NAMED}
    usable = (name for name in sorted(sizes, key=sizes.__getitem__)[::-1] if contents.areas_of_units(name))
    return next(usable, None)


def areas_figure(contents: Contents, level: str) -> tuple[Chart, str]:
    """Each pixel belongs to the area of its nearest unit, which is much quicker than joining polygons."""
    ground, areas = contents.ground, contents.areas_of_units(level)
    assert areas is not None
    (codes, names), (left, right, bottom, top) = areas, ground.extent
    ratio = height_ratio(ground.extent, ground.lon_lat)
    columns, rows = (max(round(_PIXELS * side / max(ratio, 1)), 2) for side in (1, ratio))
    some = np.arange(0, len(codes), len(codes) // _MOST_POINTS + 1)
    pixel = np.array([(right - left) / columns, (bottom - top) / rows])
    tree = KDTree((np.column_stack([ground.x, ground.y])[some] - [left, top]) / pixel)
    reach = max(1.5 * np.quantile(tree.query(tree.data[::7], 2)[0][:, 1], 0.9), 4.0)
    centres = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1) + 0.5
    distances, nearest = tree.query(centres, distance_upper_bound=reach)
    owner = np.where(np.isfinite(distances), codes[some][nearest.clip(max=len(some) - 1)], -1)

    people = contents.levels[level].set_index("name")["mean"].reindex(names).to_numpy()
    colouring = ColourScale("People", _PALE).fitted(people)
    shades = colouring.shades(people[owner])
    shades.index[owner < 0] = BLANK
    x, y = _borders(owner)
    marks: list[Mark] = [Bitmap(shades), Lines(left + pixel[0] * x, top + pixel[1] * y, BLACK, 0.4)]
    middles = pd.DataFrame({"x": ground.x, "y": ground.y}).groupby(codes).median()
    marks += [Label(x, y, names[code][:24], 7) for code, x, y in middles.itertuples()]
    caption = f"People by {level}. The outlines are drawn around the units' places, and are not boundaries."
    return map_chart(marks, ground.extent, ground.lon_lat, colouring), caption


def _borders(owner: Array) -> tuple[Array, Array]:
    """The (edges, 2) ends of the edges between pixels of different areas."""
    row, column = np.nonzero(np.diff(owner, axis=1))
    above, beside = np.nonzero(np.diff(owner, axis=0))
    x = np.vstack([column[:, None] + [1, 1], beside[:, None] + [0, 1]])
    return x, np.vstack([row[:, None] + [0, 1], above[:, None] + [1, 1]])


def add_least_certain(page: Page, contents: Contents) -> None:
    if not contents.levels:
        return
    level, rows = max(contents.levels.items(), key=lambda item: len(item[1]))
    if len(rows) > _LISTED and len(worst := rows[rows["cv"] > 1e-9].nlargest(_LISTED, "cv")):
        headings = {"name": "Name", "mean": "People", "cv": "CV", "reliability": "Reliability"}
        headings |= {} if contents.units is None else {"units": "Units", "surveyed_units": "Surveyed"}
        table = worst[list(headings)].rename(columns=headings)
        page.table(table, f"The least certain areas of {level}.", formats={"People": ",.0f", "CV": ".1%"})


def add_hidden_buildings(page: Page, contents: Contents) -> None:
    units, frame = contents.units, contents.result.frame
    if units is None or frame is None or "hidden_chance" not in units or units["hidden_chance"].sum() < 1:
        return
    named = [(level, areas) for level in contents.levels if (areas := contents.areas_of_units(level, False))]
    if not named:
        page.paragraph("To see which areas have hidden buildings, give --totals-by.")
        return
    level, (codes, names) = max(named, key=lambda item: len(item[1][1]))
    sums = {
        "Units": np.ones(len(units), dtype=int),
        "Units with hidden buildings": units["hidden_chance"].to_numpy(),
        "Buildings counted": contents.buildings,
        "Buildings estimated": units["corrected_buildings"].to_numpy(),
    }
    table = pd.DataFrame(sums).groupby(np.array(names)[codes]).sum().rename_axis("Name")
    most = table[table["Units with hidden buildings"] >= 0.5].nlargest(_LISTED, "Units with hidden buildings")
    if len(most):
        caption = f"The areas of {level} with the most hidden buildings. These are expected numbers."
        page.table(most.reset_index(), caption, formats=dict.fromkeys(sums, ",.0f"))
