"""A code or a time means the same however it is stored, and a message names what was not understood."""

import json
import re

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
import shapely

import popspde
from popspde import InputError
from popspde.files.geo.zones import read_zones
from popspde.files.tables import read_table
from popspde.models.data.times import Times
from popspde.options.reading import ReadOptions

QUARTERS = np.arange(8)[:, None] // 4 * 2 + np.arange(8) // 4
PEOPLE = [400, 500, 300, 800]
FIT = {"people": "people", "buildings": "buildings", "model": "bhm", "draws": 20}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raster(name, values, nodata=None):
    place = {"crs": 4326, "transform": rasterio.Affine(0.01, 0, 30, 0, -0.01, 1), "nodata": nodata}
    with rasterio.open(name, "w", "GTiff", 8, 8, 1, dtype=values.dtype, **place) as file:
        file.write(values, 1)
    return name


def written(name, text):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text)
    return name


def disaggregated(totals, codes):
    buildings = raster("buildings.tif", np.random.default_rng(0).poisson(3, (8, 8)).astype("int16"))
    how = {"rasters": {"buildings": buildings}, "draws": 20, "validate": False, "field": False}
    result = popspde.disaggregate(totals=totals, zones=raster("zones.tif", codes[QUARTERS]), **how)
    return result.totals["mean"].round().tolist()[1:]


def labelled(codes, **columns):
    labels = {"zone": dict(zip(codes, "ABCD", strict=True))}
    pd.DataFrame({"zone": codes, **columns}).to_stata("table.dta", write_index=False, value_labels=labels)
    return "table.dta"


@pytest.fixture(scope="module")
def units():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"zone": np.arange(40) % 4 + 1, "buildings": random.poisson(30, 40)})
    return table.assign(people=np.where(np.arange(40) < 30, random.poisson(table["buildings"]), np.nan))


@pytest.mark.parametrize("head", ["zone;people\n", ""])
def test_codes_as_r_and_spss_write_them_find_their_zones(head):
    totals = written("totals.csv", head + "1e+05;400\n110000.00;500\n1.2e+07;300\n12000001;800\n")
    assert disaggregated(totals, np.array([100000, 110000, 12000000, 12000001], "int32")) == PEOPLE


def test_a_code_with_a_value_label_matches_by_either(units):
    assert disaggregated(labelled([1, 2, 3, 4], people=PEOPLE), np.array([1, 2, 3, 4], "uint8")) == PEOPLE
    fit = popspde.fit(units, **FIT, totals_by=["zone"])
    assert fit.predict(calibrate="table.dta").totals["mean"].round().tolist()[1:] == PEOPLE
    assert popspde.prepare("zones.tif", id="zone", survey="table.dta").units["people"].tolist() == PEOPLE
    groups = popspde.publish(fit, age_sex=labelled([1, 2, 3, 4], nomads=[0, 0, 0, 5], settled=3)).age_sex
    assert groups.query("group == 'nomads' and people > 0")["name"].tolist()[1:] == ["4"]


@pytest.mark.parametrize(("code", "dtype"), [(255, "uint8"), (9999, "int32"), (65535, "uint16")])
def test_a_zone_with_a_total_is_never_no_data(code, dtype):
    codes = np.array([1, 2, 3, code], dtype)
    assert disaggregated(pd.DataFrame({"zone": codes, "people": PEOPLE}), codes) == PEOPLE


def test_with_nothing_to_go_by_only_the_limit_of_a_type_is_no_data_among_codes():
    for dtype, code, count in (("int16", 999, 4), ("int16", -9999, 3), ("uint8", 255, 3)):
        layer = read_zones(raster("zones.tif", np.array([1, 2, 3, code], dtype)[QUARTERS]))
        assert len(layer.frame) == count and any(str(code) in notice for notice in layer.notices)


def test_floats_too_short_for_their_codes_are_named():
    codes = np.array([41030004, 41030005, 41030006, 41030008], "float32")
    with pytest.raises(InputError, match=r"zones\.tif: It holds 32-bit floats"):
        read_zones(raster("zones.tif", codes[QUARTERS]))
    pd.DataFrame({"zone": codes}).to_stata("table.dta", write_index=False)
    assert "stored as 32-bit floats" in read_table("table.dta", text=["zone"]).notices[0]


def test_a_code_that_looks_like_no_value_is_kept_or_named():
    table = read_table(written("a.csv", "iso,name\nZA,North\nNA,NA\nBW,South\n"), text=["iso", "name"])
    assert table.frame["iso"].tolist() == ["ZA", "NA", "BW"] and table.frame["name"].count() == 2
    table = read_table(
        written("a.csv", "zone,age\n99,4\n1,99\n"), text=["zone"], options=ReadOptions(missing=("99",))
    )
    assert "'zone' has '99' in row 2, taken as missing" in table.notices[0]


def test_excel_s_escapes_are_decoded():
    book = openpyxl.Workbook()
    for row in (["zone_x000D_\n", "people"], ["North_x000D_\n", 1], ["North", 2]):
        book.active.append(row)
    book.save("table.xlsx")
    assert read_table("table.xlsx", text=["zone"]).frame["zone"].tolist() == ["North", "North"]


def test_a_point_in_text_beside_whole_numbers_may_mark_thousands():
    with pytest.raises(InputError, match=r"may be 4\.000 or 4000"):
        read_table(pd.DataFrame({"people": ["4.000", 950, "1.100"]}), numeric=["people"])


