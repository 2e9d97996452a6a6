import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from popspde import spde
from popspde.models.data.settings import ModelSettings
from popspde.models.density.gamma_errors import GammaErrors
from popspde.models.population import fit_population


@pytest.mark.parametrize("weight", [0.0, 0.5, 0.8])
def test_step_one_keeps_the_stated_weight_of_a_unit_s_own_count(country, fit, weight):
    frame = country(300)
    logs = np.log(frame["buildings"])
    smooth = np.polyval(np.polyfit(frame["slope"], logs, 1), frame["slope"])
    units = fit(frame, "tsbhm", own_weight=weight, x=None, groups=[]).estimate().units
    np.testing.assert_allclose(
        np.log(units["corrected_buildings"]), smooth + weight * (logs - smooth), atol=1e-4
    )


def test_tsbhm_at_full_weight_is_bhm(country, fit):
    two_step, one_step = (
        fit(country(300), model, own_weight=1).estimate().units for model in ("tsbhm", "bhm")
    )
    pd.testing.assert_frame_equal(two_step[one_step.columns], one_step)


def test_a_gamma_first_step_fits_the_mean_count(country, fit):
    frame = country(600)
    units = fit(frame, "tsbhm", own_weight=0, building_family="gamma").estimate().units
    assert units["corrected_buildings"].mean() == pytest.approx(frame["buildings"].mean(), rel=0.02)


def test_step_one_is_shared_only_by_fits_of_the_same_buildings(country):
    frame, cache = country(200), {}
    settings = ModelSettings(people="people", buildings="buildings", model="tsbhm", covariates=["slope"])
    frames = [
        frame,
        frame.assign(people=frame["true_people"]),
        frame.assign(buildings=frame["buildings"] + 1),
    ]
    first, same, other = (
        fit_population(each, settings, cache=cache).method.steps["buildings"] for each in frames
    )
    assert same is first and other is not first


@pytest.mark.parametrize("shape, variance", [(400, 0.3), (3, 0.01), (5, 0.2), (0.4, 1.0)])
def test_gamma_errors_match_numerical_integration(shape, variance):
    people, errors = 37.0, GammaErrors(np.array([37.0]), np.log([10.0]), shape, variance / 2)

    def average(law):
        def integrand(z):
            return stats.norm.pdf(z) * law(people, shape, scale=10 * np.exp(1 + z * variance**0.5) / shape)

        return integrate.quad(integrand, -9, 9, points=[0, 0.5, 1])[0]

    moments = np.array([1.0]), np.array([variance / 2])
    assert errors.log_density(*moments)[0] == pytest.approx(np.log(average(stats.gamma.pdf)), abs=1e-4)
    assert errors.below(*moments)[0] == pytest.approx(average(stats.gamma.cdf), abs=1e-4)


def test_bhm_finds_the_right_mode_and_says_that_it_is_failing(shared):
    frame = pd.read_csv(shared / "reference/tables/study.csv.gz")
    seen = frame.assign(
        people=frame["people"].where(frame["survey_rank"] <= 0.2),
        buildings=frame["buildings"].where(frame["satellite_rank"] <= 0.65, 1),
    )
    mesh = spde.Mesh(
        *(pd.read_csv(shared / f"reference/meshes/png_{part}.csv") for part in ("vertices", "triangles"))
    )
    columns = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat", "groups": ["province"]}
    settings = ModelSettings(
        **columns, covariates=[f"x{n}" for n in range(1, 6)], model="bhm", priors="inla", draws=50
    )
    fitted = fit_population(seen, settings, mesh=mesh)
    assert 3000 < (fitted.estimate().units["plug_in"] - frame["people"]).abs().mean() < 8000
    assert not fitted.check.flags["mean_near_plug_in"] and not fitted.check.flags["beats_guessing"]


@pytest.mark.parametrize("side", ["unit", "gamma"])
def test_the_higher_mode_is_found_from_either_side(side):
    random = np.random.default_rng(1)
    response = np.exp(random.normal(0, 1.2, 3000)) if side == "unit" else random.gamma(1.0, 1.0, 3000)
    modes = spde.fit("y ~ unit()", pd.DataFrame({"y": response}), family="gamma").hyperparameters["mode"]
    assert (modes["unit_sd"] ** 2 > 1 / modes["shape"]) == (side == "unit")
