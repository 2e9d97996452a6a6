"""Fit data simulated at the Ghana paper's size: recovery, R-hat, and time against a tenth of the households.

    python benchmarks/speed/households_scale.py [SEED]

A time runs from the table of persons to the diagnosed posterior, with the sampler's compilation.
The exit status is 1 if a target is missed.
"""

import sys
import time

import jax
import numpy as np
import pandas as pd

from popspde.models.households.data.roster import Columns, build_roster
from popspde.models.households.fit import HouseholdFit, HouseholdSettings, fit_households
from popspde.models.households.simulated import HYPERPARAMETERS, Country, simulate_country, simulate_persons

HOUSEHOLDS, REGIONS, AREAS, UNITS = 570_234, 10, 102, 170
COLUMNS = Columns(["household"], "age", "sex", "region", "area", "settlement")


def timed_fit(country: Country, households: int, rng: np.random.Generator) -> tuple[HouseholdFit, float]:
    persons = simulate_persons(country, households, rng)
    jax.clear_caches()
    started = time.perf_counter()
    fit = fit_households(build_roster(persons, COLUMNS), country.zones, HouseholdSettings())
    seconds = time.perf_counter() - started
    print(f"{households:,} households: {seconds:.1f} s, {fit.diagnostics.summary()}", flush=True)
    return fit, seconds


def recovery(fit: HouseholdFit, country: Country) -> pd.DataFrame:
    rows = {}
    for name, truth in country.truth.items():
        draws, truth = fit.draws[name].reshape(fit.n_draws, -1), truth.ravel()
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        rows[name] = {
            "count": len(truth),
            "covered": np.mean((lower <= truth) & (truth <= upper)),
            "largest_z": np.abs((draws.mean(0) - truth) / draws.std(0)).max(),
            "correlation": np.corrcoef(draws.mean(0), truth)[0, 1] if len(truth) > 2 else np.nan,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def main(seed: int) -> int:
    rng = np.random.default_rng(seed)
    country = simulate_country(REGIONS, AREAS, UNITS, rng)
    # Imports and first calls would otherwise be charged to the smaller fit, and flatter the ratio.
    few = build_roster(simulate_persons(country, 2000, rng), COLUMNS)
    fit_households(few, None, HouseholdSettings(age_sex_model="flat", warmup=10, samples=10))
    _, tenth = timed_fit(country, HOUSEHOLDS // 10, rng)
    fit, whole = timed_fit(country, HOUSEHOLDS, rng)
    table = recovery(fit, country)
    print(table.round(3).to_string())
    shared, own = table.loc[list(HYPERPARAMETERS)], table.drop(index=list(HYPERPARAMETERS))
    covered = np.average(own["covered"], weights=own["count"])
    targets = {
        f"95% intervals hold {covered:.1%} of {own['count'].sum():,} true values": 0.92 <= covered <= 0.98,
        f"hyperparameters are within {shared['largest_z'].max():.2f} sd": shared["largest_z"].max() < 3.5,
        f"R-hat is at most {fit.diagnostics.rhat:.4f}": fit.diagnostics.rhat < 1.01,
        f"time ratio {whole / tenth:.2f}": whole <= 2 * tenth,
    }
    for text, met in targets.items():
        print("met   " if met else "MISSED", text)
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1))
