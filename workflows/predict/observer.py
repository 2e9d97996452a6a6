"""How another command takes part in a prediction, as `publish` does. It changes no total."""

from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from ...grids.canvas import Painted
from ...models.draws.units import UnitDraws

Array = np.ndarray


class UnitParts(NamedTuple):
    """Each is the part of a unit that lies in one polygon, or the whole unit if there are no polygons."""

    units: Array
    polygons: Array | None
    shares: Array  # of the unit
    people: Array  # the final mean


class Observer(Protocol):
    def see_units(self, units: pd.DataFrame, parts: UnitParts, uncalibrated: UnitDraws) -> None:
        """The final estimates, and the draws from which they were made."""

    def draws_for_grid(self) -> UnitDraws | None:
        """Other draws of the units, if cells are to be made from those. They are adjusted in the same way."""

    def see_grid_units(self, parts: UnitParts) -> None:
        """The people of those other draws."""

    def see_shared(self, painted: Painted, units: Array, polygons: Array | None) -> None:
        """A window of shared units, with each entry's unit and polygon."""

    def see_predicted(self, painted: Painted, areas: dict[str, Array]) -> None:
        """A window of predicted cells, with each entry's total at each level."""
