"""The page in Chromium. Every test also fails on a console error, a dialog or a request."""

import io
import os
import re
import shutil
from itertools import product

import pandas as pd
import pytest

import popspde


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    faults, context = [], browser.new_context(offline=True)

    def open_page(path, width=1100):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        own = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert faults == []


def figures(text):
    return [int(digits.replace(",", "")) for digits in re.findall(r"(?<![\w.])\d[\d,]{3,}", text)]


def districts(release):
    return release.result.totals.query("level == 'district'")


def point_at(page, name):
    """Move the mouse over an area, which a search has put about the middle, and read the tooltip."""
    page.fill("#search", name)
    page.keyboard.press("Enter")
    page.select_option("#level", "1")  # Forgets the choice, and leaves the map where it is.
    box = page.locator("#map").bounding_box()
    for right, down in product((0, 40, -40, 80, -80), repeat=2):
        page.wait_for_timeout(50)  # Leaflet skips moves that follow each other closely.
        page.mouse.move(box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down)
        if name in page.inner_text("#details"):
            return page.locator(".leaflet-tooltip").last.inner_text()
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
def test_units_without_polygons_are_points_or_only_a_table(island, visit, tmp_path, placed):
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
