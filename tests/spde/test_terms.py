"""Varying slopes, space-time fields, barriers and BYM2, against dense algebra on their covariances."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats
from scipy.linalg import block_diag

from popspde import InputError, spde
from popspde.spde.inference.laplace import Laplace
from popspde.spde.inference.model import Model

WALL = shapely.box(0.4, -1, 0.6, 0.8)
# A grid of 3 by 3, a chain of three, and a pair. Area 14 is an island, and 4 has no rows.
GRID = [(at, at + 1) for at in range(9) if at % 3 < 2] + [(at, at + 3) for at in range(6)]
PAIRS = [*GRID, (9, 10), (10, 11), (12, 13)]
FIELDS = {
    "by": {"by": "z"},
    "time": {"time": "year"},
    "barrier": {"barrier": WALL},
    "all": {"by": "z", "time": "year", "barrier": WALL},
}


@pytest.fixture(scope="module")
def mesh(lattice):
    return lattice(8, -0.2, 1.2)


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(1)
    table = pd.DataFrame(random.uniform(size=(150, 2)), columns=["east", "north"])
    table["z"], table["year"] = random.normal(1, 2, 150), random.choice([2000, 2001, 2004], 150)
    table["area"] = random.choice([at for at in range(15) if at != 4], 150)
    table["y"] = np.sin(4 * table["east"]) * table["z"] + table["area"] / 8 + random.normal(0, 0.4, 150)
    return table.assign(count=random.poisson(np.exp(1 + table["y"] / 4)))


def term_of(kind, mesh):
    if kind == "bym2":
        return spde.BYM2("area", neighbours=PAIRS)
    return spde.Matern("east", "north", mesh=mesh, **FIELDS[kind])


def vertex_covariance(mesh, rho, barrier):
    """The finite-element form of the barrier equation, one triangle at a time."""
    size = len(mesh.vertices)
    operator, noise = np.zeros((size, size)), np.zeros(size)
    for triangle in mesh.triangles:
        corners = np.column_stack([np.ones(3), mesh.vertices[triangle]])
        area, gradients = abs(np.linalg.det(corners)) / 2, np.linalg.inv(corners)[1:]
        r = rho / 10 if barrier and barrier.contains(shapely.Point(corners.mean(axis=0)[1:])) else rho
        operator[np.ix_(triangle, triangle)] += area * (np.eye(3) / 3 + r**2 / 8 * gradients.T @ gradients)
        noise[triangle] += np.pi / 2 * r**2 * area / 3
    return np.linalg.inv(operator) * noise @ np.linalg.inv(operator)


def covariance_of(kind, mesh, rows, mode):
    if kind == "bym2":
        links = np.zeros((15, 15))
        links[tuple(np.transpose(PAIRS))] = 1
        laplacian = np.diag((links + links.T).sum(axis=1)) - links - links.T
        parts = [np.linalg.pinv(laplacian[a:b, a:b], 1e-9) for a, b in ((0, 9), (9, 12), (12, 14))]
        shared = block_diag(*(part / stats.gmean(np.diag(part)) for part in parts), np.eye(2))
        areas = (1 - mode["area_mixing"]) * np.eye(16) + mode["area_mixing"] * shared
        return mode["area_sd"] ** 2 * areas[np.ix_(rows["area"], rows["area"])]
    options, basis = FIELDS[kind], mesh.project(rows[["east", "north"]]).toarray()
    covariance = basis @ vertex_covariance(mesh, mode["field_range"], options.get("barrier")) @ basis.T
    if "time" in options:
        covariance *= mode["field_rho"] ** np.abs(np.subtract.outer(*[rows["year"].to_numpy()] * 2))
    return mode["field_sd"] ** 2 * covariance * (np.outer(rows["z"], rows["z"]) if "by" in options else 1)


@pytest.mark.parametrize("kind", [*FIELDS, "bym2"])
def test_the_posterior_is_that_of_dense_algebra(kind, mesh, data):
    fit = spde.fit("y", data, terms=[term_of(kind, mesh)], integrate=False, fixed_precision=0.1)
    mode, count = fit.hyperparameters["mode"], len(data)
    new = data[:4].assign(year=[1998, 2001, 2002, 2007], area=[4, 14, 15, 0])
    effects = fit.effects("area" if kind == "bym2" else "field")
    rows = pd.concat([data, new, effects.assign(z=1.0)[effects.columns[:-4].union(["z"])]])
    rows = rows.astype({"area": int}) if kind == "bym2" else rows
    has_intercept = np.arange(len(rows)) < count + len(new)
    prior = covariance_of(kind, mesh, rows, mode) + 10 * np.outer(has_intercept, has_intercept)
    marginal = prior[:count, :count] + mode["noise_sd"] ** 2 * np.eye(count)
    gain = np.linalg.solve(marginal, prior[:count]).T
    found = pd.concat([fit.predictor, fit.predict(new), effects])
    np.testing.assert_allclose(found["mean"], gain @ data["y"], atol=1e-6)
    np.testing.assert_allclose(found["sd"] ** 2, np.diag(prior - gain @ prior[:count]), rtol=1e-6)

    laplace, theta = fit._laplace, fit._posterior.thetas[0]
    value = laplace.evaluate(theta).value - laplace.hyperprior.expand(theta)[0]
    assert value == pytest.approx(stats.multivariate_normal(cov=marginal).logpdf(data["y"]))
    draws = fit.sample(2000)
    np.testing.assert_allclose(draws.predictor().std(axis=1), fit.predictor["sd"], rtol=0.1)
    np.testing.assert_allclose(draws.hyperparameters.iloc[0], mode)


@pytest.mark.parametrize("kind", [*FIELDS, "bym2"])
def test_derivatives_match_finite_differences_and_a_dense_solve(kind, mesh, data):
    laplace = Laplace(Model(data, "count", [term_of(kind, mesh)], spde.Poisson()))
    theta = np.array([hyper.start + 0.7 for hyper in laplace.model.hypers])
    values = [
        [laplace.evaluate(theta + side * step, tolerance=1e-7).value for side in (1, -1)]
        for step in 1e-3 * np.eye(len(theta))
    ]
    gradient = laplace.evaluate(theta, derivatives=True, tolerance=1e-7).derivatives.gradient
    np.testing.assert_allclose(gradient, np.dot(values, [500, -500]), atol=2e-4)
    placed = laplace.model.blocks[0]
    precision, latent = placed.block.precision(theta), np.sin(np.arange(placed.block.size))
    for part in precision.derivatives(latent):
        expected = np.linalg.solve(
            placed.entries.matrix(precision.values).toarray(), placed.entries.times(part.values, latent)
        )
        np.testing.assert_allclose(part.solved, expected, atol=1e-7)


def test_a_new_time_is_predicted_as_an_empty_row_is(mesh, data):
    new, formula = (
        data[:5].assign(year=2005, count=np.nan),
        "count ~ matern(east, north, time=year, rho_prior=beta(2, 1))",
    )
    fit, whole = (
        spde.fit(formula, rows, family="poisson", mesh=mesh) for rows in (data, pd.concat([data, new]))
    )
    np.testing.assert_allclose(
        fit.predict(new)[["mean", "sd"]], whole.predictor[-5:][["mean", "sd"]], atol=0.02
    )
    with pytest.raises(InputError, match="not one of the fitted times"):
        fit.sample(5).predictor(new)


@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_the_unit_of_a_varying_slope_changes_nothing(mesh, data, unit):
    formula = "y ~ z + matern(east, north, by=z)"
    plain, fit = (spde.fit(formula, data.assign(z=data["z"] * each), mesh=mesh) for each in (1, unit))
    np.testing.assert_allclose(fit.predictor, plain.predictor, atol=0.01)
    far = data[:1].assign(east=9.0, z=30 * unit)
    sd = fit.predict(far, outside="prior")["sd"].iloc[0]
    assert sd > 25 * plain.hyperparameters.loc["field_sd", "mode"]
    assert fit.sample(2000).predictor(far, outside="prior").std() == pytest.approx(sd, rel=0.1)


def test_a_barrier_keeps_the_two_sides_of_a_wall_apart():
    random, wall = np.random.default_rng(0), shapely.box(4.9, -9, 5.1, 19)
    table = pd.DataFrame(random.uniform(0, 10, (300, 2)), columns=["east", "north"]).query(
        "abs(east - 5) > 0.1"
    )
    table["y"] = np.sign(table["east"] - 5) + random.normal(0, 0.3, len(table))
    beside = pd.DataFrame({"east": [4.8, 5.2] * 20, "north": np.linspace(0.5, 9.5, 40)})
    fits = [spde.fit("y", table, terms=[spde.Matern("east", "north", barrier=each)]) for each in (wall, None)]
    errors = [np.abs(fit.predict(beside)["mean"] - np.sign(beside["east"] - 5)).mean() for fit in fits]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("options", [{}, {"max_edge": (1, 3)}, {"offset": 0}])
def test_a_mesh_follows_the_barrier(options):
    points = np.random.default_rng(0).uniform(0, 10, (200, 2)) + 5e5
    shapes = [shapely.box(2, -9, 2.05, 8), shapely.box(5, 3, 8, 7).difference(shapely.box(6, 4, 7, 6))]
    barrier = shapely.transform(shapely.union_all(shapes), lambda corners: corners + 5e5)
    mesh = spde.build_mesh(points, barrier=barrier, **options)
    triangles = shapely.polygons(mesh.vertices[mesh.triangles])
    share = shapely.area(shapely.intersection(triangles, barrier)) / shapely.area(triangles)
    assert np.minimum(share, 1 - share).max() < 1e-3
    assert shapely.area(triangles) @ share > 8
    assert mesh.edge_length_at(points).max() <= options.get("max_edge", [np.inf])[0]


def test_a_mesh_may_end_at_the_barrier():
    land = shapely.Point(0, 0).buffer(5)
    plain, mesh = (
        spde.build_mesh(boundary=land, offset=0, max_edge=1, barrier=sea)
        for sea in (None, shapely.box(-9, -9, 9, 9).difference(land))
    )
    assert len(mesh.vertices) < 1.2 * len(plain.vertices)


def test_polygons_and_any_spelling_of_pairs_give_one_graph(data):
    boxes = [shapely.box(at, 0, at + 1 - 1e-9, 1) for at in range(14)] + [shapely.box(30, 0, 31, 1)]
    polygons = geopandas.GeoDataFrame({"area": [f"{at:02}" for at in range(15)]}, geometry=boxes)
    pairs = [(at, at + 1) for at in range(13)]
    repeated = pd.DataFrame([*pairs, *(pair[::-1] for pair in pairs), (3, 3)], dtype=float)
    first, *others = (
        spde.fit("y", data, terms=[spde.BYM2("area", neighbours=each)]).effects("area")
        for each in (pairs, polygons, repeated)
    )
    assert first["area"].tolist() == list(range(15))
    for other in others:
        pd.testing.assert_frame_equal(other, first)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"barrier": shapely.box(-1, -1, 2, 2)}, "150 of 150 points lie inside the barrier"),
        ({"barrier": shapely.box(50, 50, 60, 60)}, "No triangle"),
        ({"barrier": shapely.box(50, 50, 60, 60), "mesh": None}, "No triangle"),
        ({"barrier": shapely.LineString([(0, 0), (1, 1)])}, "buffer"),
        ({"barrier": WALL, "barrier_fraction": "0.1"}, "Give a number"),
        ({"time": "z"}, "'z' is not a whole number"),
        ({"time": "zero"}, "same 'zero'"),
        ({"time": "year", "rho_prior": spde.PCSd()}, "Use Beta"),
        ({"by": "zero"}, "0 in every row"),
        ({"neighbours": [("a", "b")]}, "No area .* has a neighbour"),
        ({"neighbours": []}, "No area .* has a neighbour"),
        ({"neighbours": [(1, 2, 3)]}, "pairs of labels"),
        ({"neighbours": {1: 2, 2: 1}}, "pairs of labels"),
        ({"neighbours": [(1, 2), (2, None)]}, "Pair 1 "),
        ({"neighbours": geopandas.GeoDataFrame({"area": [1]}, geometry=[shapely.Point(0, 0)])}, "no polygon"),
    ],
)
def test_bad_input_is_named(mesh, data, options, message):
    with pytest.raises(InputError, match=message):
        term = (
            spde.BYM2("area", **options)
            if "neighbours" in options
            else spde.Matern("east", "north", **{"mesh": mesh} | options)
        )
        spde.fit("y", data.assign(zero=0), terms=[term])
