"""Simpler methods that popspde is compared with. They need the `benchmarks` extra.

From a survey, each peer gives every unit a `median`, which is scored on units, and a `mean`, which is scored
on totals. The peers see the regions, the settlement classes and the weights, but not the districts.
"""

import warnings

import lightgbm
import numpy as np
import pandas as pd
from census_tables import covariates_of, plane, present
from scipy.spatial import KDTree
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import KFold


class Training:
    """The counted units of a table, whose response is log people per building."""

    def __init__(self, table):
        self.table, self.rows = table, np.flatnonzero(table["people"].notna())
        self.people, self.buildings = (
            table["people"].to_numpy()[self.rows],
            table["buildings"].to_numpy(float),
        )
        self.response = np.log((self.people + 1) / (self.buildings[self.rows] + 1))
        # A unit of weight w stands for w - 1 units that were not counted, and only those are estimated.
        weights = table["weight"].to_numpy()[self.rows] - 1 if "weight" in table else np.ones(len(self.rows))
        self.weights = weights.clip(0.001)

    def scaled(self, sizes, sizes_of_counted):
        """The ratio estimator: sizes times the counted units' people per size."""
        return sizes * np.dot(self.weights, self.people) / np.dot(self.weights, sizes_of_counted)

    def estimates(self, fitted, held_out):
        """A learner of logs gives medians. Its held-out predictions give the factor that makes them means."""
        medians = np.maximum(np.exp(fitted) * (self.buildings + 1) - 1, 0)
        held_medians = np.maximum(np.exp(held_out) * (self.buildings[self.rows] + 1) - 1, 0)
        return pd.DataFrame({"median": medians, "mean": self.scaled(medians, held_medians)})


def people_per_building(data):
    people = data.scaled(data.buildings, data.buildings[data.rows])
    return pd.DataFrame({"median": people, "mean": people})


def random_forest(data):
    inputs = plain_inputs(data.table, "region", "settlement")
    forest = RandomForestRegressor(
        150, min_samples_leaf=5, max_features=1 / 3, oob_score=True, random_state=0
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some inputs do not have OOB scores")
        forest.fit(inputs[data.rows], data.response, data.weights)
    fitted, out_of_bag = forest.predict(inputs), forest.oob_prediction_
    # A unit of great weight can be in every tree's sample, and scikit-learn then gives it 0.
    return data.estimates(fitted, np.where(out_of_bag != 0, out_of_bag, fitted[data.rows]))


def boosted_trees(data):
    """Trees for absolute error, in which large units count for more, as they do in the score."""
    counts = data.table[covariates_of(data.table)].to_numpy(float)
    parts = [plain_inputs(data.table, "settlement"), counts / (data.buildings[:, None] + 1)]
    inputs = np.column_stack([*parts, *(surroundings(data) if "lon" in data.table else [])])
    known, weights = inputs[data.rows], data.weights * (data.buildings[data.rows] + 1) ** 0.5
    model = lightgbm.LGBMRegressor(
        objective="mae",
        n_estimators=300,
        learning_rate=0.04,
        num_leaves=31 if len(known) >= 3000 else 12,
        min_child_samples=15,
        colsample_bytree=0.6,
        subsample=0.8,
        subsample_freq=1,
        random_state=0,
        n_jobs=1,
        verbosity=-1,
    )
    held_out = np.zeros(len(known))
    for train, test in KFold(3, shuffle=True, random_state=0).split(known):
        model.fit(known[train], data.response[train], sample_weight=weights[train])
        held_out[test] = model.booster_.predict(known[test])
    model.fit(known, data.response, sample_weight=weights)
    return data.estimates(model.booster_.predict(inputs), held_out)


def surroundings(data):
    """How close and how built-up a unit's neighbours are, and the response of the nearest counted ones."""
    points, logs = plane(data.table), np.log1p(data.buildings)
    distances, nearest = KDTree(points).query(points, range(2, 34))
    for count in (5, 32):
        yield distances[:, count - 1]
        yield logs[nearest[:, :count]].mean(axis=1)
    built = data.buildings[data.rows] > 0
    nearest = KDTree(points[data.rows[built]]).query(points, 31)[1]
    # A counted unit must not see its own response. Every other unit gives up its farthest neighbour.
    dropped = data.rows[built][nearest] == np.arange(len(points))[:, None]
    dropped[~dropped.any(axis=1), -1] = True
    responses = data.response[built][nearest[~dropped].reshape(len(points), -1)]
    for count in (3, 10, 30):
        yield np.median(responses[:, :count], axis=1)


def plain_inputs(table, *labels):
    columns = [*present(table, "buildings", "lon", "lat", *labels), *covariates_of(table)]
    return pd.get_dummies(table[columns]).to_numpy(float)


def from_survey(table):
    data = Training(table)
    return {peer.__name__: peer(data) for peer in (people_per_building, random_forest, boosted_trees)}


def from_totals(census, zone):
    """Each zone's total, shared by buildings, and by buildings times a forest's people per building.

    The forest learns from the zones, whose inputs are their units' inputs averaged with buildings as weights.
    """
    zones, buildings = census[zone], census["buildings"] + 1e-6  # A zone with no building is shared evenly.
    inputs = pd.DataFrame(plain_inputs(census, "settlement"))
    people, built = census["people"].groupby(zones).sum(), buildings.groupby(zones).sum()
    means = inputs.mul(buildings, axis=0).groupby(zones).sum().div(built, axis=0)
    settled = (people > 0) & (built > 1)
    forest = RandomForestRegressor(200, min_samples_leaf=3, max_features=1 / 3, random_state=0)
    forest.fit(means[settled], np.log(people[settled] / built[settled]))
    sizes = {"buildings": buildings, "random_forest": buildings * np.exp(forest.predict(inputs))}
    return {
        name: (zones.map(people) * size / size.groupby(zones).transform("sum")).to_numpy()
        for name, size in sizes.items()
    }
