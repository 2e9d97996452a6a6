"""Share each unit's people among the cells of a raster, by their buildings, a window at a time."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array, diags_array

from ..errors import InputError, Note, name_some
from ..files.geo.rasters import RasterStack, Window, ZoneRasteriser
from ..models.draws.sharing import cell_summaries
from ..models.draws.summaries import ratio
from ..models.draws.totals import gather
from ..models.draws.units import UnitDraws
from ..workers.pools import Pool
from ..workers.runner import in_order
from .areas import Polygons
from .canvas import Painted
from .owners import Centres, Owners
from .places import Places
from .portions import MOST_CROWDED, EvenSpread, Portions, cell_centres
from .windows import building_windows

Array = np.ndarray
_BARE = Note("have no settled cell. The people of each were spread evenly over its cells.")
_CROWDED = Note(
    f"would have over {MOST_CROWDED} times the usual people per building. The excess was spread evenly over "
    "their cells."
)


class Sharing:
    """The first pass learns each unit's buildings, and its share in each polygon. `paint` is the second.

    `counted` are the units' buildings in the table, and `people` about how many each has.
    """

    def __init__(
        self,
        stack: RasterStack,
        places: Places,
        reach: float | None,
        counted: Array,
        people: Array,
        owners: Owners,
        pool: Pool,
        polygons: Polygons | None,
        progress: Callable[[str], None],
    ) -> None:
        self._stack, self._grid, self._places, self._polygons = stack, stack.grid, places, polygons
        self._owners, self._count, self._farthest = owners, len(places.x), 0.0
        self._progress, self._pool = progress, pool
        # Places are counted by polygon under None, and by name too if one place may be in several polygons.
        overlap = self._polygons.totalled if self._polygons and self._polygons.areas.overlap else ()
        self._tables: list[str | None] = [None, *overlap] if self._polygons else []
        self._buildings, self._unowned_cells, held = self._find_buildings()
        size = self._count
        x, y = places.points_in(self._grid.crs)
        on_raster = (self._grid.cells_of(x, y) >= 0).astype(float)
        if places.shapes is not None:
            zones = ZoneRasteriser(places.shapes, self._grid)
            on_raster = np.where(np.isnan(share := zones.share_on_grid()), on_raster, share.round(6))
            cut = (on_raster > 0) & (on_raster < 1) & (zones.areas > 0)
            beyond = shapely.point_on_surface(shapely.difference(zones.shapes[cut], self._grid.extent))
            x[cut], y[cut] = shapely.bounds(beyond)[:, :2].T
        self._unowned = held[None][[size]].toarray()[0] if held else np.zeros(0)
        self._owned = held[None][:size].sum(axis=0) if held else np.zeros(0)
        self._counted, self._on_raster, self._held, self._reach = counted, on_raster, held, reach
        self._beyond = x, y
        self.apportion(people)

    def apportion(self, people: Array) -> None:
        """Settle how much of each unit goes by its buildings. One that is too crowded is spread further."""
        size, held, (x, y) = self._count, self._held, self._beyond
        self._portions = portions = Portions.of(
            self._buildings[:size], self._counted, people, self._on_raster
        )
        if (portions.off_raster == 1).all():
            raise InputError("No unit lies on this raster. Check that it covers the same ground, and --crs.")
        self._per_building = ratio(portions.by_buildings, self._buildings[:size])
        self._spread = EvenSpread(self._places, np.flatnonzero(portions.by_area > 0), self._grid, self._reach)
        self._shares = {
            key: csr_array(diags_array(self._per_building) @ table[:size]) for key, table in held.items()
        }
        off = np.flatnonzero(portions.off_raster > 0)
        self._add(self._shares, off, portions.off_raster[off], x[off], y[off])
        for window in self._stack.windows() if held else ():
            for _, units, shares, x, y in self._spread.entries(window):
                self._add(self._shares, units, shares * portions.by_area[units], x, y)
        for table in self._shares.values():
            table.sort_indices()

    def members(self, level: str | None = None) -> csr_array:
        """The units' shares in each polygon and the outside, or in each total of a level."""
        assert self._polygons is not None
        if level is None or level in self._shares:
            return self._shares[level]
        return self._polygons.members(level, self._shares[None])

    def _find_buildings(self) -> tuple[Array, int, dict[str | None, csr_array]]:
        """Each unit's buildings and lastly those of none; the cells of none; those buildings by polygon."""
        size, polygons = self._count + 1, self._polygons
        buildings, unowned = np.zeros(size), 0
        held = {
            key: csr_array((size, len(polygons.areas) + 1 if key is None else len(polygons.names(key))))
            for key in self._tables
            if polygons
        }
        for _, _, (_, units, weights, x, y) in self._settled("Finding each unit's cells"):
            buildings += np.bincount(units, weights, size)
            owned = units < size - 1
            unowned += int((~owned).sum())
            self._add(held, units[owned], weights[owned], x[owned], y[owned], tally=True)
            self._add(held, units[~owned], weights[~owned], x[~owned], y[~owned])
        return buildings, unowned, held

    def _settled(self, task: str) -> Iterator[tuple[Window, Array, tuple[Array, ...]]]:
        """Each window and its counts; then its settled cells, their units, buildings and centres."""

        def tasks() -> Iterator[tuple[tuple[Window, Array, Array, Centres], Centres]]:
            for window, counts in building_windows(self._stack, self._progress, task):
                cells = np.flatnonzero(counts > 0)
                centres = cell_centres(self._grid, window, cells)
                yield (window, counts, cells, centres), centres

        found = in_order(self._owners, tasks(), self._pool, self._progress)
        for (window, counts, cells, centres), (units, farthest) in found:
            self._farthest = max(self._farthest, farthest)
            yield window, counts, (cells, units, counts.ravel()[cells], *centres)

    def _add(
        self,
        tables: dict[str | None, csr_array],
        units: Array,
        weights: Array,
        x: Array,
        y: Array,
        tally: bool = False,
    ) -> None:
        if self._polygons is None or not len(units):
            return
        located = (self._polygons if tally else self._polygons.areas).locate(x, y, self._grid.crs).members
        spread = csr_array((weights, (units, np.arange(len(units)))), (tables[None].shape[0], len(units)))
        for key in tables:
            tables[key] = tables[key] + spread @ (
                located if key is None else self._polygons.members(key, located)
            )

    def paint(
        self, draws: UnitDraws, pieces: bool, locate: bool
    ) -> Iterator[tuple[Painted, Array, Array | None]]:
        """Each window, with each entry's unit and, if they are to be located, its polygon.

        The rows of `draws` are the units; or, with `pieces`, the entries of `members()`.
        """
        summaries = gather(draws, summarise=True)
        parts = self.members().tocoo() if pieces else None
        for window, counts, settled in self._settled("Sharing among cells"):
            cells, units, shares, x, y = self._entries(window, settled)
            rows, polygon = units, None
            if self._polygons is not None and (pieces or locate):
                polygon = self._polygons.areas.locate(x, y, self._grid.crs).first if len(units) else units
            if parts is not None and len(rows):
                width = np.int64(parts.shape[1])
                rows = np.searchsorted(parts.row * width + parts.col, rows * width + polygon)
                shares = shares / parts.data[rows]
            cells, places = np.unique(cells, return_inverse=True)
            weights = csr_array((shares, (places, rows)), (len(cells), len(draws)))
            of_cells = cell_summaries(draws, summaries, weights)
            people = shares * summaries[rows, 0]
            yield Painted(self._grid, window, counts, cells, of_cells, places, people), units, polygon

    def _entries(self, window: Window, settled: tuple[Array, ...]) -> list[Array]:
        """Cells, units, the share of the unit's people in the cell, and the x and y that it stands for."""
        cells, units, buildings, x, y = (part[settled[1] < self._count] for part in settled)
        entries = [(cells, units, buildings * self._per_building[units], x, y)]
        for cells, units, shares, x, y in self._spread.entries(window):
            entries.append((cells, units, shares * self._portions.by_area[units], x, y))
        return [np.concatenate(column) for column in zip(*entries, strict=True)]

    def notices(self, units: pd.DataFrame) -> list[str]:
        portions, bare, found = self._portions, self._buildings[:-1] == 0, []
        if self._places.shapes is None:
            found.append(
                "The units have no polygons, so each settled cell went to the nearest unit's centre, up to "
                f"{self._farthest:.3g} km away. Give the polygons with --boundaries, or a limit with "
                "--reach."
            )
        if self._unowned_cells:
            found.append(
                f"{self._unowned_cells:,} settled cells, with {self._buildings[-1]:,.0f} buildings, belong "
                f"to no unit and are no-data.{self._short_totals()} --reach KM gives those that near to the "
                "nearest unit."
            )
        away, spread, means = portions.off_raster == 1, portions.by_area > 0, units["mean"].to_numpy()
        left_out = (means * portions.off_raster)[~away].sum()
        fates = {
            _BARE: spread & bare,
            _CROWDED: spread & ~bare,
            "have under half as many buildings in the raster as the table implies. All their people are in "
            "those buildings: check the raster there for cloud or no-data.": portions.few_buildings,
            "lie off the raster. They are in the tables, but in no cell.": away,
            f"reach past the raster's edge. About {left_out:,.0f} of those people live beyond it, and are in "
            "the tables but in no cell.": portions.cut & ~away,
        }
        return found + [
            type(fate)(
                f"{which.sum():,} of the units ({name_some(units['id'][which])}), with "
                f"{means[which].sum():,.0f} people, {fate}"
            )
            for fate, which in fates.items()
            if which.any()
        ]

    def _short_totals(self) -> str:
        if self._polygons is None:
            return ""
        codes, names = max(self._polygons.levels.values(), key=lambda level: len(level[1]))
        lost, owned = (np.bincount(codes, values[:-1], len(names)) for values in (self._unowned, self._owned))
        short = [name for name, low in zip(names, lost > 0.01 * owned, strict=True) if low]
        return f" So the totals of {name_some(short, 20)} leave people out." * bool(short)
