import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from shapely import Polygon, box

import popspde
from popspde.errors import InputError
from popspde.spde import Matern
from popspde.spde.mesh import build_mesh, memory, regions

UNITS = [(1, 0), (0.01, 150), (100, -3000), (1e5, 9e6)]
AWKWARD_POINTS = {
    "even": lambda u: u,
    "one": lambda u: u[:1],
    "two": lambda u: u[:2],
    "one place": lambda u: u[:1] + 1e-15 * u,
    "repeated": lambda u: np.round(u * 3) / 3,
    "nearly equal": lambda u: (
        np.round(u * 3) / 3 + u * 10 ** -np.arange(len(u))[:, None].clip(4, 15).astype(float)
    ),
    "diagonal": lambda u: u[:, :1] * [1, 0.37],
    "upright": lambda u: u * [0, 1],
    "nearly a line": lambda u: u * [1, 1e-8],
    "circle": lambda u: np.column_stack([np.cos(7 * u[:, 0]), np.sin(7 * u[:, 0])]) / 2,
    "far outlier": lambda u: np.vstack([u * 1e-4, [(1, 1)]]),
}
# Each with the area it encloses.
AWKWARD_BOUNDARIES = {
    "nested": ([box(0, 0, 1, 1), box(0.2, 0.2, 0.6, 0.6)], 1),
    "repeated": ([box(0, 0, 1, 1)] * 2, 1),
    "sharing an edge": ([box(0, 0, 0.5, 1), box(0.5, 0.2, 1, 0.8)], 0.8),
    "a hair apart": ([box(0, 0, 0.5, 1), box(0.5 + 1e-7, 0, 1, 1)], 1),
    "touching corners": ([box(0, 0, 0.5, 0.5), box(0.5, 0.5, 1, 1)], 0.5),
    "bow tie": (Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), 0.5),
    "hole touching the shore": (Polygon(box(0, 0, 1, 1).exterior, [[(0, 0.5), (0.5, 0.3), (0.5, 0.7)]]), 0.9),
    "island in a lake": ([box(0, 0, 1, 1) - box(0.2, 0.2, 0.8, 0.8), box(0.4, 0.4, 0.6, 0.6)], 0.68),
    "hair-thin spit": (box(0, 0, 0.5, 1) | box(0, 0.5, 1, 0.5 + 1e-7), 0.5),
    "nearly equal corners": (Polygon([(0, 0), (1e-13, 0), (1, 0), (1, 1), (1, 1), (0, 1)]), 1),
}


def scattered(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


def triangles_of(mesh):
    return shapely.polygons(mesh.vertices[mesh.triangles])


def sides_of(mesh):
    corners = mesh.vertices[mesh.triangles]
    return np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2))


def smallest_angle(mesh):
    a, b, c = sides_of(mesh).T
    return np.degrees(np.arccos((b**2 + c**2 - a**2) / (2 * b * c))).min()


def assert_valid(mesh, points=None):
    """Triangles meet edge to edge without overlap, and interpolation gives the points back."""
    assert shapely.coverage_is_valid(triangles_of(mesh))
    assert len(np.unique(mesh.vertices, axis=0)) == len(mesh.vertices)
    if points is not None:
        origin, size = mesh.vertices.min(axis=0), np.ptp(mesh.vertices, axis=0).max()
        projected = mesh.project(points) @ (mesh.vertices - origin)
        np.testing.assert_allclose(projected, points - origin, atol=1e-8 * size, rtol=0)


@pytest.mark.parametrize("kind", AWKWARD_POINTS)
@settings(max_examples=6)
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(3, 100),
    unit=st.sampled_from(UNITS),
    lengths=st.fixed_dictionaries(
        {}, optional={"max_edge": st.just(0.15), "offset": st.sampled_from([0, 0.2]), "cutoff": st.just(0.02)}
    ),
)
def test_awkward_points_get_a_valid_mesh(kind, seed, count, unit, lengths):
    scale, shift = unit
    points = AWKWARD_POINTS[kind](scattered(count, seed)) * scale + shift
    mesh = build_mesh(points, **{name: length * scale for name, length in lengths.items()})
    assert_valid(mesh, points)
    assert len(mesh.vertices) < 3000
    assert smallest_angle(mesh) > (24.9 if lengths.get("offset") != 0 else 5)


