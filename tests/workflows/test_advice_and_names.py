"""A refusal gives advice that mends. No code, name or flag is changed or dropped in silence."""

import re
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import shapely
from affine import Affine

import popspde
from popspde import InputError, ReadOptions
from popspde.cli.commands import COMMANDS, commands_below
from popspde.cli.flags import flags_of, spellings
from popspde.cli.main import main
from popspde.cli.settings import parse_arguments
from popspde.files.geo.rasters import Grid, write_rasters

SURVEY = "id,name,people\nA,x,1250\nB,y,87\n"
ASKED = {"people": "people", "buildings": "buildings", "model": "bhm", "draws": 100}


def areas(crs=4326, **columns):
    count = len(next(iter(columns.values())))
    return gpd.GeoDataFrame(
        columns, geometry=[shapely.box(30 + i, 1, 31 + i, 2) for i in range(count)], crs=crs
    )


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    areas(id=["A", "B"]).to_file("areas.geojson")
    return tmp_path


def two_sheets(path):
    book = openpyxl.Workbook()
    for sheet, people in ((book.active, 1), (book.create_sheet("Final"), 1250)):
        for row in (["id", "people"], ["A", people], ["B", 87]):
            sheet.append(row)
    book.save(path)


def two_members(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("draft.csv", SURVEY.replace("1250", "1"))
        archive.writestr("final.csv", SURVEY)


# The survey, the advice that its refusal must give, and that advice followed: flags, or the file mended.
SURVEYS = {
    "decimal mark": ("id;people\nA;1.250\nB;87\n", "--decimal comma", ["--decimal", "comma"]),
    "code page": (SURVEY.replace("x", "Север").encode("cp1251"), "--encoding", ["--encoding", "cp1251"]),
    "delimiter": (SURVEY.replace(",", ":"), "--delimiter", ["--delimiter", ":"]),
    "word for missing": (SURVEY + "C,z,refused\n", "--missing", ["--missing", "refused"]),
    "two sheets": (two_sheets, "Sheet, Final. Choose one with --sheet", ["--sheet", "Final"]),
    "two members": (two_members, "final.csv. Choose one with --layer", ["--layer", "final.csv"]),
    "other id": (SURVEY.replace("id,name", "code,id"), "--survey-id", ["--survey-id", "code"]),
    "no header": (SURVEY.replace("id,name,people\nA,x", "1,2"), "add a header", SURVEY),
    "comma in a name": (SURVEY.replace("x", "x,x"), "Put quotes round", SURVEY.replace("x", '"x,x"')),
    "open quote": (SURVEY.replace("x", '"x'), "Close it", SURVEY.replace("x", '"x"')),
    "short row": (
        "id,people,name\nA,1250\nB,87,\n",
        "Add the missing delimiters",
        "id,people,name\nA,1250,\nB,87,\n",
    ),
    "cut off": (SURVEY[:-4], "complete the row", SURVEY),
    "infinity": (SURVEY.replace("87", "inf"), "Put the right number there", SURVEY),
    "one name twice": (SURVEY.replace("name", "people"), "Rename one", SURVEY),
    "two styles": (
        "id;people\nA;1250,0\nB;87.0\n",
        "write them all one way",
        "id;people\nA;1250,0\nB;87,0\n",
    ),
}


@pytest.mark.parametrize("case", SURVEYS)
def test_a_survey(folder, capsys, case):
    def prepare(content, *flags):
        if callable(content):
            content(folder / "survey.xlsx")
        else:
            (folder / "survey.xlsx").write_bytes(content if isinstance(content, bytes) else content.encode())
        words = "prepare areas.geojson --id id --survey survey.xlsx --add-up people --out out"
        return main([*words.split(), *flags])

    content, advice, mend = SURVEYS[case]
    assert prepare(content) == 2
    assert advice in capsys.readouterr().err
    assert (prepare(content, *mend) if isinstance(mend, list) else prepare(mend)) == 0
    assert pd.read_csv("out/units.csv")["people"].tolist() == [1250, 87]
    assert "no effect" not in capsys.readouterr().err


@pytest.fixture(scope="module")
def units():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"id": [f"{n:02}" for n in range(60)], "buildings": random.integers(20, 90, 60)})
    frame["lon"], frame["lat"] = 30 + 2 * random.random(60), 1 + random.random(60)
    frame["slope"], frame["kind"] = random.normal(size=60), ["town", "village"] * 30
    return frame.assign(people=pd.Series(random.poisson(5 * frame["buildings"]))[:40])


