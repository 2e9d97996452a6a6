from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg

from popspde.reports.charts.axis import Axis
from popspde.reports.charts.chart import Box, Chart, Dots, Label, LegendEntry, Subplot
from popspde.reports.charts.colour_scale import ColourScale
from popspde.reports.charts.figure import as_figure, as_file
from popspde.reports.charts.layout import Plot, laid_out
from popspde.reports.charts.marks import series, spans
from popspde.reports.charts.svg import svg

SVG = "{http://www.w3.org/2000/svg}"


@given(st.lists(st.floats(1e-6, 1e12), min_size=1, max_size=3), st.booleans(), st.sampled_from([0, 0.3, 50]))
def test_an_axis_holds_its_values_and_has_a_few_ticks(values, log, shift):
    axis = Axis.around(values, np.nan, log=log, shift=shift * log)
    assert ((axis.share(values) > 0) & (axis.share(values) < 1)).all()
    shares = axis.share(axis.ticks())
    assert 2 <= len(shares) <= 7 and (np.diff(shares) > 0).all() and (np.abs(shares - 0.5) < 0.501).all()


def test_both_drawings_put_a_dot_in_the_same_place():
    x, y = Axis((1, 1000), log=True), Axis((-1, 3))
    chart = Chart(3, [Subplot(Box(1, 0.5, 3, 2), x, y, [Dots([10, 0, np.nan], [2, 1, 1], "#000000", 3)])])
    figure = as_figure(chart)
    assert figure.axes[0].transData.transform((10, 2)) / figure.dpi == pytest.approx((2, 2))
    panel = ElementTree.fromstring(svg(chart)).find(f"{SVG}g")
    [dot] = panel.iter(f"{SVG}circle")
    assert panel.get("transform") == "translate(72.00 36.00)"
    assert (float(dot.get("cx")), float(dot.get("cy"))) == (72, 36)


def test_text_stays_text():
    name = '</text><script>alert("&")</script> 北部'
    axis = Axis((-1, 1), name, names=[name + "\x00\ud800"])
    chart = Chart(3, [Subplot(Box(1, 1, 1, 1), axis, axis, [], name)], [LegendEntry(name, "#000000", "s")])
    texts = [text.text for text in ElementTree.fromstring(svg(chart)).iter(f"{SVG}text")]
    assert sorted(texts) == [name] * 4 + [name + "\ufffd" * 2] * 2


def test_files_keep_dollars_as_text_and_leave_the_users_settings_alone():
    name = "$\\nonsense{$"  # As mathematics, this cannot be drawn.
    axis = Axis.of_names([name], name)
    chart = laid_out([Plot(axis, axis, [Label(0, 0, name)], name)], 1, 2, series([name]))
    with matplotlib.rc_context({"svg.fonttype": "none", "text.usetex": True}):
        before = dict(matplotlib.rcParams)
        texts = [text.text for text in ElementTree.fromstring(as_file(chart, "svg")).iter(f"{SVG}text")]
        assert dict(matplotlib.rcParams) == before
    assert texts == [name] * 7


def test_an_interval_that_starts_below_a_log_axis_runs_to_its_edge():
    marks = [spans([0.5], [-3], [10], "#123456", 1)]
    chart = Chart(3, [Subplot(Box(1, 1, 1, 1), Axis((0, 1)), Axis((1, 100), log=True), marks)])
    path = ElementTree.fromstring(svg(chart)).find(f".//{SVG}path[@stroke='#123456']")
    _, lower, _, upper = map(float, path.get("d")[1:].split())
    assert lower > 72 and upper == 36


@pytest.mark.parametrize(("count", "columns"), [(1, 4), (5, 2), (8, 4), (9, 9)])
@pytest.mark.parametrize("ratio", [None, 0.5])
def test_a_layout_neither_clips_nor_overlaps_its_text(count, columns, ratio):
    x = Axis((0, 2e5), "People predicted", intervals=8)
    y = Axis.of_names((f"Band {at}" for at in range(40)), "Age")
    plots = [Plot(x, y, [], f"The region with the long name, number {at}") for at in range(count)]
    key = ColourScale("People in the unit").fitted(np.arange(9000.0))
    legend = series(f"Method number {at}" for at in range(9))
    chart = laid_out(plots, columns, 2, legend, ratio=ratio, key=key)
    figure = as_figure(chart)
    FigureCanvasAgg(figure).draw()
    ticks = [text for axes in figure.axes for text in (*axes.get_xticklabels(), *axes.get_yticklabels())]
    texts = [*figure.texts, *figure.legends[0].texts, figure.axes[-1].yaxis.label, *ticks]
    boxes = {text: text.get_window_extent() for text in texts if text.get_text()}
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes.values())
    assert not [pair for pair in combinations(boxes, 2) if boxes[pair[0]].overlaps(boxes[pair[1]])]
    assert all(len(axis.ticks()) >= 2 for panel in chart.panels[:-1] for axis in (panel.x, panel.y))
