"""The page in Chromium."""

import io
import re
from itertools import product

import pandas as pd
import pytest

import popspde


def figures(text):
    return [int(digits.replace(",", "")) for digits in re.findall(r"(?<![\w.])\d[\d,]{3,}", text)]


def districts(release):
    return release.result.totals.query("level == 'district'")


def point_at(page, name):
    """Move the mouse over an area, which a search has put about the middle, and read the tooltip."""
    page.fill("#search", name)
    page.keyboard.press("Enter")
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map").bounding_box()
    for right, down in product((0, 40, -40, 80, -80), repeat=2):
        page.wait_for_timeout(50)  # Leaflet skips moves that follow each other closely.
        page.mouse.move(box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down)
        if found := [tip for tip in page.locator(".leaflet-tooltip").all_inner_texts() if name in tip]:
            return found[0]
    pytest.fail(f"{name} is not near the middle of the map")


def test_search_and_hover_give_the_table_s_figures(release, visit):
    page, rows = visit(release.folder / "index.html"), districts(release)
    assert figures(page.inner_text("#total")) == [release.totals["people"][0]]
    for area in rows.itertuples():
        page.fill("#search", area.code.lower())
        page.keyboard.press("Enter")
        withheld, details = pd.isna(area.people), page.inner_text("#details")
        assert figures(details) == ([] if withheld else [area.people, area.lower, area.upper])
        assert ("Withheld" in details) == withheld
    assert [figures(row) for row in page.locator("#table tbody tr").all_inner_texts()] == [
        list(row.dropna()) for _, row in rows[["people", "lower", "upper"]].iterrows()
    ]
    area = rows.dropna(subset="people").iloc[-1]
    assert point_at(page, area["name"]).split("\n") == [area["name"], f"{area['people']:,}"]
    assert figures(page.inner_text("#details")) == [area["people"], area["lower"], area["upper"]]
    page.fill("#search", "sao tome")
    assert "São Tomé" in page.inner_text("#matches")


def test_it_works_by_keyboard(release, visit):
    page, rows = visit(release.folder / "index.html"), districts(release)

    def tab_to(selector):
        for _ in range(15):
            page.keyboard.press("Tab")
            if page.evaluate("s => document.activeElement.matches(s)", selector):
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to("#level")
    page.keyboard.press("ArrowDown")
    assert page.locator("#table tbody tr").count() == len(rows)
    tab_to("#search")
    page.keyboard.type("district c")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    assert "District C2" in page.inner_text("#details")
    tab_to("#map")
    for key, measure in (("-", "getZoom()"), ("ArrowLeft", "getCenter().lng")):
        before = page.evaluate(f"areaMap.map.{measure}")
        page.keyboard.press(key)
        page.wait_for_function(f"before => areaMap.map.{measure} < before", arg=before)
    tab_to("thead th:nth-child(2) button")
    page.keyboard.press("Enter")
    people = figures(" ".join(page.locator("#table tbody td:nth-child(2)").all_inner_texts()))
    assert people == sorted(rows["people"].dropna(), reverse=True)
    tab_to("tbody button")
    page.keyboard.press("Home")
    page.keyboard.press("Enter")
    assert figures(page.inner_text("#details"))[0] == people[0]


def test_hostile_names_stay_text_in_the_page_and_in_its_download(release, island, visit):
    page = visit(release.folder / "index.html")
    assert page.inner_text("h1") == "<b>People</b>"
    assert island.hostile[0] in point_at(page, island.hostile[0])
    assert island.hostile[0] in page.inner_text("#table")
    assert page.locator("img[src=x]").count() == 0
    with page.expect_download() as download:
        page.click("#save")
    saved = pd.read_csv(io.StringIO(download.value.path().read_text(encoding="utf-8-sig")))
    assert "'=1+1" in set(saved["Area"])
    assert saved["People"].astype("Int64").tolist() == districts(release)["people"].tolist()


@pytest.mark.parametrize(("language", "mark"), [("en", ","), ("fr", "\u202f"), ("es", "."), ("pt", ".")])
def test_each_language_fits_a_phone_and_writes_its_own_numbers(island, visit, tmp_path, language, mark):
    more = {"share": island.buildings} if language == "fr" else {"age_sex": island.shares}
    totals = popspde.publish(island.fit, language=language, **more, out=tmp_path).totals
    for name in ("methods.html", "index.html"):
        page = visit(tmp_path / name, width=380)
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert page.inner_text("#total") == f"{totals['people'][0]:,}".replace(",", mark)
    assert page.inner_text("#table tbody td") == f"{totals['people'][1]:,}".replace(",", mark)
    assert (
        page.locator("#total").bounding_box()["y"] < 300
        and page.locator("#map").bounding_box()["width"] > 340
    )
    if language == "fr":
        page.select_option("#colour", "cells")
        page.wait_for_function("() => document.querySelector('#map img').naturalWidth > 0")


@pytest.mark.parametrize("placed", [True, False])
def test_units_without_polygons_have_rough_outlines_or_only_a_table(island, visit, tmp_path, placed):
    choices = island.choices | {"boundaries": None} | ({"x": "lon", "y": "lat"} if placed else {})
    totals = popspde.publish(popspde.fit(island.units, **choices, model="bhm"), out=tmp_path).totals
    page = visit(tmp_path / "index.html")
    assert page.locator("#map").count() == placed
    if placed:
        point_at(page, totals["name"].iloc[-1])
    else:
        page.fill("#search", totals["name"].iloc[-1])
        page.keyboard.press("Enter")
    assert figures(page.inner_text("#details"))[0] == totals["people"].iloc[-1]
