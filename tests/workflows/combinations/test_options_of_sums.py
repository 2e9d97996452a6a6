"""Each option of a fit to sums moves its result the right way, on ground whose people are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import Delaunay

import popspde
from popspde import InputError, spde
from popspde.cli.main import main

QUICK = {"people": "people", "buildings": "buildings", "draws": 200, "integrate": False}
KINDS = ["clusters", "zones on units", "zones on cells"]
BLOCK = 4  # cells


def estimate(land, kind, survey=None, totals=None, light=False, **more):
    """The fit, and its mean people in each unit."""
    survey = land.units.drop(columns="people") if survey is None else survey
    given = QUICK | {"field": False, "covariates": ["light"] * light} | more
    if kind == "zones on units":
        fit = popspde.disaggregate(
            survey, land.totals if totals is None else totals, zone="zone", validate=False, **given
        )
        return fit, fit.units["mean"].to_numpy()
    given["rasters"] = {name: land.rasters[name] for name in ("buildings", *["light"] * light)}
    given["group_polygons"] = {"id": land.units} | given.get("group_polygons", {})
    if kind == "clusters":
        fit = popspde.fit(survey, totals_by=["id"], **given)
    else:
        survey, zones = survey if "people" in survey else None, land.zones.drop(columns="people")
        fit = popspde.disaggregate(
            survey, land.totals, zone="zone", zones=zones, totals_by=["id"], validate=False, **given
        )
    by_unit = fit.totals.query("level == 'id'")
    return fit, by_unit["mean"].to_numpy()[by_unit["name"].astype(int).argsort()]


def error(land, means, among=slice(None)):
    return np.abs(means - land.units["people"])[among].mean()


@pytest.fixture(scope="module")
def crowded(make_land):
    """Something that the model cannot see makes half of the units three times as crowded."""

    def log_rate(land):
        land.crowded = np.random.default_rng(2).random(land.unit.max() + 1) < 0.5
        return 1 + np.log(3) * land.crowded[land.unit]

    return make_land(log_rate, height=54, width=120)


def test_weights_undo_a_survey_of_crowded_clusters(crowded):
    survey, truth = crowded.survey(np.where(crowded.crowded, 0.8, 0.2)), crowded.people.sum()
    plain, weighted = (estimate(crowded, "clusters", survey, weights=name)[0] for name in (None, "weight"))
    assert plain.totals["lower"][0] > 1.15 * truth
    assert weighted.totals["lower"][0] < truth < weighted.totals["upper"][0]
    assert weighted.totals["mean"][0] == pytest.approx(truth, rel=0.08)
    # The standard error of a weighted ratio, by linearisation.
    own = survey.dropna()
    residuals = own["weight"] * (own["people"] - own["buildings"] * truth / crowded.buildings.sum())
    assert 0.8 < weighted.totals["sd"][0] / np.sqrt(np.square(residuals).sum()) < 1.6
    rescaled = estimate(crowded, "clusters", survey.assign(weight=survey["weight"] / 1e3), weights="weight")[
        0
    ]
    assert rescaled.totals["mean"][0] == pytest.approx(weighted.totals["mean"][0], rel=1e-3)


def test_weighted_clusters_add_up_when_large_ones_are_sparse(make_land):
    """The mean of the clusters' people per building is then well above that of the whole."""
    land = make_land(lambda land: 1.5 - 0.8 * (land.zone % 3 > 0), height=108, width=120)
    sparse = (land.zones["zone"] - 1) % 3 > 0
    small = land.units[~land.units["zone"].isin(land.zones["zone"][sparse])]
    survey = pd.concat([land.zones[sparse].assign(weight=1), small[::2].assign(weight=2)], ignore_index=True)
    mean_of_ratios = np.average(survey["people"] / survey["buildings"], weights=survey["weight"])
    assert mean_of_ratios > 1.3 * land.people.sum() / land.buildings.sum()
    fit = estimate(land, "clusters", survey, weights="weight")[0]
    assert fit.totals["mean"][0] == pytest.approx(land.people.sum(), rel=0.05)
    assert fit.totals["lower"][0] < land.people.sum() < fit.totals["upper"][0]
    assert fit.check.flags["mean_matches_survey"]


def test_a_prediction_says_how_to_get_the_levels_of_the_fit(crowded):
    fit, means = estimate(crowded, "clusters", crowded.survey(0.3))
    layers = {"rasters": [crowded.rasters["buildings"]], "group_polygons": {"id": crowded.units}}
    assert "Add --totals-by id" in " ".join(fit.predict(**layers).notices)
    again = fit.predict(**layers, totals_by=["id"])
    assert again.totals.query("level == 'id'")["mean"].sum() == pytest.approx(means.sum())


