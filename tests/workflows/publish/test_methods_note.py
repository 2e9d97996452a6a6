"""The note lets an office defend its figures."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import rasterio

import popspde


def note(folder, name="methods.html"):
    page = re.sub(r"<(style|script).*?</\1>", "", (folder / name).read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub("<.*?>", " ", page, flags=re.S)).split())


def parts(text, name):
    """The percentages in an area's row of the first table."""
    return [int(part) for part in re.findall(r"-?\d+", re.search(rf"{name} \S+ ([-\d% ]+)", text)[1])]


def test_it_says_what_each_total_is_made_of_as_far_as_that_gives_no_count(island, tmp_path):
    units = island.units.copy()
    units.loc[units.index[(units["province"] == "Province A") & (units["people"] > 0)][1:], "people"] = np.nan
    fit = popspde.fit(units, **island.choices, model="bhm", undercount=0.2)
    before = fit.totals.set_index("name")["mean"]
    provinces = sorted(set(units["province"]))
    official = pd.DataFrame({"province": provinces, "total": 1.25 * before[provinces].to_numpy()})
    popspde.publish(fit, calibrate=official, out=tmp_path)
    text, counted = note(tmp_path), 100 * units["people"].sum() / (1.25 * before["all"])
    assert "Counted Modelled Added for undercount Changed by calibration" in text
    assert parts(text, "Whole area") == pytest.approx([counted, 64 - counted, 16, 20], abs=0.6)
    # A second province goes with the first, or the whole less the others would give its count.
    hidden = [name for name in provinces if not parts(text, name)]
    assert len(hidden) == 2 and "Province A" in hidden
    assert "The total covers 400 small areas" in text and "only a sample" in note(tmp_path, "index.html")


def test_each_check_is_named_and_a_failed_one_stands_beside_the_headline(island, tmp_path):
    units = island.units.copy()
    units.loc[units["people"].idxmax(), "people"] *= 10
    fit = popspde.fit(units, **island.choices, model="bhm")
    flags = popspde.publish(fit, out=tmp_path).check.flags
    text, failed = note(tmp_path), [code for code, passed in flags.items() if not passed]
    for code, passed in flags.items():
        assert f"? {'Passed' if passed else 'Failed'} {code}" in text
    headline = note(tmp_path, "index.html").split("Estimates by area")[0]
    assert headline.count("Failed: ") == len(failed) > 0


def test_its_scores_are_those_of_the_means_and_of_any_validation(island, release, tmp_path):
    assert "This does not test for bias" in note(release.folder) and "bias of" not in note(release.folder)
    choices = {name: island.choices[name] for name in ("id", "people", "buildings", "draws", "field")}
    held = popspde.validate(island.units, **choices, models="bhm", by="province", out=tmp_path / "held")
    own = held.units.query("model == 'bhm'")
    errors, counts = own["mean"] - own["people"], own["people"]
    expected = [100 * errors.abs().sum() / counts.sum(), 100 * errors.sum() / counts.sum()]
    for given in (held, tmp_path / "held"):
        popspde.publish(island.fit, validation=given, out=tmp_path / "web", overwrite=True)
        said = re.search(r"Whole areas were held out.*? is (\S+)% of.*? is (\S+)%", note(tmp_path / "web"))
        assert list(map(float, said.groups())) == pytest.approx(expected, abs=0.06)
    other = popspde.fit(island.units.assign(people=island.units["people"] + 0.5), **choices, model="bhm")
    with pytest.raises(popspde.InputError, match="of another survey"):
        popspde.publish(other, validation=held)


@pytest.mark.parametrize(
    ("model", "clustered", "said"),
    [("joint", True, "were widened"), ("bhm", True, "were not widened"), ("joint", False, None)],
)
def test_it_says_when_the_survey_was_clustered_and_what_was_done(tmp_path, model, clustered, said):
    random, district = np.random.default_rng(0), np.arange(400) // 20
    buildings = random.integers(30, 90, 400)
    people = np.round(buildings * random.lognormal(1.5, 0.2, 400) * random.lognormal(0, 0.2, 20)[district])
    surveyed = district < 8 if clustered else random.random(400) < 0.4
    units = pd.DataFrame(
        {"district": district, "buildings": buildings, "people": np.where(surveyed, people, np.nan)}
    )
    choices = {"people": "people", "buildings": "buildings", "totals_by": "district", "draws": 50}
    popspde.publish(popspde.fit(units, **choices, model=model), labels="district=Ward", out=tmp_path)
    text = note(tmp_path)
    assert ("It missed 12 of the 20 areas of the level “Ward”" in text) == clustered
    assert re.findall("The intervals (were.*?widened)", text) == [said] * clustered


@pytest.mark.parametrize(
    ("growth", "said"), [(0.025, "yearly growth of 2.5%"), (None, "No growth is assumed")]
)
def test_a_projected_release_says_so_wherever_its_figures_are(island, tmp_path, growth, said):
    release = popspde.publish(
        island.fit,
        from_time=2020,
        at_time=2030,
        growth=growth,
        share=island.buildings,
        reference_date="2020",
        out=tmp_path,
    )
    assert any("is 2020, but the figures are for 2030" in notice for notice in release.notices)
    expected = island.fit.totals["mean"][0] * (1 + (growth or 0)) ** 10
    assert release.totals["people"][0] == pytest.approx(expected, abs=1)
    assert set(release.totals["basis"].dropna()) == {"projected"}
    sheets = pd.read_excel(tmp_path / "totals.xlsx", sheet_name=None, header=None, engine="calamine").values()
    for text in (note(tmp_path), note(tmp_path, "index.html"), "".join(map(pd.DataFrame.to_csv, sheets))):
        assert "projected to 2030. People were counted in 2020." in text and said in text
    with rasterio.open(tmp_path / "population.tif") as raster:
        assert raster.tags()["LAST_COUNT"] == "2020"
