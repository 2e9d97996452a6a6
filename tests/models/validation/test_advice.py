import numpy as np
import pandas as pd
import pytest
from scipy import stats

from popspde.models.validation.advice import advise
from popspde.models.validation.comparison import Comparison
from popspde.models.validation.held_out import HeldOut

WOBBLE = np.tile([5.0, -5.0], 100)


def comparison(losses, clusters=None, narrow=(), high=()):
    """Methods with the given CRPS in each of 200 units, and otherwise sound unless named."""
    parts = [
        pd.DataFrame(
            {"model": name, "fold": "1", "people": 100.0, "median": 100.0, "lower": 0.0, "crps": loss}
            | {
                "mean": 100.0 + 30 * (name in high),
                "upper": np.where(WOBBLE > 0, 200, 200 * (name not in narrow)),
            }
        )
        for name, loss in ({"survey_median": 50.0, "people_per_building": 60.0} | losses).items()
    ]
    units = pd.concat(parts)
    folds = units[["model", "fold"]].drop_duplicates().assign(failure="")
    held = HeldOut(units, units[:0].assign(level=""), folds, [])
    return Comparison(held, np.arange(200) if clusters is None else clusters)


def test_a_clear_winner_is_named_with_its_paired_error():
    result = comparison({"bhm": 45.0, "joint": 30 + WOBBLE})
    name, words = advise(result)
    assert name == "joint" and "also beats the next model, bhm" in words and "care" not in words
    row = result.table().iloc[0]
    assert (row["model"], row["crps_over_baseline"], row["against_baseline"]) == ("joint", -20, "better")
    assert row["crps_over_baseline_se"] == pytest.approx(stats.sem(WOBBLE))


@pytest.mark.parametrize(
    ("losses", "expected", "words"),
    [
        ({"bhm": 30.0, "joint": 29.9 + WOBBLE}, "joint", "difference from bhm is within noise"),
        ({"bhm": 49.9 + WOBBLE}, None, "No model is shown to beat guessing the surveyed median"),
        ({"bhm": 70 + WOBBLE}, None, "Use none"),
        ({"bhm": 40 + WOBBLE, "people_per_building": 20.0}, None, "buildings times"),
    ],
)
def test_ties_and_losses_are_said(losses, expected, words):
    name, advice = advise(comparison(losses))
    assert name == expected and words in advice


def test_a_gain_in_one_of_few_groups_is_noise():
    groups = np.arange(200) // 50
    losses = {"bhm": np.where(groups == 0, 20.0, 51.0)}
    assert advise(comparison(losses))[0] == "bhm"
    name, words = advise(comparison(losses, groups))
    assert name is None and "only 4 held-out groups" in words


def test_flaws_break_a_tie_and_are_otherwise_warned_of():
    name, words = advise(comparison({"bhm": 29.9 + WOBBLE, "joint": 30.0}, narrow=["bhm"]))
    assert name == "joint" and "bhm is passed over because its 95% intervals hold only 50%" in words
    name, words = advise(comparison({"bhm": 20 + WOBBLE, "joint": 30.0}, high=["bhm"]))
    assert name == "bhm" and "30% too high" in words
