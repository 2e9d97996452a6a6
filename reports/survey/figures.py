"""Figures of a survey's precision."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ...models.surveys.results import Estimate, Sweep
from ..colours import BLUE, GREY, MARKERS, PALETTE, RED, SKY
from ..style import new_figure, plain_numbers

ESTIMATOR_NAMES = {"occupancy": "Occupancy", "area": "Rooftop area", "tutorial": "Tutorial", "byth": "Byth"}


def precision_figure(result: Estimate) -> Figure:
    """People in each house, and the margin that a larger or smaller survey would have."""
    figure, (houses, margins) = new_figure(1, 2, height=2.7)
    counts = result.rows.filter(regex="^(first_|second_)?people$").to_numpy().ravel()
    counts = counts[np.isfinite(counts)]
    width = counts.max() // 40 + 1
    houses.hist(counts, bins=np.arange(-0.5, counts.max() + width, width), color=BLUE, rwidth=0.85)
    houses.set(xlabel="People in a house", ylabel="Houses")
    for axis in (houses.xaxis, houses.yaxis):
        axis.get_major_locator().set_params(integer=True, steps=[1, 2, 5, 10])
    size, curve = result.details["size"], result.precision
    margins.plot(curve["size"], 100 * curve["margin"], color=BLUE)
    here = curve[curve["size"] == size]
    margins.plot(here["size"], 100 * here["margin"], "o", color=RED, clip_on=False)
    spot = (size, 100 * here["margin"].iloc[0])
    margins.annotate("This survey", spot, (6, 4), textcoords="offset points", fontsize=8)
    unit = "Roofs" if result.method == "roofs" else "Random points"
    margins.set(xlabel=f"{unit} in the sample", ylabel=f"{100 * result.level:g}% margin (± % of the total)")
    margins.set_ylim(bottom=0)
    margins.set_xscale("log")
    margins.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if curve["size"].max() < 2000 else (1,)))
    margins.grid(True)
    return figure


def sweep_figure(sweep: Sweep) -> Figure:
    """Each estimator's intervals against sample size, over the widths of all of them."""
    estimators = list(sweep.table["estimator"].unique())
    layout = [estimators, ["widths"] * len(estimators)]
    figure, placeholder = new_figure(height=5.6)
    placeholder.remove()
    panels = figure.subplot_mosaic(layout)
    for index, (estimator, rows) in enumerate(sweep.table.groupby("estimator", sort=False)):
        axes, name = panels[estimator], ESTIMATOR_NAMES[estimator]
        axes.axhline(sweep.true_total, color=GREY, lw=0.8, label="True total")
        axes.vlines(rows["size"], rows["lower_95"], rows["upper_95"], color=BLUE, lw=1, label="95%")
        axes.vlines(rows["size"], rows["lower_50"], rows["upper_50"], color=SKY, lw=4, label="50%")
        axes.plot(rows["size"], rows["mean"], "o", color="black", ms=2.5, label="Mean")
        axes.set_title(name, fontsize=9)
        if index:
            axes.sharey(panels[estimators[0]])
        colour = PALETTE[index]
        panels["widths"].plot(rows["size"], rows["width_95"], MARKERS[index], color=colour, ms=4, label=name)
        panels["widths"].plot(
            rows["size"], rows["expected_width_95"], color=colour, label=f"{name}, expected"
        )
    for name, axes in panels.items():
        axes.set_xlabel("Structures in the sample", fontsize=9)
        axes.set_ylabel("Width of the 95% interval" if name == "widths" else "People", fontsize=9)
        axes.autoscale()
        plain_numbers(axes.yaxis)
    figure.legend(*panels[estimators[0]].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    panels["widths"].legend()
    return figure
