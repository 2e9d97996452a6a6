"""A routine fact is a note, wherever it is shown. A warning is something to act on."""

import warnings

import pandas as pd
import pytest

import popspde
from popspde.cli.main import main

ROLES = {"people": "people", "buildings": "buildings", "model": "bhm", "draws": 100, "field": False}


@pytest.fixture(scope="module")
def units():
    return popspde.simulate(size=200, satellite=1).units


def kinds(result, words):
    return {isinstance(notice, popspde.Note) for notice in result.notices if words in notice}


def test_the_steps_of_the_demonstration_warn_of_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lines = [
        "simulate --size 400 --survey 0.5 --hiding patches --satellite 0.85 --out country",
        "fit country/units.csv --id id --people people --buildings buildings --x lon --y lat --draws 200 "
        "--covariates auto --canopy canopy --boundaries country/boundaries.gpkg --out fit",
        "study --size 100 --methods bhm --survey 0.4 --satellite 0.65 --figures none --workers 1 --out study",
    ]
    assert [main(line.split()) for line in lines] == [0, 0, 0]
    said = capsys.readouterr().err.splitlines()
    assert [line for line in said if line.startswith("Warning")] == []
    for words in ("have no CRS", "were selected", "did not pass every check"):
        assert any(line.startswith("Note: ") and words in line for line in said), words


def test_notes_and_warnings_stay_apart_in_saved_fits_notebooks_and_workbooks(units, tmp_path):
    fit = popspde.fit(units, **ROLES, covariates="auto", own_weight=0.25, formats="xlsx", out=tmp_path)
    for result in (fit, popspde.load_fit(tmp_path)):
        assert (kinds(result, "were selected"), kinds(result, "has no effect")) == ({True}, {False})
    for page, heading in [
        (fit._repr_html_(), "<summary>Notes"),
        ((tmp_path / "report.html").read_text(encoding="utf-8"), "Assumptions and adjustments</h2>"),
    ]:
        assert page.index("has no effect") < page.index(heading) < page.rindex("were selected")
    sheet = pd.read_excel(tmp_path / "results.xlsx", sheet_name="warnings")
    assert set(sheet["kind"][sheet["warning"].str.contains("were selected")]) == {"note"}


def test_a_note_is_no_python_warning(units):
    partly = units.assign(province=units["province"].mask(units.index % 2 == 0))
    fit = popspde.fit(partly, **ROLES)
    assert kinds(fit.predict(totals_by=["province"]), "Some units have no") == {True}
    with warnings.catch_warnings(action="error"):
        fit.totals_for(["province"])
