"""The joint model's numerical parts, each against an independent calculation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import Matern
from sklearn.tree import DecisionTreeRegressor

from popspde.models.data.covariates import independent_columns, learn_scale
from popspde.models.data.units import EAST, NORTH, PEOPLE
from popspde.models.data.weights import ratio_estimate, unsurveyed_weights
from popspde.models.forest.forest import Forest, grow_forest
from popspde.models.forest.tree import grow_tree
from popspde.models.joint.mixture import Mixture, Residuals, _log_density, fit_mixture
from popspde.models.joint.neighbours import Neighbours
from popspde.models.joint.people.distribution import RowErrors
from popspde.models.joint.people.kernel_regression import _similarities
from popspde.models.joint.people.widening import learn_widening, missed_in_covariates, missed_in_space
from popspde.models.joint.regression import ridge
from popspde.models.subsample import evenly_spread


def test_ridge_s_left_out_predictions_match_refits():
    random = np.random.default_rng(0)
    design, weights = random.normal(size=(25, 3)), random.uniform(0.2, 3, 25)
    response, weights = design @ [1, -2, 0] + random.normal(size=25), weights / weights.mean()
    full = np.column_stack([np.ones(25), design])
    refits = []
    for row in range(25):
        weighted = full.T * weights * (np.arange(25) != row)
        refits.append(
            full[row] @ np.linalg.solve(weighted @ full + np.diag([0, 2, 2, 2]), weighted @ response)
        )
    np.testing.assert_allclose(ridge(design, response, weights, np.array([2.0])).left_out, refits)


def test_the_kernel_is_matern_with_smoothness_three_halves():
    points = np.random.default_rng(0).normal(size=(9, 3))
    np.testing.assert_allclose(_similarities(points, points[:4]), Matern(3**0.5, nu=1.5)(points, points[:4]))


def test_the_forest_learns_an_interaction_and_is_out_of_bag_on_noise():
    random = np.random.default_rng(0)
    inputs, new, noise = random.normal(size=(1500, 3)), random.normal(size=(500, 3)), random.normal(size=1500)
    forest, _ = grow_forest(inputs, 1.0 * (inputs[:, 0] * inputs[:, 1] > 0), np.ones(1500))
    assert np.mean((forest.predict(new) > 0.5) == (new[:, 0] * new[:, 1] > 0)) > 0.9
    forest, left_out = grow_forest(inputs, noise, np.ones(1500))
    assert (
        abs(np.corrcoef(left_out, noise)[0, 1]) < 0.1 < 0.5 < np.corrcoef(forest.predict(inputs), noise)[0, 1]
    )


@pytest.mark.parametrize(("rows", "leaf_rows"), [(1, 5), (9, 5), (60, 1), (700, 5), (700, 40)])
def test_a_tree_that_tries_every_column_is_scikit_learn_s(rows, leaf_rows):
    random = np.random.default_rng(rows)
    inputs = np.float32(random.normal(size=(rows, 4)) * [1, 1, 0, 1])
    inputs[:, 0] = inputs[:, 0].round()
    response, weights = inputs[:, 0] * inputs[:, 1] + random.normal(size=rows), random.uniform(1, 9, rows)
    column, threshold, left, value = grow_tree(inputs, response, weights, leaf_rows, 4, random)
    ours = Forest(np.zeros(1, np.int32), column, threshold, left, left + (left > 0), value)
    theirs = DecisionTreeRegressor(min_samples_leaf=leaf_rows).fit(inputs, response, weights)
    assert len(value) == theirs.tree_.node_count
    np.testing.assert_allclose(ours.predict(inputs), theirs.predict(inputs), atol=1e-5)


def test_a_tree_passes_over_constant_columns():
    inputs = np.float32(np.column_stack([np.zeros((40, 8)), np.arange(40)]))
    tree = grow_tree(inputs, 1.0 * (inputs[:, 8] > 9), np.ones(40), 5, 1, np.random.default_rng(0))
    assert [part.tolist() for part in tree] == [[8, 0, 0], [9.5, 0, 0], [1, 0, 0], [0.75, 0, 1]]


def test_the_forest_ignores_the_order_of_rows_and_refuses_damaged_nodes():
    random = np.random.default_rng(1)
    inputs, response, order = random.normal(size=(200, 4)), random.normal(size=200), random.permutation(200)
    forest, left_out = grow_forest(inputs, response, np.ones(200))
    np.testing.assert_allclose(grow_forest(inputs[order], response[order], np.ones(200))[1], left_out[order])
    for damage in ({"right": 0 * forest.right}, {"left": 1000 * forest.left}, {"roots": forest.roots - 1}):
        with pytest.raises(ValueError, match="do not form trees"):
            replace(forest, **damage)


def test_neighbours_match_a_full_search_and_leave_out_the_unit_s_own_place():
    random = np.random.default_rng(2)
    places, values = random.random((80, 2)), random.normal(size=80)
    table = pd.DataFrame(np.vstack([places, places[:5]]), columns=[EAST, NORTH])
    neighbours = Neighbours.of(table)
    means = neighbours.find(table, 8).means(neighbours.by_point(np.r_[values, values[:5]]), (3, 8))
    order = np.argsort(cdist(table, places), axis=1)
    np.testing.assert_allclose(
        means, [values[order[:, 1:4]].mean(axis=1), values[order[:, 1:9]].mean(axis=1)]
    )


def test_a_mean_is_moved_through_the_tail_as_far_as_it_reaches():
    heavy = Mixture(np.zeros(2), np.array([0.9, 0.1]), np.zeros(2), np.array([0.2, 1.2]), 0.0)
    single = Mixture(np.zeros(1), np.ones(1), np.zeros(1), np.array([0.3]), 0.0)
    errors, factors = RowErrors.of([heavy, single], np.array([0, 0, 0, 1])), np.array([1.1, 0.95, 3, 1.1])
    moved = errors.with_mean_times(np.log(factors))
    before, after = ((own.shares * np.exp(own.means + own.sds**2 / 2)).sum(axis=0) for own in (errors, moved))
    np.testing.assert_allclose(after / before, factors)
    np.testing.assert_allclose(moved.means[0, [0, 1, 3]], [0, 0, np.log(1.1)], atol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_skewed_covariate_is_logged_whatever_its_unit_and_origin(sign):
    logs = np.random.default_rng(3).normal(size=2000)
    for values in (sign * np.exp(2 * logs), 7 + sign * 1e4 * np.exp(2 * logs)):
        scale = learn_scale(pd.DataFrame({"z": values}), "z", np.ones(2000, dtype=bool), True, [])
        assert sign * np.corrcoef(scale.standardise(values), logs)[0, 1] > 0.995
        assert scale.standardise(np.array([scale.typical, np.nan])) == pytest.approx([0, 0], abs=1e-9)


def test_columns_that_the_others_determine_are_left_out():
    a, b = np.random.default_rng(4).normal(size=(2, 30))
    table = pd.DataFrame({"a": a, "flat": 2.0, "b": b, "sum": 1 + a - b})
    assert independent_columns(table, list(table)) == ["a", "b"]


def test_a_surveyed_unit_stands_for_its_weight_less_one():
    surveyed, weights = np.arange(12) < 3, np.r_[2.0, 4, 6, np.full(9, np.nan)]
    for scaled in (weights, weights / 4):
        np.testing.assert_allclose(unsurveyed_weights(scaled, surveyed), np.array([1, 3, 5]) / 3)


def test_the_ratio_estimate_is_unbiased_and_its_standard_error_is_right():
    random = np.random.default_rng(5)
    buildings = random.gamma(3, 30, 3000)
    people = buildings * random.gamma(8, 0.5, 3000)
    chance = 0.1 * np.sqrt(people / people.mean())
    surveys = (np.where(random.random(3000) < chance, people, np.nan) for _ in range(400))
    totals, ses, _ = np.array([ratio_estimate(survey, buildings, 1 / chance) for survey in surveys]).T
    assert totals.mean() == pytest.approx(people.sum(), rel=0.005)
    assert ses.mean() == pytest.approx(totals.std(), rel=0.12)


@pytest.mark.parametrize("distinct", [3, 40, 10_000])
def test_evenly_spread_rows_follow_the_order_of_all_keys(distinct):
    keys = np.random.default_rng(distinct).integers(distinct, size=(3, 200)).astype(float)
    assert evenly_spread(keys, 200).tolist() == np.lexsort(keys).tolist()


def test_the_mixture_s_scores_match_differences():
    residuals = Residuals(
        *np.random.default_rng(0).uniform([[-2], [0], [0], [1]], [[2], [5], [0.1], [1]], (4, 50))
    )
    place = np.array([0.1, -1.2, 0.7, -1, -2, 0.3, -0.5, 0.6, 1.3])
    differences = [
        (_log_density(place + step, residuals)[0] - _log_density(place - step, residuals)[0]) / 2e-6
        for step in 1e-6 * np.eye(len(place))
    ]
    np.testing.assert_allclose(_log_density(place, residuals)[1], differences, atol=1e-6)


@pytest.mark.parametrize(("shares", "sds"), [([1], [0.2]), ([0.8, 0.2], [0.2, 1])])
def test_a_mixture_is_recovered_with_no_more_components_than_it_has(shares, sds):
    random = np.random.default_rng(1)
    values = random.normal(0.1, random.choice(sds, 3000, p=shares))
    found = fit_mixture(Residuals(values, np.full(3000, 12.0), np.zeros(3000), np.ones(3000)), 3)
    assert found.shares == pytest.approx(shares, abs=0.04) and found.sds == pytest.approx(sds, rel=0.1)


@pytest.mark.parametrize("sd", [0.0, 0.3])
def test_the_variance_between_areas_is_recovered_whoever_took_it_up(sd):
    """With one area of 100 units each, little is left of it. A missed area is left with all of it."""
    random, area = np.random.default_rng(2), np.arange(20_000) // 100
    effects, means = random.normal(-(sd**2) / 2, sd, 200)[area], random.uniform(50, 150, 20_000)
    people = means * np.exp(effects) * random.gamma(100, 0.01, 20_000)
    table, weights = pd.DataFrame({"area": area, PEOPLE: people}), np.ones(20_000)
    surveyed, missed = (
        learn_widening(table, [["area"]], means * np.exp(effects), weights, effects, share).added
        for share in (0, 1)
    )
    assert surveyed < 0.002 and missed == pytest.approx(np.expm1(sd**2) + 0.3 * 0.01, rel=0.2)


def test_only_a_clustered_survey_misses_areas():
    random = np.random.default_rng(3)
    table = pd.DataFrame(random.random((4000, 3)), columns=[EAST, NORTH, "light"])
    chances = [0.1, 0.4 * (table[EAST] < 0.25), 0.2 * (table["light"] < 0.5)]
    tables = (table.assign(**{PEOPLE: np.where(random.random(4000) < each, 1, np.nan)}) for each in chances)
    found = [(missed_in_space(own, []), missed_in_covariates(own, ["light"])) for own in tables]
    assert np.array(found) == pytest.approx(np.array([[0, 0], [0.75 / 0.9, 0], [0, 0.5 / 0.9]]), abs=0.1)
