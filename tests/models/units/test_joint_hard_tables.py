"""The default model on tables with the faults of real ones. The truth is known in each."""

import numpy as np
import pandas as pd
import pytest

from popspde import InputError


def resurveyed(frame, truth, chance, seed=0):
    chosen = np.random.default_rng([seed, 1]).random(len(frame)) < chance
    return frame.assign(
        true_people=truth, people=truth.where(chosen), weight=np.where(chosen, 1 / chance, np.nan)
    )


@pytest.fixture(scope="module")
def by_size(country):
    """A survey with probabilities proportional to the people, who scatter widely."""
    frame = country(4000)
    truth = (frame["true_people"] * np.random.default_rng(1).lognormal(0, 0.5, 4000)).round()
    return resurveyed(frame, truth, np.minimum(0.2 * truth / truth.mean(), 1))


@pytest.mark.parametrize("model", ["joint", "no_buildings"])
def test_weights_undo_a_survey_that_favours_large_units(by_size, fit, scores, model):
    weighted, plain = fit(by_size, model, weights="weight"), fit(by_size, model)
    error, covered, _ = scores(weighted)
    assert abs(error) < 0.07 and 0.91 < covered < 0.98 and scores(plain)[0] > 0.25
    assert weighted.check.flags["survey_like_other_units"] and weighted.check.flags["mean_matches_survey"]
    assert "they have more buildings" in str(plain.check) and "--weights" in str(plain.check)


@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "has no weight"), (0, "0 or less"), (-2, "0 or less")]
)
def test_a_bad_weight_is_named(by_size, fit, value, message):
    row = by_size["people"].first_valid_index()
    with pytest.raises(InputError, match=f"'weight' .*{message}.* row {row}"):
        fit(by_size.assign(weight=by_size["weight"].mask(by_size.index == row, value)), weights="weight")


def test_a_covariate_is_held_within_the_surveyed_range(country, fit):
    frame = country(600)
    highest = frame["slope"][frame["people"] > 0].max()
    rows = frame.iloc[[0, 0, 0]].assign(slope=[highest, 1e3, 1e12], people=np.nan)
    assert np.ptp(np.log(fit(frame).sampler().new(rows).plug_in)) < 0.02


def test_people_grow_no_faster_than_buildings_beyond_the_survey(country, fit):
    frame = country(600, exponent=1.6)
    rows = frame.iloc[[0, 0]].assign(buildings=[1e4, 1e6], people=np.nan)
    small, large = fit(frame).sampler().new(rows).plug_in
    assert large / small == pytest.approx(100, rel=0.01)


def test_a_skewed_covariate_misleads_only_the_published_model_and_its_checks_say_so(country, fit, scores):
    frame, lights = country(1500), np.random.default_rng(2).lognormal(0, 1.5, 1500)
    frame = resurveyed(frame.assign(lights=lights), (frame["true_people"] * lights**0.4).round(), 0.1)
    ours, published = (fit(frame, model, covariates=["slope", "lights"]) for model in ("joint", "bhm"))
    assert abs(scores(ours)[0]) < 0.1 and scores(published)[0] > 1
    for name in ("no_wild_extrapolation", "agrees_with_ratio_estimate"):
        assert ours.check.flags[name] and not published.check.flags[name]


def test_gaps_are_filled_and_get_an_effect_of_their_own(country, fit):
    frame, gap = country(1200), np.random.default_rng(3).random(1200) < 0.2
    frame = resurveyed(frame.assign(slope=frame["slope"].mask(gap)), frame["true_people"] * (1 + gap), 0.5)
    frame = frame.drop(columns=["true_buildings", "weight"])
    for options in ({}, {"covariates": "auto", "exclude": ["true_people"]}):
        fitted = fit(frame, **options)
        effect = fitted.parameters.query("step == 'people'").set_index("name").loc["slope (missing)"]
        assert effect["mean"] == pytest.approx(np.log(2), abs=0.08)
        assert f"'slope' is empty in {gap.sum()} of the units" in " ".join(fitted.notices)


def test_a_covariate_that_is_constant_in_the_survey_is_left_out_with_a_notice(country, fit):
    frame = country(200)
    frame["port"] = 1.0 * (frame.index == frame["people"].isna().idxmax())
    assert "'port' is constant or repeats" in " ".join(fit(frame, covariates=["slope", "port"]).notices)


