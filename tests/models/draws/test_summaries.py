import numpy as np
import pandas as pd

from popspde.models.draws.summaries import Totals, summarise_draws

DRAWS = np.random.default_rng(0).gamma(2, 50, (60, 201))


def test_summaries_match_numpy():
    table = summarise_draws(DRAWS)
    np.testing.assert_allclose(table["mean"], DRAWS.mean(axis=1))
    np.testing.assert_allclose(table["sd"], DRAWS.std(axis=1, ddof=1))
    expected = np.quantile(DRAWS, [0.025, 0.5, 0.975], axis=1, method="hazen").T
    np.testing.assert_allclose(table[["lower", "median", "upper"]], expected)


def gathered(block):
    totals, names = Totals(201), np.array(list("abc") * 20)
    for start in range(0, 60, block):
        rows = slice(start, start + block)
        totals.add("letter", names[rows], DRAWS[rows], DRAWS[rows, 0])
    return totals


def test_totals_are_sums_whatever_the_block_size():
    names, sums = gathered(7).draws("letter")
    assert names == ["a", "b", "c"]
    np.testing.assert_allclose(sums[1], DRAWS[1::3].sum(axis=0))
    assert gathered(7).table()["units"].tolist() == [20, 20, 20]
    pd.testing.assert_frame_equal(gathered(1).table(), gathered(60).table(), check_exact=True)
