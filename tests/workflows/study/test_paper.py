"""The study on the frozen population, against the paper's readings and R-INLA's result."""

import numpy as np
import pandas as pd
import pytest

import popspde

SURVEYS = [0.2, 0.4, 0.6, 0.8]
FIGURE_S5 = {
    ("bhm", 0.65): [5500, 4000, 2600, 1250],
    ("tsbhm", 0.65): [850, 700, 430, 250],
    ("bhm", 0.8): [1300, 1050, 700, 330],
}


@pytest.fixture(scope="module")
def metrics(shared):
    units = shared / "reference/tables/study.csv.gz"
    # The readings are plug-in estimates, which owe nothing to the number of draws.
    result = popspde.study(units=units, survey=SURVEYS, satellite=[0.65, 0.8, 0.95], draws=20, workers=1)
    assert result.failures.empty
    return result.metrics.set_index(["method", "satellite_coverage", "survey_coverage"]).sort_index()


@pytest.mark.parametrize(("curve", "readings"), FIGURE_S5.items())
def test_figure_s5_is_met_within_30_percent(metrics, curve, readings):
    np.testing.assert_allclose(metrics.loc[curve, "mae"], readings, rtol=0.3)


def test_the_second_step_helps_as_much_as_the_paper_says(metrics):
    assert (metrics.loc["tsbhm", "mae"] < metrics.loc["bhm", "mae"]).all()
    assert (1 - metrics.loc["tsbhm", "rer"]).between(0.25, 0.75).all()


def test_bhm_is_within_10_percent_of_r_inla(metrics, shared):
    inla = pd.read_csv(shared / "reference/study_scenarios.csv", index_col=metrics.index.names).sort_index()
    columns, scenario = ["mae", "rmse", "abs_bias", "correlation", "total"], ("bhm", 0.8, 0.6)
    ours, theirs = (table.loc[scenario, columns].astype(float) for table in (metrics, inla))
    np.testing.assert_allclose(ours, theirs, rtol=0.1)