@pytest.mark.parametrize("kind", AWKWARD_BOUNDARIES)
def test_awkward_boundaries_are_meshed_to_their_area(kind):
    boundary, area = AWKWARD_BOUNDARIES[kind]
    exact = build_mesh(boundary=boundary, max_edge=0.1, offset=0)
    assert_valid(exact)
    assert exact.mass.sum() == pytest.approx(area, rel=1e-3)
    assert len(exact.vertices) < 500
    assert sides_of(exact).max() <= 0.1
    assert_valid(build_mesh(boundary=boundary, max_edge=0.1), shapely.get_coordinates(boundary))


@given(st.integers(0, 10**6), st.sampled_from([0, None]))
def test_scribbled_boundaries_hold_their_corners_and_stray_points(seed, offset):
    corners = scattered(12, seed)
    points = np.vstack([corners, 1.5 * scattered(5, seed + 1)])
    assert_valid(build_mesh(points, boundary=Polygon(corners), max_edge=0.15, offset=offset), points)


def test_the_sea_between_islands_is_not_given_to_triangle_as_a_hole():
    islands = shapely.union_all(shapely.buffer(shapely.points([(0, 0), (0.55, 1), (0.63, 0.38)]), 0.01))
    assert len(regions.outline(islands, 1)[2]) == 0
    lagoon = shapely.union_all([box(0, 1, 1, 2), box(1, 0, 2, 1), box(2, 1, 3, 2), box(1, 2, 2, 3)])
    np.testing.assert_allclose(regions.outline(lagoon, 1)[2], [(1.5, 1.5)])


def test_holes_and_islands_are_kept_only_without_a_ring():
    boundary = gpd.GeoDataFrame(geometry=[*AWKWARD_BOUNDARIES["island in a lake"][0], None])
    lake = [(0.3, 0.5)]
    exact, ringed = (build_mesh(boundary=boundary, max_edge=0.03, offset=offset) for offset in (0, None))
    assert exact.locate(lake)[0] == -1
    assert connected_components(abs(exact.stiffness))[0] == 2
    assert ringed.edge_length_at(lake) > 0.04


def test_the_hull_of_points_follows_a_ring_and_an_island():
    points = scattered(6000) - 0.5
    radius = np.hypot(*points.T)
    points = np.vstack([points[(radius > 0.35) & (radius < 0.5)], scattered(50) / 20 + 0.8])
    mesh = build_mesh(points, max_edge=0.05, offset=(0.04, 0))
    assert_valid(mesh, points)
    assert (mesh.locate([(0, 0), (0.6, 0.6)])[0] == -1).all()
    assert connected_components(abs(mesh.stiffness))[0] == 2


@pytest.mark.parametrize("more", [{}, {"cutoff": 0.02}, {"target_vertices": 1500}])
def test_edges_keep_to_the_inner_and_outer_limits(more):
    inner = box(0, 0, 1, 1)
    mesh = build_mesh(scattered(300), boundary=inner, max_edge=(0.06, 0.25), offset=0.6, **more)
    longest = sides_of(mesh)[:, 2]
    assert 0.05 < longest[shapely.intersects(inner, triangles_of(mesh))].max() <= 0.06
    assert 0.2 < longest.max() <= 0.25
    assert 0.6 <= shapely.union_all(triangles_of(mesh)).exterior.distance(inner) < 0.7


def test_the_inner_offset_widens_the_fine_area():
    narrow, wide = (build_mesh(boundary=box(0, 0, 1, 1), max_edge=0.05, offset=(m, 1)) for m in (0, 0.5))
    assert wide.edge_length_at([(1.4, 0.5)]) <= 0.05 < narrow.edge_length_at([(1.4, 0.5)])


