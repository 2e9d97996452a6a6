"""A finished fit is never lost for a fault in writing, and what is written opens in Excel."""

import csv
import errno
import json
import os
import re
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import popspde
from popspde.files import limits
from popspde.reports.page import Page

ASKED = {"people": "people", "buildings": "buildings", "model": "bhm", "field": False, "draws": 100}
FULL = OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def units(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"buildings": random.integers(20, 90, 80), "district": ["Édéa", "Kribi"] * 40})
    return frame.assign(people=pd.Series(random.poisson(5 * frame["buildings"]))[:50])


def failing(error):
    def fail(*arguments, **keywords):
        raise error

    return fail


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def kept_in(caught):
    return Path(re.search(r"kept in (.*)\.$", str(caught.value))[1])


@pytest.mark.parametrize("error", [FULL, MemoryError(), ValueError("a library's fault")])
def test_a_fault_in_one_file_costs_no_other(units, tmp_path, monkeypatch, error):
    monkeypatch.setattr("openpyxl.Workbook.save", failing(error))
    with pytest.raises(OSError, match=r"Could not write results\.xlsx .* Every other result is in"):
        popspde.fit(units, formats=["xlsx"], out=tmp_path / "out", **ASKED)
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert record["not_written"] == ["results.xlsx"]
    assert sorted(path.name for path in contents(tmp_path / "out")) == record["files"]
    assert popspde.load_fit(tmp_path / "out").totals["mean"][0] == pytest.approx(
        pd.read_csv(tmp_path / "out/totals.csv")["mean"][0]
    )


@pytest.mark.parametrize(
    "writer", ["popspde.files.output.delimited._lines", "popspde.reports.page.Page.html"]
)
def test_a_full_disk_keeps_the_earlier_results_and_the_new_fit(units, tmp_path, monkeypatch, writer):
    popspde.fit(units[:60], out=tmp_path / "out", **ASKED)
    before = contents(tmp_path / "out")
    monkeypatch.setattr(writer, failing(FULL))
    with pytest.raises(OSError, match="No space left") as caught:
        popspde.fit(units, out=tmp_path / "out", overwrite=True, **ASKED)
    assert contents(tmp_path / "out") == before
    assert len(popspde.load_fit(kept_in(caught)).units) == 80


@pytest.mark.parametrize("command", ["fit", "predict", "validate"])
def test_a_result_that_is_open_in_excel_is_named_and_the_new_ones_are_kept(
    units, tmp_path, monkeypatch, command
):
    out, replace = tmp_path / "out", os.replace
    fit = popspde.fit(units, out=out, **ASKED)
    before = contents(out)

    def as_on_windows(source, target):
        if out / "totals.csv" in (source, target):
            raise PermissionError(errno.EACCES, "It is being used by another process", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    source, more = (
        (fit, {})
        if command == "predict"
        else (units, ASKED | ({"folds": 2} if command == "validate" else {}))
    )
    with pytest.raises(OSError, match=r"totals\.csv: .* close it") as caught:
        getattr(popspde, command)(source, out=out, overwrite=True, **more)
    assert before.items() < contents(out).items()
    record = json.loads((kept_in(caught) / "run.json").read_text())
    assert record["command"] == command
    assert all((kept_in(caught) / name).is_file() for name in record["files"])


def test_a_folder_that_another_run_fills_meanwhile_costs_neither(units, tmp_path):
    def meanwhile(message):
        (tmp_path / "out").mkdir(exist_ok=True)
        (tmp_path / "out/totals.csv").write_text("theirs")

    with pytest.raises(popspde.InputError, match="already holds") as caught:
        popspde.fit(units, out=tmp_path / "out", progress=meanwhile, **ASKED)
    assert (tmp_path / "out/totals.csv").read_text() == "theirs"
    assert len(popspde.load_fit(kept_in(caught)).units) == 80


def test_what_could_not_be_written_is_refused_before_the_fit(units, tmp_path, monkeypatch):
    fit = popspde.fit(units, **ASKED)
    monkeypatch.setattr("popspde.workflows.fit.stages.fit_population", failing(AssertionError("fitted")))
    monkeypatch.setattr(
        "popspde.workflows.predict.stages.predict_units", failing(AssertionError("predicted"))
    )
    monkeypatch.setattr(limits, "SHEET_ROWS", 80)
    with pytest.raises(popspde.InputError, match=r"at most 79 rows.* Leave xlsx out"):
        popspde.fit(units, formats=["xlsx"], out=tmp_path / "out", **ASKED)
    with pytest.raises(popspde.InputError, match="at most 79 rows"):
        fit.predict(formats=["xlsx"], out=tmp_path / "out")
    units.to_csv(tmp_path / "units.csv")
    with pytest.raises(popspde.InputError, match="is an input"):
        popspde.fit(tmp_path / "units.csv", out=tmp_path, overwrite=True, **ASKED)


def test_a_survey_too_wide_for_a_geopackage_is_still_prepared(tmp_path):
    areas = gpd.GeoDataFrame({"id": ["a"]}, geometry=[shapely.box(30, 1, 31, 2)], crs=4326)
    survey = pd.DataFrame([["a", *range(2000)]], columns=["id", *(f"q{n}" for n in range(2000))])
    result = popspde.prepare(areas, id="id", survey=survey, out=tmp_path)
    assert pd.read_csv(tmp_path / "units.csv")["q1999"].tolist() == [1999]
    assert list(gpd.read_file(tmp_path / "units.gpkg")) == ["id", "geometry"]
    assert "units.csv has every column" in result.notices[-1]


def test_accents_reach_excel_and_programs_read_the_same_files_as_ever(units, tmp_path):
    popspde.fit(units, totals_by=["district"], out=tmp_path / "out", **ASKED)
    plain = (tmp_path / "out/totals.csv").read_bytes()
    rows = list(csv.DictReader(plain.decode("utf-8").splitlines()))
    assert (rows[1]["level"], rows[1]["name"]) == ("district", "Édéa")
    assert (tmp_path / "out/excel/totals.csv").read_bytes() == b"\xef\xbb\xbf" + plain
    assert not (tmp_path / "out/excel/parameters.csv").exists()


def test_rounding_noise_is_shown_as_zero_and_small_numbers_are_not():
    table = pd.DataFrame({"mae": [310.0, 2e-14], "bias": [6.37e-14, 3e-15], "share": [-1e-5, 0.0]})
    html = Page("").table(table, formats={"share": "+.1%"}).html()
    assert re.findall(r">([-+\d.e%]+)</td>", html) == ["310", "0", "0.0%", "2e-14", "3e-15", "0.0%"]
