import re

import numpy as np
import pandas as pd
import pytest

from popspde.reports.charts.axis import Axis
from popspde.reports.charts.layout import Plot, laid_out
from popspde.reports.page import Page, format_value

MARKUP = '<b class="x">{{ 1 + 1 }} & $\\nonsense{$</b>'


def full_page(text):
    axis = Axis.of_names([text], text)
    page = Page(text, text).headline(text, text).heading(text).paragraph(text).code(text)
    page.warnings([text]).bullets([text]).table(pd.DataFrame({text: [text]}), text)
    return page.chart(laid_out([Plot(axis, axis, [], text)], 1, 2), text).html()


def test_text_stays_text_in_every_block_and_figure():
    html = full_page(MARKUP)
    assert "<b class" not in html
    assert html.count("&lt;b class=&#34;x&#34;&gt;{{ 1 + 1 }} &amp;") == 15


def test_page_points_at_nothing_outside_itself():
    html = full_page("plain")
    addresses = re.findall(r'(?:src|href)="([^"]*)"', html)
    assert [address[:10] for address in addresses] == ["data:,", "data:image"]
    assert "url(" not in html and "@import" not in html and "<script" not in html


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (np.nan, ""),
        (None, ""),
        (pd.NA, ""),
        (np.int64(11643074), "11,643,074"),
        (1234.56, "1,235"),
        (99.96, "100"),
        (0.04567, "0.0457"),
        (np.inf, "inf"),
        (np.True_, "yes"),
        ("007", "007"),
    ],
)
def test_cells(value, shown):
    assert format_value(value) == shown


def test_table_formats_and_empty_warnings():
    frame = pd.DataFrame({"share": [0.951, np.nan]})
    html = Page("t").warnings([]).table(frame, formats={"share": ".1%"}).html()
    assert '<td class="number">95.1%</td>' in html and '<td class="number"></td>' in html
    assert '<ul class="warnings">' not in html
