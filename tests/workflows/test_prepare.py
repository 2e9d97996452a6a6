import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine

import popspde
from popspde.cli.main import main
from popspde.errors import InputError

UTM = 32633
X, Y = 500_000, 400_000


def box(left, bottom, right, top):
    return shapely.box(X + left, Y + bottom, X + right, Y + top)


def units(codes=("01", "02", "03"), crs=UTM):
    """Three squares of 100 m, side by side."""
    squares = [box(left, 0, left + 100, 100) for left in (0, 100, 200)]
    return gpd.GeoDataFrame({"code": codes}, geometry=squares, crs=UTM).to_crs(crs)


def footprints(crs=UTM):
    """Two in the first square, one of them over its edge; one in the third; one beyond them all."""
    roofs = [box(10, 10, 20, 20), box(85, 50, 105, 60), box(250, 50, 252, 52), box(295, 10, 315, 20)]
    return gpd.GeoDataFrame(geometry=roofs, crs=UTM).to_crs(crs)


def raster(path, values, transform=None, crs=UTM):
    values = np.array(values, dtype="float32")
    transform = transform or Affine(100, 0, X, 0, -100, Y + 100)
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, crs, transform, "float32") as file:
        file.write(values, 1)
    return path


def said(result, words):
    return any(words in notice for notice in result.notices)


def test_a_join_accounts_for_both_sides():
    survey = pd.DataFrame({"EA": [3.0, 1.0, 9.0, None], "people": [30, 10, 90, 5]}, index=[2, 3, 4, 5])
    result = popspde.prepare(units(), id="code", survey=survey, survey_id="ea")
    assert result.units["code"].tolist() == ["01", "02", "03"]
    np.testing.assert_equal(result.units["people"].tolist(), [10, np.nan, 30])
    listed = result.unmatched.fillna("").to_numpy().tolist()
    assert listed == [["survey", 4, "9"], ["survey", 5, ""], ["boundaries", 1, "02"]]
    assert said(result, "2 of 4 survey rows match no boundary") and said(
        result, "1 of 3 units have no survey"
    )


def test_codes_that_differ_only_in_zeros_stay_apart():
    survey = pd.DataFrame({"code": ["1", "01", "001"], "people": [1, 2, 3]})
    result = popspde.prepare(units(["01", "1", "2"]), id="code", survey=survey)
    np.testing.assert_equal(result.units["people"].tolist(), [2, 1, np.nan])


def test_households_are_added_up_only_on_request_and_never_in_part():
    survey = pd.DataFrame(
        {"code": [1, 1, 2, 2], "people": [4, 5, 6, None], "type": "rural", "head": list("abcd")}
    )
    with pytest.raises(InputError, match=r"rows 0, 1.*--add-up"):
        popspde.prepare(units(), id="code", survey=survey)
    result = popspde.prepare(units(), id="code", survey=survey, add_up=["people"])
    np.testing.assert_equal(result.units["people"].tolist(), [9, np.nan, np.nan])
    assert result.units.loc[0, ["type", "survey_rows"]].tolist() == ["rural", 2]
    assert said(result, "empty in row 3") and said(result, "--add-up: head")


def test_parts_of_one_unit_are_merged_but_different_units_may_not_share_a_code():
    result = popspde.prepare(units(["a", "b", "a"]), id="code")
    assert result.units["area_km2"].tolist() == pytest.approx([0.02, 0.01], rel=1e-3)
    assert shapely.intersects_xy(result.units.to_crs(4326).geometry, result.units.lon, result.units.lat).all()
    with pytest.raises(InputError, match="rows 0, 2, which differ in 'name'"):
        popspde.prepare(units(["a", "b", "a"]).assign(name=list("xyz")), id="code")


def test_a_given_column_is_never_overwritten():
    survey = pd.DataFrame({"code": [1, 2, 3], "Buildings": [7, 8, 9]})
    result = popspde.prepare(units(), id="code", survey=survey, footprints=footprints())
    assert result.units[["buildings", "Buildings_given"]].to_numpy().T.tolist() == [[2, 0, 1], [7, 8, 9]]


def test_doubtful_numbers_are_not_passed_on_to_be_misread(tmp_path):
    (tmp_path / "survey.csv").write_text("code;people\n1;1.250\n2;87\n")
    with pytest.raises(InputError, match=r"survey\.csv: .*--decimal"):
        popspde.prepare(units(), id="code", survey=tmp_path / "survey.csv")


