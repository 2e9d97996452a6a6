"""What a unit's nearest neighbours say of it.

Units are drawn small where people are dense, so neighbours reach a detail in cities that no mesh has.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...spde.compiled import kernel
from ..data.units import EAST, NORTH, PEOPLE
from ..method import Task
from ..nearest import nearest_points
from .columns import DISTANCES, EXPECTED_LOGS, NEIGHBOURS_LOGS

Array = np.ndarray
MOST_NEIGHBOURS = 48
_LEAST_UNSURVEYED = 0.05  # A table with fewer is a sample, whose units are not each other's neighbours.
_SAME_PLACE = 0.25  # The nearest point is the unit itself if it is this much nearer than the next one.


@kernel
def _add_values(by_point: Array, points: Array, total: Array) -> None:
    for row in range(total.size):
        total[row] += by_point[np.uint64(points[row])]


class Nearest(NamedTuple):
    order: Array  # of the rows, in which each is near the one before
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
    of_rows: Array | None = None  # the point of each row of the table that gave them. It is not saved.

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Neighbours":
        places, of_rows = np.unique(_places(table), return_inverse=True)
        return cls(np.column_stack([places.real, places.imag]), of_rows)

    def by_point(self, values: Array) -> Array:
        """The mean at each point, of values for the rows that gave the points."""
        assert self.of_rows is not None
        return np.bincount(self.of_rows, values) / np.bincount(self.of_rows)

    def find(self, table: pd.DataFrame, count: int = MOST_NEIGHBOURS) -> Nearest:
        """A unit is never its own neighbour."""
        ranks = [rank for rank in (1, *DISTANCES.values()) if rank <= count]
        index, distance = np.empty((count, len(table)), np.int32), np.empty((len(ranks), len(table)))
        order, done = np.empty(len(table), np.int64), 0
        for rows, lengths, points in nearest_points(self.points, table[[EAST, NORTH]].to_numpy(), count + 1):
            own = lengths[:, :1] < _SAME_PLACE * lengths[:, 1:2]
            index[:, done : done + len(rows)] = np.where(own, points[:, 1:], points[:, :-1]).T
            distance[:, rows] = np.where(own, lengths[:, ranks], lengths[:, np.subtract(ranks, 1)]).T
            order[done : done + len(rows)], done = rows, done + len(rows)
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
        return replace(self, log_buildings=neighbours.by_point(table[EXPECTED_LOGS].to_numpy()))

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
