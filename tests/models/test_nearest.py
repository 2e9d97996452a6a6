import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from popspde.models.nearest import nearest_points

RANDOM = np.random.default_rng(0)
EVEN = RANDOM.random((5000, 2))
POINTS = {
    "even": EVEN,
    "towns": EVEN[:12].repeat(400, axis=0)
    + RANDOM.normal(size=(4800, 2)) * RANDOM.lognormal(-6, 2, (4800, 1)),
    "grid": np.indices((70, 70)).reshape(2, -1).T * 100.0,
    "line": EVEN * [1, 0],
    "one stray": np.vstack([EVEN, [[1e7, -1e7]]]),
    "few places": EVEN[RANDOM.integers(0, 7, 3000)],
    "fewer than a leaf": EVEN[:9],
}


def found(points, places, count, **options):
    rows, lengths, nearest = map(
        np.concatenate, zip(*nearest_points(points, places, count, **options), strict=True)
    )
    assert sorted(rows) == list(range(len(places)))
    return lengths[np.argsort(rows)], nearest[np.argsort(rows)]


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize("count", [1, 9, 49])
def test_the_points_are_the_nearest_and_ties_fall_as_in_scipy(name, count):
    points = POINTS[name]
    count, places = min(count, len(points)), np.asfortranarray(np.vstack([points, 3 * EVEN[:50] - 1]))
    lengths, nearest = found(points, places, count)
    np.testing.assert_allclose(lengths[-300:], np.sort(cdist(places[-300:], points))[:, :count], rtol=1e-12)
    np.testing.assert_array_equal(nearest, KDTree(points).query(places, count)[1].reshape(-1, count))
    unsettled, others = found(points, places, count, settle_ties=False)
    np.testing.assert_array_equal(unsettled, lengths)
    np.testing.assert_allclose(np.linalg.norm(points[others] - places[:, None], axis=2), lengths, rtol=1e-12)


def test_there_may_be_no_places_and_fewer_points_than_are_asked_for():
    assert not list(nearest_points(EVEN, EVEN[:0], 3))
    assert found(EVEN[:2], EVEN[:4], 5, settle_ties=False)[0].shape == (4, 2)


def test_a_place_without_coordinates_is_refused():
    with pytest.raises(ValueError, match="finite"):
        nearest_points(EVEN, np.array([[0.5, np.nan]]), 3)
