"""The rasters of a release. Their cells add up to the published whole numbers."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...files.geo.cloud_optimised import write_cloud_optimised
from ...files.geo.rasters import Window
from ...models.draws.reliability import coefficient_of_variation
from ...models.draws.summaries import SUMMARY_COLUMNS, ratio
from ...models.publication.figures import WholeFigures
from ...models.publication.groups import PeopleGroup, raster_layers
from ...reports.release.contents import GridFacts, Imprint
from .ledger import BUILDINGS, PEOPLE, CellEntries, Ledger

Array = np.ndarray
POPULATION = "population.tif"


class ReleaseGrids:
    """A pool of several pieces is shared by buildings alone, or adding up its cells would split it again.

    The uncertainty of its cells is left out, since that follows the withheld figures too.
    """

    def __init__(self, ledger: Ledger, figures: WholeFigures) -> None:
        self._ledger, self._pools = ledger, figures.suppression.pools
        self._pooled = np.bincount(self._pools)[self._pools] > 1
        weights = np.where(self._pooled, ledger.amounts[:, BUILDINGS], ledger.amounts[:, PEOPLE])
        self._factors = ratio(figures.people, np.bincount(self._pools, weights))[self._pools]
        self._shares = ratio(figures.by_group, figures.people[:, None])[self._pools]

    def _people(self, entries: CellEntries, shares: Array | None = None) -> Array:
        factors = self._factors if shares is None else self._factors * shares
        weights = np.where(self._pooled[entries.pieces], entries.buildings, entries.people)
        return np.bincount(entries.places, weights * factors[entries.pieces], len(entries.cells))

    def _uncertainty(self, entries: CellEntries, name: str) -> Array:
        drawn = dict(zip(SUMMARY_COLUMNS, entries.summaries.T.astype(float), strict=True))
        if name == "cv":
            values = coefficient_of_variation(drawn["mean"], drawn["sd"])
        else:
            values = drawn[name] * ratio(self._people(entries), drawn["mean"])
        values[entries.places[self._pooled[entries.pieces]]] = np.nan
        return values

    def _windows(
        self, of_cells: Callable[[CellEntries], Array], mask: bool
    ) -> Iterator[tuple[Window, Array]]:
        for window, entries in self._ledger.windows():
            values = np.full((window.height, window.width), np.nan, dtype=np.float32)
            if mask:
                values[np.unpackbits(entries.empty, count=values.size).view(bool).reshape(values.shape)] = 0
            values.ravel()[entries.cells] = of_cells(entries)
            yield window, values

    def write(
        self,
        folder: Path,
        imprint: Imprint,
        level: float,
        groups: Sequence[PeopleGroup],
        say: Callable[[str], None],
    ) -> GridFacts:
        grid = self._ledger.grid
        assert grid is not None
        layers: dict[str, tuple[str, Callable[[CellEntries], Array]]] = {POPULATION: ("people", self._people)}
        for name in ("lower", "upper", "cv"):
            layers[f"population_{name}.tif"] = name, partial(self._uncertainty, name=name)
        layers["mastergrid.tif"] = "settled", lambda entries: np.ones(len(entries.cells))
        tags = imprint.tags | {"INTERVAL_LEVEL": str(level)}
        kind = "agesex" if groups and groups[0].sex else "groups"
        for word, members in (raster_layers(groups) if groups else {}).items():
            shares = self._shares[:, members].sum(axis=1)
            layers[f"{kind}/{imprint.prefix}_{kind}_{word}.tif"] = word, partial(self._people, shares=shares)
        for number, (name, (band, of_cells)) in enumerate(layers.items(), start=1):
            say(f"Writing rasters: {number} of {len(layers)}")
            mask = name == "mastergrid.tif"
            write_cloud_optimised(folder / name, grid, self._windows(of_cells, mask), band, tags, mask)
        people = sum(self._people(entries).sum() for _, entries in self._ledger.windows())
        return GridFacts(grid, folder / POPULATION, people)
