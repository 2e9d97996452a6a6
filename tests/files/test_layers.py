"""Layers as GIS programs, databases and survey servers export them."""

import json
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from popspde.errors import InputError
from popspde.files.footprints.read import read_tile
from popspde.files.geo.vectors import read_vector
from popspde.files.tables import layers, read_table
from popspde.options.reading import ReadOptions

SQUARES = [shapely.box(30 + i, 1, 31 + i, 2) for i in range(5)]
DRIVERS = {"tab": "MapInfo File", "mif": "MapInfo File", "gdb": "OpenFileGDB"}


def layer(path, encoding=None, **columns):
    frame = gpd.GeoDataFrame(columns, geometry=SQUARES[: len(next(iter(columns.values())))], crs=4326)
    frame.to_file(path, driver=DRIVERS.get(path.suffix[1:]), encoding=encoding)
    return path


def feature(place, **members):
    return {"type": "Feature", "geometry": SQUARES[place].__geo_interface__, "properties": {}} | members


def geojson(path, features, lines=False):
    whole = json.dumps({"type": "FeatureCollection", "features": features})
    path.write_text("\n".join(map(json.dumps, features)) if lines else whole)
    return path


def zipped(folder):
    parts = list(folder.iterdir())
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        for part in parts:
            archive.write(part, part.name)
    return folder / "all.zip"


@pytest.mark.parametrize("lines", [False, True])
@pytest.mark.parametrize(
    "codes",
    [
        ["01-02-03", "02-01-01"],
        ["2012/01/01", "2012/01/02"],
        ["01:02", "01:03:04"],
        [1, "1.10", "1.1"],
        ["true", "[1]", 7],
        [10102030405060701, None, 123456789012345678901234],
    ],
)
def test_geojson_codes_are_kept_as_written(tmp_path, codes, lines):
    features = [feature(place, properties={"code": code}) for place, code in enumerate(codes)]
    read = read_vector(geojson(tmp_path / "a.geojson", features, lines), text=["code"])
    assert read.frame["code"].fillna("None").tolist() == list(map(str, codes))


@pytest.mark.parametrize("ids", [[30, 4, 17], [5, 5, -1], ["04", "01-02-03", "b"]])
def test_a_features_own_id_is_its_code_and_stays_with_its_shape(tmp_path, ids):
    path = geojson(tmp_path / "a.geojson", [feature(place, id=id) for place, id in enumerate(ids)])
    read = read_vector(path, text=["id"])
    assert read.frame["id"].tolist() == list(map(str, ids))
    assert read.geometry.tolist() == SQUARES[:3]


@pytest.mark.parametrize("name", ["a.geojsonl", "a.geojsons", "a.csv", "a.json"])
@pytest.mark.parametrize("torn", [2, 4])
@pytest.mark.parametrize("length", [1, 30, 90, -1])
def test_a_torn_line_of_geojson_is_refused_by_its_number(tmp_path, name, torn, length):
    lines = [json.dumps(feature(place)) for place in range(4)]
    (tmp_path / name).write_text("\n".join(lines))
    assert len(read_vector(tmp_path / name).frame) == 4
    lines[torn - 1] = lines[torn - 1][:length]
    (tmp_path / name).write_text("\n".join(lines))
    with pytest.raises(InputError, match=f"cut off or damaged at line {torn}"):
        read_vector(tmp_path / name)


@pytest.mark.parametrize("end", ["\n", "\r", "\n\x1e", ""])
@pytest.mark.parametrize("bare", [False, True])
def test_lines_of_geojson_in_any_order_of_keys(tmp_path, end, bare):
    records = [feature(place)["geometry"] if bare else feature(place) for place in range(5)]
    (tmp_path / "a.jsonl").write_text(end.join(json.dumps(record, sort_keys=True) for record in records))
    assert read_vector(tmp_path / "a.jsonl").geometry.tolist() == SQUARES


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb", "parquet"])
def test_a_long_code_beside_an_empty_cell_keeps_its_digits(tmp_path, suffix):
    codes, path = pd.array([10102030405060701, None], dtype="Int64"), tmp_path / f"a.{suffix}"
    if suffix == "parquet":
        import pyarrow.parquet

        gpd.GeoDataFrame({"code": codes}, geometry=SQUARES[:2], crs=4326).to_parquet(path)
        table = pyarrow.parquet.read_table(path)  # As a program other than pandas writes it.
        pyarrow.parquet.write_table(
            table.replace_schema_metadata({"geo": table.schema.metadata[b"geo"]}), path
        )
    else:
        layer(path, code=codes)
    assert read_vector(path).frame["code"].dropna().tolist() == ["10102030405060701"]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "tab", "gdb", "zip"])
@pytest.mark.parametrize("folder", ["!census", "census;2", "a}b", "50% & #1"])
def test_the_file_named_is_the_file_read(tmp_path, monkeypatch, folder, suffix):
    monkeypatch.chdir(tmp_path)
    for name, code in (("census", "old"), (folder, "new")):
        (tmp_path / "made").mkdir()
        path = layer(tmp_path / "made" / f"b.{suffix.replace('zip', 'shp')}", code=[code])
        path = zipped(path.parent) if suffix == "zip" else path
        path.parent.rename(name)
    assert read_vector(f"{folder}/{path.name}").frame["code"].tolist() == ["new"]


