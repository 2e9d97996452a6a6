"""The figures of a fit's group effects, smooth curves and field."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..charts.axis import Axis
from ..charts.chart import Bitmap, Box, Chart, Dots, Fills, LegendEntry, Lines, Mark, Subplot, grid_of_boxes
from ..charts.colour_scale import BLANK, ColourScale
from ..colours import BLUE_TO_RED, MAGMA, MARKERS, PALETTE
from ..maps import height_ratio, map_panel
from .contents import Contents

_MOST_NAMED = 12  # groups whose labels are written
_PANEL = 2.1  # inches high


def shown_effects(contents: Contents) -> pd.DataFrame:
    """Those on people and on buildings. The steps that only adjust them are left to the table."""
    effects = contents.fitted.effects
    return effects[[step.split(" ")[0] in ("people", "buildings", "proxy") for step in effects["step"]]]


def effects_figure(contents: Contents) -> tuple[Chart, str]:
    effects = shown_effects(contents)
    steps = sorted(dict.fromkeys(effects["step"]), key=lambda step: step != "people")
    looks = {
        step: LegendEntry(f"On {step}", PALETTE[at % len(PALETTE)], MARKERS[at % len(PALETTE)])
        for at, step in enumerate(steps)
    }
    terms = effects.groupby("term", sort=False)
    columns = min(terms.ngroups, 2)
    rows = -(-terms.ngroups // columns)
    height, panels = _PANEL * rows + 0.3, []
    boxes = grid_of_boxes(Box(1, 0.35, 5.8, height - 0.9), rows, columns, (1, 0.6))
    for box, (term, own) in zip(boxes, terms, strict=False):
        if own["value"].notna().any():
            scale = contents.fit.preprocessor.scales[str(term)]
            logged = scale.sign > 0 and scale.end >= 0
            x = Axis.around(own["value"], log=logged, shift=scale.shift * logged, intervals=4)
            panel = _curves(box, x, own, looks)
        else:
            panel = _groups(box, own, looks)
        panels.append(replace(panel, title=str(term)))
    return Chart(height, panels, list(looks.values())), (
        f"Group effects and smooth curves on the log scale, with {100 * contents.fit.settings.level:g}% "
        "intervals: 0.1 means about 10% more. Groups are in order of their effect. effects.csv has the "
        "numbers and every label."
    )


def _curves(box: Box, x: Axis, effects: pd.DataFrame, looks: dict[str, LegendEntry]) -> Subplot:
    marks: list[Mark] = [Lines(x.limits, 0, width=0.6)]
    for step, own in effects.groupby("step", sort=False):
        colour, values = looks[str(step)].colour, own["value"].to_numpy()
        band = np.append(values, values[::-1]), np.append(own["lower"], own["upper"].to_numpy()[::-1])
        marks += [Fills(*band, colour, 0.2), Lines(values, own["mean"], colour, 1.5)]
    return Subplot(box, x, Axis.around(effects["lower"], effects["upper"], 0), marks)


def _groups(box: Box, effects: pd.DataFrame, looks: dict[str, LegendEntry]) -> Subplot:
    ranked = effects.assign(rank=effects["step"].map(list(looks).index)).sort_values(["rank", "mean"])
    labels, by_step = pd.Index(ranked["label"].unique()), ranked.groupby("step", sort=False)
    y = Axis.around(-0.25 * by_step.ngroups, len(labels) - 0.75, intervals=0)
    if named := len(labels) <= _MOST_NAMED:
        names = [name if len(name) <= 12 else f"{name[:11]}…" for name in labels]
        y = replace(y, names=names, plain_names=[""] * len(labels))
    else:
        y = replace(y, label=f"{len(labels):,} groups")
    marks: list[Mark] = [Lines(0, y.limits, width=0.6)]
    for number, (step, own) in enumerate(by_step):
        own, (_, colour, marker) = own.iloc[:: -(-len(own) // 500)], looks[str(step)]
        places, ends = labels.get_indexer(own["label"]) - 0.25 * number, own[["lower", "upper"]].to_numpy()
        marks.append(Lines(ends, places[:, None], colour, 1 if named else 0.4, 0.6))
        marks.append(Dots(own["mean"], places, colour, 3.5 if named else 2, marker=marker))
    return Subplot(box, Axis.around(effects["lower"], effects["upper"], 0, intervals=4), y, marks)


def field_figure(contents: Contents) -> tuple[Chart, str]:
    grid, mean, sd = contents.fitted.field
    (west, south, east, north), lon_lat = grid.extent.bounds, grid.crs.is_geographic
    extent = west, east, south, north
    height = float(np.clip(2.9 * height_ratio(extent, lon_lat), 1.2, 4.0))
    limit, highest = (float(np.nanmax(np.abs(values), initial=1e-6)) for values in (mean, sd))
    scales = (
        ColourScale("Field's mean", BLUE_TO_RED, limits=(-limit, limit), intervals=4),
        ColourScale("Field's SD", MAGMA, limits=(np.nanmin(sd, initial=highest), highest), intervals=4),
    )
    boxes, maps, keys = grid_of_boxes(Box(0.77, 0.95, 6.03, height), 1, 2, (0.23, 0)), [], []
    for box, values, scale in zip(boxes, (mean, sd), scales, strict=True):
        colouring = scale.fitted(values)
        shades = colouring.shades(values)
        shades.index[np.isnan(values)] = BLANK
        maps.append(map_panel(box, [Bitmap(shades)], extent, lon_lat))
        keys.append(colouring.key(Box(box.left + 0.3, 0.47, box.width - 0.6, 0.1)))
    maps[1] = replace(maps[1], y=replace(maps[1].y, intervals=0))
    return Chart(height + 1.05, maps + keys), (
        "The spatial field of people on the log scale: what place adds to the model's other terms (left), "
        "and its posterior standard deviation (right). field_mean.tif and field_sd.tif have the values."
    )
