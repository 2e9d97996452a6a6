import shutil

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde import InputError

pytestmark = pytest.mark.usefixtures("without_nuts")


@pytest.fixture(scope="module")
def units():
    rng = np.random.default_rng(0)
    buildings = rng.integers(200, 900, 120)
    people = np.round(buildings * rng.lognormal(1, 0.3, 120))
    return pd.DataFrame(
        {
            "code": [f"{number:03}" for number in range(120)],
            "province": np.tile(["Coast", "lakes", "Hills", "Plains"], 30),
            "band": np.repeat(["near", "far"], 60),
            "kind": rng.choice(["urban", "rural"], 120),
            "buildings": buildings,
            "people": np.where(np.arange(120) % 3 == 0, people, np.nan),
        }
    )


@pytest.fixture(scope="module")
def fitted(units, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    popspde.fit(
        units,
        id="code",
        people="people",
        buildings="buildings",
        model="bhm",
        totals_by=["province", "band"],
        out=folder,
    )
    return folder


@pytest.fixture
def tables_alone(fitted, tmp_path):
    return shutil.copytree(fitted, tmp_path / "fit", ignore=shutil.ignore_patterns("*.popspde"))


@pytest.fixture
def run(tables_only, fitted):
    return lambda **changes: popspde.households(
        **tables_only | {"validation": False, "age_groups": [0, 15], "split": fitted} | changes
    )


def test_groups_add_up_by_each_units_own_region_and_type(run, fitted, units):
    places = {"split_id": "code", "split_region": "province", "split_settlement": "kind"}
    result = run(settlement="settlement", split_places=units[::-1], **places)
    people = pd.read_csv(fitted / "units.csv")["mean"].to_numpy()
    shares = result.age_sex.pivot(index=["settlement", "region"], columns="group", values="mean")
    expected = (
        people[:, None] * shares.loc[list(zip(units["kind"], units["province"].str.title(), strict=True))]
    )
    found = result.split_units.pivot(index="id", columns="group", values="mean")
    assert found.index.tolist() == units["code"].tolist() and found.to_numpy() == pytest.approx(
        expected.to_numpy()
    )
    far = result.split_totals.query("name == 'far'").set_index("group")["mean"]
    assert far.to_numpy() == pytest.approx(expected[60:].sum()[far.index].to_numpy(), rel=1e-4)


@pytest.mark.parametrize("joint", [True, False])
def test_both_uncertainties_reach_the_intervals(run, fitted, tables_alone, joint):
    result = run(split=fitted if joint else tables_alone)
    assert (result.split_units is not None) == joint
    total = pd.read_csv(fitted / "totals.csv").set_index("name").loc["Hills"]
    share = result.age_sex.query("region == 'Hills'").iloc[0]
    group = result.split_totals.query("name == 'Hills'").iloc[0]
    parts = [
        (total["sd"] / total["mean"]) ** 2,
        (share["sd"] / share["mean"]) ** 2,
        (1 - share["mean"]) / group["mean"],
    ]
    assert min(parts[:2]) > 0.15 * sum(parts)
    assert (group["sd"] / group["mean"]) ** 2 == pytest.approx(sum(parts), rel=0.13)


def test_totals_that_cannot_be_placed_are_told(run, tables_alone, units):
    notices = " ".join(run(split=tables_alone).notices)
    assert "rebuilt from their medians" in notices and "totals by 'band' were not split" in notices
    result = run(split=tables_alone, split_places=units, split_id="code", split_region="province")
    assert set(result.split_totals["level"]) == {"all", "province", "band"} and len(result.split_units) == 480


def test_what_cannot_be_split(run, units, fitted, tmp_path):
    places = {"split_id": "code", "split_region": "province"}
    with pytest.raises(InputError, match=r"has no units\.csv"):
        run(split=tmp_path)
    with pytest.raises(InputError, match="lacks 1 of the fit's 120 units: 000"):
        run(split_places=units[1:], **places)
    with pytest.raises(InputError, match="not in the roster: 'Moon'"):
        run(split_places=units.replace("Hills", "Moon"), **places)
    with pytest.raises(InputError, match="--split-places"):
        run(settlement="settlement", split_settlement="kind")
    with pytest.raises(InputError, match="is an input of this run"):
        run(out=fitted, overwrite=True)
    sorted_again = shutil.copytree(fitted, tmp_path / "sorted")
    pd.read_csv(fitted / "units.csv").sort_values("mean").to_csv(sorted_again / "units.csv", index=False)
    assert "are not the estimates of fit.popspde" in " ".join(run(split=sorted_again).notices)
