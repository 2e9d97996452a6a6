from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popspde.models.publication.figures import WholeFigures
from popspde.models.publication.rounding import round_controlled
from popspde.models.publication.suppression import suppress

SEEDS = st.integers(0, 2**32 - 1)


def random_hierarchy(random, pieces):
    """(pieces, levels), from the largest areas down. Areas may have a single child."""
    levels = [np.arange(pieces)]
    for _ in range(random.integers(0, 4)):
        count = levels[0].max() + 1
        parents = np.unique(random.integers(0, random.integers(1, count + 1), count), return_inverse=True)[1]
        levels.insert(0, parents[levels[0]])
    return np.column_stack(levels)


@given(SEEDS, st.integers(1, 40), st.integers(1, 5), st.booleans())
def test_figures_add_up_across_levels_and_groups_and_none_moves_by_one(seed, pieces, bands, halves):
    random = np.random.default_rng(seed)
    areas = random_hierarchy(random, pieces)
    means = random.integers(0, 40, pieces) / 2 if halves else np.exp(random.normal(3, 3, pieces))
    shares, sexes = random.dirichlet(np.ones(2 * bands), pieces), np.repeat(["f", "m"], bands)
    none = suppress(means, areas, list(areas.max(axis=0) + 1), 0)
    figures = WholeFigures.of(none, means, areas.shape[1], shares, list(sexes))
    assert abs(figures.people.sum() - means.sum()) <= 0.5 + 1e-6
    exact, above = figures.people[:, None] * shares, None
    for level, own in enumerate(areas.T):
        people, groups = figures.summed(level, figures.people), figures.summed(level, figures.by_group)
        assert (groups >= 0).all() and (groups % 1 == 0).all() and (groups.sum(axis=1) == people).all()
        assert (np.abs(people - np.bincount(own, means)) < 1).all()
        members = np.eye(own.max() + 1)[own].T
        assert (np.abs(groups - members @ exact) < 1).all()
        assert (np.abs((groups - members @ exact)[:, sexes == "f"].sum(axis=1)) < 1).all()
        if above is not None:
            children = np.eye(len(above))[areas[members.argmax(axis=1), level - 1]].T
            assert (children @ groups == above).all()
        above = groups


@given(SEEDS)
def test_no_other_rounding_that_adds_up_moves_the_figures_less(seed):
    random = np.random.default_rng(seed)
    values, districts = 10 * random.random(8), random.integers(0, 3, 8)
    sums = np.vstack([np.eye(8), np.eye(3)[districts].T])

    def change(whole):
        return np.abs(sums @ (whole - values))

    others = (np.floor(values) + ups for ups in product((0, 1), repeat=8))
    allowed = [one for one in others if one.sum() == round(values.sum()) and change(one).max() < 1]
    least = min(change(one).sum() for one in allowed)
    assert change(round_controlled(values, [districts])).sum() == pytest.approx(least)


@given(SEEDS)
def test_a_level_that_crosses_the_others_moves_by_less_than_one_too(seed):
    random = np.random.default_rng(seed)
    areas, values, kinds = random_hierarchy(random, 60), 100 * random.random(60), random.integers(0, 4, 60)
    change = round_controlled(values, list(areas.T), [kinds]) - values
    assert max(np.abs(np.bincount(own, change)).max() for own in (*areas.T, kinds)) < 1


def test_three_crossing_levels_with_no_such_rounding_still_give_whole_numbers():
    """Any two of the four halves make a sum of exactly 1, which no whole numbers can."""
    rows, columns, diagonals = np.array([[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]])
    whole = round_controlled(np.full(4, 0.5), [rows], [columns, diagonals])
    assert sorted(whole) == [0, 0, 1, 1] and list(np.bincount(rows, whole)) == [1, 1]