@pytest.mark.parametrize("kind", KINDS[1:])
def test_weights_undo_a_survey_that_makes_a_covariate_seem_to_matter(crowded, kind):
    """Crowded units are surveyed where the light is high, and the others where it is low."""
    survey = crowded.survey(np.where(crowded.crowded == (crowded.units["light"] > 0), 0.6, 0.1))
    slopes = []
    for name in (None, "weight"):
        means = estimate(crowded, kind, survey, light=True, weights=name)[1]
        unsurveyed = survey.assign(rate=np.log(means / survey["buildings"]))[survey["people"].isna()]
        slopes.append(np.polyfit(unsurveyed["light"], unsurveyed["rate"], 1)[0])
    assert slopes[0] > 0.05 and slopes[1] < slopes[0] / 2


def test_weights_without_head_counts_are_reported(crowded):
    fit, _ = estimate(
        crowded, "zones on units", crowded.units.drop(columns="people").assign(w=1), weights="w"
    )
    assert any("--weights had no effect" in notice for notice in fit.notices)


@pytest.mark.parametrize("kind", KINDS)
def test_a_smooth_curve_follows_a_wave(make_land, kind):
    land = make_land(lambda land: 1.5 + 0.6 * np.sin(4 * land.light), height=54)
    survey = land.survey(0.5)
    line, curve = (estimate(land, kind, survey, light=True, smooth=names) for names in ([], ["light"]))
    assert error(land, curve[1], survey["people"].isna()) < 0.7 * error(
        land, line[1], survey["people"].isna()
    )
    knots = curve[0].effects.query("term == 'light'")
    assert np.corrcoef(knots["mean"], np.sin(4 * knots["value"]))[0, 1] > 0.9


def test_a_smooth_curve_is_learnt_from_totals_alone(make_land):
    def log_rate(land):
        land.light = (
            np.random.default_rng(1).uniform(-2, 2, land.zone.max() + 1)[land.zone] + land.light / 4
        ).round(2)
        return 1.5 + 0.3 * land.light**2

    land = make_land(log_rate, height=54, width=96)
    line, curve = (estimate(land, "zones on units", light=True, smooth=names)[1] for names in ([], ["light"]))
    assert error(land, curve) < 0.8 * error(land, line)


