"""The map as the model sees it: pieces in which every rate is constant."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Zones:
    kinds: list[str]  # settlement types on the map; one that the roster lacks is a mixture of the roster's
    units: list[str]  # projection units
    projections: np.ndarray  # (units,) people, NaN where there is no projection
    # One entry for each zone.
    kind: np.ndarray
    region: np.ndarray
    area: np.ndarray
    unit: np.ndarray
    buildings: np.ndarray

    def __len__(self) -> int:
        return len(self.buildings)

    @property
    def unit_buildings(self) -> np.ndarray:
        return np.bincount(self.unit, self.buildings, len(self.units))

    @property
    def projected(self) -> np.ndarray:
        """Which units have both a projection and buildings to hold it."""
        return (self.projections > 0) & (self.unit_buildings > 0)
