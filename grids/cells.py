"""The settled cells of a raster stack as tables that the model can read, a window at a time."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, Note, name_some
from ..files.geo.rasters import RasterStack, Window
from ..files.geo.zones import read_zones
from ..files.tables.headers import find_column
from ..labels import label_codes, label_key
from ..models.data.settings import ModelSettings
from ..models.draws.levels import ALL, UNNAMED, group_columns
from ..models.draws.patches import patch_sides
from ..models.population import PopulationFit
from ..options.model import ModelOptions
from ..options.types import FilePath, TableSource
from .areas import Areas
from .places import crs_text
from .windows import building_windows, place_name
from .zones import CellZones

Array = np.ndarray


@dataclass(frozen=True)
class Layers:
    """The source of each column, under the fit's spelling. The raster of buildings is first."""

    rasters: dict[str, FilePath]
    polygons: dict[str, TableSource]
    constants: dict[str, Any]
    covariates: list[str]
    groups: list[str]
    labels: list[str]  # the groups, and the columns to total by

    def codes(self, fitted: pd.DataFrame | None = None) -> dict[str, list[str]]:
        """For `open_stack`. A fit to cells knows only a sample of the codes, so it has none to name."""
        return {name: [] if fitted is None else label_codes(fitted.get(name, []))[1] for name in self.labels}


class CellSources(NamedTuple):
    """What a user offers, by the name of a column."""

    rasters: Mapping[str, FilePath]
    polygons: Mapping[str, TableSource]
    constants: Mapping[str, Any]


def match_layers(
    settings: ModelOptions,
    covariates: list[str],
    groups: list[str],
    sources: CellSources,
    totals_by: Sequence[str],
    notices: list[str],
) -> Layers:
    """Find the source of every column that the model of people, its undercount and the totals need."""
    (rasters, polygons, constants), buildings = sources, settings.buildings
    undercount, by = settings.undercount, settings.undercount_by
    numeric = [*covariates, *([undercount] if isinstance(undercount, str) else [])]
    labelled = [*groups, *([by] if by else [])]
    offered = [*rasters, *polygons, *constants]
    levels = [name for level in totals_by if level != ALL for name in group_columns(level, offered)]
    needed = list(dict.fromkeys([buildings, *numeric, *labelled, *levels]))
    spelt = {
        name: find_column(name, needed) or (buildings if name.lower() == "buildings" else "")
        for name in offered
    }
    times = Counter(spelt[name] for name in offered)
    if repeated := [name for name in needed if times[name] > 1]:
        raise InputError(f"{name_some(repeated)} is given more than once. Give each one source.")
    unused = [name for name in offered if not spelt[name]]
    if lacking := [name for name in needed if not times[name]]:
        raise InputError(
            f"The cells need {name_some(lacking, 30)}. Give each as --rasters NAME=FILE. A group may "
            "also come from --group-polygons NAME=FILE, and a prediction takes --constants NAME=VALUE."
            + f" These were given and match nothing: {name_some(unused)}."
            * bool(unused)
        )
    if unused:
        notices.append(Note(f"The model of people does not use {name_some(unused)}, so that was not read."))
    found: list[dict[str, Any]] = [
        {name: source[given] for name in needed for given in source if spelt[given] == name}
        for source in (rasters, polygons, constants)
    ]
    if buildings not in found[0]:
        raise InputError(f"The buildings set the grid, so give them as --rasters {buildings}=FILE.")
    if wrong := [name for name in numeric if name in found[1]]:
        role = "a covariate" if wrong[0] in covariates else "the undercount"
        raise InputError(f"{wrong[0]} is {role}. Give it as a raster or a constant.")
    found[2] |= {name: _number(name, value) for name, value in found[2].items() if name in numeric}
    labels = [name for name in dict.fromkeys([*labelled, *levels]) if name not in (buildings, *numeric)]
    return Layers(found[0], found[1], found[2], covariates, groups, labels)


def _number(name: str, value: Any) -> float:
    number = pd.to_numeric(value, errors="coerce")
    if not np.isfinite(number):
        raise InputError(f"{name} is given the constant {value!r}. Give a number.")
    return float(number)


@dataclass(frozen=True)
class WindowCells:
    """The settled cells of one window. The index of `frame` is each cell's number in the whole grid."""

    window: Window
    counts: Array
    places: Array  # flat within the window
    x: Array
    y: Array
    patches: Array  # the number of the corner cell of each one's patch
    frame: pd.DataFrame


