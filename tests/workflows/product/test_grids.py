import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import popspde

SUMMARY = ["mean", "sd", "lower", "median", "upper"]


@pytest.fixture(autouse=True)
def small_windows(monkeypatch):
    """Several windows, some of them short."""
    monkeypatch.setattr("popspde.grids.windows.WINDOW_SIDE", 32)
    monkeypatch.setattr("popspde.models.method.LARGEST_SIDE", 32)


@pytest.fixture
def stack(land):
    zones = gpd.GeoDataFrame(land.frame[["zone"]], geometry=land.shapes.geometry).dissolve(
        "zone", as_index=False
    )
    return {"rasters": [land.buildings, land.light], "group_polygons": {"zone": zones}}


def means(result, level):
    return result.totals[result.totals["level"] == level].set_index("name")["mean"]


def test_a_cell_has_its_share_of_the_units_buildings(fit, land, read_raster, monkeypatch, tmp_path):
    monkeypatch.setattr("popspde.grids.windows.WINDOW_SIDE", 30)  # Its edges cut through units.
    result = fit.predict(share=land.buildings, polygons=land.sides, out=tmp_path)
    shares = land.counts / land.frame["roofs"].to_numpy()[land.owner]
    for name in SUMMARY:
        assert read_raster(tmp_path / f"{name}.tif") == pytest.approx(
            shares * fit.units[name].to_numpy()[land.owner], rel=1e-6
        )
    left = (shares[:, :22, None] * fit.draws()[land.owner[:, :22]]).sum(axis=(0, 1))
    assert result.total_draws("side")["left"].to_numpy() == pytest.approx(left)
    with rasterio.open(tmp_path / "mean.tif") as raster:
        assert (raster.profile["tiled"], raster.profile["compress"], raster.crs.to_epsg()) == (
            True,
            "deflate",
            4326,
        )


def test_cells_units_and_totals_add_up_when_a_border_cuts_calibrated_units(fit, land, read_raster, tmp_path):
    official = pd.DataFrame({"side": ["left", "right"], "people": [25_000, 40_000]})
    result = fit.predict(share=land.buildings, polygons=land.sides, calibrate=official, out=tmp_path)
    cells, surveyed = read_raster(tmp_path / "mean.tif"), result.units["surveyed"]
    assert [cells[:, :22].sum(), cells[:, 22:].sum()] == pytest.approx([25_000, 40_000])
    assert np.bincount(land.owner.ravel(), cells.ravel()) == pytest.approx(result.units["mean"])
    assert result.total_draws("side")["left"].to_numpy() == pytest.approx(25_000)
    assert means(result, "zone").sum() == pytest.approx(65_000)
    assert result.units["mean"][surveyed].to_numpy() == pytest.approx(land.frame["heads"].dropna())


def test_without_polygons_a_cell_goes_to_the_nearest_centre(results, land, read_raster, tmp_path):
    result = popspde.predict(results, share=land.buildings, out=tmp_path / "a")
    cells = read_raster(tmp_path / "a" / "mean.tif")
    assert np.bincount(land.owner.ravel(), cells.ravel()) == pytest.approx(result.units["mean"])
    assert "nearest unit's centre, up to 2.35 km" in result.notices[-1]
    popspde.predict(results, share=land.buildings, reach=1, out=tmp_path / "b")
    near = read_raster(tmp_path / "b" / "mean.tif")
    assert np.isnan(near[::4][land.counts[::4] > 0]).all() and np.nansum(near) == pytest.approx(cells.sum())


