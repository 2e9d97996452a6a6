"""What a large table does to save memory must leave its numbers as they are."""

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.models import step
from popspde.spde.inference import draws


@pytest.mark.parametrize("model", ["joint", "tsbhm"])
def test_dropping_the_designs_changes_nothing_and_rounding_the_draws_next_to_nothing(monkeypatch, model):
    units = popspde.simulate(size=400, hiding="patches").units
    columns = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat", "groups": ["province"]}

    def fit():
        return popspde.fit(
            units, model=model, draws=100, mesh_vertices=150, totals_by=["province"], **columns
        )

    usual = fit()
    monkeypatch.setattr(step, "LARGE_TABLE", 0)
    monkeypatch.setattr(step, "_ROWS_AT_ONCE", 150)
    sparing = fit()
    for name in ("units", "totals", "parameters"):
        pd.testing.assert_frame_equal(getattr(sparing, name), getattr(usual, name), rtol=1e-9)

    monkeypatch.setattr(draws, "_MOST_IN_FULL", 0)
    gaps = np.abs(fit().totals["mean"] - usual.totals["mean"]) / usual.totals["sd"]
    assert 0 < gaps.max() < 0.01