def test_cutoff_puts_vertices_on_points_that_far_apart():
    points = scattered(500)
    mesh = build_mesh(points, cutoff=0.07)
    kept = points[mesh.project(points).max(axis=1).toarray().ravel() > 1 - 1e-5]
    distances = np.linalg.norm(points[:, None] - kept, axis=2)
    assert distances[distances > 0].min() < 0.07
    assert distances.min(axis=1).max() < 0.0701
    assert np.sort(np.linalg.norm(kept[:, None] - kept, axis=2))[:, 1].min() >= 0.07


@pytest.mark.parametrize("target", [100, 3000])
@pytest.mark.parametrize(
    "source", [{"points": scattered(5)}, {"points": scattered(5000) ** 3}, {"boundary": box(0, 0, 3, 1)}]
)
def test_the_target_count_is_met(source, target):
    assert len(build_mesh(**source, target_vertices=target).vertices) == pytest.approx(target, rel=0.08)


@pytest.mark.parametrize(("count", "low", "high"), [(3, 30, 100), (3000, 820, 980), (30000, 2000, 2500)])
def test_the_default_count_grows_with_the_points(count, low, high):
    assert low <= len(build_mesh(scattered(count)).vertices) <= high


def test_vertices_go_where_the_points_are():
    country, city = scattered(1000), 0.45 + scattered(2000, 1) / 10
    mesh = build_mesh(np.vstack([country, city]))
    assert np.median(mesh.edge_length_at(city)) < 0.4 * np.median(mesh.edge_length_at(country))


def test_the_default_ring_keeps_boundary_effects_off_the_points():
    """At a free edge a Matérn field's variance doubles. Inside it is 1."""
    kappa = np.sqrt(8) / 0.4
    places = [(0.5, 0.5), (0, 0.5), (0, 0)]

    def covariance(mesh):
        operator = kappa**2 * sparse.diags_array(mesh.mass) + mesh.stiffness
        root = splu(operator.tocsc()).solve(mesh.project(places).T.toarray()) * np.sqrt(mesh.mass)[:, None]
        return 4 * np.pi * kappa**2 * root.T @ root

    ringed = covariance(build_mesh(scattered(3000)))
    np.testing.assert_allclose(np.diag(ringed), 1, atol=0.1)
    assert ringed[0, 1] == pytest.approx(0.5 * kappa * special.k1(0.5 * kappa), abs=0.01)
    assert covariance(build_mesh(boundary=box(0, 0, 1, 1), offset=0))[1, 1] > 1.9


@pytest.mark.parametrize("lengths", [{}, {"max_edge": 0.1, "cutoff": 0.03, "offset": 0.25}, {"offset": 0}])
@pytest.mark.parametrize(
    "points", [scattered(400) ** 2, np.round(scattered(400), 1)], ids=["loose", "gridded"]
)
def test_order_repeats_origin_and_unit_do_not_change_the_mesh(points, lengths):
    first = build_mesh(points, **lengths)
    shuffled = np.random.default_rng(1).permutation(np.vstack([points, points[:50]]))
    for scale, shift in UNITS:
        other = build_mesh(shuffled * scale + shift, **{k: length * scale for k, length in lengths.items()})
        np.testing.assert_array_equal(other.triangles, first.triangles)
        np.testing.assert_allclose((other.vertices - shift) / scale, first.vertices, atol=1e-9)


