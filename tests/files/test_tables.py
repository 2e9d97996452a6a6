import bz2
import gzip
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popspde.errors import InputError
from popspde.files import limits
from popspde.files.tables import about, read_table
from popspde.options.reading import ReadOptions

CLEAN = "id,district,people,lon\n001,Ngaoundéré,1250,13.58\n002,Ngaoundéré,,-0.5\n010,Far North,15340,11.5\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {
    "id": ["001", "002", "010"],
    "district": ["Ngaoundéré", "Ngaoundéré", "Far North"],
    "people": [1250, np.nan, 15340],
    "lon": [13.58, -0.5, 11.5],
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="units.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def read(source, **options):
    return read_table(
        source, numeric=["people", "lon"], text=["id"], labels=["district"], options=ReadOptions(**options)
    )


def assert_expected(table):
    for name, values in EXPECTED.items():
        np.testing.assert_equal(table.frame[name].tolist(), values)


SILENT = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "quick bzip2": bz2.compress(CLEAN.encode(), 1),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "doubled windows lines": CLEAN.replace("\n", "\r\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "pipes": CLEAN.replace(",", "|"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "thousands spaces": SEMICOLONS.replace("1250", "1\u202f250").replace("15340", "15\u00a0340"),
    "thousands apostrophes": CLEAN.replace("15340", "15'340"),
    "quoted decimal commas": CLEAN.replace("13.58", '"13,58"')
    .replace("-0.5", '"-0,5"')
    .replace("11.5", '"11,5"'),
    "NA": CLEAN.replace(",,", ",NA,"),
    "#N/A": CLEAN.replace(",,", ", #N/A ,"),
    "stata's missing": CLEAN.replace(",,", ",.,"),
    "header case and spaces": CLEAN.replace("id,district,people", " ID , District,PEOPLE\u00a0"),
    "spaces after commas": CLEAN.replace(",", ", ").replace("Far North", '"Far North"'),
    "blank rows": "\n" + CLEAN.replace("\n002", "\n\n,,,\n  \n002") + "\n,,,\n",
    "empty last column": CLEAN.replace("\n", ",\n"),
    "rows end in a comma": CLEAN.replace("\n", ",\n").replace("lon,", "lon"),
    "decomposed accents": CLEAN.replace("é", "e\u0301", 2),
    "typographic minus": CLEAN.replace("-0.5", "\u22120.5"),
    "bracketed negative": CLEAN.replace("-0.5", "(0.5)"),
    "arabic digits": CLEAN.replace("1250", "\u0661\u0662\u0665\u0660"),
    "protected zeros": CLEAN.replace("001", '="001"').replace("002", "'002"),
    "row names from R": CLEAN.replace("\n001", "\n1,001")
    .replace("\n002", "\n2,002")
    .replace("\n010", "\n3,010"),
    "code fence": f"```csv\n{CLEAN}```\n",
}
ANNOUNCED = {
    "windows-1252": (CLEAN.encode("cp1252"), "row 2 has 'Ngaoundéré'.*--encoding"),
    "thousands commas": (CLEAN.replace("1250", '"1,250"').replace("15340", '"15,340"'), "read as 1250"),
    "thousands points": (SEMICOLONS.replace("1250", "1.250").replace("15340", "15.340"), "read as 1250"),
    "title": ("Census of people, 2021\nOffice: north\n\n" + CLEAN, "Row 4 was taken as the header"),
    "two-row header": ("Place,,Counts,\n" + CLEAN, "Row 2 was taken as the header"),
    "units": (CLEAN.replace("lon\n", "lon\n,,persons,degrees\n"), "Row 2 holds units"),
    "hashtags": (CLEAN.replace("lon\n", "lon\n#code,#adm2,#population,#geo+lon\n"), "Row 2 holds units"),
    "total": (CLEAN + "Total,,16590,\n", "Row 5 is marked 'Total'"),
    "footnote": (CLEAN + "\nSource: the census\n", "notes under the table: row 6"),
    "total and footnote": (SEMICOLONS + "TOTAL;;16590;\n* provisional;;;\n", "Row 5 is marked"),
    "repeated header": (CLEAN.replace("010", "id,district,people,lon\n010"), "repeated in row 4"),
    "remark": (CLEAN.replace("010", "# second round\n010"), "remarks.*row 4"),
    "dash": (CLEAN.replace(",,", ",-,"), "'-' in row 3, taken as missing"),
    "label case": (CLEAN.replace("002,Ngaoundéré", "002, NGAOUNDÉRÉ "), "'NGAOUNDÉRÉ' as 'Ngaoundéré'"),
}
REFUSED = {
    "empty": (b"", "is empty"),
    "blank": ("\n \n", "is empty"),
    "header only": ("id,district,people,lon\n", "no rows"),
    "no header": (CLEAN.split("\n", 1)[1], "--header-row"),
    "misspelt column": (CLEAN.replace("people", "peple"), "Did you mean 'peple'"),
    "cut-off gzip": (gzip.compress(CLEAN.encode())[:-12], "cut off"),
    "cut-off row": (CLEAN[:-8], "last row, 4, .* cut off"),
    "long row": (CLEAN.replace("Far North", "Far, North"), "row 4 has more"),
    "short row": (CLEAN.replace("1250,", "").replace("-0.5", ""), "fewer cells .* row 2"),
    "open quote": (CLEAN.replace("001,", '001,"'), "quote opened in row 2"),
    "open quote in the last cell": (CLEAN.replace("13.58", '"13.58'), "quote opened in row 2"),
    "word": (CLEAN.replace("15340", "About 15000"), "row 4: it has 'About 15000'.*--missing"),
    "infinity": (CLEAN.replace("15340", "Inf"), "infinite in row 4"),
    "both decimal marks": (SEMICOLONS.replace("11,5", "11.5"), "row 4.*decimal comma"),
    "same name twice": (CLEAN.replace("\n", ",7\n").replace("lon,7", "lon,people"), "2 columns are named"),
    "cyrillic code page": (CLEAN.replace("Ngaoundéré", "Север").encode("cp1251"), "row 2 .*--encoding"),
    "two encodings": (CLEAN.encode() + "011,Édéa,1,2\n".encode("cp1252"), "Row 5 is not UTF-8"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(50), "cut off or damaged"),
    "short rows under a vast header": (
        ",".join(map("q{}".format, range(9999))) + "\n" + ",,\n" * 99_999,
        "limit",
    ),
    "macintosh": (CLEAN.encode("mac_roman"), "mac_roman"),
    "web page": ("<!DOCTYPE html><p>Sign in", "web page"),
    "picture": (b"\x89PNG\r\n\x1a\n" + bytes(range(30)), "not a text table"),
    "cut-off workbook": (b"PK\x03\x04" + bytes(40), "cut off"),
    "cut-off parquet": (b"PAR1" + bytes(40), "cut off"),
    "cut-off stata": (b"<stata_dta><header><release>118", "cut off"),
    "cut-off geojson": ('{"type": "FeatureCollection",\n"features": [{', "line 2"),
}


