import numpy as np
import pandas as pd
import pytest

from popspde import InputError
from popspde.simulation import Estimate
from popspde.simulation.study.scoring import complete, score

TABLE = pd.DataFrame(
    {
        "province": [1, 1, 2, 2, 3],
        "people": [10, np.nan, np.nan, np.nan, 50],
        "true_people": [10, 20, 30, 40, 50],
    }
)


def scored(answer, table=TABLE):
    return score(complete(answer, table), table)


def test_metrics_match_a_worked_example():
    people = [10, 26, 27, 40, 57]
    totals = pd.DataFrame(
        {
            "level": ["all", "province", "province", "province"],
            "name": ["all", "02", "1", "3.0"],
            "lower": [151, 60, 31, 50],
            "upper": [170, 70, 40, 50],
        }
    )
    estimate = Estimate(
        people,
        lower=[10, 21, 25, 40, 50],
        upper=[10, 30, 35, 45, 50],
        totals=totals,
        hidden_chance=[0, 0.5, 0.6, 1, 0],
    )
    assert scored(estimate) == pytest.approx(
        {
            "mae": 16 / 5,
            "rmse": (94 / 5) ** 0.5,
            "abs_bias": 2,
            "bias": 2,
            "bias_unsurveyed": 1,
            "correlation": np.corrcoef(people, TABLE["true_people"])[0, 1],
            "total": 160,
            "error_rate": 10 / 160,
            "mae_unsurveyed": 3,
            "rmse_unsurveyed": 15**0.5,
            "abs_bias_unsurveyed": 1,
            "correlation_unsurveyed": np.corrcoef([26, 27, 40], [20, 30, 40])[0, 1],
            "interval_coverage": 2 / 3,
            "interval_width": 8,
            "total_lower": 151,
            "total_upper": 170,
            "total_coverage": 0,
            "province_coverage": 1 / 2,
            "flagged_hidden": 2 / 5,
        }
    )


def test_undefined_metrics_are_left_out():
    surveyed = TABLE.assign(people=TABLE["true_people"])
    zeros = np.zeros(5)
    assert set(scored(Estimate(zeros, lower=zeros, upper=zeros), surveyed)) == {
        "mae",
        "rmse",
        "abs_bias",
        "bias",
        "total",
    }


def test_draws_give_intervals_of_units_and_totals():
    draws = np.random.default_rng(0).normal(TABLE[["true_people"]], 3, (5, 400))
    scores = scored(Estimate(draws.mean(axis=1), draws=draws))
    lower, upper = np.quantile(draws[1:4], [0.025, 0.975], axis=1, method="hazen")
    assert scores["interval_width"] == pytest.approx((upper - lower).mean())
    national = np.quantile(draws.sum(axis=0), [0.025, 0.975], method="hazen")
    assert [scores["total_lower"], scores["total_upper"]] == pytest.approx(national)
    assert scores["province_coverage"] == scores["total_coverage"] == 1


def test_a_reordered_series_is_matched_by_its_index():
    assert scored(TABLE["true_people"].iloc[::-1])["mae"] == 0


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned nothing"),
        ([1, 2, 3], "each of the 5 units"),
        (np.ones((5, 1)), r"shape \(5, 1\)"),
        ([1, np.nan, 3, np.inf, 5], "positions 1, 3"),
        (Estimate(np.ones(5), lower=np.ones(5)), "both or neither"),
        (Estimate(np.ones(5), lower=np.ones(5), upper=np.zeros(5)), "above its upper in 5 units"),
        (Estimate(np.ones(5), draws=np.ones((100, 5))), "a row for each"),
        (Estimate(np.ones(5), totals=pd.DataFrame({"level": ["all"]})), "name, lower, upper"),
        (
            Estimate(
                np.ones(5), totals=pd.DataFrame({"level": ["province"], "name": 1, "lower": 0, "upper": 1})
            ),
            "lack the provinces 2",
        ),
    ],
)
def test_a_malformed_answer_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        scored(answer)