def test_curves_and_interactions_are_learnt(country, fit, scores):
    frame, (a, b) = country(2000), np.random.default_rng(4).uniform(-1, 1, (2, 2000))
    frame = frame.assign(a=a, b=b, shape=a * b + 0.4 * np.cos(4 * a))
    frame = resurveyed(frame, (frame["true_people"] * np.exp(frame["shape"])).round(), 0.5)
    told, untold = (scores(fit(frame, covariates=["slope", *names]))[2] for names in (["shape"], ["a", "b"]))
    linear = scores(fit(frame, "bhm", covariates=["slope", "a", "b"]))[2]
    assert untold - told < (linear - told) / 3


def test_an_emptied_district_comes_out_empty_and_the_published_model_says_that_it_fails(country, fit):
    frame = country(1200)
    truth = frame["true_people"] * (frame["district"] != 1)
    frame = resurveyed(frame, truth, 0.3)
    fitted, right = fit(frame), truth.groupby(frame["district"]).sum()
    totals = fitted.estimate(["district"]).totals.iloc[1:].sort_values("name")["mean"].to_numpy()
    assert totals[0] < 0.03 * totals[1] and totals[1:] == pytest.approx(right[1:], rel=0.08)
    assert fitted.check.flags["area_totals_match_survey"]
    assert "The totals of district 1" in str(fit(frame, "bhm").check)


def test_an_area_s_outliers_reach_its_total(country, fit):
    """In one district every fifth unit is five times as full. Its typical unit is like any other."""
    frame, random = country(3000), np.random.default_rng(5)
    crowded = (frame["district"] == 1) & (random.random(3000) < 0.2)
    frame = resurveyed(frame, frame["true_people"] * (1 + 4 * crowded), 0.4)
    totals = fit(frame).estimate(["district"]).totals.iloc[1:].sort_values("name")
    truth = frame.groupby("district")["true_people"].sum().to_numpy()
    assert totals["mean"].to_numpy() == pytest.approx(truth, rel=0.12)
    assert ((totals["lower"] < truth) & (truth < totals["upper"])).sum() >= 5


@pytest.mark.parametrize("seed", range(4))
def test_an_upper_bound_on_sizes_is_not_taken_for_hiding(fit, seed):
    random = np.random.default_rng(seed)
    roofs = np.round(300 * random.beta(3, 1, 600)) + 1
    frame = pd.DataFrame({"id": range(600), "buildings": roofs})
    frame = resurveyed(
        frame, pd.Series(random.poisson(4 * roofs * random.lognormal(0, 0.15, 600))), 0.3, seed
    )
    units = fit(frame, x=None, covariates=[], groups=[]).estimate().units
    assert (units["hidden_chance"] > 0.5).mean() < 0.01


def test_the_survey_finds_a_patch_that_the_counts_alone_would_take_for_sparse(country, fit):
    frame = country(2000)
    patch, random = (frame["lon"] > 31.1) & (frame["lat"] > 0), np.random.default_rng(1)
    seen = random.binomial(frame["buildings"], np.where(patch, random.uniform(0, 0.6, 2000), 1))
    units = fit(frame.assign(buildings=seen)).estimate().units
    assert ((units["hidden_chance"] > 0.5) == patch).mean() > 0.95
    assert units["corrected_buildings"].sum() == pytest.approx(frame["true_buildings"].sum(), rel=0.06)


def test_a_survey_of_one_corner_fails_the_check_of_distance(country, fit):
    frame = country(1500, surveyed=1)
    corner = fit(frame.assign(people=frame["people"].where((frame["lon"] < 30.6) & (frame["lat"] < -0.4))))
    assert not corner.check.flags["near_survey"] and fit(country(1500)).check.flags["near_survey"]


def test_an_imprecise_total_fails_a_check(country, fit):
    frame = country(1000)
    frame = resurveyed(frame, frame["true_people"] * np.random.default_rng(6).lognormal(0, 1.2, 1000), 0.04)
    assert (
        not fit(frame).check.flags["total_is_precise"] and fit(country(1000)).check.flags["total_is_precise"]
    )


def test_a_survey_by_size_does_not_take_small_units_for_hidden_ones(country, fit):
    """One unit in twenty has a single building. A few of those are barracks, and only they are surveyed."""
    frame, single = country(2000), np.arange(2000) % 20 == 0
    truth = frame["true_people"].mask(single & (frame.index % 200 > 0), 1)
    small = np.flatnonzero(np.arange(2000) % 10 == 1)
    frame.loc[single, "buildings"], frame.loc[small, "buildings"] = 1, 2 + np.arange(200) // 8
    truth[small] = 4 * frame["buildings"][small]
    frame = resurveyed(frame, truth, np.minimum(0.5 * truth / truth.mean(), 1))
    assert fit(frame, weights="weight").estimate().units["hidden_chance"][truth == 1].max() < 0.5
