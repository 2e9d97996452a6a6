"""Two fits, or two releases, side by side."""

import pandas as pd
import pytest

import popspde
from popspde.cli.main import main

GIVEN = {
    "people": "people",
    "buildings": "buildings",
    "id": "id",
    "x": "lon",
    "y": "lat",
    "mesh_vertices": 40,
}
GIVEN |= {"totals_by": ["province", "district"], "draws": 300}


@pytest.fixture(scope="module")
def units():
    return popspde.simulate(size=900).units


@pytest.fixture(scope="module")
def old(units):
    return popspde.fit(units, **GIVEN)


@pytest.fixture(scope="module")
def raised(units):
    factors = 1 + 0.2 * (units["province"] == "Province B")
    changed = units.assign(people=(units["people"] * factors).round())
    return popspde.fit(changed.replace({"district": {"District A1": "<b>Port"}}), **GIVEN)


def test_a_fit_does_not_differ_from_itself_or_by_its_seed(units, old):
    same, other = popspde.compare(old, old), popspde.compare(old, popspde.fit(units, **GIVEN, seed=1))
    assert not same.totals["change"].any() and same.data.empty and same.settings.empty
    assert other.totals["change"].any() and not other.totals["flagged"].any()
    assert other.settings.to_numpy().tolist() == [["seed", "", "1"]]


def test_raised_counts_flag_their_own_region_and_are_found_in_the_data(units, old, raised):
    found = popspde.compare(old, raised)
    provinces, counted = found.totals.query("level == 'province'"), units["people"] > 2
    assert provinces["name"][provinces["flagged"]].tolist() == ["Province B"]
    changed = (counted & (units["province"] == "Province B")).sum()
    assert found.data.set_index("column")["changed"].to_dict() == {
        "people": changed,
        "district": (units["district"] == "District A1").sum(),
    }
    assert provinces.set_index("name")["units_changed"][["Province B", "Province C"]].tolist() == [changed, 0]
    assert found.totals.set_index("name")["status"][["<b>Port", "District A1"]].tolist() == [
        "only new",
        "only old",
    ]


def test_units_are_paired_by_their_ids(units, old):
    fewer = units[::-1][5:].assign(people=lambda table: table["people"].fillna({0: 90, 1: 90, 2: 90, 3: 90}))
    data = popspde.compare(old, popspde.fit(fewer, **GIVEN)).data.set_index("column")
    assert (
        data.loc["(units)", "lost"] == 5 and data.loc["people", "gained"] == units["people"][:4].isna().sum()
    )
    assert not data["changed"].any()


@pytest.mark.parametrize("released", [False, True])
def test_the_command_takes_folders_and_draws_a_map(old, raised, tmp_path, released):
    for name, fit in (("old", old), ("new", raised)):
        if released:
            popspde.publish(fit, formats=["gpkg"], out=tmp_path / name)
        else:
            fit.save(tmp_path / name / "fit.popspde")
    assert (
        main(["compare", str(tmp_path / "old"), str(tmp_path / "new"), "--out", str(tmp_path / "both")]) == 0
    )
    totals = pd.read_csv(tmp_path / "both/totals.csv").query("level == 'province'").sort_values("name")
    expected = popspde.compare(old, raised).totals.query("level == 'province'").sort_values("name")
    assert totals["change"].to_numpy() == pytest.approx(expected["change"], abs=2)
    assert totals["flagged"].tolist() == expected["flagged"].tolist()
    report = (tmp_path / "both/report.html").read_text("utf-8")
    assert "The change in each area of district" in report and "&lt;b&gt;Port" in report


def test_a_fit_is_not_compared_with_a_release(old):
    with pytest.raises(popspde.InputError, match="two fits, or two releases"):
        popspde.compare(old, popspde.publish(old))


def test_an_old_census_is_gained_rows_and_predictions_show_their_settings(units, old, tmp_path):
    both = pd.concat([units.assign(year=2020), units[:100].assign(year=2010)], ignore_index=True)
    found = popspde.compare(old, popspde.fit(both, **GIVEN, time="year"))
    assert (
        found.data.to_numpy().tolist() == [["(units)", 100, 0, 0]] and not found.totals["units_changed"].any()
    )
    for total in (400_000, 500_000):
        old.predict(calibrate=total, out=tmp_path / str(total))
    assert popspde.compare(tmp_path / "400000", tmp_path / "500000").settings["setting"].tolist() == [
        "calibrate"
    ]
