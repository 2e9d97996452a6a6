"""From a fit to any cell or polygon: what one building of each zone holds."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..draws.summaries import SUMMARY_COLUMNS, ratio, summarise_draws, summary_array
from .counts import count_bounds, draw_counts
from .fit import HouseholdFit, zone_mix
from .posterior.size_distribution import size_moments

POPULATION, HOUSEHOLDS = "population", "households"
RATIOS = ("people_per_household", "households_per_building", "people_per_building")
_MOST_DRAWS = 2000
_BLOCK = 1000
_EXACT_UP_TO, _GROWTH = 32, 1.1
_MEAN_AND_BOUNDS = [SUMMARY_COLUMNS.index(name) for name in ("mean", "lower", "upper")]


class Rates:
    """A layer is `POPULATION`, `HOUSEHOLDS`, one of `RATIOS`, or the name of an age-sex group."""

    def __init__(self, fit: HouseholdFit) -> None:
        zones = fit.zones
        assert zones is not None
        self._fit, self._zones = fit, zones
        mix = zone_mix(fit.tallies, fit.places, zones)
        self._households = fit.draws["households_per_building"][:, zones.kind, zones.unit].T
        # (zones, types, draws): the people of each type in an average household of the zone
        self._members = mix[..., None] * fit.draws["people_per_household"].T[zones.area]
        self._shares = fit.draws["shares"].T
        typical = (np.median(fit.draws[name], axis=0) for name in ("alpha", "mu", "sigma"))
        size, square = ((mix * moment.T[zones.area]).sum(1) for moment in size_moments(*typical))
        self._dispersion = square / size

    def draws(self, layer: str) -> np.ndarray:
        """(zones, draws): a ratio itself, or a count for each building."""
        if layer in (HOUSEHOLDS, "households_per_building"):
            return self._households
        if layer == "people_per_household":
            return self._members.sum(1)
        return self._households * self._per_household(layer)

    def _per_household(self, layer: str) -> np.ndarray:
        if layer in (POPULATION, "people_per_building"):
            return self._members.sum(1)
        return (self._members * self._shares[self._fit.groups.names.index(layer)][self._zones.region]).sum(1)

    def dispersion(self, layer: str) -> np.ndarray:
        """The variance of a count over its mean, in each zone. A group thins its households."""
        if layer == HOUSEHOLDS:
            return np.ones(len(self._zones))
        share = self._per_household(layer).mean(1) / self._members.sum(1).mean(1)
        return 1 + share * (self._dispersion - 1)

    def totals(self, layer: str, buildings: sparse.csr_array, purpose: str) -> pd.DataFrame:
        """Predictive summaries of a count in places that hold `buildings` (places, zones).

        The mean is exact and not that of the noisy draws, so places and groups add up.
        """
        rates, rng = self.draws(layer), self._fit.settings.stream(f"{purpose} {layer}")
        mean = buildings @ rates.mean(1)
        dispersion = ratio(buildings @ (rates.mean(1) * self.dispersion(layer)), mean, 1.0)
        rates = np.ascontiguousarray(rates[:, :: -(-rates.shape[1] // _MOST_DRAWS)])
        blocks = (slice(start, start + _BLOCK) for start in range(0, len(mean), _BLOCK))
        parts = [summarise_draws(draw_counts(buildings[b] @ rates, dispersion[b], rng)) for b in blocks]
        return pd.concat(parts, ignore_index=True).assign(mean=mean)

    def plug_in(self) -> np.ndarray:
        """People per building in each zone, from the means of its two factors."""
        return self._households.mean(1) * self._members.sum(1).mean(1)


class CellValues:
    """A layer's mean and bounds in any cell. They depend only on its zone and its buildings."""

    def __init__(self, rates: Rates, layer: str, most_buildings: np.ndarray) -> None:
        draws = rates.draws(layer)
        self._summary = summary_array(draws)[:, _MEAN_AND_BOUNDS].T
        self.is_count = layer not in RATIOS
        if self.is_count:
            steps = np.log(max(most_buildings.max() / _EXACT_UP_TO, 1)) / np.log(_GROWTH)
            larger = _EXACT_UP_TO * _GROWTH ** np.arange(int(steps) + 2)
            self._sizes = np.concatenate([np.arange(_EXACT_UP_TO), larger])
            self._bounds = count_bounds(draws, rates.dispersion(layer), self._sizes, most_buildings)

    def __call__(self, zone: np.ndarray, buildings: np.ndarray) -> np.ndarray:
        """(3, cells): the mean, lower and upper values of cells that have buildings."""
        if not self.is_count:
            return self._summary[:, zone]
        above = np.searchsorted(self._sizes, buildings)
        part = (self._sizes[above] - buildings) / (self._sizes[above] - self._sizes[above - 1])
        bounds = (1 - part) * self._bounds[:, zone, above] + part * self._bounds[:, zone, above - 1]
        return np.vstack([self._summary[0, zone] * buildings, np.round(bounds)])
