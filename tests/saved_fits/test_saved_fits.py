"""Fits saved in every format must open, and predict what they did, for ever. remake.py made them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.files.saved_fit import FORMAT, read_saved_fit
from popspde.models.registry import unit_models
from popspde.models.saved_keys import SavedKeys
from popspde.spde.inference.check import Check

HERE, DRAWS = Path(__file__).parent, 4000


def test_every_format_and_model_has_a_sample():
    assert {path.name for path in HERE.glob("format_*")} == {f"format_{n}" for n in range(1, FORMAT + 1)}
    assert {path.stem for path in HERE.glob(f"format_{FORMAT}/*.popspde")} == set(unit_models())


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/*.popspde")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_saved_fit_predicts_what_it_did(path):
    expected = pd.read_csv(path.parent / "expected.csv").query("model == @path.stem")
    fit = popspde.load_fit(path)
    # Another seed, so that the test does not depend on which random numbers a platform gives.
    new, fitted = (fit.predict(units, draws=DRAWS, seed=1) for units in (path.parent / "new_units.csv", None))
    found = pd.concat([new.units, fitted.totals])
    assert found["plug_in"].to_numpy() == pytest.approx(expected["plug_in"], rel=1e-9)
    error = expected["sd"].to_numpy() / np.sqrt(DRAWS)
    for name in ("mean", "median"):
        assert (np.abs(found[name].to_numpy() - expected[name].to_numpy()) < 6 * error).all()
    # Widths, since the sd of heavy-tailed draws is too noisy to compare.
    widths = [(table["upper"] - table["lower"]).to_numpy() for table in (found, expected)]
    assert widths[0] == pytest.approx(widths[1], rel=0.15)


@pytest.mark.parametrize("path", sorted(HERE.glob(f"format_{FORMAT}/*.popspde")), ids=lambda path: path.stem)
def test_a_fit_is_saved_again_under_the_same_keys(path, tmp_path):
    again = popspde.load_fit(path).save(tmp_path)
    np.testing.assert_equal(read_saved_fit(again), read_saved_fit(path))


def test_a_saved_fit_with_times_predicts_what_it_did():
    expected = pd.read_csv(HERE / "format_2/times/expected.csv")
    found = popspde.load_fit(HERE / "format_2/times").predict(totals_by=["zone"], draws=DRAWS, seed=1).totals
    assert found["plug_in"].to_numpy() == pytest.approx(expected["plug_in"], rel=1e-9)
    assert ((found["mean"] - expected["mean"]).abs() < 6 * expected["sd"] / np.sqrt(DRAWS)).all()


@pytest.mark.parametrize("path", sorted(HERE.glob("*/further/*.popspde")), ids=lambda path: path.stem)
def test_a_saved_fit_with_further_parts_predicts_what_it_did(path):
    expected = pd.read_csv(path.parent / "expected.csv").query("model == @path.stem")
    found = popspde.predict(path, draws=DRAWS, seed=1).units.tail(len(expected))
    # With a partial count or a proxy, it is a median of draws.
    allowed = 0.02 if path.stem == "auxiliary" else 1e-9
    assert found["plug_in"].to_numpy() == pytest.approx(expected["plug_in"], rel=allowed)
    error = expected["sd"].to_numpy() / np.sqrt(DRAWS)
    assert (np.abs(found["mean"].to_numpy() - expected["mean"].to_numpy()) <= 6 * error + 1e-6).all()


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/sums/*.popspde")), ids=lambda path: f"{path.parts[-3]}-{path.stem}"
)
def test_a_saved_fit_to_sums_opens_whole_and_predicts_what_it_did(path, tmp_path):
    expected = pd.read_csv(path.parent / "expected.csv", dtype={"name": str}).query("model == @path.stem")
    fit = popspde.load_fit(path)
    rasters = {name: path.parent / f"{name}.tif" for name in ("buildings", "light") if fit.units is None}
    for found in (fit.totals, popspde.predict(fit, rasters=rasters).totals):
        assert list(found["name"]) == list(expected["name"])
        assert found["plug_in"].to_numpy() == pytest.approx(expected["plug_in"], rel=1e-9)
        error = expected["sd"].to_numpy() * np.sqrt(2 / 200)
        assert (np.abs(found["mean"].to_numpy() - expected["mean"].to_numpy()) <= 6 * error + 1e-6).all()
    assert fit.check.flags and len(fit.parameters) and "Totals" in fit.report(tmp_path).read_text("utf-8")
    assert popspde.publish(fit, rasters=rasters).totals["people"][0] == pytest.approx(
        expected["mean"].iloc[0], rel=0.01
    )


def test_a_field_cannot_be_left_without_a_saved_key():
    with pytest.raises(TypeError, match=r"Check do not match its fields: \['advice'\]"):
        SavedKeys(Check, "flags")


def test_a_saved_mixture_of_all_four_kinds_of_count_gives_what_it_did():
    """Format 2 told the kinds by the counts alone, with maps of hiding and vacancy."""
    expected = pd.read_csv(HERE / "format_2/kinds/expected.csv")
    fit = popspde.load_fit(HERE / "format_2/kinds")
    pd.testing.assert_frame_equal(
        fit.units[list(expected)].iloc[::5].reset_index(drop=True), expected, rtol=1e-7
    )
    assert {"partly_hidden_share", "wholly_hidden_share", "vacant_share"} <= set(fit.parameters["name"])
