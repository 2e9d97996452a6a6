"""Changes of the input that carry no news must not spoil a total, in any model where they have a meaning."""

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.models.registry import models_taking, unit_models

FIT = {"people": "people", "buildings": "buildings", "id": "id", "x": "x", "y": "y", "draws": 200}
FIT |= {"mesh_vertices": 60, "integrate": False}
SEEDS = range(2)


def country(seed):
    """A survey with unequal probabilities, and the random numbers that drew it."""
    random = np.random.default_rng(seed)
    size = random.integers(300, 500)
    x, y = random.uniform(1000, 1050, (2, size))
    buildings = np.ceil(random.lognormal(4, 0.5, size))
    truth = random.poisson(buildings * random.lognormal(1.5 + 0.2 * np.sin(x / 9), 0.2))
    chances = np.where(x < 1020, 0.5, 0.25)
    people = np.where(random.random(size) < chances, truth, np.nan)
    columns = {"x": x, "y": y, "buildings": buildings, "truth": truth, "people": people, "w": 1 / chances}
    return pd.DataFrame(columns | {"id": range(size), "zone": (x // 10 * 1000 + y // 17).astype(int)}), random


def whole(table, **options):
    return popspde.fit(table, **FIT, **options).totals.iloc[0]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", models_taking("weights"))
def test_weights_may_have_any_scale(model, seed):
    table, random = country(seed)
    given, scaled = (
        whole(table.assign(w=table["w"] * scale), model=model, weights="w")
        for scale in (1, 10 ** random.uniform(-6, 6))
    )
    assert abs(scaled["mean"] - given["mean"]) < given["sd"] / 2


@pytest.mark.parametrize("seed", SEEDS)
def test_weights_may_have_any_scale_beside_official_totals(seed):
    table, random = country(seed)
    official = table.groupby("zone", as_index=False)["truth"].sum().rename(columns={"truth": "people"})
    options = {"id": "id", "people": "people", "weights": "w", "zone": "zone", "draws": 50, "validate": False}
    given, scaled = (
        popspde.disaggregate(table.assign(w=table["w"] * scale), official, **options).units["plug_in"]
        for scale in (1, 10 ** random.uniform(-6, 6))
    )
    assert scaled.to_numpy() == pytest.approx(given, rel=0.02)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", unit_models())
def test_units_may_be_renumbered_and_reordered(model, seed):
    table, random = country(seed)
    other = table.assign(id=random.permutation(len(table)) + 5000).sample(frac=1, random_state=seed)
    given, renumbered = whole(table, model=model), whole(other, model=model)
    assert abs(renumbered["mean"] - given["mean"]) < given["sd"] / 2


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", unit_models())
def test_an_old_census_does_no_harm_though_some_of_its_ids_differ(model, seed):
    table, random = country(seed)
    old = table.assign(
        year=2010,
        people=random.poisson(table["truth"] * random.lognormal(-0.2, 0.1, len(table))),
        id=table["id"] + 5000 * (random.random(len(table)) < random.random()),
        buildings=table["buildings"] if seed % 2 else np.nan,
    )
    both = whole(pd.concat([old, table.assign(year=2020)], ignore_index=True), model=model, time="year")
    alone = whole(table, model=model)
    assert both["time"] == "2020" and abs(both["mean"] - table["truth"].sum()) < 3 * alone["sd"]
