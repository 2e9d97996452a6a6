"""Figures of a survey's precision."""

import numpy as np

from ...models.surveys.results import Estimate, Sweep
from ..charts.axis import Axis, percent
from ..charts.chart import DASHES, LINE, Chart, Dots, Label, LegendEntry, Lines, Mark
from ..charts.layout import Plot, laid_out
from ..charts.marks import bars, rule, spans
from ..colours import BLACK, BLUE, GREEN, RED, SKY

ESTIMATOR_NAMES = {"occupancy": "Occupancy", "area": "Rooftop area", "tutorial": "Tutorial", "byth": "Byth"}


def precision_figure(result: Estimate) -> Chart:
    """People in each house, and the margin that a larger or smaller survey would have."""
    return laid_out([_houses(result), _margins(result)], 2, 2.2)


def _houses(result: Estimate) -> Plot:
    counts = result.rows.filter(regex="^(first_|second_)?people$").to_numpy().ravel()
    counts = counts[np.isfinite(counts)]
    width = counts.max() // 40 + 1
    houses, edges = np.histogram(counts, np.arange(-0.5, counts.max() + width, width))
    x = Axis.around(edges, 1, label="People in a house", intervals=8, whole=True)
    y = Axis.from_zero(houses, label="Houses", whole=True)
    return Plot(x, y, [bars(edges[:-1] + width / 2, houses, BLUE, width)])


def _margins(result: Estimate) -> Plot:
    size, sizes, margins = result.details["size"], result.precision["size"], 100 * result.precision["margin"]
    unit, margin = "Roofs" if result.method == "roofs" else "Random points", margins[sizes == size].iloc[0]
    x = Axis.around(sizes, label=f"{unit} in the sample", log=True, intervals=6, grid=True)
    y = Axis.around(0, margins, label=f"{percent(result.level)} margin (± % of the total)", grid=True)
    name = Label(size, margin + np.ptp(y.limits) / 20, "This survey", side=1 if x.share(size) < 0.7 else -1)
    return Plot(x, y, [Lines(sizes, margins, BLUE, 1.5), Dots([size], [margin], RED, 6), name])


def sweep_figure(sweep: Sweep) -> Chart:
    """Each estimator's intervals against sample size, over the widths of all of them."""
    table, plots, widths = sweep.table, [], list[Mark]()
    x = Axis.around(table["size"], label="Structures in the sample", intervals=8, whole=True)
    y = Axis.around(table[["lower_95", "upper_95"]], sweep.true_total, label="People")
    legend = [
        LegendEntry("True total", BLACK, DASHES),
        LegendEntry("Mean", BLACK, "o"),
        LegendEntry("95%", BLUE, LINE),
        LegendEntry("50%", SKY, "s"),
    ]
    looks = zip(table.groupby("estimator", sort=False), (RED, GREEN), "^D", strict=False)
    for (estimator, own), colour, marker in looks:
        name, sizes = ESTIMATOR_NAMES[estimator], own["size"]
        marks: list[Mark] = [
            rule(x, sweep.true_total),
            spans(sizes, own["lower_95"], own["upper_95"], BLUE, 1),
            spans(sizes, own["lower_50"], own["upper_50"], SKY, 4),
            Dots(sizes, own["mean"], BLACK, 3.2),
        ]
        plots.append(Plot(x, y, marks, name))
        widths.append(Lines(sizes, own["expected_width_95"], colour, 1.5))
        widths.append(Dots(sizes, own["width_95"], colour, 4.5, marker=marker))
        legend += [LegendEntry(name, colour, marker), LegendEntry(f"{name}, expected", colour, LINE)]
    y = Axis.around(table[["width_95", "expected_width_95"]], label="Width of the 95% interval")
    return laid_out([*plots, Plot(x, y, widths)], 1, 1.8, legend)