@pytest.fixture(scope="module")
def fit(units):
    return popspde.fit(units, id="id", x="lon", y="lat", field=False, **ASKED)


# A column, the value put in its row 45, the advice, and the value that follows the advice.
CELLS = [
    ("lon", np.inf, "Put the right number there", 30.5),
    ("people", -99, "leave the cell empty", np.nan),
    ("buildings", 1e12, "leave the cell empty", np.nan),
    ("id", None, "Give every unit an id", "new"),
    ("id", "03", "Give each unit its own id", "new"),
    ("kind", None, "Give those rows a label", "other"),
    ("slope", "steep", "Correct it", 1.0),
]


@pytest.mark.parametrize(("column", "value", "advice", "mended"), CELLS)
def test_a_cell_of_the_units(units, column, value, advice, mended):
    def fit(cell):
        table = units.astype({column: object})
        table.loc[45, column] = cell
        columns = {"id": "id", "x": "lon", "y": "lat", "covariates": ["slope"], "groups": ["kind"]}
        return popspde.fit(table, **columns, **ASKED | {"model": "joint" if column == "buildings" else "bhm"})

    with pytest.raises(InputError, match=f"45.*{advice}"):
        fit(value)
    assert (fit(mended).units["mean"] > 0).sum() == 60


def test_a_flag_reaches_whichever_file_asks_for_it(units, fit, folder):
    areas(name=["Север", "Юг"]).to_file("zones.shp", encoding="cp1251")
    (folder / "zones.cpg").unlink()
    with pytest.raises(InputError, match=r"zones\.shp.*--encoding"):
        fit.predict(polygons="zones.shp")
    result = fit.predict(polygons="zones.shp", options=ReadOptions(encoding="cp1251"))
    assert result.totals["name"].tolist() == ["all", "Север", "Юг"]
    assert not any("no effect" in notice for notice in result.notices)

    (folder / "areas.txt").write_text(f"id:wkt\nA:{shapely.box(30, 1, 31, 2).wkt}\n")
    with pytest.raises(InputError, match="--delimiter"):
        popspde.prepare("areas.txt", id="id")
    assert popspde.prepare("areas.txt", id="id", options=ReadOptions(delimiter=":")).counts["units"] == 1


def test_a_file_of_several_layers_is_told_its_own_flag(fit):
    for layer in ("old", "new"):
        areas(name=[f"{layer} 1", f"{layer} 2"]).to_file("two.gpkg", layer=layer)
    with pytest.raises(InputError, match="Choose one with --polygon-layer"):
        fit.predict(polygons="two.gpkg")
    assert fit.predict(polygons="two.gpkg", polygon_layer="new").totals["name"][1] == "new 1"
    with pytest.raises(InputError, match="Choose one with --footprint-layer"):
        popspde.prepare("areas.geojson", footprints="two.gpkg")
    assert (
        popspde.prepare("areas.geojson", footprints="two.gpkg", footprint_layer="new").counts["footprints"]
        == 2
    )


@pytest.mark.parametrize(
    "flag", [{"sheet": "2"}, {"layer": "x"}, {"delimiter": ";"}, {"header_row": 2}, {"encoding": "cp1251"}]
)
def test_a_reading_flag_that_no_file_takes_is_reported(units, fit, flag):
    units.to_parquet("units.parquet")
    units[["people"]].dropna().to_parquet("visits.parquet")
    options, warning = ReadOptions(**flag), f"--{next(iter(flag)).replace('_', '-')} had no effect"
    results = [
        popspde.fit("units.parquet", field=False, options=options, **ASKED),
        fit.predict("units.parquet", options=options),
        popspde.prepare(areas(id=["A"]), options=options),
        popspde.survey.roofs("visits.parquet", people="people", structures=500, options=options),
    ]
    assert [any(warning in notice for notice in result.notices) for result in results] == [True] * 4


