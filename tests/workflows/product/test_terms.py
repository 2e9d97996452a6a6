"""Smooth effects, neighbouring areas, the buildings' own covariates, meshes and barriers in `fit`."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import popspde
from popspde import spde
from popspde.errors import InputError

COUNTS = {"people": "people", "buildings": "buildings", "draws": 100, "integrate": False}
PLACED = COUNTS | {"x": "lon", "y": "lat", "model": "bhm"}
WALL = shapely.box(30.48, -3, 30.52, 4)


def table(effect, size=500, seed=0):
    """Units in a square degree, half of them surveyed, with 4 exp(effect) people per building."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.random((size, 4)) + np.array([30, 0, 0, 0]), columns=["lon", "lat", "z", "w"])
    frame = frame[~shapely.contains_xy(WALL, frame["lon"], frame["lat"])].reset_index(drop=True)
    frame["buildings"] = np.round(np.exp(random.normal(4, 0.4, len(frame))))
    frame["expected"] = 4 * frame["buildings"] * np.exp(effect(frame))
    people = np.round(frame["expected"] * np.exp(random.normal(0, 0.15, len(frame))))
    return frame.assign(people=people.where(frame.index % 2 == 0))


def error(fit, frame, rows=True):
    return np.abs(np.log(fit.units["median"] / frame["expected"]))[frame["people"].isna() & rows].mean()


def reloaded(fit, folder):
    again = popspde.load_fit(fit.save(folder / "fit.popspde", overwrite=True))
    pd.testing.assert_frame_equal(again.units, fit.units, rtol=1e-5)
    return again


def sine(z):
    return 0.5 * np.sin(3 * np.pi * z)


@pytest.mark.parametrize("model", ["bhm", "tsbhm", "joint", "no_buildings"])
def test_a_sine_is_recovered_as_a_smooth_effect(model, tmp_path):
    frame = table(lambda units: sine(units["z"]) + 0.3 * units["w"], size=700)
    fit = popspde.fit(frame, **COUNTS, model=model, covariates=["w"], smooth=["z"])
    curve = fit.effects.query("step == 'people' and term == 'z'")
    gaps = curve["mean"] - sine(curve["value"]) + sine(curve["value"]).mean()
    assert (gaps.abs() < 2.5 * curve["sd"]).mean() > 0.9
    if model in ("bhm", "joint"):
        assert np.sqrt((gaps**2).mean()) < 0.04  # The sine itself has an sd of 0.35.
        assert error(fit, frame) < 0.045  # A straight line leaves 0.28.
    beyond = frame.drop(columns="people").iloc[[0, 0]].assign(z=[1.5, 9.0])
    estimates = reloaded(fit, tmp_path).predict(beyond).units["plug_in"]
    assert estimates.iloc[0] == pytest.approx(estimates.iloc[1])


def test_the_effects_and_the_field_add_up_to_the_estimate(tmp_path):
    frame = table(lambda units: np.sin(4 * units["lat"]) / 2 + 0.3 * (units["w"] > 0.5), size=300)
    frame["kind"], out = np.where(frame["w"] > 0.5, "$town", "village"), tmp_path / "out"
    fit = popspde.fit(frame, **PLACED, groups=["kind"], smooth=["z"], mesh_vertices=80, out=out)
    effects = pd.read_csv(out / "effects.csv")
    groups, curve = effects.query("term == 'kind'").set_index("label")["mean"], effects.query("term == 'z'")
    assert groups["$town"] - groups["village"] == pytest.approx(0.3, abs=0.07)
    found = {}
    for name in ("mean", "sd"):
        with rasterio.open(out / f"field_{name}.tif") as raster:
            found[name] = np.ravel(list(raster.sample(frame[["lon", "lat"]].to_numpy())))
    logs = fit.parameters.set_index("name")["mean"]["intercept"] + frame["kind"].map(groups) + found["mean"]
    logs += np.interp(frame["z"], curve["value"], curve["mean"]) + np.log(frame["buildings"])
    unseen = frame["people"].isna()
    np.testing.assert_allclose(logs[unseen], np.log(fit.units["plug_in"][unseen]), atol=0.015)
    model = fit._fitted.model
    step, basis = model.method.steps["people"], model.mesh.project(model.table[["(east)", "(north)"]])
    factor = step.laplace.factor_at(step.posterior.thetas[0], step.posterior.modes[0])
    field = step.model.blocks[-1].latent
    dense = np.array([factor.solve(column) for column in np.eye(step.model.size)])[field, field]
    np.testing.assert_allclose(found["sd"], np.sqrt(np.diag(basis @ dense @ basis.T)), rtol=0.04)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Group effects and smooth curves" in page
    assert "The spatial field of people" in page
    pd.testing.assert_frame_equal(reloaded(fit, tmp_path).effects, fit.effects, rtol=1e-4)