@pytest.mark.parametrize(
    "names",
    [
        ["2010-06-30", "2020-03-01"],
        ["2010-06-30 00:00:00", "2020-03-01T00:00:00Z"],
        ["30/06/2010", "01/03/2020"],
        ["30.6.10", "1.3.20"],
        ["6/30/2010", "3/1/2020"],
        ["30jun2010", "01mar2020"],
        ["June 30, 2010", "March 2020"],
    ],
)
def test_dates_count_in_years(names):
    frame, notices = pd.DataFrame({"date": names[::-1]}), []
    times = Times.of(frame, "date", notices)
    assert times.read(frame) == pytest.approx([2020 + 60 / 366, 2010 + 180 / 365])
    assert times.names == names and not notices
    assert [times.name(times.value(name)) for name in ("2020-03-01", "2025-07-01")] == [
        names[1],
        "2025-07-01",
    ]


def test_dates_in_doubt_are_named_or_refused():
    def times(*names):
        return Times.of(pd.DataFrame({"date": names}), "date", notices).names

    notices = []
    assert times("01/03/2020", "05/06/2010") == ["05/06/2010", "01/03/2020"] and "day first" in notices[0]
    assert times("Census 2020", "Survey 2010") == ["Survey 2010", "Census 2020"]
    with pytest.raises(InputError, match="changes their order"):
        times("01/03/2020", "02/01/2020")


def test_a_stata_year_is_a_year():
    frame = pd.DataFrame({"year": pd.to_datetime(["2010-01-01", "2020-01-01"])})
    frame.to_stata("table.dta", write_index=False, convert_dates={"year": "ty"})
    assert read_table("table.dta", labels=["year"]).frame["year"].tolist() == ["2010", "2020"]


def test_a_fit_saved_before_exponents_were_read_still_links_its_units(units, monkeypatch):
    new = units.assign(id=[f"{at % 9 + 1}e+{at // 9 + 5:02d}" for at in range(40)], year=2020)
    both = pd.concat([new.assign(year=2010, people=new["buildings"] + np.arange(40)), new], ignore_index=True)
    with monkeypatch.context() as earlier:
        earlier.setattr("popspde.labels._WITH_EXPONENT", re.compile("(?!)"))
        fit = popspde.fit(both, **FIT, id="id", time="year")
        fit.save("fit.popspde")
    again = popspde.load_fit("fit.popspde").predict()
    assert again.units["plug_in"].tolist() == pytest.approx(fit.units["plug_in"].tolist())


def test_a_bare_part_of_a_unit_is_not_a_count_of_0():
    counts = np.where(QUARTERS == 0, 2, 0).astype("int16")
    counts[6:, :4] = -1
    shapes = shapely.box(
        [30, 30.04, 30.079, 30], [0.96, 0.96, 0.92, 0.92], [30.04, 30.08, 30.179, 30.04], [1, 1, 0.96, 0.96]
    )
    units = gpd.GeoDataFrame({"id": ["built", "bare", "edge", "cloud"]}, geometry=shapes, crs=4326)
    result = popspde.prepare(units, raster_sum={"count": raster("counts.tif", counts, -1)})
    assert result.units["count"].tolist() == pytest.approx([32, 0, np.nan, np.nan], nan_ok=True)
    assert "edge (1.0% shown), cloud (50.0% shown)" in result.notices[0]


@pytest.mark.parametrize("others", ["drop", "text"])
def test_a_table_s_shapes_are_found_whatever_else_is_read(others):
    with pytest.raises(InputError, match="Polygons are needed, but it holds points"):
        read_zones(written("a.csv", "name,lon,lat\nA,30.5,1.5\n"), text=["name"], others=others)
    layer = read_zones(
        written("a.csv", f'name,wkt\nA,"{shapely.box(30, 1, 31, 2)}"\n'), text=["name"], others=others
    )
    assert list(layer.frame) == ["name", "geometry"] and layer.geometry.iloc[0].area == 1


@pytest.mark.parametrize("plain_lines", [0, 1])
def test_collections_may_follow_one_another(plain_lines):
    roofs = shapely.box(30 + np.arange(5) / 1e3, 1, 30.0001 + np.arange(5) / 1e3, 1.0001)
    features = list(gpd.GeoDataFrame({"name": list("abcde")}, geometry=roofs).iterfeatures())
    parts = [
        {"type": "FeatureCollection", "features": own} for own in (features[plain_lines:3], features[3:])
    ]
    path = written("roofs.geojsonl", "\n".join(map(json.dumps, features[:plain_lines] + parts)))
    assert read_zones(path).frame["name"].tolist() == list("abcde")
    assert popspde.prepare(footprints=path, cell_size=100).counts["footprints"] == 5


def test_totals_without_zones_are_called_so(units):
    with pytest.raises(InputError, match="'zone' is empty in rows 2, 3"):
        popspde.disaggregate(units, written("totals.csv", "zone,people\n,400\n,500\n"), zone="zone")


@pytest.mark.parametrize(
    ("share", "mend"), [(1.0, "1 would be everybody"), (5, "0.05 for 5%"), (-0.1, "negative")]
)
def test_the_advice_on_an_undercount_fits_its_value(units, share, mend):
    with pytest.raises(InputError, match=mend):
        popspde.fit(units.assign(missed=share), **FIT, undercount="missed")