def test_a_crs_that_the_file_overrules_is_reported(units):
    points = gpd.GeoDataFrame(units, geometry=gpd.points_from_xy(units["lon"], units["lat"]), crs=4326)
    assert "--crs was not used" in " ".join(popspde.fit(points, crs="EPSG:32633", **ASKED).notices)
    assert "--crs was not used" in popspde.prepare("areas.geojson", crs="EPSG:32633").notices[0]


@pytest.mark.parametrize(
    ("parent", "level", "names"),
    [
        ("province", "district", ["Central", "A", "B", "Central", "C", "D"]),
        ("ADM1_PCODE", "ward", ["01", "02", "03"] * 2),
        ("zone", "place", ["Central", "A", "B", "Central", "C", "D"]),
    ],
)
def test_one_name_in_two_places_is_pointed_out_and_can_be_kept_apart(units, parent, level, names):
    table = units.assign(**{parent: np.repeat(["North", "South"], 30), level: np.repeat(names, 10)})
    notices = " ".join(popspde.fit(table, totals_by=[parent, level, "kind"], field=False, **ASKED).notices)
    assert repr(names[0]) in notices and "column 'kind'" not in notices
    mended = popspde.fit(table, totals_by=re.findall(r"write (\S+) for", notices), field=False, **ASKED)
    assert mended.totals["units"].tolist() == [60, *[10] * 6]
    assert mended.totals["name"][1] == f"North / {names[0]}"


@pytest.mark.parametrize("codes", [["04", "10"], ["1.1", "1.10"], ["01.02", "11.02"]])
def test_prepare_hands_on_every_code_as_it_is_written(codes):
    survey = pd.DataFrame({"id": ["A", "B"], "code": codes})
    popspde.prepare(areas(id=["A", "B"], ward=codes), id="id", survey=survey, out="out")
    assert pd.read_csv("out/units.csv", dtype=str)[["code", "ward"]].to_numpy().T.tolist() == [codes] * 2


def test_a_methods_file_is_found_beside_the_settings(folder):
    (folder / "conf").mkdir()
    (folder / "conf/mine.py").touch()
    (folder / "conf/s.toml").write_text('methods = "bhm, mine.py:flat, other=mine.py:steep"\nout = "o"')
    methods = parse_arguments("study", ["--settings", "conf/s.toml"])[1]["methods"]
    assert [method.replace("\\", "/") for method in methods] == [
        "bhm",
        "conf/mine.py:flat",
        "other=conf/mine.py:steep",
    ]


def test_a_code_keeps_its_zero_as_a_covariate_and_on_a_raster(units):
    table = units.assign(ward=["04", "10", "12"] * 20)
    fit = popspde.fit(table, covariates=["ward"], totals_by=["ward"], field=False, **ASKED)
    assert fit.totals["name"].tolist() == ["all", "04", "10", "12"]
    numeric = popspde.fit(table.astype({"ward": int}), covariates=["ward"], field=False, **ASKED)
    pd.testing.assert_frame_equal(fit.parameters, numeric.parameters)

    grid = Grid(pyproj.CRS(4326), Affine(0.01, 0, 30, 0, -0.01, 2), 2, 1)
    with write_rasters({"buildings": "b.tif", "ward": "w.tif"}, grid, "int16") as writer:
        for name, values in {"buildings": [[30, 40]], "ward": [[4, 10]]}.items():
            writer.write(name, next(grid.windows()), np.array(values))
    fit = popspde.fit(table, groups=["ward"], field=False, exponent=1, **ASKED | {"model": "joint"})
    cells = fit.predict(rasters={"buildings": "b.tif", "ward": "w.tif"}, totals_by=["ward"])
    assert cells.totals["name"].tolist() == ["all", "04", "10"]


def totals(**columns):
    return pd.DataFrame({"kind": ["town", "village"], **columns})


def visits(**columns):
    return pd.DataFrame({"people": [4, 5, 6, 0] * 5, **columns})