@pytest.mark.parametrize(("west", "crs"), [(179.5, None), (5000, "planar")])
def test_the_field_is_written_wherever_the_units_lie(west, crs, tmp_path, read_raster):
    frame = table(lambda units: units["lon"] - 30, size=120)
    frame["lon"] += west - 30 - 360 * ((frame["lon"] > 30.5) & (crs is None))
    popspde.fit(frame, **PLACED, crs=crs, mesh_vertices=40, out=tmp_path / "out")
    field = read_raster(tmp_path / "out/field_mean.tif")
    assert np.nanmean(field[:, -50:]) - np.nanmean(field[:, :50]) == pytest.approx(0.78, abs=0.15)


def test_selection_keeps_a_smooth_covariate_that_has_no_slope():
    frame = table(lambda units: 0.4 * np.cos(2 * np.pi * units["z"]))
    fit = popspde.fit(frame, **COUNTS, model="bhm", covariates=["z", "w"], select=True, smooth=["z"])
    assert error(fit, frame) < 0.04


def test_a_curve_needs_several_values():
    frame = table(lambda units: 0).assign(z=lambda units: units["z"].round())
    with pytest.raises(InputError, match="'z' has only 2 distinct values"):
        popspde.fit(frame, **COUNTS, smooth=["z"])


@pytest.mark.parametrize("model", ["tsbhm", "joint"])
def test_each_step_has_its_own_covariates(model):
    frame = table(lambda units: units["z"], size=200)
    fit = popspde.fit(frame, **COUNTS, model=model, covariates=["z"], building_covariates=["w"])
    slopes = fit.parameters.query("name in ['z', 'w']")
    assert slopes[["step", "name"]].to_numpy().tolist() == [["buildings", "w"], ["people", "z"]]


@pytest.mark.parametrize("model", ["bhm", "no_buildings"])
def test_a_model_without_a_building_step_says_that_it_ignores_its_covariates(model):
    fit = popspde.fit(table(lambda units: 0, size=80), **COUNTS, model=model, building_covariates=["w"])
    assert any("--building-covariates" in notice and "ignored" in notice for notice in fit.notices)


def test_r_inla_s_prior_of_the_field_is_normal_in_log_kappa_and_log_tau():
    from popspde.spde.inference.hyperprior import Hyperprior

    frame = table(lambda units: np.sin(6 * units["lat"]) / 3, size=120)
    fitted = popspde.fit(frame, **PLACED, priors="inla", mesh_vertices=60)._fitted.model
    model, width = fitted.method.steps["people"].model, np.ptp(fitted.mesh.vertices, axis=0).max()

    def logs(rho, sd):
        kappa = np.sqrt(8) / rho
        return np.log([kappa, 1 / (np.sqrt(4 * np.pi) * kappa * sd)])

    def ours(theta):
        return Hyperprior(model).expand(np.r_[1.0, 1.0, theta])

    cases = [(20.0, 0.3), (70.0, 2.0), (5.0, 1.0)]
    thetas = [np.log([rho, sd**-2]) for rho, sd in cases]
    theirs = [-0.05 * np.square(logs(*case) - logs(width / 5, 1)).sum() for case in cases]
    assert np.diff([ours(theta)[0] for theta in thetas]) == pytest.approx(np.diff(theirs), abs=1e-5)
    for at, step in enumerate(1e-4 * np.eye(2), start=2):
        above, below, here = (ours(thetas[0] + sign * step) for sign in (1, -1, 0))
        assert (above[0] - below[0]) / 2e-4 == pytest.approx(here[1][at], abs=1e-6)
        assert (below[1] - above[1]) / 2e-4 == pytest.approx(here[2][at], abs=1e-6)
    stated = popspde.fit(frame, **PLACED, priors="inla", mesh_vertices=60, range_prior=(9, 0.1))
    assert stated._fitted.model.method.steps["people"].model.hypers[2].prior == spde.PCRange(9, 0.1)


@pytest.fixture(scope="module")
def walled():
    """Opposite effects on the two sides of the wall, and no survey just east of it."""
    frame = table(lambda units: 0.5 * np.sign(units["lon"] - 30.5))
    return frame.assign(people=frame["people"].mask(frame["lon"].between(30.5, 30.62)))


@pytest.mark.parametrize("model", ["bhm", "joint"])
def test_a_barrier_keeps_the_two_sides_apart(walled, model, tmp_path):
    gpd.GeoSeries([WALL], crs=4326).segmentize(0.1).to_crs(32636).to_file(tmp_path / "wall.gpkg")
    choices, beside = PLACED | {"model": model, "mesh_vertices": 150}, walled["lon"].between(30.5, 30.62)
    plain, fit = (
        popspde.fit(walled, **choices),
        popspde.fit(walled, **choices, barrier=tmp_path / "wall.gpkg"),
    )
    assert error(fit, walled, beside) < 0.6 * error(plain, walled, beside)
    reloaded(fit, tmp_path)


