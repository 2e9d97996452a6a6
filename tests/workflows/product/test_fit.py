import json
from itertools import chain

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import popspde

SUMMARY = ["mean", "sd", "lower", "median", "upper"]


def test_the_folder_holds_the_promised_files_and_columns(results, land):
    units, totals = pd.read_csv(results / "units.csv", dtype={"id": str}), pd.read_csv(results / "totals.csv")
    assert list(units)[:8] == ["id", "surveyed", "plug_in", *SUMMARY]
    assert list(totals) == [
        "level",
        "name",
        "units",
        "plug_in",
        *SUMMARY,
        "surveyed_units",
        "cv",
        "reliability",
        "basis",
        "reason",
        "counted",
    ]
    assert list(pd.read_csv(results / "parameters.csv")) == ["step", "name", "mean", "sd", "lower", "upper"]
    assert list(units["id"]) == list(land.frame["code"])
    assert list(units["surveyed"]) == list(land.frame["heads"].notna())
    assert list(units["mean"][units["surveyed"]]) == list(land.frame["heads"].dropna())
    assert totals["level"].value_counts().to_dict() == {"all": 1, "zone": 3, "zone:half": 6}
    by_zone = totals[totals["level"] == "zone"].set_index("name")["mean"]
    assert by_zone.to_dict() == pytest.approx(units.groupby(land.frame["zone"])["mean"].sum().to_dict())
    assert abs(totals["mean"][0] - land.people.sum()) < 4 * totals["sd"][0] < 0.15 * land.people.sum()
    assert pd.read_excel(results / "results.xlsx", "units")["mean"].to_numpy() == pytest.approx(units["mean"])
    assert gpd.read_file(results / "units.gpkg").geometry.x.to_numpy() == pytest.approx(land.frame["lon"])
    record = json.loads((results / "run.json").read_text())
    assert (record["seed"], record["settings"]["model"], len(record["inputs"][0]["sha256"])) == (
        0,
        "joint",
        64,
    )
    assert any("longitude and latitude" in notice for notice in record["adjustments"])


def test_the_settings_file_repeats_the_run(results, command, tmp_path):
    assert command("fit", "--settings", results / "settings.toml", "--out", tmp_path).status == 0
    for name in ("units.csv", "totals.csv", "parameters.csv"):
        assert (tmp_path / name).read_bytes() == (results / name).read_bytes()


def test_earlier_results_are_refused_before_any_work(results, land, command):
    done = command("fit", land.csv, *land.flags, "--out", results)
    assert done.status == 2 and "--overwrite" in done.err and "Fitting" not in done.err


def test_advice_reaches_the_terminal_the_record_and_the_report(land, command, tmp_path):
    land.frame.head(30).to_csv(tmp_path / "few.csv", index=False)
    done = command(
        "fit",
        tmp_path / "few.csv",
        "--people",
        "heads",
        "--buildings",
        "roofs",
        "--model",
        "bhm",
        "--out",
        tmp_path / "out",
    )
    checks = json.loads((tmp_path / "out" / "run.json").read_text())["checks"]
    assert done.status == 0 and checks["flags"]["enough_surveyed"] is False and not checks["passed"]
    for text in (done.err, checks["advice"][0], (tmp_path / "out" / "report.html").read_text()):
        assert "The estimates depend on the priors" in text
    assert "'lon', 'lat' look like coordinates" in done.err


def changed(column, value, row=3):
    return lambda frame: frame.assign(
        **{column: frame[column].astype(object).mask(frame.index == row, value)}
    )


@pytest.mark.parametrize(
    ("spoil", "flags", "phrases"),
    [
        (lambda frame: frame.rename(columns={"roofs": "roof"}), [], ["no column 'roofs'", "'roof'"]),
        (changed("heads", "many"), [], ["'heads'", "row 5", "many"]),
        (changed("roofs", -2), [], ["'roofs'", "negative", "row 5", "Correct it"]),
        (changed("code", "0001"), [], ["repeats an id", "rows 2, 5"]),
        (changed("light", "dim"), [], ["'light'", "dim", "row 5"]),
        (changed("lat", None), [], ["'lat'", "no value", "row 5"]),
        (lambda frame: frame.assign(heads=None), [], ["No unit is surveyed"]),
        (
            lambda frame: frame.assign(twice=2 * frame["light"]),
            ["--covariates", "light,twice"],
            ["light", "twice"],
        ),
        (lambda frame: frame, ["--totals-by", "zone:halve"], ["no column 'halve'", "'half'"]),
        (lambda frame: frame, ["--covariates", "auto", "--exclude", "lite"], ["--exclude", "'lite'"]),
    ],
)
def test_bad_input_names_the_fault_and_leaves_nothing(land, command, tmp_path, spoil, flags, phrases):
    spoil(land.frame).to_csv(tmp_path / "bad.csv", index=False)
    given = dict(zip([*land.flags[::2], *flags[::2]], [*land.flags[1::2], *flags[1::2]], strict=True))
    done = command("fit", tmp_path / "bad.csv", *chain(*given.items()), "--out", tmp_path / "out")
    assert done.status == 2 and not (tmp_path / "out").exists()
    assert [phrase for phrase in ["bad.csv", *phrases] if phrase not in done.err] == []


