import pytest
from hypothesis import given
from hypothesis import strategies as st

from popspde import InputError
from popspde.options.study import StudyRequest
from popspde.simulation.study.plan import Shard, StudyPlan


@given(replicates=st.integers(1, 4), shards=st.integers(1, 40), first=st.sampled_from([0, 1]))
def test_shards_hold_every_fit_once_whether_counted_from_0_or_1(replicates, shards, first):
    usual = StudyRequest()
    plan = StudyPlan(("a", "b"), usual.survey, usual.satellite, replicates)
    parts = [plan.batches(Shard.parse(f"{number + first}/{shards}")) for number in range(shards)]
    fits = [key for part in parts for batch in part for key in batch]
    assert len(fits) == 80 * replicates
    assert sorted(fits) == sorted(plan.fits())
    assert max(map(len, parts)) - min(map(len, parts)) <= 1


@pytest.mark.parametrize("text", ["3/2", "0/0", "-1/2", "1", "/4", "a/b", 2])
def test_a_malformed_shard_is_refused(text):
    with pytest.raises(InputError, match="I/N"):
        Shard.parse(text)


def test_coverages_are_tidied():
    plan = StudyPlan.checked(["a"], [1, 0.1 * 7, 0.7], 0.8, 1)
    assert (plan.survey, plan.satellite) == ((0.7, 1.0), (0.8,))
