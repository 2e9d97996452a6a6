import html
import re
import shlex
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest

import popspde
from popspde.models.draws.reliability import coefficient_of_variation, reliability

HOSTILE = {"West": "<script>alert(1)</script>", "Middle": "=1+1", "East": "$a^$ 北部"}


def test_the_report_has_its_sections_and_asks_nothing_of_the_network(fit, tmp_path):
    page = fit.report(tmp_path).read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Totals",
        "Maps",
        "Validation",
        "Checks",
        "Parameters",
        "Assumptions and adjustments",
        "What to do next",
        "How to repeat this",
    ]
    assert f"<strong>{fit.totals['mean'][0]:,.0f}</strong>" in page
    assert re.findall('(?:src|href)="([^:"]*)', page) == ["data"] * 9  # the icon, 5 maps and 3 charts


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
        popspde.InputError, match="Use one of: estimate, uncertainty, hidden, areas, totals, validation"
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


def test_totals_have_their_surveyed_units_cv_and_grade(fit, land):
    surveyed = land.frame["heads"].notna()
    totals = fit.totals.set_index("name")
    assert list(totals)[-6:] == ["surveyed_units", "cv", "reliability", "basis", "reason", "counted"]
    assert totals["surveyed_units"].to_dict() == {
        "all": surveyed.sum(),
        **surveyed.groupby(land.frame["zone"]).sum(),
    }
    draws = fit.total_draws("zone")
    assert totals["cv"][1:].to_numpy() == pytest.approx((draws.std() / draws.mean()).to_numpy())
    # The border cuts the sixth column of units, which therefore counts on both sides.
    column = np.arange(144) % 12
    for official in (None, pd.DataFrame({"side": ["left", "right"], "total": [21_000, 25_000]})):
        cut = fit.predict(share=land.buildings, polygons=land.sides, calibrate=official).totals
        assert list(cut["surveyed_units"][-2:]) == [surveyed[column <= 5].sum(), surveyed[column >= 5].sum()]


def test_grades_change_just_above_each_limit():
    cv = coefficient_of_variation(
        np.array([0, 1, 1, 1, 1, np.nan]), np.array([0, 0.166, 0.167, 0.333, 0.334, 1])
    )
    assert list(reliability(cv)) == ["reliable", "reliable", "caution", "caution", "unreliable", None]


def test_units_keep_their_buildings_and_labels_even_if_named_like_ours(land, tmp_path):
    frame = land.frame.rename(columns={"zone": "Mean", "half": "fid"})
    choices = {"people": "heads", "buildings": "roofs", "x": "lon", "y": "lat", "field": False}
    fit = popspde.fit(frame, **choices, model="bhm", totals_by="Mean:fid", formats="gpkg", out=tmp_path)
    for units in (fit.units, fit.predict(frame).units, pd.read_csv(tmp_path / "units.csv").iloc[:, :-1]):
        assert list(units)[-4:] == ["upper", "roofs", "Mean_input", "fid_input"]
        assert units.iloc[:, -3:].to_numpy().tolist() == frame[["roofs", "Mean", "fid"]].to_numpy().tolist()


def test_only_what_casts_doubt_is_in_the_warning_box(fit, land, tmp_path):
    page = fit.predict(polygons=land.sides[:1]).report(tmp_path).read_text(encoding="utf-8")
    box = re.search('<ul class="warnings">(.*?)</ul>', page, re.S)[1]
    assert "lie in no polygon" in box and "The totals are named by" not in box
    assert "The totals are named by" in page.split("Assumptions and adjustments")[1]
    assert "They do not show that" in page


def test_the_plug_in_estimate_is_shown_only_where_the_papers_are_reproduced(fit, land, tmp_path):
    choices = {"people": "heads", "buildings": "roofs", "model": "bhm"}
    paper = popspde.fit(land.frame, **choices, priors="inla")
    for result in (fit, popspde.fit(land.frame, **choices), paper):
        page = result.report(tmp_path, overwrite=True).read_text(encoding="utf-8")
        assert ("Plug-in" in page) == ("<th>plug_in" in result._repr_html_()) == (result is paper)


def test_nothing_hidden_is_drawn_in_a_cool_colour(fit):
    colours = fit.plot("hidden").axes[0].collections[0].get_facecolor()
    red, _, blue, _ = colours[fit.units["hidden_chance"].to_numpy() < 0.01].T
    assert len(red) > 50 and (blue > red).all()