@pytest.mark.parametrize("variant", SILENT)
def test_a_file_as_people_save_it_reads_as_the_clean_one(saved, variant):
    table = read(saved(SILENT[variant]))
    assert_expected(table)
    assert table.notices == []


@pytest.mark.parametrize("variant", ANNOUNCED)
def test_a_guess_is_right_and_announced(saved, variant):
    content, notice = ANNOUNCED[variant]
    table = read(saved(content))
    assert_expected(table)
    assert pd.Series(table.notices).str.contains(f"^units.csv: .*{notice}").any(), table.notices


@pytest.mark.parametrize("fault", REFUSED)
def test_a_faulty_file_is_refused_by_name_place_and_cause(saved, fault):
    content, message = REFUSED[fault]
    with pytest.raises(InputError, match=f"units.csv: .*{message}"):
        read(saved(content))


@pytest.mark.parametrize(("mark", "point", "comma"), [(".", 1.234, 1234), (",", 1234, 1.234)])
def test_a_number_that_reads_two_ways_needs_the_flag(saved, mark, point, comma):
    path = saved(f"id;people\na;87\nb;1{mark}234\n")
    with pytest.raises(InputError, match=r"row 3, which may be 1\.234 or 1234.*--decimal"):
        read_table(path, numeric=["people"])
    for decimal, value in (("point", point), ("comma", comma)):
        table = read_table(path, numeric=["people"], options=ReadOptions(decimal=decimal))
        assert table.frame["people"].tolist() == [87, value]