@pytest.mark.parametrize(
    ("choices", "phrase"),
    [
        ({"draw": 50}, "Did you mean 'draws'"),
        ({"covariates": ["auto", "light"]}, "--select"),
        ({"formats": ["shp"]}, "no format 'shp'"),
        ({"crs": "UTM 33"}, "EPSG:32633"),
        ({"boundary_id": "code"}, "needs --boundaries"),
        ({"x": None, "y": None, "mesh_vertices": None, "formats": "gpkg"}, "needs coordinates"),
    ],
)
def test_bad_arguments(land, choices, phrase):
    with pytest.raises(popspde.InputError, match=phrase):
        popspde.fit(land.frame, **land.choices | choices)


def test_shapes_in_any_crs_stand_in_for_coordinates(land, tmp_path):
    choices = land.choices | {"model": "bhm"}
    plain = popspde.fit(land.frame, **choices)
    table = land.frame.drop(columns=["lon", "lat"])
    gpd.GeoDataFrame(table, geometry=land.shapes.geometry.to_crs(32632)).to_file(tmp_path / "units.gpkg")
    shaped = popspde.fit(tmp_path / "units.gpkg", **choices | {"x": None, "y": None})
    assert "field_range_km" in set(shaped.parameters["name"])
    assert shaped.units["plug_in"].to_numpy() == pytest.approx(plain.units["plug_in"], rel=0.02)
    with pytest.raises(popspde.InputError, match="--x and --y"):
        shaped.predict(land.frame)
    again = shaped.predict(land.frame, x="lon", y="lat")
    assert again.units["mean"].to_numpy() == pytest.approx(shaped.units["mean"], rel=1e-3)


def test_coordinate_columns_take_the_crs_of_the_shapes_beside_them(land):
    points = gpd.GeoSeries.from_xy(land.frame["lon"], land.frame["lat"], crs=4326).to_crs(32632)
    frame = gpd.GeoDataFrame(land.frame.assign(east=points.x, north=points.y), geometry=points)
    fit = popspde.fit(frame, **land.choices | {"x": "east", "y": "north", "model": "bhm"})
    assert "field_range_km" in set(fit.parameters["name"])


def test_auto_never_tries_totals_or_coordinates(land):
    frame = land.frame.assign(ward=land.frame["light"] * 1.5 + land.frame["lon"], code=np.arange(144) + 500)
    choices = land.choices | {"covariates": "auto", "mesh_vertices": None, "model": "bhm"}
    fit = popspde.fit(frame, **choices, field=False, totals_by="ward")
    assert "Of 1 covariates, these were selected for people: light." in fit.notices
    assert not any("field" in name for name in fit.parameters["name"])
    assert len(fit.units.merge(frame, left_on="id", right_on="code")) == 144
    with pytest.warns(UserWarning, match="12 of the units lie in more than one polygon, or on a border"):
        assert list(fit.totals_for(polygons=land.sides, polygon_name="side")["units"]) == [144, 72, 72]


def test_boundaries_are_joined_whatever_their_order_and_codes(land):
    shapes = land.shapes.assign(number=land.shapes["code"].astype(int)).iloc[:1:-1]
    shapes.loc[5, "number"] = 999
    choices = land.choices | {"model": "bhm", "field": False, "mesh_vertices": None}
    fit = popspde.fit(land.frame, **choices, boundaries=shapes, boundary_id="number")
    assert "1 of the polygons match no unit: 999." in fit.notices
    assert "3 of the units have no polygon: 0001, 0002, 0006." in fit.notices
    assert fit._fitted.places.shapes[40].equals(land.shapes.geometry[40])
    with pytest.raises(popspde.InputError, match="--boundary-id"):
        popspde.fit(land.frame, **choices, boundaries=land.sides, boundary_id="side")
