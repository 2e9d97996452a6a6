import numpy as np
import pytest

from popspde.errors import ConvergenceError
from popspde.models.households.posterior.diagnostics import diagnose

NOISE = np.random.default_rng(0).normal(size=(4000, 3))


def test_independent_draws_pass():
    diagnostics = diagnose({"mu": NOISE}, 4, 0)
    assert diagnostics.passed and diagnostics.notices() == []
    assert diagnostics.ess == pytest.approx(4000, rel=0.2)


@pytest.mark.parametrize(
    ("draws", "divergences", "told"),
    [
        (NOISE + 0.5 * (np.arange(4000) < 1000)[:, None], 0, "R-hat is 1.0"),
        (NOISE[:200].repeat(20, axis=0), 0, "effective sample size"),
        (NOISE, 3, "3 of 4,000 transitions diverged"),
    ],
)
def test_each_failed_check_is_told(draws, divergences, told):
    diagnostics = diagnose({"mu": draws}, 4, divergences)
    diagnostics.require_usable()
    assert not diagnostics.passed and told in diagnostics.notices()[0]


@pytest.mark.parametrize("draws", [np.zeros(4000), NOISE[:, 0] + np.arange(4000) // 1000])
def test_stuck_or_separate_chains_are_no_fit(draws):
    with pytest.raises(ConvergenceError, match="for sigma"):
        diagnose({"mu": NOISE, "sigma": draws}, 4, 0).require_usable()