class CellReader:
    """A gap takes the fitted units' mean, or a group of its own; `gaps` counts them, pass by pass.

    Before there is a `model`, the cells have no patches.
    """

    def __init__(
        self,
        stack: RasterStack,
        layers: Layers,
        settings: ModelSettings,
        model: PopulationFit | None,
        cell_zones: CellZones | None,
        crs: str | None,
        within: float,
        notices: list[str],
    ) -> None:
        self.grid, self.crs, self.layers = stack.grid, crs_text(stack.grid.crs), layers
        self._settings, self._stack, self._cell_zones = settings, stack, cell_zones
        self._fitted, self._patch_limits = pd.DataFrame(), (0.0, 1)
        self._unread: dict[str, Any] = {}
        if model:
            self._fitted, self._patch_limits = model.frame, model.method.patches(model.table)
            # Columns that only the model of buildings reads must be there, and have no effect on cells.
            self._unread = {name: scale.typical for name, scale in model.preprocessor.scales.items()}
            self._unread |= {name: UNNAMED for names in model.preprocessor.groups.values() for name in names}
        self._zones: dict[str, tuple[Areas, Array, list[str]]] = {}
        for name, source in layers.polygons.items():
            layer = read_zones(source, labels=[name], others="drop", crs=crs)
            notices += layer.notices
            codes, _, spellings = label_codes(pd.concat([layer.frame[name], pd.Series([None])]))
            self._zones[name] = Areas(layer.geometry, within), codes, spellings
        self._spellings: dict[str, dict[str, str]] = {}
        self.gaps: dict[str, int] = defaultdict(int)
        self.first_gap: dict[str, str] = {}

    def windows(self, progress: Callable[[str], None], task: str) -> Iterator[WindowCells]:
        self.gaps.clear()
        for window, counts in building_windows(self._stack, progress, task):
            places, of_zones = np.flatnonzero(counts > 0), {}
            if self._cell_zones:
                places, zones, buildings = self._cell_zones.cells(self.grid, window, counts)
                of_zones = {self._cell_zones.level: zones, self._settings.buildings: buildings}
            rows, columns = np.divmod(places, window.width)
            x, y = self.grid.position(columns + window.col_off + 0.5, rows + window.row_off + 0.5)
            numbers = (rows + window.row_off) * self.grid.width + columns + window.col_off
            sides = patch_sides(counts, rows, columns, *self._patch_limits) if len(places) else 1
            patches = numbers - rows % sides * self.grid.width - columns % sides
            values = self._columns(window, counts, places, x, y) | of_zones if len(places) else {}
            yield WindowCells(window, counts, places, x, y, patches, pd.DataFrame(values, index=numbers))

    def settled(self, progress: Callable[[str], None], task: str) -> Iterator[WindowCells]:
        """The windows that have any settled cell. There must be one."""
        found = False
        for cells in self.windows(progress, task):
            if len(cells.places):
                found = True
                yield cells
        if not found:
            raise InputError("No cell of the raster of buildings holds any. Check that it is the right file.")

    def _fitted_spelling(self, name: str, code: str) -> str:
        """A raster can store the code 04 only as 4."""
        if name not in self._spellings:
            _, keys, spellings = label_codes(self._fitted.get(name, []))
            self._spellings[name] = dict(zip(keys, spellings, strict=True))
        return self._spellings[name].get(label_key(code), code)

    def _columns(self, window: Window, counts: Array, places: Array, x: Array, y: Array) -> dict[str, Any]:
        settings = self._settings
        columns = self._unread | {settings.buildings: counts.ravel()[places], **self.layers.constants}
        gaps = {}
        for name in self._stack.names[1:]:
            values = self._stack.read_layer(name, window).ravel()[places]
            gaps[name] = np.isnan(values)
            if name in self.layers.labels:
                codes, _, spellings = label_codes(values)
                columns[name] = _labelled(codes, [self._fitted_spelling(name, code) for code in spellings])
            else:
                columns[name] = values
        for name, (areas, of_polygon, spellings) in self._zones.items():
            codes = of_polygon[areas.locate(x, y, self.grid.crs).first]
            gaps[name], columns[name] = codes == of_polygon[-1], _labelled(codes, spellings)
        for name, gap in gaps.items():
            if gap.any():
                self.gaps[name] += int(gap.sum())
                self.first_gap.setdefault(name, place_name(self.grid, window, places[gap][0]))
        if (missed := settings.undercount_column) in self.gaps:
            raise InputError(
                f"{missed} gives the undercount, and has no value in the settled cell at "
                f"{self.first_gap[str(missed)]}. Give it one in every settled cell; for polygons, --within "
                "KM takes the nearest."
            )
        if settings.x and settings.y:
            columns[settings.x], columns[settings.y] = x, y
        return columns


def _labelled(codes: Array, spellings: list[str]) -> pd.Categorical:
    return pd.Categorical(np.array([name or UNNAMED for name in spellings], dtype=object)).take(codes)
