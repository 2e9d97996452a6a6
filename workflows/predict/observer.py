"""How another command takes part in a prediction, as `publish` does."""

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from ...grids.canvas import Painted
from ...models.draws.units import UnitDraws

Array = np.ndarray


class Observer(Protocol):
    def expected_people(self, people: Array) -> Array:
        """The rough people of each unit, by which one is judged too crowded for its buildings."""

    def replace_draws(self, draws: UnitDraws, members: csr_array | None) -> UnitDraws:
        """The draws to go on with, before any calibration. `members` are the units' shares in polygons."""

    def see_units(self, means: Array, piece_means: Array | None) -> None:
        """The final means of the units, and of the entries of `members` if each was calibrated apart."""

    def see_shared(self, painted: Painted, units: Array, polygons: Array | None) -> None:
        """A window of shared units, with each entry's unit and polygon."""

    def see_predicted(self, painted: Painted, areas: dict[str, Array]) -> None:
        """A window of predicted cells, with each entry's total at each level."""