@pytest.mark.parametrize(("unit_crs", "footprint_crs"), [(UTM, UTM), (UTM, 4326), (4326, 3857)])
def test_footprints_boundaries_and_grid_may_each_have_their_own_crs(tmp_path, unit_crs, footprint_crs):
    grid = raster(tmp_path / "grid.tif", [[-3.4e38, -3.4e38, 1], [1, 1, 1]])
    result = popspde.prepare(
        units(crs=unit_crs), id="code", footprints=footprints(footprint_crs), grid=grid, out=tmp_path / "out"
    )
    assert result.units["buildings"].tolist() == [2, 0, 1]
    assert result.units["roof_area"].tolist() == pytest.approx(np.array([300, 0, 4]) / 0.9996**2, rel=1e-5)
    assert result.cells[["id", "unit", "buildings"]].to_numpy().tolist() == [
        ["r0c0", "01", 2],
        ["r0c2", "03", 1],
    ]
    assert result.uncounted[["row", "reason"]].to_numpy().tolist() == [
        [3, "outside every unit"],
        [3, "outside the grid"],
    ]
    with rasterio.open(tmp_path / "out/buildings.tif") as file:
        assert file.read(1, masked=True).tolist() == [[2, None, 1], [0, 0, 0]]


def test_a_new_grid_holds_every_footprint_that_passes_the_area_limits(tmp_path):
    result = popspde.prepare(footprints=footprints(4326), cell_size=100, min_area=5, out=tmp_path)
    with rasterio.open(tmp_path / "buildings.tif") as file:
        assert (file.crs.to_epsg(), file.transform) == (UTM, Affine(100, 0, X, 0, -100, Y + 100))
        assert file.read(1).tolist() == [[2, 0, 0, 1]]
    assert result.uncounted["reason"].tolist() == ["smaller than --min-area"]


def test_points_are_counted_and_empty_or_repeated_footprints_are_named():
    points = footprints().centroid.tolist()
    result = popspde.prepare(
        units(), footprints=gpd.GeoDataFrame(geometry=[*points, points[0], None], crs=UTM)
    )
    assert result.units["buildings"].tolist() == [3, 0, 1]
    assert "roof_area" not in result.units
    assert said(result, "counted again: row 4") and said(result, "(no shape): row 5")


def test_zonal_statistics_weigh_cells_by_the_share_covered(tmp_path):
    path = raster(tmp_path / "v.tif", [[10, 20, -3.4e38]])
    shapes = [
        box(25, 0, 125, 100),
        box(110, 10, 112, 12),
        box(150, 0, 300, 100),
        box(210, 0, 290, 90),
        box(400, 0, 500, 9),
    ]
    polygons = gpd.GeoDataFrame(geometry=shapes, crs=UTM).to_crs(4326)
    asked = {f"raster_{name}": [path] for name in ("mean", "sum", "min", "max", "majority")}
    result = popspde.prepare(polygons, **asked)
    expected = {
        "v": [12.5, 20, 20, np.nan, np.nan],
        "v_sum": [12.5, 20 * 4e-4, 10, 0, np.nan],
        "v_min": [10, 20, 20, np.nan, np.nan],
        "v_max": [20, 20, 20, np.nan, np.nan],
        "v_majority": [10, 20, 20, np.nan, np.nan],
    }
    np.testing.assert_allclose(result.units[list(expected)], pd.DataFrame(expected), rtol=1e-6)
    assert said(result, "'v' is empty: 4, 5") and said(result, "taken as such")


@pytest.mark.parametrize("world", [False, True])
def test_a_country_across_the_180th_meridian_is_like_the_same_one_further_west(tmp_path, world):
    def prepared(middle):
        def wrapped(boxes):
            shapes = [
                shapely.box(middle + left, -17, middle + right, -17 + right - left) for left, right in boxes
            ]
            shapes = shapely.transform(shapes, lambda xy: (xy + 180) % 360 - 180)
            return gpd.GeoDataFrame(geometry=shapes, crs=4326)

        west, width = (-180, 360) if world else (middle - 2, 4)
        values = [(west + np.arange(width) - middle + 2) % 360]
        path = raster(tmp_path / f"{middle}.tif", values, Affine(1, 0, west, 0, -1, -16), 4326)
        roofs = wrapped([(-0.2, -0.1999), (-0.0001, 0.0002), (0.3, 0.3001), (1.2, 1.2001)])
        polygons = wrapped([(-0.25, 0.75), (1.1, 1.3)])
        return popspde.prepare(polygons, footprints=roofs, grid=path, raster_mean={"v": path})

    fiji, shifted = prepared(180), prepared(150)
    assert fiji.units["buildings"].tolist() == [3, 1]
    assert fiji.units["v"].tolist() == pytest.approx([1.75, 3])
    assert fiji.units["lon"].tolist() == pytest.approx([-179.75, -178.8])
    same = ["lat", "area_km2", "roof_area"]
    np.testing.assert_allclose(fiji.units[same], shifted.units[same], rtol=1e-6)
    cells = [
        result.cells.sort_values("v")[["unit", "buildings", "v"]].fillna("") for result in (fiji, shifted)
    ]
    assert cells[0].to_numpy().tolist() == cells[1].to_numpy().tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"boundaries": None}, "Name a file of boundaries"),
        ({"survey": "s.csv"}, "--survey needs --id"),
        ({"cell_size": 100}, "--cell-size needs --footprints"),
        ({"footprints": footprints(), "cell_size": 0}, "above 0"),
        ({"footprints": footprints(), "cell_size": 0.001}, "in metres"),
        ({"footprints": footprints().set_crs(32634, allow_override=True)}, "No footprint lies in any unit"),
        ({"id": "code", "survey": pd.DataFrame({"code": ["x"]})}, r"\(x\).*\(01, 02, 03\)"),
        ({"raster_mean": ["a/v.tif", "b/v.tif"]}, "NAME=FILE"),
    ],
)
def test_arguments_that_cannot_work_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        popspde.prepare(**{"boundaries": units(), **arguments})


