"""The figure of the validation by merged zones."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.sums.validation import METHODS
from ..charts.axis import Axis
from ..charts.chart import Box, Chart, Dots, Lines, Mark, Subplot, grid_of_boxes
from ..colours import BLUE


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
