"""What a unit's nearest neighbours say of it.

Units are drawn small where people are dense, so neighbours reach a detail in cities that no mesh has.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...spde.compiled import kernel
from ...spde.threads import ordered_map
from ..data.units import EAST, NORTH, PEOPLE
from ..method import Task
from .columns import DISTANCES, EXPECTED_LOGS, NEIGHBOURS_LOGS

Array = np.ndarray
MOST_NEIGHBOURS = 48
_BLOCK = 1024
_LEAST_UNSURVEYED = 0.05  # A table with fewer is a sample, whose units are not each other's neighbours.
_SAME_PLACE = 0.25  # The nearest point is the unit itself if it is this much nearer than the next one.


@kernel
def _add_values(by_point: Array, points: Array, total: Array) -> None:
    for row in range(total.size):
        total[row] += by_point[np.uint64(points[row])]


class Nearest(NamedTuple):
    order: Array  # the rows from west to east, as the points lie, so that neighbours are near in memory too
    points: Array  # (ranks, rows in that order): the points, from the nearest outwards
    distance: dict[int, Array]  # to the neighbour of some ranks, counted from 1

    def means(self, by_point: Array, sizes: tuple[int, ...]) -> list[Array]:
        """For each size k, the mean over every row's k nearest points."""
        if self.points.max(initial=0) >= len(by_point):  # The kernel does not check.
            raise IndexError("A neighbour has no value.")
        total, means = np.zeros(len(self.order)), []
        for rank, points in enumerate(self.points[: max(sizes)], start=1):
            _add_values(by_point, points, total)
            if rank in sizes:
                mean = np.empty_like(total)
                mean[self.order] = total / rank
                means += [mean] * sizes.count(rank)
        return means


@dataclass(frozen=True)
class Neighbours:
    """The distinct places of some units. Units at one place count as one neighbour."""

    points: Array

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Neighbours":
        places = np.unique(_places(table), return_index=True)[0]  # by sorting, which is faster than hashing
        return cls(np.column_stack([places.real, places.imag]))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def by_point(self, table: pd.DataFrame, values: Array) -> Array:
        """The mean value at each point. `table` is the one that gave the points."""
        point = np.unique(_places(table), return_inverse=True)[1]
        return np.bincount(point, values) / np.bincount(point)

    def find(self, table: pd.DataFrame, count: int = MOST_NEIGHBOURS) -> Nearest:
        """A unit is never its own neighbour."""
        tree, places = self._tree, table[[EAST, NORTH]].to_numpy()
        order = np.argsort(places[:, 0])
        ranks = [rank for rank in (1, *DISTANCES.values()) if rank <= count]
        index, distance = np.empty((count, len(table)), np.int32), np.empty((len(ranks), len(table)))

        def fill(first: int) -> None:
            rows = order[first : first + _BLOCK]
            lengths, points = tree.query(places[rows], count + 1)
            own = lengths[:, :1] < _SAME_PLACE * lengths[:, 1:2]
            index[:, first : first + _BLOCK] = np.where(own, points[:, 1:], points[:, :-1]).T
            others = np.where(own, lengths[:, 1:], lengths[:, :-1])
            distance[:, rows] = others[:, np.subtract(ranks, 1)].T

        list(ordered_map(fill, range(0, len(table), _BLOCK), pays=len(table) > 4 * _BLOCK))
        return Nearest(order, index, dict(zip(ranks, distance, strict=True)))


def _places(table: pd.DataFrame) -> Array:
    return table[EAST].to_numpy() + 1j * table[NORTH].to_numpy()


@dataclass(frozen=True)
class Surroundings:
    """Covariates made from the fitted units around a place: how near they lie, and how large they are.

    Each is centred. Far from every fitted unit nothing is known of the surroundings, and each is 0.
    """

    least_distance: float  # added to each distance before its logarithm is taken
    reach: float
    centres: list[float]  # of the log distances
    log_buildings: Array | None = None  # at each point

    @classmethod
    def of(cls, nearest: Nearest) -> "Surroundings":
        least = 0.05 * float(np.median(nearest.distance[min(DISTANCES.values())]))
        centres = [float(np.log(nearest.distance[rank] + least).mean()) for rank in DISTANCES.values()]
        return cls(least, 2 * float(nearest.distance[1].max()), centres)

    def with_sizes(self, neighbours: Neighbours, table: pd.DataFrame) -> "Surroundings":
        return replace(self, log_buildings=neighbours.by_point(table, table[EXPECTED_LOGS].to_numpy()))

    def columns(self, nearest: Nearest) -> dict[str, Array]:
        columns = {
            name: np.log(nearest.distance[rank] + self.least_distance) - centre
            for (name, rank), centre in zip(DISTANCES.items(), self.centres, strict=True)
        }
        if self.log_buildings is not None:
            means = nearest.means(self.log_buildings, tuple(NEIGHBOURS_LOGS.values()))
            columns |= dict(zip(NEIGHBOURS_LOGS, means, strict=True))
        return {name: values * (nearest.distance[1] <= self.reach) for name, values in columns.items()}


def neighbourhoods(task: Task) -> tuple[tuple[Neighbours, Nearest] | None, Surroundings | None]:
    """Cells have no neighbours of the units' kind, so a fit with a fixed exponent has no surroundings."""
    if not task.mesh or len((neighbours := Neighbours.of(task.table)).points) < 2 * MOST_NEIGHBOURS:
        return None, None
    nearest = task.shared("neighbours", task.table[[EAST, NORTH]], lambda: neighbours.find(task.table))
    useful = task.settings.exponent is None and task.table[PEOPLE].isna().mean() >= _LEAST_UNSURVEYED
    return (neighbours, nearest), Surroundings.of(nearest) if useful else None
