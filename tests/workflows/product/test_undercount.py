import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import popspde
from popspde.options.model import ModelOptions

SHARES = {"West": 0.2, "Middle": 0.0, "East": 0.05}
PLAIN = {"people": "heads", "buildings": "roofs", "id": "code", "model": "bhm", "draws": 200}
WAYS = [
    {"undercount": "missed"},
    {"undercount": {" west": 0.2, "MIDDLE": 0, "East": "5%"}, "undercount_by": "zone"},
]


@pytest.fixture(scope="module")
def frame(land):
    return land.frame.assign(missed=land.frame["zone"].map(SHARES))


@pytest.mark.parametrize(
    ("given", "read"),
    [
        ("0.05", 0.05),
        ("5 %", 0.05),
        ("5e-2", 0.05),
        ("missed 2020", "missed 2020"),
        ("a=0.1, b = 3%", {"a": 0.1, "b": 0.03}),
        ("Congo, North=0.1,2=0", {"Congo, North": 0.1, "2": 0.0}),
        (["a=0.1", "b=0"], {"a": 0.1, "b": 0.0}),
    ],
)
def test_the_option_is_read(given, read):
    assert ModelOptions.declared["undercount"].read(given) == read


@pytest.mark.parametrize(
    "given",
    ["0,05", "5", "95%", "-0.1", "nan", "", "a=0,05", "a=0,05,b=0", "a=0.1,a=0.2", "a=x", "a=0,b", {}, [0.1]],
)
def test_a_doubtful_option_is_refused(given):
    with pytest.raises(popspde.InputError, match="undercount cannot be"):
        ModelOptions.declared["undercount"].read(given)


@pytest.mark.parametrize("model", ["joint", "tsbhm", "bhm", "no_buildings"])
def test_each_unit_is_divided_by_one_less_its_share(frame, model, tmp_path):
    choices, kept = PLAIN | {"model": model}, 1 - frame[["missed"]].to_numpy()
    plain, surveyed = popspde.fit(frame, **choices), frame["heads"].notna().to_numpy()
    for number, way in enumerate(WAYS):
        fit = popspde.fit(frame, **choices, **way)
        draws, counts = fit.draws(), frame["heads"].to_numpy()
        assert draws[~surveyed] == pytest.approx((plain.draws() / kept)[~surveyed])
        assert draws[surveyed].mean(axis=1) == pytest.approx((counts / kept[:, 0])[surveyed], rel=0.03)
        assert (fit.units["sd"][surveyed] == 0).equals(frame["missed"][surveyed] == 0)
        assert fit.check.flags == plain.check.flags
        saved, new = popspde.load_fit(fit.save(tmp_path / f"{number}.popspde")), frame.drop(columns="heads")
        assert saved.draws() == pytest.approx(draws)
        assert saved.predict(new[:2]).draws() == pytest.approx(plain.predict(new[:2]).draws() / kept[:2])


def test_uncertain_shares_are_beta_variables_at_one_quantile(frame):
    choices, new = PLAIN | {"draws": 4000}, frame.drop(columns="heads")[:3].assign(missed=[0.2, 0.03, 0])
    plain = popspde.fit(frame, **choices).predict(new).draws()
    fit = popspde.fit(frame, **choices, undercount="missed", undercount_sd=0.04)
    large, small, none = 1 - plain / fit.predict(new).draws()
    # Beta(19.8, 79.2) has mean 0.2 and sd 0.04. The share 0.03 has its sd held to 0.02.
    levels = stats.beta.cdf(large, 19.8, 79.2)
    assert stats.kstest(levels, "uniform").pvalue > 0.001
    assert small == pytest.approx(stats.beta.ppf(levels, 2.1525, 69.5975), rel=1e-4)
    assert not none.any()


