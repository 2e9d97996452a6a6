import numpy as np
import pytest
import shapely
from scipy import stats

from popspde.errors import InputError
from popspde.models.surveys.boundary import area_from_polygons, area_from_tracks
from popspde.models.surveys.geodesy import LocalPlane, angle_at
from popspde.models.surveys.sampling import random_points, random_roofs

SQUARE = [(0, 0), (400, 0), (400, 400), (0, 400), (0, 0)]


def walk(corners, centre=(30.0, 10.0), step=20):
    metres = shapely.get_coordinates(shapely.LineString(corners).segmentize(step))
    return LocalPlane(np.array([centre])).to_degrees(metres)


@pytest.mark.parametrize("centre", [(30, 10), (179.999, -17), (179.998, -17), (-70, 70)])
def test_an_open_track_is_closed_anywhere_on_earth(centre):
    area, notices = area_from_tracks([walk(SQUARE, centre)[:-3]])
    assert area.square_metres() == pytest.approx(160_000, rel=1e-5)
    assert notices == ["The track was open by 60 m and was closed with a straight line."]
    assert not area.metres_outside(random_points(area, 50, 1)).any()


def test_a_side_never_walked_is_refused_unless_the_gap_is_allowed():
    track = walk(SQUARE[:4])
    with pytest.raises(InputError, match=r"number 61\) is 400 m from its first.*--max-gap 40[01]"):
        area_from_tracks([track])
    assert area_from_tracks([track], max_gap=401)[0].square_metres() == pytest.approx(160_000, rel=1e-5)


def test_marked_corners_close_with_one_more_side():
    assert area_from_tracks([walk(SQUARE[:4], step=1000)])[0].square_metres() == pytest.approx(
        160_000, rel=1e-5
    )


def test_a_walk_that_laps_its_start_or_crosses_itself_keeps_all_it_goes_round():
    lapped, notices = area_from_tracks(
        [walk([*SQUARE[:4], (0, 10), (390, 10), (390, 390), (10, 390), (5, 5)])]
    )
    assert lapped.square_metres() == pytest.approx(160_000, rel=0.001)
    assert "crosses itself" in notices[-1]
    eight = area_from_tracks([walk([(0, 0), (400, 400), (400, 0), (0, 400), (0, 0)])])[0]
    assert eight.square_metres() == pytest.approx(80_000, rel=1e-4)


@pytest.mark.parametrize("place", [0, 30])
def test_a_false_fix_is_left_out(place):
    area, notices = area_from_tracks([np.insert(walk(SQUARE), place, (0, 0), axis=0)])
    assert area.square_metres() == pytest.approx(160_000, rel=1e-5)
    assert f"Track point {place + 1} " in notices[0]


def test_legs_are_joined_whichever_way_they_were_walked_and_loops_stay_apart():
    legs = [walk(SQUARE[:3]), walk(SQUARE[:1:-1])]
    assert area_from_tracks(legs)[0].square_metres() == pytest.approx(160_000, rel=1e-5)
    loops = [walk(SQUARE), walk(np.add(SQUARE, 1000))]
    assert area_from_tracks(loops)[0].square_metres() == pytest.approx(320_000, rel=1e-5)


@pytest.mark.parametrize("corners", [[(0, 0), (900, 0), (900, 1), (0, 1)], [(0, 0), (5, 0)]])
def test_a_track_that_encloses_nothing_is_refused(corners):
    with pytest.raises(InputError, match="no ground"):
        area_from_tracks([walk(corners)])


def test_overlapping_polygons_count_once_and_holes_not_at_all():
    holed = shapely.Polygon(walk(SQUARE), [walk(np.divide(SQUARE, 4) + 50)])
    area, _ = area_from_polygons([holed, shapely.Polygon(walk(np.add(SQUARE, (200, 0))))])
    assert area.square_metres() == pytest.approx(240_000 - 10_000, rel=1e-5)


def test_random_points_are_uniform_over_an_awkward_shape():
    ell = [(0, 0), (400, 0), (400, 100), (100, 100), (100, 300), (0, 300), (0, 0)]
    area, _ = area_from_polygons([shapely.Polygon(walk(ell, step=70))])
    places = random_points(area, 6000, 1)
    cells = LocalPlane(np.array([[30.0, 10.0]])).to_metres(places) // 50
    counts = np.unique(cells, axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.001
    assert np.array_equal(random_points(area, 10, 1), places[:10])


def test_roofs_are_drawn_once_and_a_longer_list_starts_the_same():
    assert sorted(random_roofs(30, 30, 1)) == list(range(30))
    assert np.array_equal(random_roofs(30, 5, 1), random_roofs(30, 9, 1)[:5])


def test_angles():
    corner, west, north, east = (
        LocalPlane(np.array([[30.0, 10.0]])).to_degrees(np.array([xy]))
        for xy in [(0, 0), (-9, 0), (0, 9), (9, 0)]
    )
    assert angle_at(corner, west, north) == pytest.approx(90, abs=0.05)
    assert angle_at(corner, west, east) == pytest.approx(180, abs=0.05)
    assert np.isnan(angle_at(corner, corner, east))
