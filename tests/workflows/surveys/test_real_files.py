import json

import numpy as np
import pyogrio
import pytest
import shapely

from popspde import survey
from popspde.cli.main import main
from popspde.files.field.gpx import read_gpx
from popspde.files.field.odk import read_sheet

HOUSES = {"point": "gps_point", "first": "nearest_house_gps_point", "second": "second_house_gps_point"}


@pytest.fixture(scope="module")
def kario(shared):
    folder, stem = shared / "data/kario", "SDN_Kario_17Feb2019"
    shapes = {name: folder / f"{stem}_{name}/{stem}_{name}.shp" for name in ("polygon", "roofs")}
    sheets = {name: folder / f"survey_data_{name}.xlsx" for name in ("roof_random", "t_squares")}
    return {name: str(path) for name, path in (shapes | sheets).items()}


def poisson_limits(result, group):
    rows = result.intervals.set_index(["group", "estimator", "interval", "level"]).sort_index()
    return rows.loc[(group, result.estimator, "poisson", 0.95), ["lower", "upper"]].round(1).tolist()


def test_the_roofs_command_gives_the_design_based_interval(kario, capsys):
    flags = ["--people", "under_five,five_plus", "--roofs", kario["roofs"], "--json"]
    assert main(["survey", "roofs", kario["roof_random"], *flags]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["estimate"] == pytest.approx(11_881.45)
    assert [round(printed[name]) for name in ("lower", "upper", "se")] == [8831, 14_932, 1508]
    assert printed["notices"] == []


def test_roofs_give_the_tutorials_groups_and_poisson_intervals(kario):
    result = survey.roofs(
        kario["roof_random"], people="under_five,five_plus", roofs=kario["roofs"], interval="poisson"
    )
    assert result.groups["estimate"].tolist() == pytest.approx([11_881.45, 2719.85, 9161.6])
    assert (
        poisson_limits(result, "all")
        == [11_668.3, 12_096.6]
        == [round(result.lower, 1), round(result.upper, 1)]
    )
    assert poisson_limits(result, "under_five") == [2617.8, 2823.2]
    assert poisson_limits(result, "five_plus") == [8974.4, 9350.5]
    assert "far too narrow" in result.warnings[0]


def test_the_tsquare_command_works_on_the_ellipsoid(kario, capsys):
    flags = [f"--{flag}={column}" for flag, column in HOUSES.items()]
    flags += ["--area", kario["polygon"], "--people", "num_ppl,num_ppl_h2", "--json"]
    assert main(["survey", "tsquare", kario["t_squares"], *flags]) == 0
    out, err = capsys.readouterr()
    printed = json.loads(out)
    assert round(printed["area_m2"]) == 1_296_590
    assert [round(printed[name], 3) for name in ("area_per_house", "estimate")] == [2917.181, 1697.863]
    assert "longitude then latitude" in err
    assert "14 of 50 points break the T rule" in err


def test_tsquare_gives_the_tutorials_figures_on_its_sphere_and_flags_its_faults(kario):
    settings = HOUSES | {"area": kario["polygon"], "people": "num_ppl,num_ppl_h2", "earth": "sphere"}
    children = "under_five=num_ppl_under_five,num_ppl_under_five_h2"
    result = survey.tsquare(kario["t_squares"], **settings, subgroup=children, roofs=kario["roofs"])
    assert round(result.details["area_m2"]) == 1_301_761
    assert round(result.details["area_per_house"], 3) == 2926.169
    assert result.groups["estimate"].round(3).tolist() == [1699.399, 1272.325]
    assert poisson_limits(result, "all") == [1619.2, 1781.8]
    assert poisson_limits(result, "under_five") == [1203.0, 1343.9]
    assert any("445 houses" in warning and "2,863 roofs" in warning for warning in result.warnings)
    byth = survey.tsquare(kario["t_squares"], **settings, estimator="byth")
    assert (round(byth.details["houses"]), round(byth.estimate)) == (939, 3587)


def test_the_garmin_track_is_read_as_gdal_reads_it(shared):
    path = shared / "data/field_formats/garmin_track.gpx"
    fixes = pyogrio.read_dataframe(path, layer="track_points")
    (track,), _ = read_gpx(path)
    np.testing.assert_allclose(track, shapely.get_coordinates(fixes.geometry), atol=1e-12, rtol=0)
    plan = survey.plan(area=path, size=5)
    ring = shapely.Polygon(shapely.get_coordinates(fixes.to_crs(32633).geometry))
    assert plan.area_m2 == pytest.approx(ring.area, rel=0.003)
    assert any("open by 26 m" in notice for notice in plan.notices)


def test_the_briefcase_export_gives_its_geopoint_and_its_geoshape(shared):
    path = shared / "data/field_formats/odk_briefcase_export.csv"
    sheet = read_sheet(path, [])
    point = sheet.coordinates(["some_geopoint"])
    split = [float(sheet.frame[f"some_geopoint-{axis}"].iloc[0]) for axis in ("Latitude", "Longitude")]
    assert (point.order, point.pairs.tolist()) == ("lat-lon", [split])
    assert sheet.text("some_barcode").iloc[0].startswith("0000")
    plan = survey.plan(area=path, size=5)
    corners = np.array(
        [corner.split()[:2] for corner in sheet.frame["some_geoshape"].iloc[0].split(";")[:-1]], float
    )
    square_metres = shapely.Polygon(corners).area * 111_100 * 111_500 * np.cos(np.radians(split[0]))
    assert plan.area_m2 == pytest.approx(square_metres, rel=0.002)
    np.testing.assert_allclose(plan.sample[["latitude", "longitude"]].mean(), split, atol=0.002)
