"""A GPS fix that failed is stored as 0, 0 or a like code. No command may take it for a place."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import popspde
from popspde.errors import InputError
from popspde.models.coordinates import missing_places
from popspde.models.surveys.boundary import area_from_polygons, area_from_tracks
from popspde.simulation.country.sources import read_sites

ROW_6 = r"0, 0 in row 6, or a like code, far from"
COLUMNS = {"people": "people", "buildings": "roofs", "model": "bhm", "draws": 100}


def units(width=2.0):
    random = np.random.default_rng(0)
    lon, lat = random.uniform(0, width, (2, 120)) + np.array([[29], [-3]])
    lon[6] = lat[6] = 0
    roofs = random.integers(20, 90, 120)
    people = np.where(np.arange(120) % 2, np.nan, random.poisson(4 * roofs))
    return gpd.GeoDataFrame(
        {"roofs": roofs, "people": people}, geometry=gpd.points_from_xy(lon, lat), crs=4326
    )


@pytest.mark.parametrize("crs", [4326, 32735, 3857])
def test_a_fit_refuses_it_in_any_crs(crs):
    with pytest.raises(InputError, match=ROW_6):
        popspde.fit(units().to_crs(crs), **COLUMNS)


@pytest.mark.parametrize("crs", [None, 32735])
@pytest.mark.parametrize("code", [(0, 0), (-9999, -9999), (800_000, 0)])
def test_a_fit_refuses_a_code_among_metres(crs, code):
    layer = units().to_crs(32735)
    frame = pd.DataFrame(layer.drop(columns="geometry")).assign(x=layer.geometry.x, y=layer.geometry.y)
    frame.loc[6, ["x", "y"]] = code
    with pytest.raises(InputError, match=ROW_6):
        popspde.fit(frame, x="x", y="y", crs=crs, **COLUMNS)


def test_a_fit_without_a_field_names_it():
    assert any(
        "row 6, or a like code, far from" in notice
        for notice in popspde.fit(units(), field=False, **COLUMNS).notices
    )


def test_the_sites_of_a_study_and_the_roofs_of_a_plan_are_checked():
    with pytest.raises(InputError, match=ROW_6):
        read_sites(units(), None, None, None)
    with pytest.raises(InputError, match=ROW_6):
        popspde.survey.plan(roofs=units(0.01), size=10)
    plan = popspde.survey.plan(roofs=units(0.01), area=shapely.box(29, -3, 29.01, -2.99), size=10)
    assert plan.structures == 119 and any(
        "row 6, or a like code, far from" in notice for notice in plan.notices
    )


def test_a_walked_or_drawn_boundary_does_not_reach_out_to_it():
    corners = np.array([(29, -3), (29.01, -3), (29.01, -2.99), (29, -2.99), (29, -3)])
    area, notices = area_from_tracks([np.insert(corners, [0, 0, 2, 2], 0, axis=0)])
    assert area.shape.area == pytest.approx(area_from_tracks([corners])[0].shape.area)
    assert "1, 2, 5, 6 is at 0, 0" in notices[0]
    with pytest.raises(InputError, match="Corner 3 of the area is at 0, 0"):
        area_from_polygons([shapely.Polygon(np.insert(corners, 2, 0, axis=0))])


@given(st.integers(0, 10_000), st.integers(4, 300))
def test_data_that_really_reach_the_origin_are_left_alone(seed, count):
    x, y = np.vstack([np.random.default_rng(seed).uniform(0, 1000, (max(count, 30), 2)), [0, 0]]).T
    assert not missing_places(x, y, None).any()
    rows, columns = np.divmod(np.arange(count), int(np.sqrt(count)))
    assert not missing_places(100.0 * columns, 100.0 * rows, None).any()


def test_it_is_found_beside_a_whole_continent_and_the_equator_is_not():
    lon, lat = np.random.default_rng(0).uniform((9, -34), (50, 35), (5000, 2)).T
    lon[6] = lat[6] = lat[7] = 0
    assert np.flatnonzero(missing_places(lon, lat, 4326)).tolist() == [6]