def homes():
    return pd.DataFrame({"id": ["A", "A", "B"], "people": [3, 4, 5]})


METRES = gpd.GeoDataFrame({"id": ["A"]}, geometry=[shapely.box(500_000, 0, 501_000, 1000)])
# A call, the advice of its refusal, the arguments that follow it, and what must then hold.
CALLS = {
    "two rows for a unit": (
        lambda units, fit, **more: popspde.prepare("areas.geojson", id="id", survey=homes(), **more),
        "--add-up",
        {"add_up": ["people"]},
        lambda result: result.units["people"].tolist() == [7, 5],
    ),
    "shapes in metres": (
        lambda units, fit, **more: popspde.prepare(METRES, **more),
        "--crs",
        {"crs": "EPSG:32633"},
        lambda result: result.units["area_km2"].round(2).tolist() == [1],
    ),
    "boundaries without ids": (
        lambda units, fit, **more: popspde.fit(
            units, boundaries=areas(id=list(units["id"])), field=False, **ASKED | more
        ),
        "needs --id",
        {"id": "id"},
        lambda result: len(result.units) == 60,
    ),
    "a GeoPackage without places": (
        lambda units, fit, **more: popspde.fit(units, formats=["gpkg"], **ASKED | more),
        "needs coordinates",
        {"x": "lon", "y": "lat"},
        lambda result: len(result.units) == 60,
    ),
    "swapped coordinates": (
        lambda units, fit, x="lat", y="lon": popspde.fit(
            units.assign(lon=units["lon"] + 100), x=x, y=y, crs=4326, **ASKED
        ),
        "Swap them",
        {"x": "lon", "y": "lat"},
        lambda result: len(result.units) == 60,
    ),
    "a column of another name": (
        lambda units, fit, columns="roofs=buildings": fit.predict(
            units.rename(columns={"buildings": "roofs"}), columns=[columns]
        ),
        "Write FITTED=NEW",
        {"columns": "buildings=roofs"},
        lambda result: len(result.units) == 60,
    ),
    "two columns of official totals": (
        lambda units, fit, **more: fit.predict(totals_by=["kind"], calibrate=totals(old=1, new=9000), **more),
        "--calibrate-total",
        {"calibrate_total": "new"},
        lambda result: result.totals["mean"].round().tolist() == [18000, 9000, 9000],
    ),
    "a total with separators": (
        lambda units, fit, calibrate="18,000": fit.predict(calibrate=calibrate),
        "without separators",
        {"calibrate": "18000"},
        lambda result: result.totals["mean"].round().tolist() == [18000],
    ),
    "an unknown outcome": (
        lambda units, fit, **more: popspde.survey.roofs(
            visits(status=["occupied", "occupied", "occupied", "07"] * 5),
            people="people",
            status="status",
            structures=400,
            **more,
        ),
        "--codes=CODE=MEANING",
        {"codes": {"07": "empty"}},
        lambda result: "1,500 people" in str(result),
    ),
    "no number of roofs": (
        lambda units, fit, **more: popspde.survey.roofs(visits(), people="people", **more),
        "--structures",
        {"structures": 400},
        lambda result: "1,500 people" in str(result),
    ),
}


@pytest.mark.parametrize("case", CALLS)
def test_a_call(units, fit, case):
    call, advice, mend, holds = CALLS[case]
    with pytest.raises(InputError, match=advice):
        call(units, fit)
    assert holds(call(units, fit, **mend))


def test_every_flag_that_a_message_names_exists():
    known = {"--help", "--settings", "--version", "--nodata", "--like", "--co"}  # The last three are rio's.
    for command in COMMANDS:
        options = [] if commands_below(command) else flags_of(command).values()
        known.update(flag for option in options for flag in spellings(option))
    for layer in ("files", "models", "workflows"):
        for path in (Path(popspde.__file__).parent / layer).rglob("*.py"):
            assert (
                set(re.findall(r"(?<![\w!-])--[a-z][a-z-]*[a-z]\b(?!-)", path.read_text("utf-8"))) <= known
            ), path
