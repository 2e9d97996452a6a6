import numpy as np
import pandas as pd
import pytest

from popspde.models.draws import order_statistics
from popspde.models.draws.estimates import estimate
from popspde.models.draws.order_statistics import adjacent_order_statistics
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


def awkward_draws(count):
    random, shape = np.random.default_rng(count), (12, count)
    smooth = random.lognormal(5, 0.3, shape)
    with_gaps = smooth.copy()
    with_gaps[::3, 5], with_gaps[1::3, 0] = np.nan, np.inf
    return {
        "narrow": smooth,
        "wide": random.lognormal(0, 60, shape),
        "nearly constant": 1 + 1e-9 * smooth,
        "constant": np.full(shape, 0.1),
        "two clusters": smooth * np.where(random.random(shape) < 0.5, 1, 1e6),
        "counts": random.poisson(30, shape).astype(float),
        "negative": random.normal(2, 1, shape),
        "tiny": smooth * 1e-320,
        "not finite": with_gaps,
        # From no zeros to all, with as many as each rank needs to lie on their edge.
        "zeros": random.permuted(smooth[0] * (np.arange(count) >= np.arange(count + 1)[:, None]), axis=1),
    }


@pytest.mark.parametrize("count", [7, 200, 1001])
def test_order_statistics_are_exactly_those_of_a_sort(count):
    ranks = np.array([0, count // 40, count // 2, count - 2])
    for name, draws in awkward_draws(count).items():
        before, expected = draws.copy(), np.sort(draws)[:, ranks[:, None] + [0, 1]]
        np.testing.assert_array_equal(adjacent_order_statistics(draws, ranks), expected, err_msg=name)
        np.testing.assert_array_equal(draws, before)


def test_the_greatest_draw_is_its_own_neighbour():
    found = adjacent_order_statistics(DRAWS, np.array([200]))
    np.testing.assert_array_equal(found[:, 0].T, [DRAWS.max(axis=1)] * 2)


def test_few_rows_of_continuous_draws_need_the_sort(monkeypatch):
    select, shares = order_statistics._select, []

    def watched(*arguments):
        select(*arguments)
        shares.append(arguments[4].mean())

    monkeypatch.setattr(order_statistics, "_select", watched)
    summarise_draws(np.random.default_rng(1).gamma(2, 50, (300, 1000)))
    assert shares[0] > 0.95