@pytest.mark.parametrize("kind", KINDS)
def test_an_unsurveyed_area_takes_after_its_neighbours(make_land, kind):
    land = make_land(lambda land: 1.5 + 0.6 * np.sin(land.columns // BLOCK / 2), width=120)
    strips = land.units.assign(strip=land.units["left"] // BLOCK)
    survey = land.survey(strips["strip"] % 2 == 0).assign(strip=strips["strip"])
    layers = {} if kind == "zones on units" else {"group_polygons": {"strip": strips}}
    alone, linked = (
        estimate(land, kind, survey, **layers, **effect)[1]
        for effect in ({"groups": ["strip"]}, {"neighbours": "strip"})
    )
    assert error(land, linked, survey["people"].isna()) < 0.85 * error(land, alone, survey["people"].isna())


def test_the_zones_themselves_may_be_neighbours(make_land):
    land = make_land(lambda land: 1 + land.columns / 60, height=54)
    totals = land.totals.query("zone != 15")  # It lies at the crowded edge.
    given = QUICK | {
        "zone": "zone",
        "zones": land.zones,
        "rasters": [land.rasters["buildings"]],
        "field": False,
    }
    misses = [
        abs(fit.totals.set_index("name").loc["15", "median"] / land.totals["people"][14] - 1)
        for fit in (popspde.disaggregate(totals=totals, neighbours=name, **given) for name in (None, "zone"))
    ]
    assert misses[1] < misses[0] / 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_barrier_keeps_two_shores_apart(make_land, kind):
    land = make_land(lambda land: 1 + 1.0 * (land.columns >= 32))
    shore = land.units["left"].isin([28, 32])
    survey, strait = land.survey(~shore), land.box(31, -200, 33, 200)
    given = {"field": True, "mesh_vertices": 600, "range_prior": (2, 0.05)}
    open_, closed = (estimate(land, kind, survey, barrier=water, **given)[1] for water in (None, strait))
    assert error(land, closed, shore) < 0.7 * error(land, open_, shore)


@pytest.mark.parametrize("kind", KINDS)
def test_the_field_is_as_fine_as_the_given_mesh(make_land, kind):
    land = make_land(lambda land: 1.5 + 0.5 * np.sin(land.columns / 3))
    survey, corners = land.survey(0.6), np.array(land.box(-5, -5, 65, 32).exterior.coords)
    errors = []
    for columns in (3, 36):
        x, y = np.meshgrid(
            *(
                np.linspace(*limits, count)
                for limits, count in zip(np.sort(corners, 0)[[0, -1]].T, (columns, 8), strict=True)
            )
        )
        points = np.column_stack([x.ravel(), y.ravel()])
        mesh = spde.Mesh(points, Delaunay(points).simplices)
        errors.append(
            error(land, estimate(land, kind, survey, field=True, mesh=mesh)[1], survey["people"].isna())
        )
    assert errors[1] < 0.7 * errors[0]


def test_a_mesh_must_cover_the_cells(crowded):
    mesh = spde.build_mesh(np.array(crowded.box(0, 0, 10, 10).exterior.coords), target_vertices=20)
    with pytest.raises(InputError, match=r"About \d+\.\d% of the settled cells lie outside the mesh"):
        estimate(crowded, "clusters", crowded.survey(0.3), field=True, mesh=mesh)


def test_an_undercount_raises_each_cell_by_its_own_share(make_land):
    land = make_land(lambda land: 1.5)
    survey, east = land.survey(0.5), land.units["region"] == "Plains"
    plain = estimate(land, "clusters", survey)[1]
    assert estimate(land, "clusters", survey, undercount=0.2)[1] == pytest.approx(plain / 0.8)
    shares = {"Coast": 0, "Lakes": 0, "Hills": 0, "Plains": 0.5}
    by_label = {"undercount": shares, "undercount_by": "region", "group_polygons": {"region": land.zones}}
    assert estimate(land, "clusters", survey, **by_label)[1] == pytest.approx(plain * (1 + east))
    rasters = {
        "buildings": land.rasters["buildings"],
        "missed": land.raster("missed", 0.5 * (land.region == "Plains")),
    }
    fit = popspde.fit(survey, rasters=rasters, undercount="missed", field=False, **QUICK)
    assert fit.totals["mean"][0] == pytest.approx((plain * (1 + east)).sum())
    assert "missed" not in set(fit.parameters["name"])


def test_clusters_are_validated_on_their_own_cells(make_land):
    land = make_land(lambda land: 1.5 + 0.4 * land.light, height=54)
    survey, given = land.survey(0.6), QUICK | {"field": False, "id": "id", "totals_by": ["region"]}
    informed = popspde.validate(survey, rasters=land.rasters, **given)
    blind = popspde.validate(survey, rasters=[land.rasters["buildings"]], by="region", **given)
    ours, theirs = (result.comparison.set_index("model") for result in (informed, blind))
    assert informed.recommended == "cluster_sums" and blind.recommended is None
    assert ours["mae"]["cluster_sums"] < 0.4 * min(
        ours["mae"]["people_per_building"], theirs["mae"]["cluster_sums"]
    )
    assert 0.9 < ours["coverage"]["cluster_sums"] <= 1 and len(blind.folds["fold"].unique()) == 4
    held = informed.units.query("model == 'people_per_building'").set_index("id")
    assert held["people"].sort_index().tolist() == survey["people"].dropna().tolist()
    # The scores without a refit agree with those of the folds.
    assert informed.criteria["loo_mae"][0] == pytest.approx(ours["mae"]["cluster_sums"], rel=0.15)
    with pytest.raises(InputError, match="does not take --model"):
        popspde.validate(survey, rasters=land.rasters, models=["bhm"], **given)


def test_the_settings_of_a_fit_validate_that_fit(make_land, tmp_path):
    land = make_land(lambda land: 1.5 + 0.4 * land.light)
    land.survey(0.6).to_file(units := tmp_path / "units.gpkg")
    flags = [str(units), "--people", "people", "--buildings", "buildings", "--model", "bhm", "--draws", "50"]
    flags += ["--covariates", "auto", "--keep", "left,top", "--formats", "xlsx", "--no-field"]
    assert main(["fit", *flags, "--out", str(tmp_path / "fit")]) == 0
    before = sorted(path.name for path in (tmp_path / "fit").iterdir())
    settings = ["validate", "--settings", str(tmp_path / "fit/settings.toml")]
    assert main(settings) == 2 and sorted(path.name for path in (tmp_path / "fit").iterdir()) == before
    assert main([*settings, "--out", str(tmp_path / "saved")]) == 0
    assert main(["validate", *flags, "--out", str(tmp_path / "typed")]) == 0
    saved, typed = (pd.read_csv(tmp_path / name / "folds.csv") for name in ("saved", "typed"))
    pd.testing.assert_frame_equal(saved, typed)
    assert saved.query("model == 'bhm'")["covariates"].str.contains("light").all()
    assert not saved["covariates"].str.contains("left|top").any()
    assert main([*settings, "--models", "tsbhm", "--out", str(tmp_path / "other")]) == 0
    assert "tsbhm" in set(pd.read_csv(tmp_path / "other/comparison.csv")["model"])
