"""The sampler's density, with its changes of variable undone, against the model written out in SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy import stats

from popspde.models.households.data.roster import Columns, build_roster
from popspde.models.households.data.tallies import tally
from popspde.models.households.posterior.age_sex_model import AgeSexData, add_age_sex, draw_shares
from popspde.models.households.posterior.building_model import add_buildings, building_data, draw_per_building
from popspde.models.households.posterior.priors import Priors
from popspde.models.households.posterior.sampler import double_precision
from popspde.models.households.posterior.size_model import add_sizes, size_data
from popspde.models.households.posterior.standardise import LogDensity
from popspde.models.households.simulated import simulate_country, simulate_persons

PRIORS = Priors()


def assert_same_density(shapes, add, natural, reference, tolerance=1e-6):
    """`natural` maps a `LogDensity` to the parameters that `reference` scores, one for each free number."""
    rng, gaps = np.random.default_rng(0), []
    with double_precision():
        start, unravel = ravel_pytree({name: np.zeros(shape) for name, shape in shapes.items()})

        def run(position):
            density = LogDensity(unravel(position))
            add(density)
            return ravel_pytree(natural(density))[0], (density.total, natural(density))

        both = jax.jit(jax.jacfwd(run, has_aux=True))
        for _ in range(3):
            jacobian, (total, values) = both(rng.normal(size=start.shape))
            expected = reference(**jax.tree.map(np.asarray, values))
            gaps.append(float(total) - np.linalg.slogdet(jacobian)[1] - expected)
    assert np.ptp(gaps) < tolerance


def test_the_hurdle_model():
    rng = np.random.default_rng(1)
    persons = simulate_persons(simulate_country(1, 3, 1, rng), 600, rng)
    roster = build_roster(persons, Columns(["household"], "age", "sex", "region", "area", "settlement"))
    data, cell = size_data(tally(roster), 2), roster.cell
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)

    def reference(alpha_mean, alpha_spread, mu_mean, mu_spread, sigma_mean, sigma_spread, mu, sigma):
        ones = np.repeat(alpha_mean, 3) / alpha_spread
        total = stats.betabinom.logpmf(
            np.bincount(cell, roster.size == 1), 100, ones, 1 / alpha_spread - ones
        ).sum()
        total += stats.norm.logpdf(mu_mean, 0, 5).sum() + stats.norm.logpdf(mu.T, mu_mean, mu_spread).sum()
        total += stats.truncnorm.logpdf(
            sigma.T, -sigma_mean / sigma_spread, np.inf, sigma_mean, sigma_spread
        ).sum()
        several = roster.size > 1
        rates = np.exp(mu.reshape(-1, 1) + sigma.reshape(-1, 1) * nodes)[cell[several]]
        chances = stats.poisson.pmf(roster.size[several, None] - 1, rates) / -np.expm1(-rates)
        return total + np.log(chances @ weights).sum()

    def natural(density):
        return {name: density.values[name] for name in data.shapes()}

    assert_same_density(data.shapes(), lambda d: add_sizes(d, data, PRIORS), natural, reference, 0.02)


def test_the_age_sex_model_is_dirichlet_multinomial():
    counts = np.random.default_rng(2).poisson([20, 50, 4], (1, 4, 3))
    data = AgeSexData(np.broadcast_to(counts.sum(-1, keepdims=True), counts.shape) * 1.0, counts * 1.0)

    def add(density):
        near = density.near
        density.near = lambda name, *rest: density.keep(f"log_{name}", near(name, *rest))
        add_age_sex(density, data, PRIORS)

    def natural(density):
        values = density.values
        free_sum = jnp.log(jnp.exp(values["log_pyramid"]).sum())
        return {
            "concentration": values["concentration"],
            "first": values["pyramid"][0, :2],
            "free_sum": free_sum,
        }

    def reference(concentration, first, free_sum):
        shapes, persons = concentration * np.append(first, 1 - first.sum()), counts[0].sum(1)
        total = stats.dirichlet_multinomial.logpmf(counts[0], shapes, persons).sum()
        total += stats.lognorm.logpdf(concentration, 1.5, scale=1000)
        return total + stats.norm.logpdf(
            free_sum, 0, (3 + (persons / (1 + persons / concentration)).sum()) ** -0.5
        )

    assert_same_density(data.shapes(), add, natural, reference)
    draws = {"concentration": np.full(40_000, 30.0), "pyramid": np.full((40_000, 1, 3), 1 / 3)}
    shares, law = (
        draw_shares(data, draws, np.random.default_rng(0))[:, 0, 0],
        stats.dirichlet(10 + counts[0, 0]),
    )
    assert (shares.mean(0), shares.var(0)) == (
        pytest.approx(law.mean(), rel=0.01),
        pytest.approx(law.var(), rel=0.03),
    )


@pytest.fixture
def buildings():
    """Five units of one area each, the last with no projection."""
    country = simulate_country(1, 5, 5, np.random.default_rng(3))
    zones = country.zones
    zones.projections[-1] = np.nan
    per_household = country.truth["people_per_household"]
    return (
        building_data(zones, np.eye(2)[zones.kind]),
        zones.buildings.reshape(2, 5) * per_household,
        per_household,
    )


def test_the_building_model_with_its_levels_integrated_out(buildings):
    data, people, per_household = buildings

    def natural(density):
        values = density.values
        offsets = {"offset": values["offset"][0], "shape": values["shape"][0]}
        return offsets | {"spread": values["per_building_spread"], "error": values["projection_error"]}

    def reference(offset, shape, spread, error):
        totals = (people * np.exp([shape, -shape])).sum(0)
        covariance = 25 + np.diag(error**2 + spread**2 / 2)
        total = stats.multivariate_normal.logpdf(
            data.log_projection[:4], np.log(totals[:4]), covariance[:4, :4]
        )
        total += stats.norm.logpdf(shape, offset, spread / 2**0.5).sum() + stats.norm.logpdf(
            offset, 0, 0.5 / 2**0.5
        )
        return total + stats.halfnorm.logpdf(spread) + stats.lognorm.logpdf(error, 0.5, scale=0.15).sum()

    def add(density):
        add_buildings(density, data, jnp.asarray(per_household), PRIORS)

    assert_same_density(data.shapes(), add, natural, reference)


def test_the_levels_are_drawn_as_dense_conditioning_gives(buildings):
    data, people, per_household = buildings
    count, error = 40_000, np.linspace(0.05, 0.4, 5)
    given = {"shape": np.zeros((2, 5)), "offset": np.zeros(2), "people_per_household": per_household}
    given |= {"per_building_spread": np.array(0.3), "projection_error": error}
    draws = {name: np.broadcast_to(value, (count, *value.shape)) for name, value in given.items()}
    logs = np.log(
        draw_per_building(data, draws, PRIORS, np.random.default_rng(0))["households_per_building"][:, 0]
    )
    prior = 25 + 0.3**2 / 2 * np.eye(5)
    gain = prior[:, :4] @ np.linalg.inv(prior[:4, :4] + np.diag(error[:4] ** 2))
    assert logs.mean(0) == pytest.approx(gain @ (data.log_projection - np.log(people.sum(0)))[:4], abs=0.004)
    assert np.cov(logs.T) == pytest.approx(prior - gain @ prior[:4], abs=0.001)
