"""The results as other programs' readers see them."""

import sqlite3
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pyogrio
import pyreadstat
import pytest

import popspde

NAMES = ["=1+1", "São Tomé", "007", "Extrême-Nord 东", "Est", "Ouest"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder, units = tmp_path_factory.mktemp("formats"), popspde.simulate(size=300).units
    units = units.assign(id=[f"{at:05}" for at in range(300)])
    units["1st région"] = np.array(NAMES)[pd.factorize(units["province"])[0]]
    given = {"people": "people", "buildings": "buildings", "id": "id", "x": "lon", "y": "lat", "field": False}
    formats = ["xlsx", "gpkg", "parquet", "dta"]
    levels = ["1st région", "district"]
    return folder, popspde.fit(units, **given, totals_by=levels, formats=formats, save_draws=True, out=folder)


def test_stata_keeps_types_codes_accents_and_labels(written):
    folder, fit = written
    units, about = pyreadstat.read_dta(folder / "units.dta")
    assert units["id"].tolist() == fit.units["id"].tolist() and set(units["_1st_région"]) == set(NAMES)
    assert units["mean"].tolist() == fit.units["mean"].tolist()
    assert units["surveyed"].tolist() == fit.units["surveyed"].tolist()
    assert about.variable_value_labels["surveyed"] == {0: "no", 1: "yes"}
    labels = about.column_names_to_labels
    assert (labels["lower"], labels["_1st_région"]) == ("Lower end of the 95% interval", "1st région")
    assert pyreadstat.read_dta(folder / "totals.dta")[0]["name"].tolist() == fit.totals["name"].tolist()


def test_parquet_keeps_them_too(written):
    folder, fit = written
    table = pq.read_table(folder / "units.parquet")
    assert table.to_pydict() == fit.units.to_dict("list") and table.schema.field("surveyed").type == "bool"
    assert table.schema.field("sd").metadata[b"label"] == b"Standard deviation of the draws"


def test_the_workbook_has_number_formats_and_explains_every_column(written):
    book = openpyxl.load_workbook(written[0] / "results.xlsx")
    cells = {head.value: cell for head, cell in zip(*book["totals"][1:2], strict=True)}
    assert (cells["mean"].number_format, cells["cv"].number_format) == ("#,##0", "0.0%")
    assert cells["mean"].value == pytest.approx(written[1].totals["mean"][0], rel=1e-12)
    assert [column for sheet, column, _ in book["columns"].values if sheet == "totals"] == list(cells)


def test_a_geopackage_has_a_layer_for_each_level(written):
    folder, fit = written
    layers = pyogrio.list_layers(folder / "levels.gpkg")[:, 0]
    for layer, (_, totals) in zip(layers, fit.totals[1:].groupby("level", sort=False), strict=True):
        with closing(sqlite3.connect(folder / "levels.gpkg")) as file:
            rows = file.execute(f'select name, mean from "{layer}"').fetchall()
        assert rows == list(zip(totals["name"], totals["mean"], strict=True))
        points = pyogrio.read_dataframe(folder / "levels.gpkg", layer=layer).count_geometries()
        assert points.tolist() == totals["units"].tolist()


def test_the_draws_of_the_totals_are_in_a_file(written):
    folder, fit = written
    draws = pd.read_csv(folder / "total_draws.csv").query("level == 'district'").set_index("name")
    assert draws.filter(like="draw_").T.to_numpy() == pytest.approx(fit.total_draws("district").to_numpy())


def test_the_csv_keeps_its_spelling_of_true_and_gains_that_of_r(written):
    units = pd.read_csv(written[0] / "units.csv", dtype=str)
    assert set(zip(units["surveyed"], units.iloc[:, -1], strict=True)) == {
        ("True", "TRUE"),
        ("False", "FALSE"),
    }


def test_a_release_has_the_same_figures_in_each_format(written, tmp_path):
    totals = popspde.publish(written[1], min_people=6000, formats=["parquet", "dta"], out=tmp_path).totals
    assert totals["people"].isna().any() and "totals.dta" in (tmp_path / "SHA256SUMS").read_text()
    for table in (
        pyreadstat.read_dta(tmp_path / "totals.dta")[0],
        pd.read_parquet(tmp_path / "totals.parquet"),
    ):
        np.testing.assert_array_equal(table["people"].astype(float), totals["people"].astype(float))
