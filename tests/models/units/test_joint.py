import numpy as np
import pytest

from popspde import InputError

LOSSES = {
    "to 0": lambda counts, random: 0 * counts,
    "to 3": lambda counts, random: 0 * counts + 3,
    "to a few": lambda counts, random: random.poisson(2, len(counts)),
    "to a tenth": lambda counts, random: random.binomial(counts, 0.1),
}


def parameter(fitted, name):
    return fitted.parameters.set_index("name").loc[name]


@pytest.mark.parametrize("where", ["scattered", "patch"])
@pytest.mark.parametrize("loss", LOSSES)
def test_how_hidden_counts_look_is_learnt(country, fit, scores, loss, where):
    frame, random = country(2000), np.random.default_rng(1)
    hidden = (
        random.uniform(size=2000) < 0.25
        if where == "scattered"
        else (frame["lon"] > 31.1) & (frame["lat"] > 0.3)
    )
    frame = frame.assign(
        buildings=np.where(hidden, LOSSES[loss](frame["buildings"], random), frame["buildings"]), flag=hidden
    )
    fitted = fit(frame)
    units, (error, covered, missed) = fitted.estimate().units, scores(fitted)
    assert ((units["hidden_chance"] > 0.5) == hidden).mean() > 0.97
    assert units["corrected_buildings"].sum() == pytest.approx(frame["true_buildings"].sum(), rel=0.06)
    assert abs(error) < 0.05 and 0.92 < covered < 0.98
    assert missed < 1.1 * scores(fit(frame, hidden="flag"))[2]


@pytest.mark.parametrize("exponent", [1.0, 0.4, 0.0])
def test_the_exponent_is_learnt_and_nothing_is_flagged(country, fit, exponent):
    fitted = fit(country(2000, exponent=exponent))
    learnt = parameter(fitted, "building_exponent")
    assert abs(learnt["mean"] - exponent) < 3 * learnt["sd"] < 0.1
    assert (fitted.estimate().units["hidden_chance"] > 0.5).mean() < 0.01


def test_the_survey_tells_vacant_units_from_hidden_ones(country, fit, scores):
    frame = country(2000)
    no_count, vacant = np.arange(2000) % 5 == 0, frame["lon"] < 30.6
    emptied = {name: frame[name] * ~(no_count & vacant) for name in ("people", "true_people")}
    fitted = fit(frame.assign(buildings=frame["buildings"] * ~no_count, **emptied))
    units = fitted.estimate().units[no_count].query("~surveyed")
    assert ((units["median"] == 0) == vacant[units.index]).mean() > 0.9
    assert ((units["hidden_chance"] < 0.5) == vacant[units.index]).mean() > 0.9
    assert abs(scores(fitted)[0]) < 0.04


def test_units_hidden_to_one_are_not_taken_for_their_vacant_neighbours(country, fit):
    frame, random = country(2000), np.random.default_rng(4)
    vacant = (frame["lon"] < 30.5) & (random.uniform(size=2000) < 0.6)
    hidden = ~vacant & (random.uniform(size=2000) < 0.1)
    fitted = fit(
        frame.assign(buildings=frame["buildings"].mask(hidden, 1) * ~vacant, people=frame["people"] * ~vacant)
    )
    assert fitted.estimate().units["hidden_chance"][hidden].min() > 0.95


def test_canopy_that_thins_every_count_is_undone(country, fit):
    frame, random = country(2000), np.random.default_rng(2)
    shade = 0.4 + 0.4 * np.sin(2 * frame["lon"] + frame["lat"] * 3)
    frame["canopy"] = shade + random.normal(0, 0.1, 2000)
    clear = fit(frame, canopy=["canopy"]).estimate().units
    thinned = (
        fit(frame.assign(buildings=random.binomial(frame["buildings"], np.exp(-shade))), canopy=["canopy"])
        .estimate()
        .units
    )
    assert (clear["hidden_chance"] > 0.5).mean() < 0.01
    assert thinned["corrected_buildings"].sum() == pytest.approx(frame["true_buildings"].sum(), rel=0.1)
    assert ((thinned["hidden_chance"] > 0.5) == (np.exp(-shade) < 0.75)).mean() > 0.85


def test_heavy_tails_and_empty_units_reach_the_draws(country, fit, scores):
    frame, random = country(3000), np.random.default_rng(3)
    factor = np.exp(random.normal(0, 0.9, 3000) * (random.uniform(size=3000) < 0.1)) * (
        random.uniform(size=3000) > 0.08
    )
    fitted = fit(
        frame.assign(
            people=(frame["people"] * factor).round(), true_people=(frame["true_people"] * factor).round()
        )
    )
    error, covered, _ = scores(fitted)
    assert abs(error) < 0.05 and 0.93 < covered < 0.99
    assert (fitted.draws(np.flatnonzero(frame["people"].isna())) == 0).mean() == pytest.approx(
        0.08, abs=0.015
    )


def test_only_an_exponent_of_one_carries_to_cells(country, fit):
    frame = country(600)
    cells = frame.iloc[[0, 0, 0]].assign(buildings=[0, 2, 6], people=np.nan)
    with pytest.raises(InputError, match="exponent fixed at 1"):
        fit(frame).sampler().new(cells, cells=True)
    plug_in = fit(frame, exponent=1).sampler().new(cells, cells=True).plug_in
    np.testing.assert_allclose(plug_in / plug_in[1], [0, 1, 3], atol=1e-9)


def test_it_runs_on_areas_without_coordinates(country, fit, scores):
    frame = country()
    error, covered, _ = scores(fit(frame.assign(buildings=frame["buildings"] / 37), x=None))
    assert abs(error) < 0.04 and 0.92 < covered < 0.98


def test_a_few_counts_that_lie_apart_are_hidden_unless_the_survey_finds_few_people_there(country, fit):
    frame, low = country(600, surveyed=0.1), np.arange(600) % 15 == 0
    frame = frame.assign(buildings=frame["buildings"].mask(low, 2), people=frame["people"].mask(low))
    for count, hidden in ((np.nan, True), (frame["true_people"], True), (7, False)):
        people = frame["people"].mask(low & (frame.index < 60), count)
        chances = fit(frame.assign(people=people)).estimate().units["hidden_chance"]
        assert ((chances > 0.5) == (low & hidden)).all()


def test_a_flagged_count_is_still_used_where_it_tells_of_the_people(country, fit, scores):
    frame, flag = country(1500), np.arange(1500) % 4 == 0
    thinned = np.random.default_rng(1).binomial(frame["buildings"], np.where(flag, 0.3, 1))
    flagged = fit(frame.assign(buildings=thinned, flag=flag), hidden="flag")
    blanked = fit(frame.assign(buildings=frame["buildings"].mask(flag)))
    assert scores(flagged)[2] < 0.92 * scores(blanked)[2]
