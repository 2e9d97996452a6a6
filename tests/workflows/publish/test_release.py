import hashlib
from itertools import pairwise

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import rasterio

import popspde
from popspde.cli.main import main
from popspde.files.geo.cloud_optimised import write_cloud_optimised
from popspde.files.geo.rasters import Grid, Window


def test_totals_are_whole_have_codes_and_parents_and_add_up(release, island):
    totals = release.result.totals
    first = ["level", "name", "people", "lower", "upper", "cv", "reliability", "code"]
    assert list(release.totals)[:8] == first
    assert list(totals["level"].unique()) == ["all", "province", "district"]
    districts = totals[totals["level"] == "district"].set_index("code")
    labels = island.units.groupby("district_code")[["district", "province"]].first()
    assert districts[["name", "parent"]].sort_index().to_numpy().tolist() == labels.to_numpy().tolist()
    provinces = totals[totals["level"] == "province"].set_index("name")["people"]
    sums = districts.groupby("parent")["people"].sum(skipna=False).dropna()
    assert len(sums) and (sums == provinces[sums.index]).all()
    assert provinces.sum() == totals["people"][0] == round(island.fit.totals["mean"][0])
    shown = totals.dropna(subset="people")
    assert ((shown["lower"] <= shown["people"]) & (shown["people"] <= shown["upper"])).all()


