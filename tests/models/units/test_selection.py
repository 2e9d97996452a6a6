import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from popspde.models.data.selection import drop_inflated, stepwise


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
@pytest.mark.parametrize("seed", range(3))
def test_stepwise_finds_the_best_subset(family, seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.normal(size=(300, 5)), columns=list("abcde"))
    table["e"] += table["a"] + table["b"]  # a stand-in, which the search should take first and drop later
    signal = (0.4 * table["a"] + 0.4 * table["b"] + 0.08 * table["c"]).to_numpy()
    response = random.gamma(4, np.exp(signal) / 4) if family == "gamma" else random.normal(signal, 0.5)
    kind = sm.families.Gamma(sm.families.links.Log()) if family == "gamma" else sm.families.Gaussian()

    def aic(names):
        fitted = sm.GLM(response, sm.add_constant(table[list(names)]), family=kind).fit()
        return 2 * len(names) - 2 * kind.loglike(response, fitted.mu, scale=fitted.deviance / 300)

    subsets = [names for size in range(1, 6) for names in itertools.combinations("abcde", size)]
    assert stepwise(table, response, family) == list(min(subsets, key=aic))


def test_inflated_covariates_are_dropped_until_all_factors_are_below_five():
    table = pd.DataFrame(np.random.default_rng(0).normal(3, 1, size=(400, 5)), columns=list("abcde"))
    table["c"] = table["a"] + table["b"] + 0.3 * table["c"]
    table["e"] = table["d"] + 0.6 * table["e"]
    assert drop_inflated(table) == ["a", "b", "d", "e"]
    assert 3 < np.diag(np.linalg.inv(table.drop(columns="c").corr())).max() < 5


def test_auto_passes_over_codes_gaps_and_copies_of_the_count(country, fit):
    frame = country(400).drop(columns="true_buildings")
    frame = frame.assign(
        ward_code=frame["district"] * 100,
        gappy=frame["slope"].drop(3),
        east=frame["lon"],
        spare=frame["slope"] ** 2,
        people_per_home=frame["true_people"] / frame["buildings"],
    )
    fitted = fit(frame, "bhm", covariates="auto", groups=[], exclude=["SP*"])
    assert fitted.method.steps["people"].terms.covariates == ["slope"]
    notices = " ".join(fitted.notices)
    for said in (
        "codes were not tried as covariates: district, ward_code",
        "gappy",
        "people_per_home",
        "east",
        "follow people, and were not tried as covariates: true_people",
    ):
        assert said in notices
