import numpy as np
import pandas as pd

from popspde.models.draws.estimates import estimate
from popspde.models.draws.summaries import summarise_draws
from popspde.models.draws.units import GivenDraws

DRAWS = np.random.default_rng(0).gamma(2, 50, (60, 201))


def test_summaries_match_numpy():
    table = summarise_draws(DRAWS)
    np.testing.assert_allclose(table["mean"], DRAWS.mean(axis=1))
    np.testing.assert_allclose(table["sd"], DRAWS.std(axis=1, ddof=1))
    expected = np.quantile(DRAWS, [0.025, 0.5, 0.975], axis=1, method="hazen").T
    np.testing.assert_allclose(table[["lower", "median", "upper"]], expected)


def gathered(monkeypatch, block):
    monkeypatch.setattr("popspde.models.draws.units.block_rows", lambda _: block)
    frame = pd.DataFrame({"letter": list("abc") * 20})
    return estimate(GivenDraws(DRAWS.__getitem__, 60), frame, np.arange(60), ["letter"])


def test_totals_are_sums_whatever_the_block_size(monkeypatch):
    found = gathered(monkeypatch, 7)
    assert found.levels[1].names == ["a", "b", "c"]
    np.testing.assert_allclose(found.levels[1].draws[1], DRAWS[1::3].sum(axis=0))
    assert found.totals["units"].tolist() == [60, 20, 20, 20]
    pd.testing.assert_frame_equal(found.totals, gathered(monkeypatch, 60).totals, check_exact=True)
