import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod


class Camp:
    """A made-up square camp, 400 m a side, with 100 roofs of 20 m² in rows. Its last 20 roofs are shops."""

    def __init__(self, longitude=30.0, latitude=10.0):
        self.corner = longitude, latitude
        self.corners = self.places([(0, 0), (400, 0), (400, 400), (0, 400)])
        self.area = gpd.GeoDataFrame(geometry=[shapely.Polygon(self.corners)], crs=4326)
        grid = [(x, y) for x in range(20, 400, 40) for y in range(20, 400, 40)]
        fields = {"use": ["home"] * 80 + ["shop"] * 20, "m2": 20.0}
        self.roofs = gpd.GeoDataFrame(fields, geometry=shapely.points(self.places(grid)), crs=4326)

    def places(self, metres):
        east, north = np.transpose(metres).astype(float)
        start = np.tile(self.corner, (len(east), 1)).T
        bearings = np.degrees(np.arctan2(east, north))
        return np.column_stack(Geod(ellps="WGS84").fwd(*start, bearings, np.hypot(east, north))[:2])


@pytest.fixture
def make_camp():
    return Camp


@pytest.fixture
def camp():
    return Camp()