def test_a_list_of_answers_does_not_turn_decimals_into_thousands(saved):
    with pytest.raises(InputError, match="--decimal"):
        read_table(saved('lon,answers\n13.581,"1,2"\n12.125,"3,4"\n'), numeric=["lon"])
    assert read_table(saved("lon,n\n13.581,1\n12,2\n")).frame["lon"].tolist() == [13.581, 12]


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,", "'."])
)
def test_grouped_numbers_are_read_exactly(hundredths, marks):
    written = [f"{n / 100:,.2f}".translate(str.maketrans(",.", marks)) for n in hundredths]
    table = read_table(pd.DataFrame({"x": written}), numeric=["x"])
    assert table.frame["x"].tolist() == [n / 100 for n in hundredths]


def test_flags_settle_what_the_file_does_not(saved):
    text = "a b c d\nid district people lon\n" + "NA Север -99 refused\n"
    options = {"encoding": "cp1251", "delimiter": "space", "header_row": 2, "missing": ("-99", "Refused")}
    row = read(saved(text.encode("cp1251")), **options).frame.loc[3]
    np.testing.assert_equal(row.tolist(), ["NA", "Север", np.nan, np.nan])


@pytest.mark.parametrize(
    "option", [{"encoding": "klingon"}, {"delimiter": "ab"}, {"decimal": ";"}, {"header_row": 0}]
)
def test_a_senseless_option_is_refused_by_its_flag(option):
    with pytest.raises(InputError, match=next(iter(option)).replace("_", ".")):
        ReadOptions(**option)


def test_rows_keep_their_line_numbers(saved):
    text = "Title\n\n" + CLEAN.replace("\n002", "\n\n002")
    assert read(saved(text)).frame.index.tolist() == [4, 6, 7]
    assert read(saved(text.replace("001,Ngaoundéré", '001,"two\nlines"'))).frame.index.tolist() == [4, 7, 8]


def test_rows_that_leave_out_their_empty_last_cells_are_announced(saved):
    table = read_table(saved("id,lon,people\na,1.5,10\nb,2.5\nc,3.5,30\n"), numeric=["people"])
    np.testing.assert_equal(table.frame["people"].tolist(), [10, np.nan, 30])
    assert "row 3" in table.notices[0]


def test_other_columns_are_numbers_unless_they_are_codes_or_doubtful(saved):
    rows = [
        f"{n},0{n},{n}.5,{n if n else 'l2'},{'Nan' if n else 'Tak'},1234567890123456{n},-9999"
        for n in range(4)
    ]
    path = saved("\n".join([",code,height,typo,province,long,slope", *rows]))
    table = read_table(path, numeric=["HEIGHT", "absent"], optional=["absent"])
    assert table.numeric_columns() == ["HEIGHT", "slope"]
    assert table.frame.loc[3, ["code", "province", "long"]].tolist() == ["01", "Nan", "12345678901234561"]
    assert "--missing=-9999" in table.notices[0]
    assert "'typo' is not a number in row 2" in table.notices[1]
    assert list(read_table(path, text=["code"], others="drop").frame) == ["code"]


