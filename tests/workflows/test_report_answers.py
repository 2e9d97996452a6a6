"""Each report answers what its reader asks first."""

import html
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import popspde
from popspde.models.checks.merged_zones import against_buildings
from popspde.reports.typeset import typeset

GIVEN = {"people": "people", "buildings": "buildings"}


def text_of(folder):
    page = re.sub(r"<style.*?</style>", "", (folder / "report.html").read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub("<.*?>", " ", page, flags=re.S)).split())


def test_a_fit_names_its_areas_the_least_certain_the_hidden_and_the_next_steps(tmp_path):
    units = popspde.simulate(size=600).units
    units.loc[units["district"] == "District B2", "buildings"] = np.nan
    places = {"x": "lon", "y": "lat", "mesh_vertices": 40, "hidden": "cloud"}
    units["cloud"] = (units["district"] == "District B2").astype(int)
    fit = popspde.fit(units, **GIVEN, **places, totals_by=["district"], out=tmp_path)
    text, worst = text_of(tmp_path), fit.totals[1:].nlargest(1, "cv")["name"].item()
    assert re.search(rf"least certain areas of district\.[A-Za-z ]+ {worst} ", text)
    assert re.search(r"most hidden buildings\..*?Buildings estimated District B2 ", text)
    assert re.search("What to do next.* popspde validate.* popspde publish", text)
    assert {label.get_text() for label in fit.plot("areas").axes[0].texts} == set(units["district"])


