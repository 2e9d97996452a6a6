import html
import re
import shlex
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest

import popspde

HOSTILE = {"West": "<script>alert(1)</script>", "Middle": "=1+1", "East": "$a^$ 北部"}


def test_the_report_has_its_sections_and_asks_nothing_of_the_network(fit, tmp_path):
    page = fit.report(tmp_path).read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Maps",
        "Totals",
        "Validation",
        "Parameters",
        "Assumptions and adjustments",
        "How to repeat this",
    ]
    assert f"<strong>{fit.totals['mean'][0]:,.0f}</strong>" in page
    assert re.findall('(?:src|href)="([^:"]*)', page) == ["data"] * 6  # the icon, three maps and two charts


@pytest.mark.usefixtures("no_figures")
def test_the_commands_in_a_report_repeat_it(results, land, command, monkeypatch, tmp_path):
    words = [
        "--share",
        land.buildings,
        "--polygons",
        land.folder / "sides.gpkg",
        "--threshold",
        "20000",
        "--seed",
        4,
    ]
    assert command("predict", results, *words, "--out", tmp_path / "first").status == 0
    for name in ("units.csv", "roofs.tif", "sides.gpkg"):
        shutil.copy(land.folder / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    code = re.search(
        "<code>(.*?)</code>", (tmp_path / "first" / "report.html").read_text(encoding="utf-8"), re.S
    )[1]
    for line in html.unescape(code).replace("\\\n", "").split("\n\n"):
        assert command(*shlex.split(line)[1:]).status == 0
    assert (tmp_path / "predict_results" / "totals.csv").read_bytes() == (
        tmp_path / "first" / "totals.csv"
    ).read_bytes()


@pytest.mark.filterwarnings("error::UserWarning")
def test_names_stay_text(land, tmp_path):
    frame = land.frame.assign(
        zone=land.frame["zone"].map(HOSTILE), code=[*HOSTILE.values(), *land.frame["code"][3:]]
    )
    fit = popspde.fit(
        frame,
        people="heads",
        buildings="roofs",
        id="code",
        model="bhm",
        totals_by="zone",
        formats="xlsx",
        out=tmp_path,
    )
    for page in ((tmp_path / "report.html").read_text(encoding="utf-8"), fit._repr_html_()):
        assert "<script" not in page and "&lt;script&gt;alert(1)" in page and "=1+1" in page
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    for cell in (book["units"]["A3"], book["totals"]["B4"]):
        assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert pd.read_csv(tmp_path / "units.csv")["id"][1] == "'=1+1"


def test_plots_show_the_numbers(fit, land):
    result = fit.predict(share=land.buildings, polygons=land.sides)
    grid = result.plot()
    assert np.array_equal((grid.axes[0].images[0].get_array() == 1).all(axis=2), land.counts == 0)
    assert grid._repr_png_().startswith(b"\x89PNG")
    assert len(result.plot("polygons").axes[0].collections[0].get_paths()) == 2
    brightness = fit.plot().axes[0].collections[0].get_facecolor()[:, 1]  # Green rises along viridis.
    assert pd.Series(brightness).corr(fit.units["mean"].reset_index(drop=True), method="spearman") > 0.99
    with pytest.raises(
        popspde.InputError, match="Use one of: estimate, uncertainty, hidden, totals, validation"
    ):
        fit.plot("grid")


def test_the_maps_of_a_prediction_on_rasters(fit, land, tmp_path):
    result = fit.predict(rasters=[land.buildings, land.light], constants={"zone": "West"})
    page = result.report(tmp_path).read_text(encoding="utf-8")
    assert f"{(land.counts > 0).sum():,} settled cells" in page and page.count("<img") == 3


def test_draws_convert_to_xarray(fit):
    pytest.importorskip("xarray")
    data = fit.to_xarray()
    assert dict(data["people"].sizes) == {"chain": 1, "draw": 200, "unit": 144}
    assert data["people"].sum("unit").to_numpy() == pytest.approx(data["total"].to_numpy())
    assert float(data["total_by_zone"].sel(zone="East").mean()) == pytest.approx(fit.totals["mean"].iloc[-1])
    slope = fit.parameters.set_index(["step", "name"]).loc["people", "light"]
    assert float(data["people_effects"].sel(people_term="light").mean()) == pytest.approx(
        slope["mean"], abs=0.3 * slope["sd"]
    )
    assert "people" not in fit.to_xarray(units=False)


@pytest.mark.usefixtures("no_figures")
def test_the_ratio_estimate_stands_beside_the_total_of_the_fitted_units_only(fit, land, tmp_path):
    frame = land.frame.assign(weight=np.where(land.frame["half"] == "north", 1.5, 3))
    surveyed, rest = frame.dropna(), frame["roofs"][frame["heads"].isna()].sum()
    choices = {"people": "heads", "buildings": "roofs", "model": "bhm"}
    weighted = popspde.fit(frame, **choices, weights="weight")
    for result, others, word in ((fit, 1, "without"), (weighted, surveyed["weight"] - 1, "with")):
        rate = (others * surveyed["heads"]).sum() / (others * surveyed["roofs"]).sum()
        stated = f"Design-based ratio estimate: {surveyed['heads'].sum() + rate * rest:,.0f} (95% interval"
        page = result.report(tmp_path, overwrite=True).read_text(encoding="utf-8")
        for text in (repr(result), repr(result.predict()), page):
            assert stated in text and f"{word} survey weights" in text
        assert ("weighted to stand for" in page) == (word == "with")
    assert "is fitted without the survey weights" in " ".join(weighted.notices)
    for other in (
        fit.predict(frame),
        fit.predict(rasters=[land.buildings, land.light], constants={"zone": "West"}),
        popspde.fit(surveyed, **choices),
    ):
        assert "Design-based" not in repr(other)
