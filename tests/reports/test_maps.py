import io

import numpy as np
import pytest
import shapely
from matplotlib.image import imread

from popspde.reports.maps import ColourScale, Ground
from popspde.reports.page import png_bytes
from popspde.reports.style import new_figure


def test_a_country_across_the_meridian_stays_whole():
    shapes = shapely.box([179, -180], -17, [180, -179], -16)
    ground = Ground(np.array([179.5, -179.5]), np.array([-16.5, -16.5]), True, shapes)
    assert ground.extent[1] - ground.extent[0] == pytest.approx(2.1)


def test_a_hole_stays_empty_whichever_way_it_winds():
    ring = shapely.Polygon(shapely.box(0, 0, 9, 9).exterior, [shapely.box(3, 3, 6, 6).exterior])
    figure, axes = new_figure()
    Ground(np.ones(1), np.ones(1), False, np.array([ring])).draw(axes, np.ones(1), ColourScale("People"))
    picture = imread(io.BytesIO(png_bytes(figure, dpi=figure.dpi)))[::-1]
    hole, land = (picture[int(y), int(x), :3] for x, y in axes.transData.transform([(4.5, 4.5), (1.5, 1.5)]))
    assert hole.min() == 1 and land.min() < 0.5


@pytest.mark.parametrize("values", [[0, 0], [np.nan, np.nan], [5, 5], [0, 1e12]])
@pytest.mark.filterwarnings("error")
def test_degenerate_values_still_get_a_scale(values):
    norm = ColourScale("People", log=True).painter(np.array(values, dtype=float)).norm
    assert 0 < norm.vmin < norm.vmax < np.inf