@pytest.mark.parametrize(
    ("scale", "zones", "word"), [(0.5, 200, "better"), (2, 200, "worse"), (1.2, 10, "unclear")]
)
def test_a_disaggregation_is_better_worse_or_unclear(scale, zones, word):
    errors = np.random.default_rng(0).normal(0, 100, (2, zones))
    table = {"total": 1000, "model": 1000 + scale * errors[0], "buildings": 1000 + errors[1]}
    assert against_buildings(pd.DataFrame(table).assign(merged_zone=np.arange(zones) // 2))[0] == word


def test_a_disaggregation_gives_its_verdict_and_speaks_of_no_head_counts(tmp_path):
    country = popspde.simulate(size=400)
    units = country.units.drop(columns="people")
    totals = country.truth["true_people"].groupby(units["district"]).sum().reset_index(name="people")
    popspde.disaggregate(
        units, totals, zone="district", buildings="buildings", x="lon", y="lat", out=tmp_path
    )
    text = text_of(tmp_path)
    assert re.search("(better|worse|unclear) against shares by buildings", text)
    assert "Hidden buildings are not made up for" in text and not re.search("head count|[Ss]urveyed", text)


def test_a_study_tabulates_its_four_scores_like_for_like(tmp_path):
    asked = {"size": 300, "survey": [0.3], "satellite": [0.7], "methods": ["bhm", "bhm_mean", "joint"]}
    scores = popspde.study(**asked, figures="svg", out=tmp_path).metrics.set_index("method")
    text, table = text_of(tmp_path), (tmp_path / "table.md").read_text("utf-8")
    assert scores["bias"].to_numpy() == pytest.approx((scores["total"] - scores["true_total"]) / 300)
    assert scores.loc["bhm_mean", "total"] > scores.loc["bhm", "total"]
    assert "| Method | Survey | Satellite | MAE | RMSE | Bias | Correlation |" in table
    row = [float(cell.replace(",", "")) for cell in re.search(r"\| joint .*", table)[0].split("|")[4:8]]
    names = [f"{name}_unsurveyed" for name in ("mae", "rmse", "bias", "correlation")]
    assert row == pytest.approx(scores.loc["joint", names].tolist(), rel=0.01)
    gap = float(re.search(r"joint less bhm 30% 70% \S+ (\S+)", text)[1].replace(",", ""))
    assert gap == pytest.approx(scores["mae_unsurveyed"]["joint"] - scores["mae_unsurveyed"]["bhm"], rel=0.01)
    assert re.search(r"did not pass every check: \w+ \(1\)", text) and "plug-in estimate" in text


def test_validation_repeats_its_splits_for_a_paper_and_offers_the_study_s_estimator(tmp_path):
    units, asked = popspde.simulate(size=300).units, GIVEN | {"models": ["bhm"], "folds": 2}
    result = popspde.validate(units, **asked, repeats=3, estimator="plug_in", figures="svg", out=tmp_path)
    assert "first split" in repr(result)
    third = popspde.validate(units, **asked, seed=2, estimator="plug_in").comparison.set_index("model")
    errors = result.repeats.query("model == 'bhm'")["mae"]
    assert errors.nunique() == 3 and errors.iloc[2] == third.loc["bhm", "mae"]
    assert f"{errors.mean():,.1f} $\\pm$ {errors.std():,.1f}" in (tmp_path / "table.tex").read_text("utf-8")
    assert (tmp_path / "figures/pit.svg").read_text("utf-8").rstrip().endswith("</svg>")
    held = result.units.query("model == 'bhm' and fold == '1'")
    fit = popspde.fit(units.assign(people=units["people"].drop(held.index)), **GIVEN, model="bhm")
    assert held["mean"].to_numpy() == pytest.approx(fit.units["plug_in"][held.index])
    assert any("plug-in estimate" in notice and "--priors pc" in notice for notice in result.notices)


def test_names_stay_text_in_a_typeset_table():
    files = typeset(pd.DataFrame({"Method": [r"\input{x}|<b>_1"], "Share": "5%"}), "A & B")
    assert r"\textbackslash{}input\{x\}\textbar{}\textless{}b\textgreater{}\_1 & 5\% \\" in files["table.tex"]
    assert r"| \\input{x}\|\<b\>\_1 | 5% |" in files["table.md"]


def test_a_field_survey_accounts_for_every_row(tmp_path):
    sheet = pd.DataFrame({"people": ["refused"] * 7 + list(range(33)), "ReviewState": ""})
    sheet.loc[38:, "ReviewState"] = "rejected"
    popspde.survey.roofs(sheet, people="people", structures=500, out=tmp_path)
    assert "40 read, 31 used and 9 left out. No count: rows 0, 1, 2, 3, 4, 5, 6." in text_of(tmp_path)
    assert pd.read_csv(tmp_path / "left_out.csv")["row"].tolist() == [*range(7), 38, 39]


def test_the_headline_of_a_t_square_survey_carries_the_doubt_of_its_estimator(tmp_path):
    sheet = pd.DataFrame(np.random.default_rng(0).integers(2, 9, (40, 4)), columns=["p1", "p2", "d1", "d2"])
    ground = gpd.GeoDataFrame(geometry=[shapely.box(30, 0, 30.005, 0.005)], crs=4326)
    popspde.survey.tsquare(
        sheet, area=ground, people=["p1", "p2"], distances=["d1", "d2"], estimator="tutorial", out=tmp_path
    )
    assert re.search(r"\d people, by an estimator that may be a third too high", text_of(tmp_path))


def test_a_report_can_be_read_on_a_phone_and_in_print(visit, tmp_path):
    units = popspde.simulate(size=300).units.assign(ward=np.arange(300) // 5)
    popspde.fit(units, **GIVEN, totals_by=["ward"], out=tmp_path)
    page = visit(tmp_path / "report.html", width=380)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    # Ticks are 8 points high, in a chart of 504.
    assert all(8 * image.bounding_box()["width"] / 504 >= 10 for image in page.locator("img").all())
    page.evaluate("document.querySelector('.long').scrollLeft = 200")
    assert page.locator(".long td").first.bounding_box()["x"] > 0
    assert "This table has 61 rows" in page.inner_text("main")
    page.emulate_media(media="print")
    assert page.evaluate(
        "[...document.querySelectorAll('.table')].every((t) => t.scrollHeight <= t.clientHeight + 2)"
    )
    assert page.evaluate("getComputedStyle(document.querySelector('figure')).breakInside") == "avoid"
    # A figure that is taller than a page could not stay with its caption.
    assert page.evaluate("parseFloat(getComputedStyle(document.querySelector('img')).maxHeight)") < 900
