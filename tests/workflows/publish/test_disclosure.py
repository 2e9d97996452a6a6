"""Ways back to a head count or a withheld figure. Two surveys that give one release cannot be told apart."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import popspde


def assert_same_release(first, second, read_raster):
    names = [path.relative_to(first) for path in first.rglob("*.*")]
    assert len(names) > 10
    for name in names:
        if name.suffix == ".tif":
            np.testing.assert_allclose(read_raster(first / name), read_raster(second / name), rtol=1e-5)
        elif name.suffix == ".xlsx":
            one, other = ([list(s.values) for s in openpyxl.load_workbook(f / name)] for f in (first, second))
            assert one == other
        else:
            texts = [(folder / name).read_text(encoding="utf-8") for folder in (first, second)]
            assert len({re.sub("[0-9a-f]{64}", "", text) for text in texts}) == 1, name


def test_adding_up_the_grid_does_not_give_the_head_counts(island, tmp_path):
    fit = popspde.fit(
        island.units, **island.choices | {"field": True, "mesh_vertices": 80}, covariates="auto"
    )
    total = popspde.publish(fit, share=island.buildings, out=tmp_path).totals["people"][0]
    by_unit, counted = island.by_unit(tmp_path / "population.tif"), island.units["people"] > 0
    assert by_unit.sum() == pytest.approx(total, rel=1e-6)
    assert (abs(by_unit / island.units["people"] - 1)[counted] <= 0.01).mean() < 0.15
    # Nor does a surveyed unit show as a patch of certainty.
    lower, upper = (island.by_unit(tmp_path / f"population_{end}.tif")[counted] for end in ("lower", "upper"))
    assert ((upper - lower) > 0.05 * by_unit[counted]).all()


def test_no_file_changes_when_people_move_between_surveyed_units(island, tmp_path, read_raster):
    """They are in one district, and one is far too crowded for its buildings."""
    units = island.units.copy()
    surveyed = units[units["people"] > 0]
    province = surveyed[surveyed["province"] == surveyed["province"].mode()[0]]
    largest = province.index[province["district"] == province["district"].mode()[0]]
    moved = units.copy()
    moved.loc[largest, "people"] = np.roll(units.loc[largest, "people"], 1)
    fewest = units.loc[largest, "buildings"].idxmin()
    for table, more in ((units, 0), (moved, 1)):
        table.loc[largest, "people"] += 5000
        table.loc[fewest, "people"] += 1000 * more * len(largest)
        table.loc[largest, "people"] -= 1000 * more
        popspde.publish(
            island.fit,
            table,
            boundaries=island.folder / "boundaries.gpkg",
            share=island.buildings,
            age_sex=island.shares,
            threshold=20_000,
            out=tmp_path / str(more),
        )
    assert (units["people"] != moved["people"])[largest].all()
    assert_same_release(tmp_path / "0", tmp_path / "1", read_raster)


def test_no_file_changes_when_people_move_between_withheld_areas(island, tmp_path, read_raster):
    """Two hamlets of four counted units each have different pyramids, which the reader knows."""
    units = island.units.copy()
    rows = units.index[units["people"].isna() & (units["district"] == units["district"].mode()[0])][:8]
    units.loc[rows, "district"] = units.loc[rows, "district_code"] = np.repeat(["Hamlet 1", "Hamlet 2"], 4)
    names = units["district"].unique()
    shares = pd.DataFrame({"district": names, "young": np.arange(len(names)) + 1, "old": 10})
    for folder, counts in (("0", [5, 11]), ("1", [9, 7])):
        units.loc[rows, "people"] = np.repeat(counts, 4)
        totals = popspde.publish(
            island.fit,
            units,
            boundaries=island.folder / "boundaries.gpkg",
            share=island.buildings,
            age_sex=shares,
            threshold=30,
            out=tmp_path / folder,
        ).totals
        withheld = totals[totals["status"] == "withheld"]
        assert {"Hamlet 1", "Hamlet 2"} <= set(withheld["name"])
        assert (
            withheld[["people", "lower", "upper", "cv", "reliability", "chance_above_30"]]
            .isna()
            .all(axis=None)
        )
    assert_same_release(tmp_path / "0", tmp_path / "1", read_raster)


@pytest.mark.parametrize("undercount", [0, 0.1])
def test_a_lone_count_is_withheld_where_a_reader_could_take_the_estimates_away(undercount):
    """With people in plain proportion to buildings, any unsurveyed district shows the rate."""
    random = np.random.default_rng(0)
    buildings, place = random.integers(30, 90, 200), np.arange(200)
    people = np.round(buildings * random.lognormal(1.5, 0.2, 200))
    surveyed = (place < 60) | np.isin(place, (100, 110, 120))
    units = pd.DataFrame(
        {"district": place // 10, "buildings": buildings, "people": np.where(surveyed, people, np.nan)}
    )
    choices = {"people": "people", "buildings": "buildings", "totals_by": "district", "draws": 1000}
    fit = popspde.fit(units, **choices, model="bhm", undercount=undercount)
    figures = popspde.publish(fit, public_counts=True).totals["people"][1:].to_numpy(float)
    rate = figures[13:].sum() / buildings[130:].sum()
    guess = (figures[10] - rate * buildings[101:110].sum()) * (1 - undercount)
    assert guess == pytest.approx(people[100], rel=0.07)
    assert list(popspde.publish(fit).totals.query("status == 'withheld'")["name"]) == ["10", "11", "12"]


def test_a_count_that_an_estimate_follows_is_protected_as_a_head_count_is(island, monkeypatch):
    units = island.units.copy()
    row = units.index[units["people"].isna() & (units["buildings"] > 50)][0]
    units.loc[row, ["district", "district_code"]] = "Alone", "DX"

    def status():
        return popspde.publish(island.fit, units).totals.set_index("name")["status"]["Alone"]

    assert status() == "published"
    method = type(island.fit._fitted.model.method)
    monkeypatch.setattr(method, "carried_counts", lambda self, table: np.where(units.index == row, 9, np.nan))
    assert status() == "withheld"


def test_subtraction_gives_no_withheld_figure(release):
    totals = release.totals
    assert totals["people"].isna().any()
    for (level, name), children in totals.groupby(["parent_level", "parent"]):
        parent = totals[(totals["level"] == level) & (totals["name"] == name)]
        assert children["people"].isna().sum() + parent["people"].isna().sum() != 1


def test_the_folder_names_no_unit_and_no_path(release, island):
    assert not {path.suffix for path in release.folder.rglob("*")} & {".popspde", ".toml"}
    secrets = re.compile(rb"U0\d{3}\W|" + re.escape(island.folder.parent.name.encode()))
    for path in release.folder.rglob("*.*"):
        content = path.read_bytes()
        if path.suffix == ".xlsx":
            content = b"".join(map(zipfile.ZipFile(path).read, zipfile.ZipFile(path).namelist()))
        assert not secrets.search(re.sub(rb"base64,[\w+/=]+", b"", content)), path.name
