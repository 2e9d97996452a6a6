import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popspde import InputError
from popspde.models.validation import Split
from popspde.models.validation.folds import make_folds


def labelled(labels, **split):
    return make_folds(
        pd.DataFrame({"g": labels}), np.ones(len(labels), dtype=bool), Split(by="g", **split), 0
    )


@given(st.integers(20, 200), st.integers(2, 8), st.integers(0, 99))
def test_random_folds_share_the_surveyed_units_evenly(size, count, seed):
    surveyed = np.arange(size) % 3 > 0
    codes = make_folds(pd.DataFrame(index=range(size)), surveyed, Split(folds=count), seed).codes
    assert ((codes >= 0) == surveyed).all()
    sizes = np.bincount(codes[surveyed])
    assert len(sizes) == count and np.ptp(sizes) <= 1


def test_the_seed_sets_the_folds():
    frame, surveyed = pd.DataFrame(index=range(50)), np.ones(50, dtype=bool)
    first, again, other = (make_folds(frame, surveyed, Split(), seed).codes for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


def test_no_block_lies_in_two_folds():
    places = np.random.default_rng(0).uniform(0, 100, (500, 2))
    places[0] = 0
    folds = make_folds(pd.DataFrame(places), np.ones(500, dtype=bool), Split(block_size=25), 0, places, "km")
    assert (pd.Series(folds.codes).groupby([*(places // 25).T]).nunique() == 1).all()
    assert folds.description == "16 square blocks 25 km wide, dealt into 5 folds"


@given(st.integers(0, 99), st.sampled_from([1e-3, 1, 1e6]), st.booleans())
def test_default_blocks_suit_any_scale_and_a_line(seed, scale, flat):
    places = np.random.default_rng(seed).random((300, 2)) * [scale, 0 if flat else scale]
    folds = make_folds(pd.DataFrame(places), np.ones(300, dtype=bool), Split(scheme="spatial"), seed, places)
    assert 30 <= len(set(folds.clusters)) <= 60
    assert np.bincount(folds.codes).min() > 45


def test_spellings_of_one_group_are_held_out_together():
    folds = labelled(["10", "01", "North ", 1.0, "north", "2"])
    assert folds.names == ["01", "2", "10", "North"]
    assert folds.codes.tolist() == [2, 0, 3, 0, 3, 1]


def test_many_groups_are_dealt_whole():
    labels = np.arange(600) % 150
    with pytest.raises(InputError, match="150 values"):
        labelled(labels)
    codes = labelled(labels, folds=4).codes
    assert set(codes) == {0, 1, 2, 3} and (codes.reshape(4, 150) == codes[:150]).all()


def test_units_without_a_fold_are_never_held_out():
    folds = labelled(["test", None, "test", " "], scheme="column")
    assert folds.codes.tolist() == [0, -1, 0, -1]
    assert "rows 1, 3" in folds.notices[0]
    with pytest.raises(InputError, match="single unit"):
        labelled(["test", None], scheme="column")


@pytest.mark.parametrize(
    ("split", "message"),
    [
        ({"scheme": "loo"}, "scheme cannot be 'loo'"),
        ({"folds": 1}, "from 2 up"),
        ({"folds": 2.5}, "whole number"),
        ({"folds": 11}, "only 10 single units"),
        ({"scheme": "group"}, "needs a column"),
        ({"scheme": "random", "by": "g"}, "takes no"),
        ({"scheme": "column", "by": "g", "folds": 3}, "already sets"),
        ({"scheme": "spatial"}, "need coordinates"),
        ({"block_size": np.nan}, "above 0"),
        ({"block_size": 5, "by": "g"}, "belongs to the spatial"),
        ({"by": "g"}, "only one value"),
        ({"by": "h"}, "no column 'h'"),
    ],
)
def test_bad_splits_are_refused(split, message):
    with pytest.raises(InputError, match=message):
        make_folds(pd.DataFrame({"g": ["a"] * 10}), np.ones(10, dtype=bool), Split(**split), 0)
