"""A small synthetic island with rasters and boundaries, and counts of a realistic size, to practise on.

The study's designs have points alone, provinces scattered at random and far more buildings than people,
so they cannot stand in for a statistics office's files.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import expit, logit

from ..streams import stream
from .hiding import smooth_field

CELL = 0.0025  # degrees, about 280 m
WEST, NORTH = 157.0, -1.0  # open sea
COVARIATES = ("elevation", "night_lights", "road_distance")
_CELLS_A_UNIT = 80
_PROVINCES, _DISTRICTS_A_PROVINCE = 6, 4


@dataclass(frozen=True)
class Island:
    """`owner` gives each cell's row of `population`, or -1 at sea. Layers are NaN at sea."""

    population: pd.DataFrame
    owner: np.ndarray
    layers: dict[str, np.ndarray]
    cell_weights: np.ndarray  # A unit's buildings fall in its land cells in proportion to these.

    @property
    def width(self) -> float:
        return self.owner.shape[1] * CELL

    @property
    def canopy_scores(self) -> np.ndarray:
        """The logit of each unit's canopy cover, standardised."""
        logits = logit(np.clip(self.population["canopy"].to_numpy(), 1e-4, 1 - 1e-4))
        return (logits - logits.mean()) / logits.std()

    def building_raster(self, counts: np.ndarray, seed: int) -> np.ndarray:
        """Spread each unit's buildings over its cells, so that they add up to its count."""
        land = self.owner >= 0
        owner, random = self.owner[land], stream(seed, 1, "cells")
        cells = np.zeros(len(owner))
        by_unit = np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1])
        for count, own in zip(counts, by_unit, strict=True):
            cells[own] = random.multinomial(count, self.cell_weights[own] / self.cell_weights[own].sum())
        return _on_grid(cells, land)


def simulate_island(size: int, seed: int) -> Island:
    """An island of `size` units, each the cells nearest to its village. It grows with `size`."""
    random = stream(seed, 1, "geography")
    land, cells, inland = _land(size)
    width = land.shape[1] * CELL
    layers = _layers(cells, inland, width, random)
    weight = layers["night_lights"] ** 0.5
    villages = cells[np.sort(random.choice(len(cells), size, replace=False, p=weight / weight.sum()))]
    distance, owner = KDTree(villages).query(cells)
    means = {name: np.bincount(owner, layer) / np.bincount(owner) for name, layer in layers.items()}
    units = pd.DataFrame(
        {
            "id": [f"U{number:0{len(str(size))}}" for number in range(1, size + 1)],
            "lon": villages[:, 0].round(6),
            "lat": villages[:, 1].round(6),
            **_administration(villages, random),
            "settlement": np.where(
                means["night_lights"] > np.quantile(means["night_lights"], 0.8), "urban", "rural"
            ),
            **{name: values.round(4) for name, values in means.items()},
        }
    )
    owners = np.full(land.shape, -1, dtype=np.int32)
    owners[land] = owner
    return Island(
        population=units.assign(**_counts(units, width, stream(seed, 1, "counts"))),
        owner=owners,
        layers={name: _on_grid(layer, land) for name, layer in layers.items()},
        cell_weights=np.exp(-distance / CELL + random.normal(0, 0.7, len(cells))),
    )


def _on_grid(values: np.ndarray, land: np.ndarray) -> np.ndarray:
    grid = np.full(land.shape, np.nan, dtype=np.float32)
    grid[land] = values
    return grid


def _land(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The land mask, the centres of its cells, and how far inland each is, from 0 to 1."""
    height = round((size * _CELLS_A_UNIT / 1.5) ** 0.5)
    width = round(1.5 * height)
    row, column = np.mgrid[:height, :width] + 0.5
    place = (2 * column / width - 1) + 1j * (2 * row / height - 1)
    angle = np.angle(place)
    inland = 1 - np.abs(place) / (
        0.8 + 0.1 * np.sin(3 * angle + 1) + 0.06 * np.sin(5 * angle) + 0.025 * np.sin(11 * angle)
    )
    land = inland > 0
    return land, np.column_stack([WEST + CELL * column[land], NORTH - CELL * row[land]]), inland[land]


def _layers(
    cells: np.ndarray, inland: np.ndarray, width: float, random: np.random.Generator
) -> dict[str, np.ndarray]:
    relief, towns, roads, forest = (
        smooth_field(cells, share * width, random) for share in (0.15, 0.12, 0.2, 0.2)
    )
    return {
        "elevation": 1500 * inland * np.exp(0.3 * relief),
        "night_lights": np.exp(towns - 1.5 * inland),
        "road_distance": 3 * np.abs(roads),
        "canopy": expit(1.2 * forest - 0.4 * towns),
    }


def _administration(villages: np.ndarray, random: np.random.Generator) -> dict[str, list[str]]:
    province = _contiguous_parts(villages, _PROVINCES, random)
    district = np.zeros(len(villages), dtype=int)
    for code in np.unique(province):
        district[province == code] = _contiguous_parts(
            villages[province == code], _DISTRICTS_A_PROVINCE, random
        )
    letters = [chr(ord("A") + code) for code in province]
    return {
        "province": [f"Province {letter}" for letter in letters],
        "district": [f"District {letter}{code + 1}" for letter, code in zip(letters, district, strict=True)],
    }


def _contiguous_parts(points: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Each point's nearest of `count` seats, which are points chosen far from one another."""
    seats = points[[random.integers(len(points))]]
    for _ in range(min(count, len(points)) - 1):
        seats = np.vstack([seats, points[KDTree(seats).query(points)[0].argmax()]])
    return KDTree(seats).query(points)[1]


def _counts(units: pd.DataFrame, width: float, random: np.random.Generator) -> dict[str, np.ndarray]:
    points, covariates = units[["lon", "lat"]].to_numpy(), units[list(COVARIATES)].to_numpy()
    scores = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0)
    urban, province = (units["settlement"] == "urban").to_numpy(), pd.factorize(units["province"])[0]

    def log_mean(
        level: float, slopes: tuple[float, ...], town: float, field: float, own: float
    ) -> np.ndarray:
        smooth = field * smooth_field(points, 0.25 * width, random)
        return np.log(level) + scores @ slopes + town * urban + smooth + random.normal(0, own, len(units))

    buildings = 1 + random.poisson(np.exp(log_mean(80, (-0.15, 0.15, -0.15), 0.3, 0.3, 0.25)))
    log_density = (
        log_mean(4.2, (-0.06, 0.05, -0.05), 0.15, 0.15, 0.15) + random.normal(0, 0.08, _PROVINCES)[province]
    )
    return {"buildings": buildings, "people": random.poisson(buildings * np.exp(log_density))}
