"""The same six roofs, laid out as each publisher lays them out."""

import gzip
import json
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import popspde
from popspde.cli.main import main
from popspde.errors import InputError

ROOFS = [shapely.box(30 + at / 1e3, 1, 30.0001 + at / 1e3, 1.0001) for at in range(6)]
OTHER = shapely.box(30.0002, 1.0003, 30.0005, 1.0006)
ROOF_M2 = 11.1303 * 11.0575  # a ten-thousandth of a degree east and north, at 1 degree north
UNIT = gpd.GeoDataFrame({"id": ["a"]}, geometry=[shapely.box(29, 0, 31, 2)], crs=4326)
HEADER = "latitude,longitude,area_in_meters,confidence,geometry,full_plus_code\n"


@pytest.fixture(autouse=True)
def in_small_blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("popspde.files.footprints.lines._BLOCK_BYTES", 500)
    monkeypatch.setattr("popspde.files.footprints.read._ROWS_AT_ONCE", 4)


def saved(name, text):
    with (gzip.open if name.endswith(".gz") else open)(name, "wb") as file:
        file.write(text.encode())
    return name


def zipped(name, folder):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.iterdir()):
            if path.name != name:
                archive.write(path, path.name)
    return name


def layer(shapes=ROOFS, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=4326)


def google(roofs=ROOFS, outlines=True):
    return "".join(
        f"{roof.centroid.y:.8f},{roof.centroid.x:.8f},{ROOF_M2:.4f},0.75,"
        + f'"{roof.wkt}",' * outlines
        + "6GHG2222+22XX\n"
        for roof in roofs
    )


