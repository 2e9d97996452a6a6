"""A reader of the page finds one area among many, with its parts, its groups and its address."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import popspde

PROVINCES = ["Extrême-Nord", "N\u2019Djaména", "Sud"]


@pytest.fixture(scope="module")
def wards(tmp_path_factory):
    """Three provinces of 60 wards each, with points alone. The first ward was counted, and is empty."""
    random, ward, folder = np.random.default_rng(0), np.arange(720) // 4, tmp_path_factory.mktemp("wards")
    buildings = np.round(random.lognormal(6, 0.3, 720))
    people = np.where(random.random(720) < 0.4, np.round(buildings * random.lognormal(1.4, 0.2, 720)), np.nan)
    units = pd.DataFrame(
        {
            "Region_Name": np.array(PROVINCES)[ward // 60],
            "ward": [f"Ward {number:03}" for number in ward],
            "lon": 10 + (ward // 10 + random.random(720)) / 10,
            "lat": 5 + (ward % 10 + random.random(720)) / 10,
            "buildings": buildings,
            "people": np.where(ward == 0, 0, people),
        }
    )
    columns = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat", "field": False}
    fit = popspde.fit(units, **columns, totals_by=["Region_Name", "ward"], draws=100)
    shares = pd.DataFrame(random.dirichlet([9] * 4, 3), columns=["f_0_4", "f_5_plus", "m_0_4", "m_5_plus"])
    release = popspde.publish(
        fit,
        age_sex=shares.assign(Region_Name=PROVINCES),
        labels={"Region_Name": "Province"},
        public_counts=True,
        out=folder,
    )
    return SimpleNamespace(page=folder / "index.html", totals=release.totals.set_index("name"), shares=shares)


def find(page, typed):
    page.fill("#search", typed)
    page.keyboard.press("Enter")


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return pd.read_csv(io.StringIO(download.value.path().read_text(encoding="utf-8-sig")))


def listed(page):
    return page.locator("#table tbody th").all_inner_texts()


@pytest.mark.parametrize("by_link", [True, False])
def test_an_area_leads_to_its_own_parts_and_back(wards, visit, by_link):
    page, own = visit(wards.page), [f"Ward {number}" for number in range(120, 180)]
    find(page, "Sud")
    page.click("#parts a") if by_link else page.select_option("#level", label="ward")
    assert listed(page) == own == downloaded(page, "#save")["Area"].tolist()
    page.click("#table tbody button")
    page.click("#above a:last-of-type")
    assert listed(page) == PROVINCES and "Sud" in page.inner_text("#details")


def test_age_and_sex_are_those_of_the_chosen_area(wards, visit):
    page, people = visit(wards.page), wards.totals["people"]["Ward 130"]
    find(page, "ward 130")
    saved, shares = downloaded(page, "#save-groups"), wards.shares.iloc[2]
    young = people * (shares["f_0_4"] + shares["m_0_4"])
    assert saved["Both sexes"].tolist() == pytest.approx([young, people - young, people], abs=2)
    assert page.inner_text("#groups-of") == "Ward 130" and f"{people:,}" in page.inner_text("#groups")
    assert "the same throughout each area of the level “Province”" in page.inner_text("main")


def test_the_address_holds_the_view_and_back_restores_all_of_it(wards, visit):
    page = visit(wards.page)
    find(page, "Sud")
    find(page, "Ward 070")
    linked = visit(wards.page, address=page.evaluate("location.hash"))
    assert "Ward 070" in linked.inner_text("#details") and listed(linked) == listed(page)
    page.go_back()
    assert page.inner_text("#level option:checked") == "Province" and listed(page) == PROVINCES
    assert listed(visit(wards.page, address="#level=nothing&area=ward:none")) == PROVINCES


def test_search_ignores_punctuation_counts_its_matches_and_shows_the_row(wards, visit):
    page = visit(wards.page)
    for typed, name in (("extreme nord", PROVINCES[0]), ("n'djamena", PROVINCES[1])):
        page.fill("#search", typed)
        assert name in page.inner_text("#matches")
    page.fill("#search", "ward")
    assert "180" in page.inner_text("#matches .remark")
    find(page, "ward 175")
    row, box = (page.locator(name).bounding_box() for name in ("#table [aria-current]", "#rows"))
    assert "Ward 175" in page.inner_text("#table [aria-current]")
    assert box["y"] <= row["y"] < box["y"] + box["height"]


def test_the_map_has_extents_a_legend_and_a_reset_and_hovering_keeps_the_choice(wards, visit):
    page = visit(wards.page)
    assert page.evaluate("data.levels[1].areas.every((area) => area.shape)")
    assert page.inner_text("#legend-title").startswith("People")
    zoom = page.evaluate("areaMap.map.getZoom()")
    find(page, "ward 095")
    page.hover("#map", position={"x": 150, "y": 150})
    assert "Ward 095" in page.inner_text("#details")
    page.select_option("#level", label="Province")
    page.click("#reset")
    page.wait_for_function("zoom => areaMap.map.getZoom() === zoom", arg=zoom)


def test_on_a_phone_no_number_is_cut_and_the_download_is_a_few_keys_away(wards, visit):
    page = visit(wards.page, width=390, address="#level=ward")
    assert page.evaluate(
        "[document.documentElement, rows].every((box) => box.scrollWidth <= box.clientWidth)"
    )
    reached = []
    for _ in range(25):
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id"))
        box = page.evaluate("document.activeElement.getBoundingClientRect().toJSON()")
        assert box["bottom"] > 0 and box["top"] < 900 and 0 <= box["left"] < 390
        if reached[-1] == "save-groups":
            break
    assert "save" in reached[:12] and reached[-1] == "save-groups"


def test_levels_have_the_publisher_s_names_and_an_empty_area_says_that_it_was_counted(wards, visit):
    page = visit(wards.page)
    find(page, "ward 000")
    assert "Region_Name" not in page.inner_text("body")
    assert page.inner_text("#details").split()[-2:] == ["0", "Counted"]
