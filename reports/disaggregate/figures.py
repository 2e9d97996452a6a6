"""The figure of the validation by merged zones."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...models.top_down.validation import METHODS
from ..style import BLUE, GREY, new_figure


def merged_zones_figure(zones: pd.DataFrame) -> tuple[Figure, str]:
    figure, panels = new_figure(1, len(METHODS), height=2.8)
    ratios = zones[list(METHODS)].div(zones["total"], axis=0)
    reach, size = max(np.abs(np.log(ratios)).max().max(), 0.1) * 1.1, float(np.clip(2000 / len(zones), 1, 14))
    for axes, (method, title) in zip(panels, METHODS.items(), strict=True):
        axes.scatter(zones["total"], np.log(ratios[method]), s=size, color=BLUE, alpha=0.5, linewidths=0)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set(xscale="log", ylim=(-reach, reach), title=title, xlabel="Known total")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    panels[0].set(ylabel="log(estimate / known total)")
    return figure, "Each zone's estimate from the total of its merged zone. Points near the line are right."
