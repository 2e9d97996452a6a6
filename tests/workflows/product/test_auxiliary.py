"""Units that were partly listed, and proxies that only some units have."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import popspde
from popspde.errors import InputError
from popspde.models.auxiliary.counts import ListedCounts, ProxyCounts
from popspde.models.auxiliary.posterior import Posterior
from popspde.models.auxiliary.prior import Prior

CHOICES = {"people": "people", "buildings": "buildings", "id": "id", "totals_by": ["zone"], "draws": 300}
BOTH = {"listed": "part", "proxies": ["homes"]}


def fieldwork(size=1500, seed=0):
    """Of each ten units, one is counted, three are partly listed, three have homes alone, and three nothing.

    People per building have an sd of 0.4 within the 20 zones, and 0.3 between. Homes are larger in the east.
    """
    random, kind = np.random.default_rng(seed), np.arange(size) % 10
    zone, buildings = random.integers(0, 20, size), np.round(random.lognormal(4.5, 0.6, size))
    true = random.poisson(buildings * random.lognormal(1.4 + random.normal(0, 0.3, 20)[zone], 0.4))
    kind = np.array(["whole", *["part"] * 3, *["homes"] * 3, *["none"] * 3])[kind]
    part = np.where(kind == "part", random.uniform(0.2, 0.8, size), 1)
    people = np.where(kind == "part", np.minimum(4 * random.binomial(true // 4, part), true), true)
    homes = random.poisson(true / np.where(zone < 10, 4, 6) * random.lognormal(0, 0.1, size))
    columns = {"id": np.arange(size), "zone": zone, "buildings": buildings, "true": true, "kind": kind}
    return pd.DataFrame(columns).assign(
        part=part,
        people=np.where(np.isin(kind, ["whole", "part"]), people, np.nan),
        homes=np.where(np.isin(kind, ["whole", "homes"]), homes, np.nan),
    )


def by_kind(fit, frame):
    """The mean absolute log error, and the coverage."""
    units = fit.units
    covered = frame["true"].between(units["lower"], units["upper"])
    errors = np.abs(np.log(units["median"] / frame["true"]))
    return errors.groupby(frame["kind"]).mean(), covered.groupby(frame["kind"]).mean()


@pytest.fixture(scope="module")
def fitted():
    frame = fieldwork()
    return frame, popspde.fit(frame, **CHOICES, **BOTH)


def test_the_likelihoods_are_the_beta_binomial_and_the_negative_binomial():
    people, one = np.array([[50.0, 120, 300]]), np.ones(1)
    listed = ListedCounts(40 * one, 0.4 * one, np.array([1e-12, 4, 0.02])).log_likelihood(people)
    size = 1 / (4 / (people + 4) + 0.02) - 1
    assert np.exp(listed) == pytest.approx(stats.betabinom.pmf(40, people, 0.4 * size, 0.6 * size), abs=1e-6)
    proxy = ProxyCounts(30 * one, 0.25 * one, np.array([1e-12, 0.2, 1]), 100 * one).log_likelihood(people)
    assert np.exp(proxy) == pytest.approx(stats.nbinom.pmf(30, 25, 25 / (25 + people / 4)), abs=1e-6)


@pytest.mark.parametrize("counted", [25, 60, 130])
def test_a_unit_s_posterior_is_that_of_a_sum_over_whole_numbers(counted):
    prior, people = stats.lognorm(0.5, scale=150), np.arange(counted, 3000.0)
    counts = ListedCounts(np.array([counted], float), np.array([0.4]), np.array([1e-12, 4, 0.02]))
    below = np.cumsum(prior.pdf(people) * np.exp(counts.log_likelihood(people[None])[0]))
    draws, shares = prior.ppf((np.arange(1000) + 0.5) / 1000)[None], np.array([[0.1, 0.5, 0.9]])
    found = Posterior(Prior.of(draws), [counts]).quantiles(shares)
    assert found == pytest.approx(np.interp(shares, below / below[-1], people), rel=0.03)


@pytest.mark.parametrize("model", ["joint", "bhm"])
def test_they_sharpen_their_own_units_and_inform_the_others(model):
    frame, choices = fieldwork(), CHOICES | {"model": model, "groups": ["zone"]}
    fit = popspde.fit(frame, **choices, **BOTH)
    plain = popspde.fit(frame.assign(people=frame["people"].where(frame["part"] == 1)), **choices)
    (error, covered), (without, _) = by_kind(fit, frame), by_kind(plain, frame)
    assert (error / without)[["part", "homes"]].max() < 0.5 and error["none"] < without["none"]
    assert covered[["part", "homes", "none"]].between(0.91, 0.995).all()
    zones = fit.totals.query("level == 'zone'")
    true = frame.groupby("zone")["true"].sum()[zones["name"].astype(int)]
    assert true.between(zones["lower"].to_numpy(), zones["upper"].to_numpy()).sum() >= 17
    assert zones["sd"].sum() < 0.6 * plain.totals.query("level == 'zone'")["sd"].sum()


def test_the_people_counted_are_a_floor_even_after_calibration(fitted):
    frame, fit = fitted
    partly, total = frame["kind"] == "part", fit.totals.iloc[0]
    assert total["counted"] == frame["people"].sum() and total["surveyed_units"] == 150
    for result in (fit, fit.predict(calibrate=0.97 * total["mean"])):
        assert (result.units["lower"] >= frame["people"] - 1e-3)[partly].all()
    assert result.totals["mean"].iloc[0] == pytest.approx(0.97 * total["mean"])


def test_they_stay_counted_after_growth_and_any_calibration(fitted):
    frame, fit = fitted
    for result in (fit.predict(from_time=2020, at_time=2030, growth=0.02), fit.predict(calibrate=1000)):
        assert result.totals["counted"].iloc[0] == frame["people"].sum()


def test_a_proxy_s_bias_is_reported_by_area(fitted):
    fit = fitted[1]
    rate = fit.parameters.query("step == 'proxy homes' and name == 'per_person'").iloc[0]
    assert rate["mean"] == pytest.approx(24**-0.5, rel=0.05) and fit.check.flags["auxiliary_counts_agree"]
    effects = fit.effects.query("step == 'proxy homes'")["mean"].to_numpy()
    assert effects[:10].mean() - effects[10:].mean() == pytest.approx(np.log(1.5), abs=0.08)


def test_a_saved_fit_uses_the_counts_of_a_new_table(fitted, tmp_path):
    frame, fit = fitted
    fit.save(tmp_path / "fit.popspde")
    again = popspde.predict(tmp_path / "fit.popspde", frame)
    assert again.units["mean"].to_numpy() == pytest.approx(fit.units["mean"], rel=0.02)
    blind = fit.predict(frame.drop(columns="homes"))
    assert by_kind(blind, frame)[0]["homes"] > 0.25 and "no column 'homes'" in " ".join(blind.notices)


def test_without_a_unit_that_has_both_the_assumption_is_stated():
    frame = fieldwork().query("kind != 'part'").reset_index(drop=True)
    frame.loc[frame["kind"] == "whole", "homes"] = np.nan
    fit = popspde.fit(frame, **CHOICES, proxies=["homes"])
    error, covered = by_kind(fit, frame)
    assert error["homes"] < 0.7 * error["none"] and covered["homes"] > 0.9
    assert any(notice.startswith("No unit has both") for notice in fit.notices)


def test_partial_counts_alone_are_enough():
    frame = fieldwork().query("kind != 'whole'").reset_index(drop=True)
    fit = popspde.fit(frame, **CHOICES, listed="part")
    assert fit.totals["mean"].iloc[0] == pytest.approx(frame["true"].sum(), rel=0.04)
    assert not fit.units["surveyed"].any() and by_kind(fit, frame)[1]["part"] > 0.9


def test_an_update_uses_them_at_the_new_time():
    new = fieldwork(800).assign(year=2020)
    before = np.round(new["true"] * np.random.default_rng(1).lognormal(-0.2, 0.3, 800))
    both = pd.concat([new, new.assign(year=2010, people=before, part=1, homes=np.nan)], ignore_index=True)
    fit = popspde.fit(both, **CHOICES, **BOTH, time="year")
    error, covered = by_kind(fit, both.assign(kind=both["kind"].where(both["year"] == 2020)))
    assert error[["part", "homes"]].max() < 0.75 * error["none"] and covered.min() > 0.88
    assert fit.units["mean"][800:].tolist() == before.tolist()


def test_wrong_shares_and_a_mistyped_proxy_fail_a_check():
    frame = fieldwork()
    frame.loc[frame["kind"] == "part", "part"] /= 2
    frame.loc[4, "homes"] *= 1000
    fit = popspde.fit(frame, **CHOICES, **BOTH)
    assert not (
        fit.check.flags["auxiliary_counts_agree"] or fit.check.flags["no_influential_auxiliary_count"]
    )
    assert "row 4 " in " ".join(fit.check.advice) and "reliable" not in set(fit.totals["reliability"])


@pytest.mark.parametrize(
    ("column", "rows", "value", "message"),
    [
        ("part", 1, 40, "'part' has a listed share above 1.* row 1"),
        ("part", 1, 0, "'part' has a listed share of 0 or less.* row 1"),
        ("homes", 4, -1, "'homes' is negative.* row 4"),
        ("homes", slice(9, None), np.nan, "Proxy 'homes' is above 0 in only 4 units"),
    ],
)
def test_bad_input_is_named(column, rows, value, message):
    frame = fieldwork(400)
    frame.loc[rows, column] = value
    with pytest.raises(InputError, match=message):
        popspde.fit(frame, **CHOICES, **BOTH)


def test_auto_suggests_a_proxy():
    frame = fieldwork(400).query("kind != 'part'").drop(columns=["true", "part"])
    notices = popspde.fit(frame, **CHOICES, covariates="auto", model="bhm").notices
    assert any("--proxies homes" in notice for notice in notices)


@pytest.mark.parametrize("kind", ["part", "homes"])
def test_a_release_protects_them_and_says_that_they_were_used(kind, tmp_path):
    frame = fieldwork(600)
    frame["place"] = frame["zone"].astype(str).mask(frame.index == frame["kind"].eq(kind).idxmax(), "lone")
    fit = popspde.fit(frame, **CHOICES | {"totals_by": ["place"]}, **BOTH)
    status = popspde.publish(fit, min_people=0, out=tmp_path).totals.set_index("name")["status"]
    assert status["lone"] == "withheld" and (status == "withheld").sum() == 2
    note = (tmp_path / "methods.html").read_text("utf-8")
    assert "counted in 60 of them. In 180 units, only a known part" in note and "some units: homes" in note
