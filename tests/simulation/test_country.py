import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.spatial import KDTree

from popspde import InputError
from popspde.simulation import simulate_country
from popspde.simulation.country.geography import archipelago, resize, study_mesh
from popspde.simulation.design import COVARIATES, make_design

SMALL = {"size": 3000, "max_edge": (1.8, 6)}


def neighbour_correlation(table, values):
    points, values = table[["lon", "lat"]].to_numpy(), np.asarray(values, dtype=float)
    return np.corrcoef(values, values[KDTree(points).query(points, k=2)[1][:, 1]])[0, 1]


def test_default_geography_has_the_papers_size_extent_and_mesh():
    points = archipelago()
    assert len(points) == 32_100
    np.testing.assert_allclose(
        [points.min(axis=0), points.max(axis=0)], [[141, -11.6], [156, -1.4]], atol=0.8
    )
    assert 800 <= len(study_mesh(points, make_design()).vertices) <= 1000


def test_default_country_resembles_the_papers():
    table = simulate_country()
    assert table["true_people"].sum() == pytest.approx(11_643_074, rel=0.12)
    assert table["province"].nunique() == 24
    shares = table["settlement"].value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(shares, [0.084, 0.8, 0.116], atol=0.01)
    # The mesh is coarser than the range, which halves the field's sd.
    smooth = np.log(table["true_buildings"]) - table[list(COVARIATES)] @ [0.16, 0.25, 0.21, 0.18, 0.0935]
    assert smooth.std() == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(
    ("design", "slopes", "building_sd", "people_sd", "shared"),
    [
        ("script", [8.5, 0.16, 0.25, 0.21, 0.18, 0.0935], 0.05, 0.15, 0),
        ("table", [8.5, 0.16, 0.25, -0.21, -0.18, 0.0935], 0.05**0.5, 0.05**0.5, 0.97),
    ],
)
def test_least_squares_recovers_the_design(design, slopes, building_sd, people_sd, shared):
    table = simulate_country(design=design, field_sd=0, **SMALL | {"size": 20_000})
    covariates = sm.add_constant(table[list(COVARIATES)])
    buildings, people = (
        sm.OLS(np.log(table[name]), covariates).fit() for name in ("true_buildings", "true_people")
    )
    np.testing.assert_allclose(buildings.params, slopes, atol=0.02)
    np.testing.assert_allclose(people.params, [5.65, 0.01, 0.12, 0.02, 0.003, 0.012], atol=0.02)
    assert buildings.resid.var() == pytest.approx(
        building_sd**2 + (1 / table["true_buildings"]).mean(), rel=0.04
    )
    assert people.resid.var() == pytest.approx(people_sd**2 + (1 / table["true_people"]).mean(), rel=0.04)
    assert np.corrcoef(buildings.resid, people.resid)[0, 1] == pytest.approx(shared, abs=0.025)
    assert (table["x2"].min() >= 0) == (design == "script")


@pytest.mark.parametrize(("hiding", "contiguous"), [("replace", False), ("patches", True)])
def test_hidden_units_count_one_building(hiding, contiguous):
    table = simulate_country(hiding=hiding, satellite=0.7, **SMALL)
    hidden = table["true_hidden"] == 1
    assert hidden.sum() == 900
    assert (table["buildings"] == table["true_buildings"].mask(hidden, 1)).all()
    assert neighbour_correlation(table, hidden) == pytest.approx(0.95 * contiguous, abs=0.1)


def test_thinning_follows_the_canopy_and_averages_the_coverage():
    table = simulate_country(hiding="thin", satellite=0.7, **SMALL)
    seen = table["buildings"] / table["true_buildings"]
    assert table["buildings"].sum() / table["true_buildings"].sum() == pytest.approx(0.7, abs=0.001)
    shade = -np.log(seen / (1 - seen))
    assert np.corrcoef(shade, table["canopy"])[0, 1] == pytest.approx(1 / np.sqrt(1.25), abs=0.02)
    assert neighbour_correlation(table, shade) > 0.95


@pytest.mark.parametrize("hiding", ["replace", "thin", "patches"])
def test_full_coverage_hides_nothing(hiding):
    table = simulate_country(hiding=hiding, survey=1, satellite=1, **SMALL)
    assert (table["buildings"] == table["true_buildings"]).all()
    assert (table["people"] == table["true_people"]).all()
    assert not table["true_hidden"].any()


def test_coverages_are_nested_on_one_population():
    less, more = simulate_country(survey=0.2, satellite=0.65, **SMALL), simulate_country(survey=0.6, **SMALL)
    assert (less["people"].count(), more["people"].count()) == (600, 1800)
    assert more["people"][less["people"].notna()].notna().all()
    assert (less["true_hidden"] >= more["true_hidden"]).all()
    assert less["true_people"].equals(more["true_people"])


def test_seed_and_replicate_fix_the_country():
    first = simulate_country(seed=1, replicate=2, **SMALL)
    pd.testing.assert_frame_equal(first, simulate_country(seed=1, replicate=2, **SMALL))
    for seed, replicate in ((2, 1), (1, 1), (2, 2)):
        other = simulate_country(seed=seed, replicate=replicate, **SMALL)
        assert (other["true_people"] == first["true_people"]).mean() < 0.05


def test_resizing_keeps_the_sites():
    sites = archipelago(100)
    assert KDTree(sites).query(resize(sites, 60))[0].max() == 0
    more = resize(sites, 150)
    assert np.array_equal(more[:100], sites)
    assert 0 < KDTree(sites).query(more[100:])[0].max() < 0.1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"survey": 20}, "0.2 for 20%"),
        ({"satellite": float("nan")}, "satellite cannot be"),
        ({"size": 3}, "size cannot be 3.*from 50 to"),
        ({"seed": -1}, "seed cannot be"),
        ({"design": "paper"}, "script, table"),
        ({"hiding": "cloud"}, "replace, thin, patches"),
        ({"feild_range": 1}, "Did you mean 'field_range'"),
        ({"settlement_shares": (0.5, 0.4)}, "add up to 1"),
        ({"people_coefficients": (1, 2)}, "Give 6 values"),
        ({"people_coefficients": (300, 0, 0, 0, 0, 0)}, "log scale"),
        ({"shared_noise": "perhaps"}, "true or false"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        simulate_country(**SMALL | settings)