def test_codes_that_a_spreadsheet_has_rounded_are_pointed_out(saved):
    assert "rounded" in read_table(saved("id,n\n2.00101E+10,1\n"), text=["id"]).notices[0]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta", "gpkg", "geojson", "shp", "shp.zip", "csv.zip"])
def test_every_format_gives_the_same_table(tmp_path, suffix):
    frame, path = pd.DataFrame(EXPECTED), tmp_path / f"units.{suffix}"
    spatial = suffix in ("gpkg", "geojson", "shp", "shp.zip")
    if spatial:
        gpd.GeoDataFrame(frame, geometry=gpd.points_from_xy([1, 2, 3], [4, 5, 6]), crs=32633).to_file(path)
    elif suffix == "dta":
        frame.to_stata(path, version=118, write_index=False)
    else:
        {"xlsx": frame.to_excel, "parquet": frame.to_parquet, "csv.zip": frame.to_csv}[suffix](
            path, index=False
        )
    table = read(path)
    assert_expected(table)
    assert table.notices == []
    if spatial:
        assert table.geometry.crs.to_epsg() == 32633
        assert table.geometry.x.to_dict() == {1: 1, 2: 2, 3: 3}


def test_stata_labels_serve_as_text_and_their_codes_as_numbers(tmp_path):
    path = tmp_path / "persons.dta"
    labels = {"sex": {1: "male", 2: "female"}, "age": {98: "98 or more"}}
    pd.DataFrame({"sex": [2, 1], "age": [98, 7]}).to_stata(path, value_labels=labels, write_index=False)
    frame = read_table(path, labels=["sex"], numeric=["age"]).frame
    assert frame.to_dict("list") == {"sex": ["female", "male"], "age": [98, 7]}


def test_a_workbook_is_read_as_it_looks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "units.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in (["Census"], [], list(EXPECTED), [1, "Ngaoundéré", 1250, "13,58"], [2, None, "NA", -0.5]):
        sheet.append(row)
    sheet.append([10, "Far North", "15 340", 11.5])
    sheet.merge_cells("B4:B5")
    for row in (4, 5, 6):
        sheet.cell(row, 1).number_format = "000"
    book.save(path)
    assert_expected(read(path))
    assert read(path).frame.index.tolist() == [4, 5, 6]

    book.copy_worksheet(sheet)["C4"] = "=1000+250"
    book.save(path)
    with pytest.raises(InputError, match=r"Data, Data Copy.*--sheet"):
        read(path)
    assert_expected(read(path, sheet="2"))
    with pytest.raises(InputError, match=r"row 4.*formula"):
        read(path, sheet="data copy")