def test_nobody_is_lost_from_units_without_cells(fit, land, write_raster, read_raster, tmp_path):
    counts = np.where(land.owner == 20, 0, land.counts)[
        :42
    ]  # The last row of units is off it, and one is cut.
    unsurveyed = np.flatnonzero(land.frame["heads"].isna() & (land.frame.index > 20))
    lodger, host = unsurveyed[:2]
    frame = land.frame.copy()
    frame.loc[lodger, ["lon", "lat"]] = frame.loc[host, ["lon", "lat"]].to_numpy() + 0.004
    result = fit.predict(
        frame,
        boundaries=land.shapes.drop(lodger),
        share=write_raster(tmp_path / "b.tif", counts),
        polygons=land.sides,
        out=tmp_path / "out",
    )
    cells, text = read_raster(tmp_path / "out" / "mean.tif"), " ".join(result.notices)
    on_raster = np.bincount(land.owner[:42].ravel(), land.counts[:42].ravel(), 144) / land.frame["roofs"]
    beyond = (result.units["mean"] * (1 - on_raster) * (on_raster < 0.8))[120:132].sum()
    assert np.nansum(cells) == pytest.approx(result.units["mean"][:132].sum() - beyond)
    assert f"About {beyond:,.0f} of those people live beyond it" in text
    assert means(result, "side").sum() == pytest.approx(result.totals["mean"][0])
    for phrase in (
        "2 of the units (0021,",
        "lie off the raster",
        "reach past the raster's edge",
        "belong to no unit",
    ):
        assert phrase in text
    assert cells[land.owner[:42] == 20] == pytest.approx(np.full(16, result.units["mean"][20] / 16))
    row, column = 4 * (host // 12) + 1, 4 * (host % 12) + 2
    share = land.counts[row, column] / land.frame["roofs"][host]
    both = share * result.draws([host])[0] + result.draws([lodger])[0]
    assert share > 0 and read_raster(tmp_path / "out" / "sd.tif")[row, column] == pytest.approx(
        both.std(ddof=1)
    )


def test_cells_are_predicted_as_a_table_of_them_would_be(
    fit, land, stack, read_raster, monkeypatch, tmp_path
):
    monkeypatch.setattr("popspde.models.method.LARGEST_SIDE", 1)
    result = fit.predict(**stack, totals_by="zone", polygons=land.sides, out=tmp_path)
    rows, columns = np.nonzero(land.counts)
    table = land.frame.loc[land.owner[rows, columns], ["zone", "light"]].reset_index(drop=True)
    table = table.assign(lon=10.005 + columns / 100, lat=4.995 - rows / 100, roofs=land.counts[rows, columns])
    draws = (
        fit._fitted.model.sampler().new(table, cells=True, keys=rows * 48 + columns).at(np.arange(len(table)))
    )
    cells = read_raster(tmp_path / "mean.tif")
    assert cells[rows, columns] == pytest.approx(draws.mean(axis=1), rel=1e-5)
    assert (cells[land.counts == 0] == 0).all() and result.units is None
    assert result.total_draws("side")["left"].to_numpy() == pytest.approx(draws[columns < 22].sum(axis=0))
    assert means(result, "zone")["East"] == pytest.approx(cells[:, 32:].sum())
    assert cells.sum() == pytest.approx(land.people.sum(), rel=0.05)


def test_totals_of_cells_are_no_surer_than_the_units_they_make_up(fit, land, stack, monkeypatch):
    units = fit.predict(land.frame.drop(columns="heads")).units

    def spread():
        return np.median(fit.predict(**stack, polygons=land.shapes).totals["sd"][1:].to_numpy() / units["sd"])

    # Above 1, since a patch shares its cells' counting noise too, which is larger than a unit's.
    assert 0.95 < spread() < 1.3
    monkeypatch.setattr("popspde.models.method.LARGEST_SIDE", 1)
    assert spread() < 0.85


def test_groups_from_a_raster_polygons_or_a_constant_agree(land, write_raster, monkeypatch, tmp_path):
    frame = land.frame.assign(zone=land.frame["zone"].map({"West": "01", "Middle": "02", "East": "03"}))
    fit = popspde.fit(frame, **land.choices, groups=["zone"], model="tsbhm")
    rasters = {"buildings": land.buildings, "light": land.light}
    whole = gpd.GeoDataFrame({"Zone": [2.0]}, geometry=[shapely.box(9, 4, 11, 6)], crs=4326).to_crs(32632)
    constant = fit.predict(rasters=rasters, constants="zone=2")
    monkeypatch.setattr("popspde.grids.windows.WINDOW_SIDE", 512)
    coded = fit.predict(rasters=rasters | {"zone": write_raster(tmp_path / "z.tif", np.full((48, 48), 2))})
    for other in (coded, fit.predict(rasters=rasters, group_polygons={"zone": whole})):
        assert other.total_draws().to_numpy() == pytest.approx(constant.total_draws().to_numpy())
    assert not any("No surveyed unit" in notice for notice in constant.notices)
    new = fit.predict(rasters=rasters, constants={"zone": 9})
    assert any(
        f"zone 9. The effect there is drawn from the spread between groups, for {(land.counts > 0).sum():,}"
        in notice
        for notice in new.notices
    )


def test_calibrated_cells(fit, land, stack, read_raster, tmp_path):
    official = pd.DataFrame({"side": ["left", "right"], "people": [25_000, 40_000]})
    result = fit.predict(**stack, polygons=land.sides, calibrate=official, out=tmp_path)
    assert read_raster(tmp_path / "mean.tif")[:, 22:].sum() == pytest.approx(40_000)
    assert result.total_draws()["all"].to_numpy() == pytest.approx(65_000)


def test_gaps_are_counted_and_refused_or_filled(fit, land, stack, write_raster, read_raster, tmp_path):
    light = read_raster(land.light)
    light[40:] = np.nan
    stack["rasters"][1] = write_raster(tmp_path / "light.tif", light)
    with pytest.raises(
        popspde.InputError,
        match=f"light has no value in {(land.counts[40:] > 0).sum()} settled cells, the first at row 41",
    ):
        fit.predict(**stack, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    filled = fit.predict(**stack, gaps="average")
    write_raster(tmp_path / "light.tif", np.nan_to_num(light, nan=land.frame["light"].mean()))
    assert filled.totals["mean"][0] == pytest.approx(fit.predict(**stack).totals["mean"][0])


def test_rasters_that_cannot_serve(fit, results, land, stack, write_raster, tmp_path):
    with pytest.raises(popspde.InputError, match="--share"):
        popspde.predict(results, **stack)
    with pytest.raises(popspde.InputError, match="The cells need light, zone"):
        fit.predict(rasters=land.buildings)
    counts = land.counts.copy()
    counts[35, 2] = -1
    with pytest.raises(popspde.InputError, match="holds -1 at row 36, column 3"):
        fit.predict(share=write_raster(tmp_path / "b.tif", counts))
    with pytest.raises(popspde.InputError, match="No unit lies on this raster"):
        fit.predict(
            share=write_raster(tmp_path / "b.tif", land.counts, rasterio.Affine(0.01, 0, 50, 0, -0.01, 5))
        )