def test_cells_take_their_shares_from_rasters_or_constants(frame, land, write_raster, tmp_path):
    shares = frame["missed"].to_numpy()[land.owner]
    layers = {"roofs": land.buildings}
    plain = popspde.fit(frame, **PLAIN).predict(rasters=layers).totals["mean"][0]
    by_column, by_label = (popspde.fit(frame, **PLAIN, **way) for way in WAYS)
    west = by_label.predict(rasters=layers, constants={"zone": "West"})
    assert west.totals["mean"][0] == pytest.approx(plain / 0.8)
    layers["missed"] = write_raster(tmp_path / "missed.tif", shares)
    raised = by_column.predict(rasters=layers).totals["mean"][0]
    assert raised / plain == pytest.approx(np.average(1 / (1 - shares), weights=land.counts), rel=0.002)
    layers["missed"] = write_raster(tmp_path / "gaps.tif", np.where(shares, shares, np.nan))
    with pytest.raises(popspde.InputError, match="gives the undercount, and has no value"):
        by_column.predict(rasters=layers, gaps="average")
    with pytest.raises(popspde.InputError, match="The cells need zone"):
        by_label.predict(rasters=[land.buildings])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"undercount": "West=0.1,East=0.1", "undercount_by": "zone"}, r"no undercount in rows .*\(Middle\)"),
        ({"undercount": SHARES | {"Wets": 0}, "undercount_by": "zone"}, "gives a share for Wets"),
        ({"undercount": SHARES | {"WEST": 0}, "undercount_by": "zone"}, "two spellings"),
        ({"undercount": SHARES}, "need both"),
        ({"undercount": 0.1, "undercount_by": "zone"}, "need both"),
        ({"undercount": "lon"}, "not a share from 0 to 0.9"),
        ({"undercount": "heads"}, "cannot give the undercount"),
        ({"undercount": "mised"}, "missed"),
        ({"undercount": "missed", "undercount_sd": 0.15}, "largest undercount"),
        ({"undercount": 0.9, "undercount_sd": 0.4}, "so large an undercount_sd"),
    ],
)
def test_bad_shares_are_refused(frame, given, message):
    with pytest.raises(popspde.InputError, match=message):
        popspde.fit(frame, **PLAIN, **given)


def test_the_column_is_no_candidate_and_a_model_without_it_is_warned_of(frame):
    telling = frame.assign(heads=(frame["heads"] * np.exp(5 * frame["missed"])).round())
    choices = PLAIN | {"covariates": "auto"}
    assert "missed" in set(popspde.fit(telling, **choices).parameters["name"])
    fit = popspde.fit(telling, **choices, undercount="missed")
    assert "missed" not in set(fit.parameters["name"])
    assert "which the model does not use" in " ".join(fit.notices)
    assert "does not use" not in " ".join(popspde.fit(frame, **PLAIN, **WAYS[1], groups="zone").notices)
    left_out = popspde.validate(telling, **choices, undercount="missed", folds=2)
    without = popspde.validate(telling.drop(columns="missed"), **choices, folds=2)
    pd.testing.assert_frame_equal(left_out.comparison, without.comparison)


def test_the_settings_and_the_reports_command_repeat_the_run(frame, command, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    frame.replace({"West": "West, far"}).to_csv("units.csv", index=False)
    shares = {"West, far": 0.2, "Middle": 0, "East": 0.05}
    popspde.fit("units.csv", **PLAIN, undercount=shares, undercount_by="zone", undercount_sd=0.01, out="a")
    page = html.unescape((tmp_path / "a" / "report.html").read_text(encoding="utf-8"))
    assert "differs by zone (20.0% in West, far, 0.0% in Middle" in page
    line = re.search("<code>(.*?)</code>", page, re.S)[1].replace("\\\n", "")
    assert command(*shlex.split(line)[1:]).status == 0
    assert command("fit", "--settings", "a/settings.toml", "--out", "b").status == 0
    assert len({(tmp_path / name / "units.csv").read_bytes() for name in ("a", "b", "fit_results")}) == 1