@pytest.mark.parametrize("suffix", ["tab", "mif"])
@pytest.mark.parametrize(("encoding", "name"), [(None, "Édéa"), ("cp1252", "Édéa"), ("cp1251", "Север")])
def test_mapinfo_is_read_loose_or_zipped(tmp_path, suffix, encoding, name):
    path = layer(tmp_path / f"a.{suffix}", encoding, code=["04", name])
    for source in (path, zipped(tmp_path)):
        read = read_vector(source, polygons=True, options=ReadOptions(encoding=encoding))
        assert read.frame["code"].tolist() == ["04", name]
        assert shapely.area(read.geometry.to_numpy()) == pytest.approx(1, rel=1e-4)
    path.with_suffix(".map" if suffix == "tab" else ".mid").unlink()
    with pytest.raises(InputError, match=r"MapInfo .* must lie beside"):
        read_vector(path)


@pytest.mark.parametrize("deleted", [[0], [1], [1, 2], [4]])
def test_deleted_records_are_passed_over_and_no_other_is_read_twice(tmp_path, monkeypatch, deleted):
    path = layer(tmp_path / "a.shp", code=list("abcde"))
    table = bytearray(path.with_suffix(".dbf").read_bytes())
    for place in deleted:
        table[int.from_bytes(table[8:10], "little") + place * int.from_bytes(table[10:12], "little")] = 42
    path.with_suffix(".dbf").write_bytes(table)
    kept = [place for place in range(5) if place not in deleted]
    for source in (path, tmp_path, zipped(tmp_path)):
        read = read_vector(source)
        assert read.frame["code"].tolist() == ["abcde"[place] for place in kept]
        assert f"{len(deleted)} of its 5 records as deleted" in read.notices[0]
    monkeypatch.setattr(layers, "_SHAPES_AT_ONCE", 2)
    streamed = pd.concat(read_tile(path, None, None, None, []))
    assert (streamed.bounds["minx"] - 30).tolist() == kept


@pytest.mark.parametrize(
    ("column", "cells", "epsg"),
    [
        ("geometry", shapely.to_wkb(SQUARES), 4326),
        ("wkb_geometry", shapely.to_wkb(shapely.set_srid(SQUARES, 4201), include_srid=True), 4201),
        ("the_geom", shapely.to_wkb(shapely.set_srid(SQUARES, 4201), hex=True, include_srid=True), 4201),
        ("WKT", [f"SRID=4201;{square.wkt}" for square in SQUARES], 4201),
        ("geom", shapely.to_wkt(shapely.force_3d(SQUARES)), 4326),
    ],
)
def test_shapes_as_databases_export_them(tmp_path, column, cells, epsg):
    pd.DataFrame({"id": list("abcde"), column: cells}).to_parquet(tmp_path / "a.parquet")
    read = read_vector(tmp_path / "a.parquet")
    assert (read.geometry.tolist(), read.geometry.crs.to_epsg(), list(read.frame)) == (
        SQUARES,
        epsg,
        ["id", "geometry"],
    )


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("CURVEPOLYGON(CIRCULARSTRING(30 1,30.01 1,30 1))", "curves"),
        ("GEOMETRYCOLLECTION(" * 50_000 + "POINT(1 1)" + ")" * 50_000, "row 0"),
        (b"\x01\x07\x00\x00\x00\x01\x00\x00\x00" * 50_000 + shapely.Point(1, 1).wkb, "row 0"),
        (SQUARES[0].wkb[:-5], "binary .* row 0"),
        ("POINT (inf 1)", "infinite in row 0"),
    ],
    ids=range(5),
)
def test_a_shape_that_cannot_be_read_is_refused(cell, message):
    with pytest.raises(InputError, match=message):
        read_vector(pd.DataFrame({"geometry": [cell]}))


@pytest.mark.parametrize(
    "names",
    [
        ("gps-Latitude", "gps-Longitude"),
        ("visit:gps:Latitude", "visit:gps:Longitude"),
        ("visit/_gps_latitude", "visit/_gps_longitude"),
        ("gps__Latitude", "gps__Longitude"),
        ("houseLat", "houseLng"),
        ("Latitude (dd)", "Longitude (dd)"),
    ],
)
def test_gps_columns_make_points(names):
    frame = pd.DataFrame({names[0]: [1.5], names[1]: [30.25], "latrine": 1, "how long": 3})
    assert read_vector(frame).geometry.tolist() == [shapely.Point(30.25, 1.5)]


def test_two_gps_questions_need_a_choice_and_a_kobo_column_does_not_hide_a_question():
    frame = pd.DataFrame({"start-Latitude": [0.5], "start-Longitude": 29, "a_lat": 1.5, "a_lon": 30})
    with pytest.raises(InputError, match="Rename the right two columns to longitude and latitude"):
        read_vector(frame)
    renamed = frame.rename(columns={"a_lat": "latitude", "a_lon": "longitude"})
    assert read_vector(renamed).geometry.tolist() == [shapely.Point(30, 1.5)]
    with pytest.raises(InputError, match="'_id' or 'visit/id'"):
        read_table(pd.DataFrame({"_id": [1], "visit/id": 2}), text=["id"])


def test_a_site_grid_needs_its_true_coordinate_system():
    frame = gpd.GeoDataFrame(geometry=SQUARES, crs='LOCAL_CS["Site grid",UNIT["metre",1]]')
    with pytest.raises(InputError, match=r"'Site grid'.*--crs"):
        read_vector(frame)
    with pytest.raises(InputError, match="does not place points"):
        read_vector(frame, crs="EPSG:5703")
    assert read_vector(frame, crs="EPSG:32633").crs.to_epsg() == 32633
