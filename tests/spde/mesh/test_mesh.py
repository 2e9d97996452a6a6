import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from popspde.errors import InputError
from popspde.spde.mesh import Mesh

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
HALVES = [(0, 1, 2), (0, 2, 3)]


def random_square(seed, count=60, power=1):
    vertices = np.vstack([SQUARE, np.random.default_rng(seed).uniform(0.02, 0.98, (count, 2)) ** power])
    return Mesh(vertices, Delaunay(vertices).simplices)


def test_right_triangle_has_the_textbook_matrices():
    mesh = Mesh([(0, 0), (2, 0), (0, 2)], [(0, 1, 2)])
    np.testing.assert_allclose(mesh.mass, 2 / 3)
    np.testing.assert_allclose(2 * mesh.stiffness.toarray(), [[2, -1, -1], [-1, 1, 0], [-1, 0, 1]])


def test_regular_grid_gives_the_five_point_laplacian():
    vertices = np.array([(x, y) for y in range(3) for x in range(3)]) * 0.5
    mesh = Mesh(vertices, [t for a in (0, 1, 3, 4) for t in ((a, a + 1, a + 4), (a, a + 4, a + 3))])
    np.testing.assert_allclose(mesh.stiffness.toarray()[4], [0, -1, 0, -1, 4, -1, 0, -1, 0])
    assert mesh.mass[4] == pytest.approx(0.25)
    assert mesh.stiffness.nnz == 9 + 2 * 16


@given(st.integers(0, 10**6))
def test_matrices_integrate_a_plane_exactly(seed):
    mesh = random_square(seed)
    plane = mesh.vertices @ [3, -2] + 1
    assert mesh.mass.sum() == pytest.approx(1)
    assert mesh.mass @ plane == pytest.approx(1.5)
    assert plane @ mesh.stiffness @ plane == pytest.approx(13)
    np.testing.assert_allclose((mesh.stiffness @ plane)[4:], 0, atol=1e-9)


def test_clockwise_triangles_are_turned_and_the_input_is_not_shared():
    vertices, triangles = np.array(SQUARE, float), np.array([(0, 2, 1), (0, 2, 3)])
    mesh = Mesh(vertices, triangles)
    vertices[:] = 0
    assert triangles[0].tolist() == [0, 2, 1]
    np.testing.assert_array_equal(mesh.triangles, HALVES)
    np.testing.assert_array_equal(mesh.vertices, SQUARE)
    with pytest.raises(ValueError, match="read-only"):
        mesh.vertices[0] = 1


@given(st.integers(0, 10**6), st.sampled_from([1, 3]))
def test_location_agrees_with_scipy_on_even_and_graded_meshes(seed, power):
    mesh = random_square(seed, 400, power)
    points = np.random.default_rng(seed + 1).uniform(-0.3, 1.1, (500, 2)) ** power
    points = points[np.abs(points).min(axis=1) > 1e-9]  # Within rounding of an edge counts as on it.
    found, weights = mesh.locate(points)
    inside = ((points >= 0) & (points <= 1)).all(axis=1)
    np.testing.assert_array_equal(found >= 0, inside)
    np.testing.assert_array_equal(found[inside], Delaunay(mesh.vertices).find_simplex(points[inside]))
    assert not weights[~inside].any()


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-3, 150), (1e4, 9e6)])
def test_points_on_vertices_and_edges_are_inside(scale, shift):
    unit = random_square(0)
    mesh = Mesh(unit.vertices * scale + shift, unit.triangles)
    corners = mesh.vertices[mesh.triangles]
    points = np.vstack([mesh.vertices, (corners / 3 + np.roll(corners, 1, axis=1) * 2 / 3).reshape(-1, 2)])
    projection = mesh.project(points)
    np.testing.assert_allclose(projection @ unit.vertices, (points - shift) / scale, atol=1e-8)
    assert projection.data.min() >= 0


def test_points_outside_are_counted_and_refused():
    with pytest.raises(InputError, match=r"2 of 3 points lie outside the mesh \(at 1, 2,"):
        Mesh(SQUARE, HALVES).project([(0.5, 0.5), (2, 0), (1e300, 0)])


def test_missing_coordinates_are_outside_or_named():
    mesh, points = Mesh(SQUARE, HALVES), [(0.9, 0.1), (np.nan, 0.5)]
    assert mesh.locate(points)[0].tolist() == [0, -1]
    with pytest.raises(InputError, match=r"missing or infinite coordinate \(at 1,"):
        mesh.project(points)


def test_edge_length_at_a_point():
    assert Mesh(SQUARE, HALVES).edge_length_at([(0.9, 0.1)]) == pytest.approx([(2 + np.sqrt(2)) / 3])


@pytest.mark.parametrize(
    ("vertices", "triangles", "message"),
    [
        (SQUARE, np.add(HALVES, 1), "count from 1"),
        (SQUARE, HALVES[:1], "belong to no triangle"),
        (SQUARE, [*HALVES, (0, 1, 2)], "repeat or overlap"),
        (SQUARE, [(0, 1, 2.5)], "does not exist"),
        (SQUARE, [(0, 1, 2, 3)], "three columns"),
        ([(0, 0), (1, 1), (2, 2)], [(0, 1, 2)], "no area"),
        ([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 1, 2)], "two columns"),
    ],
)
def test_faulty_meshes_are_refused(vertices, triangles, message):
    with pytest.raises(InputError, match=message):
        Mesh(vertices, triangles)
