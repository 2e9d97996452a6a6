"""The rasters of a release. Their cells add up to the published whole numbers."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from ...files.geo.cloud_optimised import write_cloud_optimised
from ...files.geo.rasters import Window
from ...models.draws.reliability import coefficient_of_variation
from ...models.draws.summaries import SUMMARY_COLUMNS, ratio
from ...models.publication.figures import WholeFigures
from ...models.publication.groups import PeopleGroup, raster_layers
from ...models.publication.noise import GridNoise
from ...reports.release.contents import FitFacts, GridFacts, Imprint
from .ledger import GRID_BUILDINGS, GRID_PEOPLE, CellEntries, Ledger

Array = np.ndarray
POPULATION = "population.tif"


class ReleaseGrids:
    """Each pool's total is shared among its cells as the ledger has them, which is without the head counts.

    A pool of several pieces is shared by buildings alone, or adding up its cells would split it again. The
    uncertainty of its cells is left out, since that follows the withheld figures too.
    """

    def __init__(self, ledger: Ledger, figures: WholeFigures) -> None:
        self._ledger, self._pools = ledger, figures.suppression.pools
        self._pooled = np.bincount(self._pools)[self._pools] > 1
        weights = np.where(self._pooled, ledger.amounts[:, GRID_BUILDINGS], ledger.amounts[:, GRID_PEOPLE])
        self._factors = ratio(figures.people, np.bincount(self._pools, weights))[self._pools]
        self._shares = ratio(figures.by_group, figures.people[:, None])[self._pools]
        self.noise: GridNoise | None = None
        if ledger.counts and (held := ledger.counts.held).any():
            people = csr_array((len(held), len(figures.people)))
            for _, entries in ledger.windows():
                places = entries.units, self._pools[entries.pieces]
                people += csr_array((self._of_entries(entries), places), people.shape)
            self.noise = GridNoise.needed(people, np.where(held, ledger.unit_means, np.nan))

    def _of_entries(self, entries: CellEntries) -> Array:
        people = np.where(self._pooled[entries.pieces], entries.buildings, entries.people)
        if noise := self.noise:
            people *= noise.of_units[entries.units] * noise.of_pools[self._pools[entries.pieces]]
        return people * self._factors[entries.pieces]

    def _people(self, entries: CellEntries, shares: Array | None = None) -> Array:
        people = self._of_entries(entries) * (1 if shares is None else shares[entries.pieces])
        return np.bincount(entries.places, people, len(entries.cells))

    def _uncertainty(self, entries: CellEntries, name: str, level: float) -> Array:
        """It is relative to the cell's people, and any noise adds to it on the log scale."""
        drawn = dict(zip(SUMMARY_COLUMNS, entries.summaries.T.astype(float), strict=True))
        people, noise = self._people(entries), self.noise.sd if self.noise else 0
        if name == "cv":
            values = np.hypot(coefficient_of_variation(drawn["mean"], drawn["sd"]), noise) * (people > 0)
        else:
            values = ratio(drawn[name], drawn["mean"])
            if noise:
                with np.errstate(divide="ignore"):
                    width = np.hypot(np.log(values), noise * ndtri((1 + level) / 2))
                values = np.where(values > 0, np.exp(width if name == "upper" else -width), 0)
            values *= people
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
        fit: FitFacts,
        groups: Sequence[PeopleGroup],
        say: Callable[[str], None],
    ) -> GridFacts:
        grid = self._ledger.grid
        assert grid is not None
        layers: dict[str, tuple[str, Callable[[CellEntries], Array]]] = {POPULATION: ("people", self._people)}
        for name in ("lower", "upper", "cv"):
            layers[f"population_{name}.tif"] = name, partial(self._uncertainty, name=name, level=fit.level)
        layers["mastergrid.tif"] = "settled", lambda entries: np.ones(len(entries.cells))
        tags = (
            imprint.tags | {"INTERVAL_LEVEL": str(fit.level)} | (fit.projected.tags if fit.projected else {})
        )
        kind = "agesex" if groups and groups[0].sex else "groups"
        of_groups = {}
        for word, members in (raster_layers(groups) if groups else {}).items():
            name = f"{kind}/{imprint.prefix}_{kind}_{word}.tif"
            of_groups[name] = PeopleGroup.joined([groups[at] for at in members])
            layers[name] = word, partial(self._people, shares=self._shares[:, members].sum(axis=1))
        for number, (name, (band, of_cells)) in enumerate(layers.items(), start=1):
            say(f"Writing rasters: {number} of {len(layers)}")
            mask, own = name == "mastergrid.tif", of_groups[name].tags if name in of_groups else {}
            windows = self._windows(of_cells, mask)
            write_cloud_optimised(folder / name, grid, windows, own.get("GROUP", band), tags | own, mask)
        people = sum(self._people(entries).sum() for _, entries in self._ledger.windows())
        return GridFacts(grid, folder / POPULATION, people, of_groups)