def test_a_barrier_may_be_planar_or_cross_the_180th_meridian(walled):
    beside, choices = walled["lon"].between(30.5, 30.62), PLACED | {"mesh_vertices": 150}
    turned = walled.assign(lon=(walled["lon"] + 149.5 + 180) % 360 - 180)
    halves = shapely.MultiPolygon(shapely.box([179.98, -180], -80, [180, -179.98], 80))
    assert error(popspde.fit(turned, **choices, barrier=halves), walled, beside) < 0.1
    assert error(popspde.fit(walled, **choices, crs="planar", barrier=WALL), walled, beside) < 0.1


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"barrier": shapely.box(29, -1, 32, 2)}, "units lie inside the barrier .* the land"),
        ({"barrier": shapely.box(90, 40, 91, 41)}, "far from every unit"),
        ({"barrier": WALL, "field": False}, "--no-field"),
        ({"barrier": shapely.Point(30, 0)}, "Polygons are needed"),
        ({"mesh": spde.Mesh([(29, -1), (32, -1), (29, 2.5)], [(0, 1, 2)])}, r"outside the mesh \(rows"),
        ({"mesh": spde.Mesh([(0, 0), (9e5, 0), (0, 9e5)], [(0, 1, 2)])}, "coordinate system of the units"),
        ({"mesh": "mesh.json", "max_edge": 3}, "not both"),
        ({"neighbours": "w"}, "needs the units' polygons"),
    ],
)
def test_ground_that_cannot_be_used_is_refused(walled, choices, message):
    with pytest.raises(InputError, match=message):
        popspde.fit(walled, **PLACED, **choices)


def test_a_mesh_gives_the_same_fit_in_every_form(walled, tmp_path, command):
    mesh = spde.build_mesh(walled[["lon", "lat"]], target_vertices=60)
    arrays = {"vertices": mesh.vertices, "triangles": mesh.triangles}
    (tmp_path / "mesh.json").write_text(json.dumps({name: part.tolist() for name, part in arrays.items()}))
    np.savez(tmp_path / "mesh.npz", **arrays | {"vertices": np.pad(mesh.vertices, [(0, 0), (0, 1)])})
    pd.DataFrame(mesh.vertices[:, ::-1], columns=["Y", "X"]).assign(note="checked").to_csv(
        tmp_path / "r_vertices.csv", index=False
    )
    pd.DataFrame(mesh.triangles + 1, columns=list("abc")).to_csv(tmp_path / "r_triangles.csv", index=False)
    triangles = gpd.GeoSeries(shapely.polygons(mesh.vertices[mesh.triangles]), crs=4326)
    triangles.to_crs(3857).to_file(tmp_path / "mesh.gpkg")
    fit = popspde.fit(walled, **PLACED, mesh=mesh, barrier=None, out=tmp_path / "object")
    assert len(fit._fitted.model.mesh.vertices) == len(mesh.vertices)
    for name in ("mesh.json", "mesh.npz", "r_vertices.csv", "mesh.gpkg"):
        again = popspde.fit(walled, **PLACED, mesh=tmp_path / name)
        np.testing.assert_allclose(again.units["plug_in"], fit.units["plug_in"], rtol=5e-3)
    walled.to_csv(tmp_path / "units.csv", index=False)
    (tmp_path / "other.json").write_text("[1, 2]")
    flags = ["--people", "people", "--buildings", "buildings", "--x", "lon", "--y", "lat", "--mesh"]
    done = command("fit", tmp_path / "units.csv", *flags, tmp_path / "other.json", "--out", tmp_path / "out")
    assert done.status == 2
    assert "other.json: It holds no mesh" in done.err


def test_validation_uses_the_barrier(walled):
    choices = PLACED | {"folds": 2, "mesh_vertices": 100}
    plain, own = (popspde.validate(walled, **choices, barrier=wall).comparison for wall in (None, WALL))
    assert own.set_index("model")["crps"]["bhm"] < plain.set_index("model")["crps"]["bhm"]


@pytest.mark.parametrize(("model", "column"), [("bhm", "area"), ("joint", "area"), ("joint", "code")])
def test_an_unsurveyed_area_takes_after_its_neighbours(model, column, tmp_path):
    row, place = np.divmod(np.arange(324), 18)
    frame = table(lambda units: 0, size=400)[:324].assign(code=np.arange(324), area=row // 2 * 9 + place // 2)
    effect = np.exp(0.5 * np.sin(row // 2 / 2) + 0.5 * np.cos(place // 2 / 2))
    frame["expected"] *= effect
    frame["people"] = (frame["people"] * effect).round().mask(frame["area"] % 4 == 1)
    west = place / 100 + (frame["area"] == 80)  # One area is an island.
    units = gpd.GeoDataFrame(
        frame, geometry=shapely.box(west, row / 100, west + 0.01, row / 100 + 0.01), crs=4326
    )
    choices = COUNTS | {"id": "code", "model": model, "field": False, "groups": ["area"]}
    plain, fit = popspde.fit(units, **choices), popspde.fit(units, **choices, neighbours=column)
    unseen = frame["area"] % 4 == 1
    assert error(fit, frame, unseen) < 0.5 * error(plain, frame, unseen)
    assert any("touch no other: 80" in notice for notice in fit.notices) == (column == "area")
    new = reloaded(fit, tmp_path).predict(frame.drop(columns="people"))
    np.testing.assert_allclose(new.units["plug_in"][unseen], fit.units["plug_in"][unseen], rtol=1e-6)
