import base64
import io
import re

import numpy as np
import pytest
import shapely
from matplotlib.image import imread

from popspde.grids.canvas import Overview
from popspde.reports.charts.colour_scale import BLANK, ColourScale
from popspde.reports.charts.figure import as_figure
from popspde.reports.charts.svg import svg
from popspde.reports.maps import Ground, grid_map
from popspde.reports.page import png_bytes


def test_a_country_across_the_meridian_stays_whole():
    shapes = shapely.box([179, -180], -17, [180, -179], -16)
    ground = Ground(np.array([179.5, -179.5]), np.array([-16.5, -16.5]), True, shapes)
    assert ground.extent[1] - ground.extent[0] == pytest.approx(2.1)


def test_a_hole_stays_empty_whichever_way_it_winds():
    ring = shapely.Polygon(shapely.box(0, 0, 9, 9).exterior, [shapely.box(3, 3, 6, 6).exterior])
    chart = Ground(np.ones(1), np.ones(1), False, np.array([ring])).map_of(np.ones(1), ColourScale("People"))
    figure = as_figure(chart)
    picture = imread(io.BytesIO(png_bytes(figure, dpi=figure.dpi)))[::-1]
    places = figure.axes[0].transData.transform([(4.5, 4.5), (1.5, 1.5)])
    hole, land = (picture[int(y), int(x), :3] for x, y in places)
    assert hole.min() == 1 and land.min() < 0.5


@pytest.mark.parametrize("values", [[0, 0], [np.nan, np.nan], [5, 5], [0, 1e12]])
@pytest.mark.filterwarnings("error")
def test_degenerate_values_still_get_a_scale(values):
    low, high = ColourScale("People", log=True).fitted(np.array(values, dtype=float)).axis.limits
    assert 0 < low < high < np.inf
    chart = Ground(np.arange(2.0), np.zeros(2), False).map_of(np.array(values, float), ColourScale("People"))
    assert b"nan" not in svg(chart)


@pytest.mark.parametrize("as_polygons", [False, True])
def test_many_units_are_painted_in_their_places_and_colours(as_polygons):
    """The value rises to the north in the west, and the east has none. matplotlib reads the picture."""
    x, y = (part.ravel() + 0.5 for part in np.mgrid[:100, :100])
    shapes = shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5) if as_polygons else None
    scale = ColourScale("People", "000000 ff0000", limits=(0, 100))
    chart = Ground(x, y, False, shapes).map_of(np.where(x < 50, y, np.nan), scale)
    picture = imread(io.BytesIO(base64.b64decode(re.search(b'base64,(.*?)"', svg(chart))[1])))
    panel, (height, width, _) = chart.panels[0], picture.shape
    found = picture[((1 - panel.y.share(y)) * height).astype(int), (panel.x.share(x) * width).astype(int)]
    assert found[x < 50, 0] == pytest.approx(y[x < 50] / 100, abs=0.005)
    assert found[x > 50, :3] == pytest.approx(207 / 255) and picture[0, 0, 3] == 0


def test_a_raster_stored_from_south_to_north_is_drawn_north_up():
    people = np.array([[1.0], [0.0]])
    for bottom, top, blank_row in ((0, 2, 1), (2, 0, 0)):
        overview = Overview(people, people, (0, 1, bottom, top), False, 1, 2)
        [picture] = grid_map(overview, people, ColourScale("People")).panels[0].marks
        assert np.flatnonzero(picture.colour.index == BLANK).tolist() == [blank_row]
