"""Zones' totals, and surveyed clusters, on rasters."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.cli.main import main
from popspde.grids.sample import CellSample


def share(country, units=None, totals=None, **more):
    choices = {"zone": "zone", "zones": country.zones, "rasters": country.rasters, "validate": False}
    return popspde.disaggregate(
        units, country.totals if totals is None else totals, **choices | country.quick | more
    )


def by_zone(country, grid):
    return np.bincount(country.codes.ravel(), np.nan_to_num(grid).ravel())[1:]


@pytest.fixture(scope="module")
def shared_out(country):
    out = country.folder / "shared"
    return share(country, polygons=country.halves, polygon_name=["half"], validate=True, out=out), out


@pytest.fixture(scope="module")
def clusters(country):
    return country.units.sample(150, random_state=0)


def test_the_grid_adds_up_and_beats_shares_by_buildings(country, shared_out):
    result, out = shared_out
    mean, lower, upper = (country.read(out / f"{name}.tif") for name in ("mean", "lower", "upper"))
    np.testing.assert_allclose(by_zone(country, mean), country.totals["people"], rtol=1e-6)
    np.testing.assert_allclose(result.total_draws("zone"), np.tile(country.totals["people"], (100, 1)))
    settled, truth = country.buildings > 0, country.people
    rates = (country.totals["people"] / by_zone(country, country.buildings)).to_numpy()[country.codes - 1]
    assert np.abs(mean - truth).mean() < 0.85 * np.abs(rates * country.buildings - truth).mean()
    assert (mean[~settled] == 0).all() and ((lower - 0.5 <= truth) & (truth <= upper + 0.5))[
        settled
    ].mean() > 0.9
    assert result.totals.set_index("name").loc["west", "mean"] == pytest.approx(mean[:, :315].sum(), rel=1e-6)
    assert result.units is None and result.mismatches.empty and len(result.validation) == 3


def test_the_saved_fit_predicts_the_same_cells_and_a_part_of_them(country, shared_out, tmp_path):
    result, out = shared_out
    loaded = popspde.load_fit(out)
    pd.testing.assert_frame_equal(loaded.totals, result.totals)
    loaded.report(tmp_path)
    again = popspde.predict(out, rasters=country.rasters, out=tmp_path / "again")
    assert np.array_equal(country.read(tmp_path / "again/mean.tif"), country.read(out / "mean.tif"))
    assert again.totals["level"].value_counts()["zone"] == 48
    part = country.rasters | {
        "buildings": country.write(tmp_path / "part.tif", country.buildings[:, 100:310], 100)
    }
    expected = country.read(out / "mean.tif")[:, 100:310].sum()
    assert result.predict(rasters=part).totals["mean"][0] == pytest.approx(expected, rel=0.01)
    with pytest.raises(popspde.InputError, match=r"Add: --rasters buildings=buildings\.tif,light=light\.tif"):
        popspde.predict(out)
    with pytest.raises(popspde.InputError, match="Leave out --draws"):
        result.predict(draws=50)


def test_the_files_of_poprf_give_the_same_grid(country, shared_out, tmp_path):
    country.totals.astype(int).to_csv(tmp_path / "pop.csv", header=False, index=False)
    codes, rasters = (
        country.write(tmp_path / "master.tif", country.codes),
        ",".join(map(str, country.rasters.values())),
    )
    words = ["--totals", tmp_path / "pop.csv", "--zones", codes, "--zone", "zone", "--rasters", rasters]
    words += ["--mesh-vertices", 60, "--draws", 100, "--no-validate", "--out", tmp_path / "out"]
    assert main(["disaggregate", *map(str, words)]) == 0
    np.testing.assert_allclose(
        country.read(tmp_path / "out/mean.tif"), country.read(shared_out[1] / "mean.tif"), rtol=1e-4
    )


def test_each_mismatch_is_reported_and_nobody_is_lost(country, tmp_path):
    buildings = np.where(np.isin(country.codes, [21, 5]), 0, country.buildings)  # 21 spans two windows.
    row, column = np.argwhere((country.codes == 48) & (buildings > 0))[0]
    tiny, far = country.box(column + 0.1, row + 0.1, column + 0.3, row + 0.3), country.box(700, 0, 720, 10)
    more = gpd.GeoDataFrame({"zone": [70, 80]}, geometry=[tiny, far], crs=country.zones.crs)
    zones = pd.concat([more, country.zones.query("zone != 3")], ignore_index=True)
    totals = country.totals.set_index("zone")["people"].drop([2, 3])
    totals.loc[5], totals.loc[70], totals.loc[80], totals.loc[99] = 0, 1000, 300, 500
    rasters = country.rasters | {"buildings": country.write(tmp_path / "b.tif", buildings)}
    result = share(country, totals=totals.reset_index(), zones=zones, rasters=rasters, out=tmp_path / "out")
    found = pd.read_csv(tmp_path / "out/mismatches.csv", dtype={"zone": str}).set_index("zone")
    assert found["kind"].to_dict() == {
        **dict.fromkeys(["21", "70"], "people and no building"),
        **dict.fromkeys(["80", "99"], "total with no zone"),
        "2": "no total",
        "(none)": "in no zone",
    }
    outside = (country.codes == 3) & (buildings > 0)
    assert found.loc["(none)", ["units", "buildings"]].tolist() == [outside.sum(), buildings[outside].sum()]
    mean, rows = country.read(tmp_path / "out/mean.tif"), result.totals.set_index("name")["mean"]
    on_grid = by_zone(country, mean)
    assert (
        np.isnan(mean[outside]).all() and (mean[country.codes == 21] > 0).all() and mean[row, column] > 1000
    )
    assert on_grid[[20, 47, 4]] == pytest.approx([totals[21], totals[48] + 1000, 0], rel=1e-6)
    np.testing.assert_allclose(rows[totals.index.astype(str)], totals)
    assert rows["all"] == pytest.approx(totals.sum() + rows["2"]) and on_grid.sum() == pytest.approx(
        rows["all"] - 800
    )
    assert rows["2"] == pytest.approx(country.totals["people"][1], rel=0.3)
    assert popspde.predict(tmp_path / "out", rasters=rasters).totals["mean"][0] == pytest.approx(
        on_grid.sum()
    )


def test_cells_just_outside_join_the_nearest_zone(country):
    result = share(country, zones=country.zones.assign(geometry=country.zones.buffer(-100)), within=0.2)
    assert result.mismatches.empty and result.totals["units"][0] == (country.buildings > 0).sum()


def test_clusters_and_uncertain_totals_together(country, clusters):
    result = share(country, clusters, total_cv=0.05)
    zones = result.totals.iloc[1:]
    np.testing.assert_allclose(zones["mean"], country.totals["people"])
    np.testing.assert_allclose(zones["cv"], 0.05, atol=0.001)
    assert result._fitted.model.method.spread.source == "survey"


def test_clusters_carry_to_cells_with_no_exponent(country, clusters, tmp_path):
    areas = {"group_polygons": {"zone": country.zones}, "totals_by": ["zone"]}
    choices = {"people": "people", "buildings": "buildings", "mesh_vertices": 60, "draws": 300}
    result = popspde.fit(clusters, rasters=country.rasters, **choices, **areas, out=tmp_path / "out")
    peer = popspde.fit(clusters, covariates=["light"], exponent=1, **choices).predict(
        rasters=country.rasters, **areas
    )
    ours, theirs, truth = result.totals.iloc[1:], peer.totals.iloc[1:], country.totals["people"].to_numpy()
    assert np.abs(ours["mean"] - truth).mean() < 0.8 * np.abs(theirs["mean"] - truth).mean()
    assert ((ours["lower"] < truth) & (truth < ours["upper"])).mean() > 0.85
    np.testing.assert_allclose(
        by_zone(country, country.read(tmp_path / "out/mean.tif")), ours["mean"], rtol=1e-6
    )
    model = popspde.load_fit(tmp_path / "out")._fitted.model
    assert model.method.patches(model.table)[1] == 4  # The clusters are 4 by 5 cells.
    again = popspde.predict(tmp_path / "out", rasters=country.rasters)
    assert again.totals["mean"][0] == pytest.approx(result.totals["mean"][0])


def test_a_cluster_holds_the_parts_of_cells_that_it_covers(country):
    left = np.arange(10, 580, 15)
    people = [4 * (country.buildings[:, at] / 2 + country.buildings[:, at + 1]).sum() for at in left]
    shapes = [*country.box(left + 0.5, 0, left + 2, 24), country.box(590, 0, 640, 24)]
    strips = gpd.GeoDataFrame({"people": [*people, 1e5]}, geometry=shapes, crs=country.zones.crs)
    result = popspde.fit(
        strips, people="people", buildings="roofs", rasters=[country.rasters["buildings"]], field=False
    )
    assert result.totals["mean"][0] == pytest.approx(4 * country.buildings.sum(), rel=0.02)
    assert any("1 of the clusters lie partly off" in notice for notice in result.notices)


def test_a_sample_of_cells_stands_for_its_sums():
    random, sample = np.random.default_rng(0), CellSample(3, most=6000)
    buildings, sums = random.lognormal(1, 1, 100_000), random.choice(3, 100_000, p=[0.7, 0.29, 0.01])
    frame = pd.DataFrame({"b": buildings, "people": buildings**0.7})
    for rows in np.array_split(np.arange(100_000), 30):
        sample.add(frame, rows, sums[rows], np.ones(len(rows)), buildings)
    cells, members = sample.result()
    assert np.diff(members.indptr).tolist() == [2000, 2000, (sums == 2).sum()]
    np.testing.assert_allclose(members @ cells["b"], np.bincount(sums, buildings))
    np.testing.assert_allclose(members @ cells["people"], np.bincount(sums, frame["people"]), rtol=0.02)


def test_bad_input_is_named(country, clusters):
    fit = {"people": "people", "buildings": "buildings", "rasters": country.rasters}
    elsewhere = country.zones.assign(geometry=country.zones.translate(0, 50_000))
    for call, message in [
        (lambda: share(country, zones=None), "needs --zones"),
        (lambda: share(country, zones=elsewhere), "No settled cell lies in any zone"),
        (lambda: share(country, covariates=["slope"]), "The cells need slope"),
        (lambda: share(country, rasters={"a": "a.tif", "b": "b.tif"}), "buildings=FILE"),
        (lambda: popspde.fit(clusters, exponent=1, **fit), "does not take --exponent"),
        (lambda: popspde.fit(clusters.assign(geometry=clusters.centroid), **fit), "needs its polygon"),
        (lambda: popspde.fit(clusters.head(3), **fit), "Only 3 clusters"),
    ]:
        with pytest.raises(popspde.InputError, match=message):
            call()
