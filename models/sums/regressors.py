"""The columns of the regression, and the sds of their slopes' priors.

A slope that is learnt between zones need not hold within them. So every column is held within the range that
the sums show, and the priors are scaled to how much people per building differ between the sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data.covariates import CovariateScale, gap_indicator, learn_scale
from ..data.sums import Sums
from ..data.units import BUILDINGS, SCALE_KEYS
from ..draws.levels import level_names
from ..draws.zones import positions
from ..saved_keys import SavedKeys

Array = np.ndarray
LOG_BUILDINGS, NO_BUILDINGS, OF_ZONE = "(log buildings)", "(no buildings)", "(zone's mean log buildings)"
INFORMATIVE_SURVEY = 20  # the fewest head counts that say enough about differences within zones
_FEWEST_FOR_CURVES = 50
_SLOPE, _BEND = 0.3, 0.1  # prior sds, as shares of the sd of log people per building
_SURVEYED_SLOPE = 0.6
_SURVEYED_EXPONENT, _SURVEYED_BEND, _NO_BUILDINGS_SD = 0.3, 0.1, 2.0
# Below this sd the buildings track people closely, as dwellings do. A trend between zones with the units'
# sizes is then likely to belong to the zones and not the units, so people stay proportional to buildings.
_LOOSE_MEASURE = 0.25
_EXPOSURE_OF_NONE = 0.01  # buildings


@dataclass(frozen=True)
class Regressor:
    """A column held within its bounds, and its distance from each knot, which lets its line bend there."""

    name: str
    bounds: list[float]
    knots: list[float]
    slope_sd: float
    bend_sd: float
    per_building_of: str | None = None  # the covariate that this one is made from
    scale: CovariateScale | None = None

    def columns(self, values: Array) -> dict[str, Array]:
        held = values.clip(self.bounds[0], self.bounds[1])
        return {self.name: held} | dict(
            zip(self._bends, (np.abs(held - at) for at in self.knots), strict=True)
        )

    @property
    def _bends(self) -> list[str]:
        return [f"{self.name} (bend {number})" for number in range(1, len(self.knots) + 1)]

    @property
    def slope_sds(self) -> dict[str, float]:
        return {self.name: self.slope_sd} | dict.fromkeys(self._bends, self.bend_sd)


@dataclass(frozen=True)
class ZoneMeans:
    """Each zone's mean of log buildings. As a column it takes the trend between zones (Mundlak's device)."""

    level: str
    names: list[str]
    values: Array

    def of(self, table: pd.DataFrame) -> Array:
        codes, names = level_names(table, self.level)
        return np.append(self.values, self.values.mean())[positions(names, self.names)][codes]


@dataclass(frozen=True)
class Regressors:
    typical_buildings: float  # the median of the rows that have any
    fewest_buildings: float
    regressors: list[Regressor]
    zone_means: ZoneMeans | None = None

    def exposure(self, table: pd.DataFrame) -> Array:
        """A row with no building has a little, so that a zone with none is shared evenly."""
        buildings = np.nan_to_num(table[BUILDINGS].to_numpy(), nan=self.typical_buildings)
        return np.where(buildings > 0, buildings, _EXPOSURE_OF_NONE * min(self.typical_buildings, 1))

    def of_buildings(self, table: pd.DataFrame) -> dict[str, Array]:
        logs = np.log(np.maximum(self.exposure(table), self.fewest_buildings) / self.typical_buildings)
        columns = {LOG_BUILDINGS: logs, NO_BUILDINGS: (table[BUILDINGS] == 0).to_numpy(dtype=float)}
        return columns | ({OF_ZONE: self.zone_means.of(table)} if self.zone_means else {})

    def per_building(self, table: pd.DataFrame, name: str, scale: CovariateScale) -> Array:
        return scale.restore(table[name].to_numpy()) / np.maximum(self.exposure(table), self.fewest_buildings)

    def design(self, table: pd.DataFrame, scales: dict[str, CovariateScale]) -> pd.DataFrame:
        """A checked table with the regression's columns in place of its covariates."""
        own, columns = self.of_buildings(table), dict[str, Array]()
        for each in self.regressors:
            if (source := each.per_building_of) and each.scale:
                values = each.scale.standardise(self.per_building(table, source, scales[source]))
            else:
                values = own[each.name] if each.name in own else table[each.name].to_numpy()
            columns |= each.columns(values)
        return pd.concat(
            [table.drop(columns=columns, errors="ignore"), pd.DataFrame(columns, table.index)], axis=1
        )

    @property
    def slope_sds(self) -> dict[str, float]:
        return {name: sd for each in self.regressors for name, sd in each.slope_sds.items()}


