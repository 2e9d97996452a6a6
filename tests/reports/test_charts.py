from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popspde.reports.charts.axis import Axis
from popspde.reports.charts.chart import Box, Chart, Dots, LegendEntry, Subplot
from popspde.reports.charts.figure import as_figure
from popspde.reports.charts.svg import svg

SVG = "{http://www.w3.org/2000/svg}"


@given(st.lists(st.floats(1e-6, 1e12), min_size=1, max_size=3), st.booleans(), st.sampled_from([0, 0.3, 50]))
def test_an_axis_holds_its_values_and_has_a_few_ticks(values, log, shift):
    axis = Axis.around(values, np.nan, log=log, shift=shift * log)
    assert ((axis.share(values) > 0) & (axis.share(values) < 1)).all()
    shares = axis.share(axis.ticks())
    assert 1 <= len(shares) <= 7 and (np.diff(shares) > 0).all() and (np.abs(shares - 0.5) < 0.501).all()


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
