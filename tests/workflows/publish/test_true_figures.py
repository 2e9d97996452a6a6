"""A published figure is that of `predict`, or it is withheld."""

import numpy as np
import pandas as pd
import pytest

import popspde

GROUPS = ["F_00_14", "F_15Plus", "M_00_14", "M_15Plus"]


def country(random, coverage):
    """Districts of very different sizes, with two camps, a hamlet and a district that is empty."""
    size, count = 240, random.integers(15, 50)
    district = np.unique(random.choice(count, size, p=random.dirichlet(np.ones(count))), return_inverse=True)[
        1
    ]
    buildings = random.integers(30, 90, size)
    people = np.round(buildings * random.lognormal(1.5, 0.3, size))
    people[random.choice(size, 2)] = random.integers(3000, 9000, 2)
    people[district == 0], people[district == 1] = 0, 1
    surveyed = (random.random(size) < coverage) | (district < 2)
    return pd.DataFrame(
        {
            "province": [f"P{at}" for at in random.integers(0, random.integers(2, 6), count)[district]],
            "district": [f"D{at}" for at in district],
            "kind": random.choice(["town", "village"], size),
            "buildings": buildings,
            "people": np.where(surveyed, people, np.nan),
        }
    )


@pytest.mark.parametrize("seed", range(18))
def test_each_figure_is_the_estimate_or_is_withheld(seed):
    random = np.random.default_rng(seed)
    units = country(random, [0.3, 0.7, 1][seed % 3])
    levels = ["province", "district", *["kind"] * (random.random() < 0.3)]
    choices = {"model": ["bhm", "joint"][seed % 2], "undercount": random.choice([0, 0.1]), "draws": 100}
    fit = popspde.fit(units, people="people", buildings="buildings", totals_by=levels, **choices)
    flags, by = {}, random.choice(levels[:2])
    if random.random() < 0.4:
        provinces = fit.totals.query("level == 'province' and mean > 0")
        official = (provinces["mean"] * random.uniform(0.8, 1.3, len(provinces))).round()
        flags["calibrate"] = pd.DataFrame({"province": provinces["name"], "total": official})
    names = pd.Index(units[by].unique(), name=by)
    shares = pd.DataFrame(random.dirichlet(np.full(4, 20), len(names)), names, GROUPS)
    predicted = popspde.predict(fit, **flags)
    release = popspde.publish(fit, **flags, age_sex=shares.reset_index())

    totals = release.totals.merge(predicted.totals, on=["level", "name"], suffixes=("", "_predicted"))
    shown = totals[totals["status"] == "published"]
    assert len(totals) == len(predicted.totals) and len(shown) > len(totals) / 4
    assert totals.drop(shown.index)[["people", "lower", "upper", "cv", "basis"]].isna().all(axis=None)
    rounding = 2 if "kind" in levels else 1
    for own, other in (("people", "mean"), ("lower", "lower_predicted"), ("upper", "upper_predicted")):
        assert (abs(shown[own] - shown[other]) < rounding).all()
    for column in ("reliability", "basis"):
        assert list(shown[column]) == list(shown[f"{column}_predicted"])
    assert not shown["people"].between(1, 49).any()
    assert shown.query("name == 'D0'")[["people", "cv", "basis"]].to_numpy().tolist() == [[0, 0, "counted"]]

    of_units = shares.loc[units[by]].mul(predicted.units["mean"].to_numpy(), axis=0)
    areas = [np.full(len(units), "all"), *(units[level].to_numpy() for level in levels)]
    exact = pd.concat(of_units.groupby(own).sum() for own in areas).stack()
    groups = release.age_sex.set_index(["name", "group"])["people"].dropna()
    assert len(groups) > len(shown) * len(GROUPS) / 2
    assert (abs(groups - exact[groups.index]) <= np.maximum(0.01 * exact[groups.index], 2)).all()


def test_public_counts_leave_only_the_threshold():
    units = country(np.random.default_rng(0), 1)
    fit = popspde.fit(
        units, people="people", buildings="buildings", totals_by="district", model="bhm", draws=50
    )
    secret, public = (popspde.publish(fit, public_counts=flag) for flag in (False, True))
    assert "would give a unit's head count away" in " ".join(secret.notices)
    withheld = public.totals.query("status == 'withheld'")
    assert len(withheld) == 2 < secret.totals["people"].isna().sum() and "D1" in set(withheld["name"])
    assert withheld["reason"].str.contains("could disclose").all()


def test_a_whole_that_is_nearly_one_count_is_refused(island):
    units = island.units[island.units["people"] > 0].iloc[:2]
    with pytest.raises(popspde.InputError, match=r"Even the whole total.*--public-counts"):
        popspde.publish(island.fit, units)