def test_an_archive_of_several_tables_needs_a_choice(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("a/north.csv", "a/south.csv", "__MACOSX/._north.csv"):
            archive.writestr(name, CLEAN)
    with pytest.raises(InputError, match=r"holds a/north\.csv, a/south\.csv\. .*--layer"):
        read(tmp_path / "all.zip")
    assert_expected(read(tmp_path / "all.zip", layer="south"))


def test_a_data_frame_keeps_its_index_and_is_not_changed():
    frame = pd.DataFrame(EXPECTED, index=[7, 8, 9]).rename(columns={"people": "People"})
    frame = frame.astype({"district": "category", "People": "Int64"})
    before = frame.copy()
    table = read(frame, missing=("0",))
    assert_expected(table)
    assert table.frame.index.tolist() == [7, 8, 9]
    assert_expected(read(frame.set_index("id")))
    pd.testing.assert_frame_equal(frame, before)
    assert table.checksum == read(before).checksum != read(frame.assign(lon=1)).checksum


@pytest.mark.parametrize(
    ("limit", "word"), [("TABLE_BYTES", "bytes"), ("TABLE_ROWS", "rows"), ("TABLE_COLUMNS", "columns")]
)
def test_limits_are_named(saved, monkeypatch, limit, word):
    monkeypatch.setattr(limits, limit, 1000 if word == "bytes" else 3)
    with pytest.raises(InputError, match=f"more than .* {word}"):
        read(saved(gzip.compress(CLEAN.encode() * 100)))


def test_a_missing_file_suggests_its_neighbour_and_is_named_once(saved):
    path = saved(CLEAN).with_name("unit.csv")
    with pytest.raises(InputError, match=r"Did you mean 'units\.csv'") as caught, about(path):
        read(path)
    assert str(caught.value).count(str(path)) == 1


def test_real_tables_agree_with_pandas(shared):
    paths = [path for path in shared.glob("data/*/*") if path.name.endswith((".csv", ".csv.gz", ".xlsx"))]
    assert len(paths) >= 10
    for path in paths:
        table = read_table(path)
        peer = pd.read_excel(path, engine="openpyxl") if path.suffix == ".xlsx" else pd.read_csv(path)
        numeric = table.numeric_columns()
        assert numeric and not table.notices and len(table.frame) == len(peer)
        np.testing.assert_allclose(table.frame[numeric], peer[numeric], rtol=1e-12)


def test_a_long_table_is_read_on_threads_with_the_same_values_and_notices(tmp_path, monkeypatch):
    path = tmp_path / "units.csv"
    path.write_text("a,b,c,d\n" + "007,-999,-,1234567890123456\n0.5,2,3,1\n" * 20)
    alone = read_table(path, numeric=["c"])
    monkeypatch.setattr("popspde.files.tables.read._ROWS_FOR_THREADS", 0)
    monkeypatch.setenv("POPSPDE_THREADS", "3")
    threaded = read_table(path, numeric=["c"])
    assert threaded.frame.equals(alone.frame) and threaded.notices == alone.notices
    assert list(alone.frame.select_dtypes("number")) == ["b", "c"] and len(alone.notices) == 2


@pytest.mark.parametrize(("delimiter", "decimal"), [(",", "."), (";", ",")])
def test_a_file_of_many_blocks_is_checked_in_every_one(tmp_path, delimiter, decimal):
    """Each oddity is in the last row alone, and every column is long enough to be read in pieces."""
    rows = 170_000
    values = np.random.default_rng(0).normal(size=rows).round(9)
    frame = pd.DataFrame(dict.fromkeys(("plain", "spaced", "gap", "word"), tuple(map(repr, values.tolist()))))
    frame = frame.assign(code=np.arange(rows).astype(str), place="Sud")
    frame.iloc[-1, 1:] = [" 2.5\u00a0", "NA", "many", "007", "Extre\u0302me"]
    text = frame.to_csv(sep=delimiter, index=False).replace(".", decimal) + "\nSource: the census\n"
    (tmp_path / "big.csv").write_text(text, encoding="utf-8")
    table = read_table(tmp_path / "big.csv")
    assert (table.frame["plain"] == values).all() and table.frame.index[-1] == rows + 1
    assert table.frame.iloc[-1, 1:].fillna("none").tolist() == [2.5, "none", "many", "007", "Extrême"]
    assert f"row {rows + 1}" in str(table.number_errors["word"])
    assert "notes under the table" in " ".join(table.notices)


@pytest.mark.parametrize("first_accent", [0, 900])
def test_a_long_windows_file_is_read_as_a_short_one_is(tmp_path, monkeypatch, first_accent):
    monkeypatch.setattr("popspde.files.tables.decoding._INSPECTED_CHARACTERS", 200)
    names = ["Sud"] * first_accent + ["Extrême", "Cœur"] * 500
    (tmp_path / "long.csv").write_bytes("\n".join(["name", *names]).encode("cp1252"))
    table = read_table(tmp_path / "long.csv")
    assert table.frame["name"].tolist() == names
    assert f"Windows-1252: row {first_accent + 2} has 'Extrême'" in table.notices[0]
