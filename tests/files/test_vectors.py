import geopandas as gpd
import pandas as pd
import pytest
import shapely

from popspde.errors import InputError
from popspde.files.footprints.read import read_tile
from popspde.files.geo.vectors import read_vector, reproject
from popspde.files.tables import layers
from popspde.options.reading import ReadOptions

BOW_TIE = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
SQUARE = shapely.box(3, 0, 4, 1)


def features(shapes, crs=4326, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def test_an_invalid_polygon_is_mended_and_named(tmp_path):
    features([SQUARE, BOW_TIE]).to_file(tmp_path / "a.gpkg")
    layer = read_vector(tmp_path / "a.gpkg", polygons=True)
    assert shapely.area(layer.geometry).tolist() == [1, 2]
    assert layer.geometry.is_valid.all()
    assert layer.notices[0].startswith("a.gpkg: 1 invalid") and "row 2" in layer.notices[0]


def test_shapes_come_in_batches_with_their_row_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(layers, "_SHAPES_AT_ONCE", 2)
    features([SQUARE, SQUARE, BOW_TIE]).to_file(tmp_path / "a.gpkg")
    notices = []
    batches = list(read_tile(tmp_path / "a.gpkg", None, None, None, notices))
    assert [batch.index.tolist() for batch in batches] == [[1, 2], [3]]
    assert "row 3" in notices[0]


@pytest.mark.parametrize("shape", [None, shapely.Point(0, 0), shapely.Polygon([(0, 0), (1, 1), (2, 2)])])
def test_a_feature_without_area_is_refused_where_polygons_are_needed(shape):
    with pytest.raises(InputError, match="no area in row 1"):
        read_vector(features([SQUARE, shape]), polygons=True)


def test_a_missing_or_impossible_crs_is_never_passed_in_silence():
    metres = [shapely.box(500000, 0, 500100, 100)]
    assert "assumed" in read_vector(features([SQUARE], None)).notices[0]
    for claimed in (None, 4326):
        with pytest.raises(InputError, match=r"not degrees.*--crs"):
            read_vector(features(metres, claimed))
        assert read_vector(features(metres, claimed), crs="EPSG:32633").crs.to_epsg() == 32633
    assert read_vector(features(metres, 32634), crs=32633).crs.to_epsg() == 32634


def test_a_polygon_across_the_180th_meridian_stays_small():
    across = shapely.Polygon([(179.5, -17), (-179.5, -17), (-179.5, -16), (179.5, -16)])
    halves = shapely.MultiPolygon([shapely.box(179.5, -17, 180, -16), shapely.box(-180, -17, -179.5, -16)])
    layer = read_vector(features([across, halves, shapely.box(-180, -90, 180, 90)]))
    assert shapely.area(layer.geometry).tolist() == [1, 1, 360 * 180]
    assert layer.notices == []
    there_and_back = reproject(reproject(layer.frame.iloc[:2], 32760), 4326)
    assert shapely.area(there_and_back.geometry).tolist() == pytest.approx([1, 1])


def test_the_layer_is_found_by_its_columns_or_must_be_named(tmp_path):
    path = tmp_path / "a.gpkg"
    features([SQUARE], road=["A1"]).to_file(path, layer="roads")
    features([SQUARE], code=["07"]).to_file(path, layer="units")
    assert read_vector(path, text=["code", "fid"]).frame.loc[1, ["code", "fid"]].tolist() == ["07", "1"]
    with pytest.raises(InputError, match=r"roads, units.*--layer"):
        read_vector(path)
    assert "road" in read_vector(path, options=ReadOptions(layer="Roads")).frame


@pytest.mark.parametrize(("encoding", "name"), [("utf-8", "Édéa"), ("cp1252", "Édéa"), ("cp1251", "Север")])
def test_a_shapefile_keeps_its_names_with_or_without_its_code_page(tmp_path, encoding, name):
    path = tmp_path / "a.shp"
    features([SQUARE], name=[name]).to_file(path, encoding=encoding)
    assert read_vector(path).frame["name"].tolist() == [name]
    path.with_suffix(".cpg").unlink()
    if encoding == "cp1251":
        with pytest.raises(InputError, match="--encoding"):
            read_vector(path)
    options = ReadOptions(encoding="cp1251" if encoding == "cp1251" else None)
    assert read_vector(path, options=options).frame["name"].tolist() == [name]


@pytest.mark.parametrize("part", ["a.shp", "a.dbf", "a.gpkg"])
def test_a_cut_off_layer_is_refused(tmp_path, part):
    path = tmp_path / part.replace("dbf", "shp")
    features([SQUARE] * 50, name=["a long name"] * 50).to_file(path)
    whole = (tmp_path / part).read_bytes()
    (tmp_path / part).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="again"):
        read_vector(path)


def test_a_shapefile_without_its_companions_is_refused(tmp_path):
    features([SQUARE]).to_file(tmp_path / "a.shp")
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(InputError, match=r"\.dbf must lie beside"):
        read_vector(tmp_path / "a.shp")


def test_a_geojson_feature_that_gdal_would_skip_is_refused(tmp_path):
    text = features([SQUARE, SQUARE]).to_json()
    (tmp_path / "a.geojson").write_text(text.replace('"Feature"', '"feature."', 1))
    with pytest.raises(InputError, match="Only 1 of its 2"):
        read_vector(tmp_path / "a.geojson")


def test_shapes_may_be_written_as_text_or_as_points():
    assert read_vector(pd.DataFrame({"WKT": [SQUARE.wkt]}), crs=4326).geometry[0] == SQUARE
    assert read_vector(pd.DataFrame({"Longitude": [3], "Latitude": [4]})).geometry[0] == shapely.Point(3, 4)
    with pytest.raises(InputError, match="no shapes"):
        read_vector(pd.DataFrame({"a": [1]}))


def test_real_layers_are_read_whole_and_valid(shared):
    paths = [path for path in shared.glob("data/**/*") if path.suffix in (".gpkg", ".shp", ".geojson")]
    counts = {}
    for path in paths:
        layer = read_vector(path)
        assert layer.geometry.is_valid.all()
        counts[path.stem] = len(layer.frame)
    known = {"enumeration_areas": 2290, "provinces": 22, "buildings": 4840, "SDN_Kario_17Feb2019_roofs": 2863}
    assert known.items() <= counts.items()