@pytest.mark.parametrize(("table", "count", "edge"), [("cameroon", 810, 0.35), ("study", 2320, 0.16)])
def test_real_points(shared, table, count, edge):
    points = pd.read_csv(shared / f"reference/tables/{table}.csv.gz")[["lon", "lat"]].to_numpy()
    mesh = build_mesh(points)
    assert_valid(mesh, points)
    assert len(mesh.vertices) == pytest.approx(count, rel=0.06)
    assert np.median(mesh.edge_length_at(points)) < edge


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": None}, "nothing to mesh"),
        ({"points": np.empty((0, 2))}, "nothing to mesh"),
        ({"points": [(0, 0), (np.nan, 1)]}, r"missing or infinite coordinate \(at 1,"),
        ({"points": [(0, 0), (-3.4e38, 1)]}, "code for a missing value"),
        ({"points": [1, 2, 3]}, "two columns"),
        ({"max_edge": 1e-5}, r"at most 1e-05 would make about \d\d,\d{3},\d{3},\d{3} vertices"),
        ({"max_edge": (None, 1e-300)}, "would make about"),
        ({"max_edge": 0.01, "target_vertices": 100}, "far above target_vertices=100"),
        ({"max_edge": (0.5, 0.1)}, "Swap them"),
        ({"max_edge": (1, 2, 3)}, "one length or two"),
        ({"max_edge": 0}, "max_edge must be a finite length above 0"),
        ({"max_edge": "1"}, "max_edge must be"),
        ({"offset": -1}, "offset must be"),
        ({"cutoff": np.nan}, "cutoff must be"),
        ({"target_vertices": 10**9}, "target_vertices must be"),
        ({"target_vertices": 99.5}, "target_vertices must be"),
        ({"boundary": [(0, 0), (1, 0), (1, 1)]}, "must be a shapely polygon"),
        ({"boundary": "coast.shp"}, "must be a shapely polygon"),
        ({"boundary": shapely.LineString([(0, 0), (1, 1)])}, "holds no polygon"),
        ({"boundary": Polygon([(0, 0), (1, 1), (0.5, 0.5)])}, "encloses no area"),
        ({"boundary": box(5e5, 9e6, 6e5, 9.1e6)}, "same coordinate system"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        build_mesh(**{"points": scattered(50), **arguments})


def test_a_layer_of_points_or_polygons_serves_as_its_coordinates_do():
    points = np.random.default_rng(0).uniform(0, 9000, (40, 2)) + np.array([500_000, 400_000])
    layer = gpd.GeoSeries.from_xy(*points.T, crs=32633)
    expected = build_mesh(points, target_vertices=60)
    for shapes in (layer, layer.to_frame("shape").assign(people=1), list(layer)):
        np.testing.assert_equal(build_mesh(shapes, target_vertices=60).vertices, expected.vertices)
    np.testing.assert_equal(expected.edge_length_at(layer), expected.edge_length_at(points))
    areas = layer.buffer(700)
    np.testing.assert_equal(build_mesh(areas).vertices, build_mesh(boundary=areas).vertices)
    mixed = build_mesh(layer, boundary=areas.to_crs(4326), offset=0)
    np.testing.assert_allclose(mixed.vertices.min(axis=0), areas.total_bounds[:2], atol=100)
    with pytest.raises(InputError, match=r"no shape \(at 3,"):
        build_mesh(layer.where(layer.index != 3))
    with pytest.warns(UserWarning, match=r"0, 0.*at 40,"):
        build_mesh(np.vstack([points, [0, 0]]), target_vertices=60)


def test_a_mesh_past_the_machines_memory_is_refused_before_it_is_made(monkeypatch):
    points = np.random.default_rng(0).random((50, 2))
    assert memory.memory_limit() > 1e8
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e6)
    for size in ({"target_vertices": 4_000_000}, {"max_edge": 0.001}):
        with pytest.raises(InputError, match=r"To build a mesh .* the limit of memory"):
            build_mesh(points, **size)
    frame = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "z": points.sum(axis=1)})
    with pytest.raises(InputError, match="To fit a mesh"):
        popspde.fit(frame, people="z", buildings="x", mesh_vertices=1000)
    with pytest.raises(InputError, match="To fit a mesh"):
        Matern("x", "y", mesh=build_mesh(points, target_vertices=400)).block(frame, None)