_REGRESSOR = SavedKeys(
    Regressor,
    "name",
    "bounds",
    "knots",
    "slope_sd",
    "bend_sd",
    "per_building_of",
    parts={"scale": SCALE_KEYS},
)
REGRESSORS_KEYS = SavedKeys(
    Regressors,
    "typical_buildings",
    "fewest_buildings",
    parts={"regressors": _REGRESSOR, "zone_means": SavedKeys(ZoneMeans, "level", "names", "values")},
)


def learn_regressors(
    table: pd.DataFrame,
    scales: dict[str, CovariateScale],
    sums: Sums,
    on_cells: bool,
    level: str | None,
    smooth: Sequence[str],
) -> Regressors:
    """A covariate that is to be `smooth` gets no bends, since it will have a curve."""
    settled = table[BUILDINGS].to_numpy()[table[BUILDINGS] > 0]
    base = Regressors(float(np.median(settled)), float(np.quantile(settled, 0.01)), [])
    exposure = base.exposure(table)
    _, scale = sums.rate_and_scale(exposure)
    surveyed = sums.surveyed.sum() >= INFORMATIVE_SURVEY or sums.surveyed.all()
    seen_rows = np.unique(sums.members[np.flatnonzero(sums.surveyed & surveyed)].indices)
    slope_sd, bend_sd = (_SURVEYED_SLOPE if surveyed else _SLOPE) * scale, _BEND * scale

    def regressor(name: str, values: Array, slope_sd: float, bend_sd: float, trim: float = 0.0) -> Regressor:
        means = sums.members @ (exposure * values) / (sums.members @ exposure)
        seen = np.concatenate([np.quantile(means, [trim, 1 - trim]), values[seen_rows]])
        curved = bend_sd and len(sums) >= _FEWEST_FOR_CURVES and len(np.unique(values[:10_000])) > 5
        knots = np.unique(np.quantile(means, [0.25, 0.5, 0.75]).round(9)) if curved else np.zeros(0)
        bounds = [float(seen.min()), float(seen.max())]
        return Regressor(
            name, bounds, knots[(knots > bounds[0]) & (knots < bounds[1])].tolist(), slope_sd, bend_sd
        )

    own = base.of_buildings(table)
    if surveyed:
        found = [
            regressor(LOG_BUILDINGS, own[LOG_BUILDINGS], _SURVEYED_EXPONENT, _SURVEYED_BEND),
            regressor(NO_BUILDINGS, own[NO_BUILDINGS], _NO_BUILDINGS_SD, 0),
        ]
        if level:
            zones, names = level_names(table, level)
            weights = exposure * (sums.members[np.flatnonzero(~sums.surveyed)].sum(axis=0) + 1e-6)
            means = np.bincount(zones, weights * own[LOG_BUILDINGS]) / np.bincount(zones, weights)
            base = replace(base, zone_means=ZoneMeans(level, names, means))
            found.append(regressor(OF_ZONE, means[zones], _SURVEYED_EXPONENT, _SURVEYED_BEND))
    elif scale > _LOOSE_MEASURE:
        found = [regressor(LOG_BUILDINGS, own[LOG_BUILDINGS], slope_sd, 0, trim=0.02)]
    else:
        found = []
    for name, of_covariate in scales.items():
        found.append(
            regressor(name, values := table[name].to_numpy(), slope_sd, bend_sd * (name not in smooth))
        )
        if of_covariate.has_indicator:
            found.append(regressor(gap_indicator(name), table[gap_indicator(name)].to_numpy(), slope_sd, 0))
        # Units differ in size, so an amount such as their area means more beside their buildings.
        ratios = base.per_building(table, name, of_covariate)
        if not on_cells and ratios.min() > -1e-9 and len(np.unique(values)) > 2 and _varies(ratios):
            named = f"{name} (per building)"
            of_ratio = learn_scale(pd.DataFrame({named: ratios}), named, np.ones(len(ratios), bool), True, [])
            made = regressor(named, of_ratio.standardise(ratios), slope_sd, bend_sd)
            found.append(replace(made, per_building_of=name, scale=of_ratio))
    return replace(base, regressors=found)


def _varies(values: Array) -> bool:
    return bool(np.ptp(values) > 1e-6 * np.abs(values).max())