def test_the_written_settings_repeat_a_run_from_another_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    units(["=1+1", "02", "03"]).to_file("units.gpkg")
    raster("v.tif", [[1, 2, 3]])
    (tmp_path / "survey.csv").write_text("code;people\n=1+1;1.250\n2;87\n")
    line = (
        "prepare units.gpkg --id code --survey survey.csv --decimal comma --raster-mean slope=v.tif --out a"
    )
    assert main(line.split()) == 0
    assert main(line.split()) == 2
    assert "--overwrite" in capsys.readouterr().err
    monkeypatch.chdir(tmp_path / "a")
    assert main(["prepare", "--settings", "settings.toml", "--out", "../b"]) == 0
    written = (tmp_path / "b/units.csv").read_text()
    assert written == (tmp_path / "a/units.csv").read_text()
    assert written.splitlines()[1].startswith("'=1+1,1250,")
    assert main(["prepare", "--settings", "settings.toml", "--overwrite"]) == 0
    assert main(["prepare", "units.gpkg", "--out", ".", "--overwrite"]) == 2
    assert "is an input" in capsys.readouterr().err


def test_cameroon_is_joined_whole(shared, tmp_path):
    data = shared / "data/cameroon/enumeration_areas"
    result = popspde.prepare(
        data.with_suffix(".gpkg"), id="ID", survey=data.with_suffix(".csv"), out=tmp_path
    )
    assert result.unmatched.empty and said(result, "8 invalid shapes")
    written = pd.read_csv(tmp_path / "units.csv").set_index("ID")
    given = pd.read_csv(data.with_suffix(".csv")).set_index("ID").loc[written.index]
    pd.testing.assert_frame_equal(
        written[given.columns.drop(["lon", "lat"])], given.drop(columns=["lon", "lat"])
    )
    assert np.hypot(written.lon - given.lon, written.lat - given.lat).median() < 1e-4
    geod = pyproj.Geod(ellps="WGS84")
    areas = [abs(geod.geometry_area_perimeter(shape)[0]) for shape in result.units.geometry.normalize()[:200]]
    np.testing.assert_allclose(written["area_km2"][:200], np.array(areas) / 1e6, rtol=1e-3)


def test_every_kampala_footprint_is_on_the_grid_or_listed(shared, tmp_path):
    data = shared / "data/kampala"
    given = {"footprints": data / "buildings.gpkg", "grid": data / "mastergrid.tif"}
    popspde.prepare(**given, out=tmp_path)
    roofs = gpd.read_file(given["footprints"])
    x, y = shapely.get_coordinates(shapely.centroid(roofs.geometry)).T
    with (
        rasterio.open(tmp_path / "buildings.tif") as file,
        rasterio.open(tmp_path / "roof_area.tif") as areas,
    ):
        left, bottom, right, top = file.bounds
        expected = np.histogram2d(y, x, file.shape, [(bottom, top), (left, right)])[0][::-1]
        np.testing.assert_equal(file.read(1), expected)
        roof_area = areas.read(1).sum(dtype=float)
    uncounted = pd.read_csv(tmp_path / "uncounted.csv")
    assert (expected.sum(), len(uncounted)) == (4829, 11)
    equal_area = roofs.to_crs("+proj=laea +lon_0=32.6 +datum=WGS84").area.sum()
    assert roof_area + uncounted["roof_area"].sum() == pytest.approx(equal_area, rel=1e-6)
    assert json.loads((tmp_path / "run.json").read_text())["checks"]["footprints"] == 4840

    popspde.prepare(**given, extend_grid=True, out=tmp_path, overwrite=True)
    with rasterio.open(tmp_path / "buildings.tif") as file:
        assert file.read(1, masked=True).sum() == 4840
        window = rasterio.windows.from_bounds(left, bottom, right, top, file.transform)
        np.testing.assert_equal(file.read(1, window=window.round_offsets().round_lengths()), expected)