def feature(shape, **properties):
    return json.dumps({"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__})


def microsoft(roofs=ROOFS):
    return "".join(feature(roof, height=-1.0, confidence=-1.0) + "\n" for roof in roofs)


def earth_engine(_):
    table = {"system:index": range(6), "area_in_meters": ROOF_M2, ".geo": shapely.to_geojson(ROOFS)}
    return saved("export.csv", pd.DataFrame(table).to_csv(index=False))


def points_shapefile(_):
    layer(shapely.centroid(ROOFS), AREA_IN_ME=[ROOF_M2] * 6).to_file("points.shp")
    return "points.shp"


def microsoft_archive(folder):
    saved("Uganda.geojsonl", microsoft())
    return zipped("Uganda.geojsonl.zip", folder)


def overture_parquet(_):
    nested = [[{"dataset": "OpenStreetMap", "confidence": None}]] * 7
    frame = layer([*ROOFS, OTHER], sources=nested, is_underground=[False] * 6 + [True])
    frame.to_parquet("part-0.zstd.parquet", compression="zstd", write_covering_bbox=True)
    return "part-0.zstd.parquet"


def overture_folder(folder):
    for kind, shapes in (("building", ROOFS), ("building_part", [OTHER])):
        (folder / "release" / f"type={kind}").mkdir(parents=True)
        layer(shapes).to_parquet(folder / "release" / f"type={kind}" / "part-0.parquet")
    return "release"


def overture_sequence(_):
    lines = [feature(roof, is_underground=False) for roof in ROOFS]
    return saved("o.geojsonseq", "\n".join([*lines, feature(OTHER, is_underground=False, building_id="08b")]))


def database_parquet(_):
    pq.write_table(pa.table({"geometry": shapely.to_wkb(ROOFS).tolist()}), "query.parquet")
    return "query.parquet"


def osmium_features():
    drawn = [
        feature(shape, building="yes")
        for roof in ROOFS
        for shape in (shapely.LineString(roof.exterior), roof)
    ]
    door = shapely.Point(ROOFS[0].exterior.coords[0])
    return [*drawn, feature(door, entrance="main"), feature(OTHER, building="no")]


def geofabrik(folder):
    layer().to_file("gis_osm_buildings_a_free_1.shp")
    layer([OTHER]).to_file("gis_osm_landuse_a_free_1.shp")
    return zipped("uganda-latest-free.shp.zip", folder)


def hot_export(folder):
    layer(ROOFS[:2], building=["yes", "house"]).to_file("hotosm_uga_buildings_polygons_1.shp")
    layer(ROOFS[2:], building=["hut"] * 4).to_file("hotosm_uga_buildings_polygons_2.shp")
    saved("README.txt", "About this export")
    return zipped("hotosm_uga_buildings_polygons_shp.zip", folder)


def many_layers(_):
    layer([OTHER]).to_file("uganda.gpkg", layer="landuse")
    layer().to_file("uganda.gpkg", layer="buildings")
    return "uganda.gpkg"


def ways():
    for way, shape in enumerate([*ROOFS, OTHER], 1):
        corners = {10 * way + at: corner for at, corner in enumerate(shape.exterior.coords[:4])}
        yield way, corners, [*corners, 10 * way], {"landuse": "farmland"} if way == 7 else {"building": "yes"}


def osm_xml(_):
    nodes = [f'<node id="{n}" lon="{x}" lat="{y}"/>' for _, at, _, _ in ways() for n, (x, y) in at.items()]
    lines = [
        f'<way id="{way}">'
        + "".join(f'<nd ref="{node}"/>' for node in ring)
        + '<tag k="{}" v="{}"/></way>'.format(*tags.popitem())
        for way, _, ring, tags in ways()
    ]
    return saved(
        "map.osm", '<?xml version="1.0"?>\n<osm version="0.6">' + "\n".join(nodes + lines) + "</osm>"
    )


def overpass(inline):
    elements = []
    for way, corners, ring, tags in ways():
        places = {node: {"lon": x, "lat": y} for node, (x, y) in corners.items()}
        more = {"geometry": [places[node] for node in ring]} if inline else {}
        elements.append({"type": "way", "id": way, "nodes": ring, "tags": tags} | more)
        elements += [{"type": "node", "id": node} | place for node, place in places.items() if not inline]
    return saved("export.json", json.dumps({"version": 0.6, "osm3s": {}, "elements": elements}, indent=1))


LAYOUTS = {
    "google": lambda _: saved("177_buildings.csv.gz", HEADER + google()),
    "google without header": lambda _: saved("177d_buildings.csv.gz", google()),
    "google points": lambda _: saved("p.csv", HEADER.replace("geometry,", "") + google(outlines=False)),
    "google points without header": lambda _: saved("p.csv.gz", google(outlines=False)),
    "google misnamed": lambda _: saved("177.geojson.gz", HEADER + google()),
    "google joined": lambda _: saved("all.csv", HEADER + google(ROOFS[:3]) + HEADER + google(ROOFS[3:])),
    "google from Windows": lambda _: saved("w.csv", "\ufeff" + google().replace("\n", "\r\n")),
    "google points in a shapefile": points_shapefile,
    "google from a spreadsheet": lambda _: saved("s.csv", HEADER + google() + ",,,,,\n"),
    "earth engine": earth_engine,
    "microsoft": lambda _: saved("part-00095.c000.csv.gz", microsoft()),
    "microsoft bare shapes": lambda _: saved("old.geojsonl", "\n".join(shapely.to_geojson(ROOFS))),
    "microsoft archive": microsoft_archive,
    "overture parquet": overture_parquet,
    "overture folder": overture_folder,
    "overture sequence": overture_sequence,
    "database parquet": database_parquet,
    "osmium sequence": lambda _: saved("o.geojsons", "".join(f"\x1e{line}\n" for line in osmium_features())),
    "osmium collection": lambda _: saved(
        "o.geojson", '{"type":"FeatureCollection","features":[\n' + ",\n".join(osmium_features()) + "]}"
    ),
    "geofabrik": geofabrik,
    "hot": hot_export,
    "many layers": many_layers,
    "osm": osm_xml,
    "osm compressed": lambda folder: saved("map.osm.gz", (folder / osm_xml(folder)).read_text()),
    "overpass geom": lambda _: overpass(True),
    "overpass body": lambda _: overpass(False),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_buildings(layout, tmp_path):
    result = popspde.prepare(UNIT, footprints=LAYOUTS[layout](tmp_path))
    assert result.units["buildings"].tolist() == [6]
    assert result.units["roof_area"].item() == pytest.approx(6 * ROOF_M2, rel=1e-3)
    assert result.counts["footprints"] == 6 + len(result.uncounted)


@pytest.fixture
def tiles(tmp_path):
    """The second repeats a roof of the first, and the third is empty."""
    (tmp_path / "tiles").mkdir()
    parts = {"0a1": ROOFS[:4], "0a3": ROOFS[3:], "0a5": []}
    return [saved(f"tiles/{code}.csv.gz", google(roofs)) for code, roofs in parts.items()]


def test_tiles_may_be_a_list_a_folder_or_a_pattern(tiles):
    for form in (tiles, [*tiles, "./" + tiles[0]], "tiles", "tiles/*.gz", ",".join(tiles)):
        result = popspde.prepare(UNIT, footprints=form)
        assert result.units["buildings"].tolist() == [6]
        listed = result.uncounted[["row", "reason", "file"]].to_numpy().tolist()
        assert listed == [[1, "copy of another footprint", "0a3.csv.gz"]]
        assert "There are no footprints in 0a5.csv.gz." in result.notices
    assert popspde.prepare(UNIT, footprints=Path("tiles").glob("*.gz")).units["buildings"].tolist() == [6]
    mixed = popspde.prepare(UNIT, footprints=[tiles[0], layer().to_crs(32636)], out="mixed")
    assert mixed.units["buildings"].tolist() == [6]


def test_a_run_on_tiles_records_each_and_repeats(tiles, tmp_path):
    flags = ["--footprints", tiles[0], "--footprints", f"{tiles[1]},{tiles[2]}", "--cell-size", "100"]
    assert main(["prepare", *flags, "--out", "a"]) == 0
    assert len(json.loads((tmp_path / "a/run.json").read_text())["inputs"]) == 3
    assert main(["prepare", "--settings", "a/settings.toml", "--out", "b"]) == 0
    assert pd.read_csv("b/cells.csv")["buildings"].sum() == 6


@pytest.mark.parametrize("text", [HEADER + google(), google(), google(outlines=False), microsoft()])
def test_a_tile_that_is_cut_off_is_refused(text, tmp_path):
    with pytest.raises(InputError, match=r"a\.csv: It is cut off or damaged in row [67]"):
        popspde.prepare(UNIT, footprints=saved("a.csv", text[:-32]))
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(text.encode())[:-20])
    with pytest.raises(InputError, match=r"b\.csv\.gz: It is cut off"):
        popspde.prepare(UNIT, footprints="b.csv.gz")


def test_a_folder_of_unlike_files_is_not_guessed_at(tmp_path):
    layer().to_file("roofs.gpkg")
    UNIT.to_file("wards.gpkg")
    with pytest.raises(InputError, match=r"roofs\.gpkg, wards\.gpkg.*--footprint-layer"):
        popspde.prepare(UNIT, footprints=tmp_path)
    assert popspde.prepare(UNIT, footprints=tmp_path, footprint_layer="roofs").counts["footprints"] == 6


def test_a_column_of_ones_own_named_building_is_no_tag():
    named = layer(building=["School", None, None, "Clinic", None, None], building_id=np.arange(6))
    assert popspde.prepare(UNIT, footprints=named).units["buildings"].tolist() == [6]


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([HEADER + google(), google(outlines=False), microsoft()]), st.data())
def test_a_damaged_tile_gives_a_result_or_a_refusal(text, data):
    start = data.draw(st.integers(0, len(text)))
    stop, put = start + data.draw(st.integers(0, 40)), data.draw(st.text('{}[]",\n\r\x00 e9-', max_size=4))
    try:
        result = popspde.prepare(UNIT, footprints=saved("a.csv", text[:start] + put + text[stop:]))
    except InputError:
        return
    assert result.units["buildings"].item() + len(result.uncounted) == result.counts["footprints"]
