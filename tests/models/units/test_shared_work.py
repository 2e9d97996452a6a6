"""Work that is shared among threads, or among fits, changes no number."""

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.models.data.settings import ModelSettings
from popspde.models.joint.columns import TRUE_LOGS
from popspde.models.population import fit_population

COLUMNS = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat", "groups": ["district"]}
SETTINGS = ModelSettings(**COLUMNS, draws=200, mesh_vertices=300)


def with_empty_units(**options):
    units = popspde.simulate(**options).units
    return units.assign(people=units["people"] * (np.arange(len(units)) % 9 > 0))


@pytest.mark.parametrize("satellite", [1.0, 0.7])
def test_a_table_large_enough_for_threads_gives_the_numbers_of_one(monkeypatch, satellite):
    units, found = with_empty_units(size=6000, survey=0.2, satellite=satellite, hiding="patches"), []
    for threads in ("1", "3"):
        monkeypatch.setenv("POPSPDE_THREADS", threads)
        fit = popspde.fit(units, **COLUMNS, draws=200, mesh_vertices=300, totals_by=["province"])
        found.append((fit.units, fit.totals, fit.parameters, pd.DataFrame(fit.notices)))
    for one, several in zip(*found, strict=True):
        pd.testing.assert_frame_equal(one, several, check_exact=True)


def test_fits_with_one_cache_share_the_building_surface_and_nothing_of_the_survey():
    units, cache = with_empty_units(size=800, satellite=1.0), {}
    others = units.assign(people=units["people"].where(np.arange(800) % 5 > 0))
    moved = units.assign(lon=units["lon"].to_numpy()[::-1])
    first, second, third = (fit_population(each, SETTINGS, cache=cache) for each in (units, others, moved))
    assert first.method.steps["buildings"] is second.method.steps["buildings"]
    for shared, table in ((second, others), (third, moved)):
        np.testing.assert_array_equal(shared.draws(), fit_population(table, SETTINGS).draws())


def test_a_few_variances_are_those_of_the_selected_inverse():
    units = with_empty_units(size=800, satellite=1.0)
    unseen = units["district"] == units["district"].iloc[0]
    fit = fit_population(units.assign(people=units["people"].mask(unseen)), SETTINGS)
    step = fit.method.steps["people"]
    table = fit.method.people.with_learners(fit.method.view(fit.table).table).assign(**{TRUE_LOGS: 0.3})
    np.testing.assert_allclose(step.few_variances(table), step.predictor_moments(table)[1], rtol=1e-6)