def test_without_disclosure_control_the_figures_are_the_fit_s(island, tmp_path):
    result = popspde.publish(island.fit, disclosure_control=False, share=island.buildings, out=tmp_path)
    both = result.totals.merge(island.fit.totals, on=["level", "name"], suffixes=("", "_fit"))
    assert len(both) == len(result.totals) and (abs(both["people"] - both["mean"]) < 1).all()
    assert (abs(both["upper"] - both["upper_fit"]) < 1).all() and (
        abs(both["cv"] - both["cv_fit"]) < 1e-4
    ).all()
    counted = island.units["people"] > 0
    assert island.by_unit(tmp_path / "population.tif")[counted] == pytest.approx(
        island.units["people"][counted], rel=0.005
    )
    assert "No disclosure control was applied" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_the_grids_are_cloud_optimised_and_add_up_to_the_tables(release, island, read_raster):
    by_unit = pd.Series(island.by_unit(release.folder / "population.tif"))
    for level, column in (("province", "name"), ("district_code", "code")):
        shown = release.result.totals.set_index(column)["people"].dropna()
        sums = by_unit.groupby(island.units[level]).sum()
        sums = sums[sums.index.isin(shown.index)]
        assert sums.to_numpy() == pytest.approx(shown[sums.index].to_numpy(float), rel=1e-6)
    with rasterio.open(release.folder / "population.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.tags()["TIFFTAG_COPYRIGHT"] == "CC BY 4.0"
    people, lower, upper, mask = (
        read_raster(release.folder / f"{name}.tif")
        for name in ("population", "population_lower", "population_upper", "mastergrid")
    )
    assert ((mask == 1) == ~np.isnan(people)).all() and (read_raster(island.buildings)[mask == 0] == 0).all()
    known = ~np.isnan(lower)
    assert known.any() and (lower[known] < people[known]).all() and (people[known] < upper[known]).all()


def test_age_and_sex_add_up_in_the_tables_and_the_rasters(release, island, read_raster):
    groups = release.result.age_sex
    sums = groups.groupby(["level", "name"], sort=False)["people"].sum(min_count=1)
    assert sums.reset_index(drop=True).equals(release.result.totals["people"])
    last = groups[groups["name"] == island.shares["province"].iloc[-1]]["people"].to_numpy(float)
    assert np.abs(last - last.sum() * island.shares.iloc[-1, :8].to_numpy(float)).max() < 1
    rasters = {
        path.stem.removeprefix("SIM_population_v1_0_agesex_"): read_raster(path)
        for path in (release.folder / "agesex").iterdir()
    }
    bands = [f"{sex}{age}" for sex in "fm" for age in (0, 5, 15, 50)]
    assert set(rasters) == {*bands, "under5", "under15", "f15_49"}
    assert [np.nansum(rasters[band]) for band in bands] == pytest.approx(list(groups["people"][:8]))
    people = read_raster(release.folder / "population.tif")
    np.testing.assert_allclose(sum(rasters[band] for band in bands), people, rtol=1e-5)
    np.testing.assert_allclose(rasters["under5"], rasters["f0"] + rasters["m0"], rtol=1e-5)


def test_the_workbook_is_laid_out_as_ocha_s_and_holds_no_formula(release, island):
    book = openpyxl.load_workbook(release.folder / "totals.xlsx")
    assert book.sheetnames == ["metadata", "sim_admpop_adm0", "sim_admpop_adm1", "sim_admpop_adm2"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {*island.hostile, "=Office"} <= {cell.value for cell in cells}
    head, *rows = book["sim_admpop_adm2"].values
    sheet, totals = pd.DataFrame(rows, columns=head), release.totals[release.totals["level"] == "district"]
    assert list(sheet)[:9] == [
        *(f"ADM{n}_{x}" for n in "012" for x in ("NAME", "PCODE")),
        "F_TL",
        "M_TL",
        "T_TL",
    ]
    np.testing.assert_array_equal(sheet["T_TL"], totals["people"])
    np.testing.assert_array_equal(sheet["F_TL"] + sheet["M_TL"], sheet["T_TL"])
    np.testing.assert_array_equal(sheet["F_50Plus"] + sheet["M_50Plus"], sheet["T_50Plus"])
    assert list(sheet["ADM2_PCODE"]) == list(totals["code"]) and "'=1+1" in set(totals["name"])


@pytest.mark.parametrize("first", [0, 2])
def test_the_workbook_keeps_the_admin_levels_that_the_columns_state(island, tmp_path, first):
    province = "GH0" + (island.units["province"].rank(method="dense").astype(int)).astype(str)
    district = province + island.units["district_code"].str[-1]
    stated = {"ADM0_PCODE": "GH", "ADM1_PCODE": province, "ADM2_PCODE": district}
    levels = list(stated)[first:]
    popspde.publish(island.fit, island.units.assign(**stated), totals_by=levels, country="GHA", out=tmp_path)
    sheet = pd.read_excel(tmp_path / "totals.xlsx", "gha_admpop_adm2", engine="openpyxl")
    assert set(sheet["ADM0_PCODE"]) == {"GH"} and set(sheet["ADM2_PCODE"]) == set(district)
    assert ("ADM1_PCODE" in sheet) == (first == 0) and "ADM3_PCODE" not in sheet


def test_a_raster_by_itself_states_its_ages(release):
    with rasterio.open(release.folder / "agesex/SIM_population_v1_0_agesex_f0.tif") as raster:
        assert raster.descriptions == ("females aged 0-4",) and raster.tags()["AGE_TO"] == "4"


def test_a_coarser_grid_keeps_the_people(tmp_path):
    """GDAL reads any overviews in place of the cells, and a large raster would get them."""
    people = (np.random.default_rng(0).random((1100, 1100)) < 0.05).astype("float32")
    grid = Grid(pyproj.CRS(4326), rasterio.Affine(0.001, 0, 30, 0, -0.001, 1), 1100, 1100)
    windows = [(Window(0, 0, 1100, 1100), np.where(people > 0, people, np.nan))]
    write_cloud_optimised(tmp_path / "people.tif", grid, windows, "people", {}, False)
    with rasterio.open(tmp_path / "people.tif") as raster:
        assert raster.overviews(1) == [] and np.nansum(raster.read(1)) == people.sum()


def test_the_note_states_the_terms_and_the_checksums_are_right(release):
    note = (release.folder / "methods.html").read_text(encoding="utf-8")
    for words in ("CC BY 4.0", "30 June 2024", "A survey, of 2024", "mean absolute error", "not protected"):
        assert words in note
    listed = dict(line.split("  ")[::-1] for line in (release.folder / "SHA256SUMS").read_text().splitlines())
    files = {path.relative_to(release.folder).as_posix(): path for path in release.folder.rglob("*.*")}
    del files["run.json"]
    assert listed == {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()}
    assert listed["population.tif"] in note
    layer = gpd.read_file(release.folder / "totals.gpkg")
    assert layer.geometry[1:].notna().all() and layer["people"][0] == release.totals["people"][0]


@pytest.mark.parametrize("route", ["points", "share", "calibrated", "rasters"])
def test_polygons_that_cut_units_add_up_too(island, route, tmp_path, read_raster):
    west, south, east, north = island.shapes.total_bounds
    cuts = np.linspace(west - 0.001, east + 0.01, 5)
    boxes = [
        f"POLYGON(({a} {south},{b} {south},{b} {north},{a} {north},{a} {south}))" for a, b in pairwise(cuts)
    ]
    labels = {"side": list("WWEE"), "strip": list("abcd"), "strip_id": [1, 2, 3, 4]}
    strips = gpd.GeoDataFrame(labels, geometry=gpd.GeoSeries.from_wkt(boxes), crs=4326)
    official = pd.DataFrame({"side": ["W", "E"], "total": [90_000, 110_000]})
    more = {
        "points": {},
        "share": {"share": island.buildings},
        "calibrated": {"share": island.buildings, "calibrate": official},
        "rasters": {"rasters": {"buildings": island.buildings}},
    }[route]
    totals = popspde.publish(
        island.fit, polygons=strips, polygon_name=list(labels), **more, out=tmp_path
    ).totals
    rows = totals.set_index("name")
    assert list(rows.loc[list("abcd"), "parent"]) == list("WWEE") and rows.loc["d", "code"] == "4"
    assert rows.loc[["a", "b"], "people"].sum() == rows.loc["W", "people"]
    complete = totals.groupby("level").filter(lambda rows: "withheld" not in set(rows["status"]))
    assert (complete.groupby("level")["people"].sum() == totals["people"][0]).all()
    assert {"side", "strip"} <= set(complete["level"])
    assert route != "calibrated" or list(rows.loc[["W", "E"], "people"]) == [90_000, 110_000]
    if route != "points":
        with rasterio.open(tmp_path / "population.tif") as raster:
            x = raster.transform.c + raster.transform.a * (np.arange(raster.width) + 0.5)
        sums = np.bincount(
            np.digitize(x, cuts[1:-1]), np.nansum(read_raster(tmp_path / "population.tif"), axis=0)
        )
        assert sums == pytest.approx(rows.loc[list("abcd"), "people"].to_numpy(float), rel=1e-5)


def test_two_areas_of_one_name_are_told_apart_by_their_codes(island):
    units = island.units.assign(place="Central", number=island.units["district_code"])
    totals = popspde.publish(island.fit, units, totals_by=["place", "number"], codes="place=number").totals[
        1:
    ]
    assert set(totals["name"]) == {"Central"} and set(totals["code"]) == set(units["number"])
    with pytest.raises(popspde.InputError, match="goes with more than one 'number'"):
        popspde.publish(island.fit, units, totals_by=["place", "number"], codes="number=place")


def test_the_command_replaces_its_own_release_and_warns_of_other_files(island, tmp_path, capsys):
    saved, out = island.fit.save(tmp_path), tmp_path / "web"
    words = ["publish", str(saved), "--out", str(out), "--source", "One, two", "--source", "Three"]
    assert main([*words, "--share", str(island.buildings)]) == 0
    assert main(words) == 2
    (out / "survey.csv").write_text("private")
    assert main([*words, "--overwrite", "--language", "pt"]) == 0
    assert not (out / "population.tif").exists() and "also holds survey.csv" in capsys.readouterr().err
    assert "<p>One, two</p>\n  <p>Three</p>" in (out / "methods.html").read_text(encoding="utf-8")


def test_a_release_that_ends_second_is_kept_outside_the_public_folder(island, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    out, first = tmp_path / "web", []

    def meanwhile(message):
        if message == "Rounding":
            popspde.publish(island.fit, out=out)
            first.extend(sorted(out.rglob("*")))

    with pytest.raises(popspde.InputError, match=r"already holds.* kept in"):
        popspde.publish(island.fit, out=out, progress=meanwhile)
    assert sorted(out.rglob("*")) == first
    assert len(list(tmp_path.glob("popspde-*/totals.csv"))) == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"overlap": True, "polygons": "any.gpkg"}, "Areas that overlap"),
        ({"min_people": 10**8}, "nothing can be published"),
        ({"min_people": 9, "disclosure_control": False}, "not both"),
        ({"country": "../x"}, "two or three letters"),
        ({"release_version": "1/2"}, "short version"),
        ({"reference_date": "2025-06-31"}, "a day of the calendar"),
        ({"release_date": "30/02/2025"}, "a day of the calendar"),
        ({"labels": "distrikt=District"}, "'distrikt' is not a level"),
        ({"validation": "."}, "not a folder written by"),
        ({"public_counts": True, "disclosure_control": False}, "not both"),
        ({"codes": "district=nothing"}, "'nothing' is not a level"),
    ],
)
def test_what_cannot_be_published_is_refused_and_nothing_is_written(island, tmp_path, flags, message):
    with pytest.raises(popspde.InputError, match=message):
        popspde.publish(island.fit, **flags, out=tmp_path / "web")
    assert not (tmp_path / "web").exists()
