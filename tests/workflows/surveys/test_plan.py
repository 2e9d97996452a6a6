import zipfile
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from popspde import InputError, survey
from popspde.cli.main import main
from popspde.reports.charts.svg import svg
from popspde.reports.survey.map import plan_maps


@pytest.fixture
def written(camp, tmp_path):
    return survey.plan(area=camp.area, roofs=camp.roofs, size=12, reserves=3, out=tmp_path), tmp_path


def test_gdal_reads_back_every_export_and_the_field_sheet_gives_an_estimate(written, camp):
    plan, folder = written  # GPX is written by gpxpy and KML by ElementTree
    layers = [
        pyogrio.read_dataframe(folder / "sample.gpx", layer="waypoints"),
        pd.concat(
            [pyogrio.read_dataframe(folder / "sample.kml", layer=name) for name in ("Sample", "Reserve")]
        ),
        pyogrio.read_dataframe(folder / "sample.shp"),
        pyogrio.read_dataframe(folder / "sample.gpkg"),
    ]
    names = [f"roof-{n}" for n in range(1, 13)] + ["reserve-1", "reserve-2", "reserve-3"]
    drawn = shapely.get_coordinates(camp.roofs.geometry[plan.sample["roof_row"]])
    for layer in layers:
        assert layer.rename(columns=str.lower)["name"].tolist() == names
        np.testing.assert_allclose(shapely.get_coordinates(layer.geometry), drawn, atol=1e-7, rtol=0)
    outline = pyogrio.read_dataframe(folder / "sample.kml", layer="Boundary").geometry[0]
    assert outline.hausdorff_distance(camp.area.geometry[0]) < 1e-6
    for name in ("sample.gpx", "sample.kml", "area.gpkg"):
        assert survey.plan(area=folder / name, size=1).area_m2 == pytest.approx(160_000, rel=1e-4)
    assert (folder / "map.pdf").read_bytes().startswith(b"%PDF")

    sheet = pd.read_csv(folder / "sample.csv")
    sheet.loc[:11, "people"] = [2, 6] * 6
    result = survey.roofs(sheet, people="people", status="status", roofs=camp.roofs)
    assert (result.estimate, result.details["missing"]) == (400, 0)


def test_a_seed_fixes_the_points_and_they_lie_in_the_area(camp):
    one, same, other = (survey.plan(area=camp.area, size=30, seed=seed).sample for seed in (4, 4, 5))
    assert one.equals(same)
    assert not one.equals(other)
    assert one["reserve"].sum() == 3
    assert shapely.contains_xy(camp.area.geometry[0], one["longitude"], one["latitude"]).all()


def test_a_sample_larger_than_the_frame_is_refused_and_reserves_are_cut(camp):
    homes = {"roofs": camp.roofs, "use": "use", "residential": "home"}
    with pytest.raises(InputError, match="81 is larger than the 80 roofs"):
        survey.plan(size=81, **homes)
    plan = survey.plan(size=78, **homes)
    assert sorted(plan.sample["roof_row"]) == list(range(80))
    assert "Only 2 roofs are left for the 8 reserves." in plan.notices


def test_every_place_is_numbered_on_some_sheet_of_the_map(camp):
    key, *sheets = plan_maps(survey.plan(area=camp.area, size=120, reserves=1))
    assert b"key to the sheets" in svg(key)
    numbers = {text for sheet in sheets for text in ElementTree.fromstring(svg(sheet)).itertext()}
    assert numbers >= {"R1", *map(str, range(1, 121))}


def test_roofs_outside_the_area_are_left_out_by_row(camp):
    half = shapely.Polygon(camp.places([(0, 0), (200, 0), (200, 400), (0, 400)]))
    plan = survey.plan(area=half, roofs=camp.roofs, size=5)
    assert plan.structures == 50
    assert any(
        "50 of 100 roofs lie outside the area and were left out: rows 50, 51" in n for n in plan.notices
    )


def swapped(layer):
    return layer.set_geometry(layer.geometry.transform(np.fliplr))


def test_swapped_axes_are_mended_only_where_it_is_certain_which_file_is_wrong(camp, make_camp):
    right = survey.plan(area=camp.area, roofs=camp.roofs, size=5)
    for area, roofs in (
        (camp.area.to_crs(32636), swapped(camp.roofs)),
        (swapped(camp.area), camp.roofs.to_crs(32636)),
    ):
        plan = survey.plan(area=area, roofs=roofs, size=5)
        pd.testing.assert_frame_equal(plan.sample, right.sample)
        assert plan.area_m2 == pytest.approx(right.area_m2)
    with pytest.raises(InputError, match="nothing shows which"):
        survey.plan(area=camp.area, roofs=swapped(camp.roofs), size=5)
    far_east = make_camp(120, 15)
    assert survey.plan(area=swapped(far_east.area), size=5).area_m2 == pytest.approx(160_000, rel=1e-4)
    with pytest.raises(InputError, match="No roof lies in the area"):
        survey.plan(area=camp.area, roofs=far_east.roofs, size=5)


def test_without_a_crs_degrees_are_assumed_and_metres_refused(camp):
    degrees, metres = (
        area.set_crs(None, allow_override=True) for area in (camp.area, camp.area.to_crs(32636))
    )
    assert "were assumed" in survey.plan(area=degrees, size=5).notices[0]
    with pytest.raises(InputError, match="--crs"):
        survey.plan(area=metres, size=5)
    assert survey.plan(area=metres, size=5, crs=32636).area_m2 == pytest.approx(160_000, rel=1e-4)


def test_the_area_is_read_from_each_kind_of_file(camp, tmp_path):
    corners = gpd.GeoDataFrame(geometry=shapely.points(camp.corners), crs=4326)
    corners.to_file(tmp_path / "waypoints.gpx", driver="GPX")
    camp.area.to_file(tmp_path / "drawn.kml", driver="KML")
    with zipfile.ZipFile(tmp_path / "drawn.kmz", "w") as archive:
        archive.write(tmp_path / "drawn.kml", "doc.kml")
    pd.DataFrame(camp.corners, columns=["Lon", "Lat"]).to_csv(tmp_path / "corners.csv")
    trace = ";".join(f"{lat} {lon} 0.0 0.0" for lon, lat in camp.corners)
    pd.DataFrame({"team": ["A"], "edge": [trace]}).to_csv(tmp_path / "geotrace.csv", sep=";")
    camp.area.to_csv(tmp_path / "wkt.csv", index=False)
    for path in tmp_path.iterdir():
        assert survey.plan(area=path, size=1).area_m2 == pytest.approx(160_000, rel=1e-4), path.name


def test_one_geopackage_may_hold_both_area_and_roofs(camp, tmp_path, capsys):
    path = str(tmp_path / "project.gpkg")
    camp.area.to_file(path, layer="edge")
    camp.roofs.to_file(path, layer="roofs")
    words = ["survey", "plan", "--area", path, "--roofs", path, "--size=3", f"--out={tmp_path / 'plan'}"]
    assert main([*words, "--layer=roofs"]) == 2
    assert "--area-layer" in capsys.readouterr().err
    assert not (tmp_path / "plan").exists()
    assert main([*words, "--layer=roofs", "--area-layer=edge"]) == 0
    assert "Drew 3 of 100 roofs in 160,000 m2" in capsys.readouterr().out


def test_roofs_given_as_the_area_are_refused(camp):
    with pytest.raises(InputError, match="do not go round an area"):
        survey.plan(area=camp.roofs, size=5)
