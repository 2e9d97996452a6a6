"""Read surveyed clusters, and find which of them a raster of buildings shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array

from ...errors import InputError, Note, name_rows
from ...files.geo.rasters import RasterStack
from ...files.sources import about, named
from ...files.tables import read_table
from ...grids.cover import Cover
from ...models.data.auxiliary import amounts
from ...models.data.units import check_ids
from ...models.data.weights import read_weights
from ...models.draws.levels import require_levels, with_parts
from ...options.fit import FitRequest
from ..common.boundaries import read_shapes
from ..common.units import assumed_crs, keep_whole_ids

Array = np.ndarray


@dataclass(frozen=True)
class Clusters:
    """The surveyed ones alone. The index of `frame` and `shapes` is the file's row numbers."""

    source: Any
    frame: pd.DataFrame
    shapes: Any
    people: Array
    weights: Array

    def take(self, which: Array) -> "Clusters":
        return Clusters(
            self.source, self.frame[which], self.shapes[which], self.people[which], self.weights[which]
        )

    def shown(self, members: csr_array, stack: RasterStack, notices: list[str]) -> tuple[Array, Array]:
        """Which of them can be fitted, and the area of each in cells."""
        cover = Cover.of(
            stack, self.shapes, np.zeros(len(self.people), bool), stack.holds_zeros(stack.names[0])
        )
        empty = (np.diff(members.indptr) == 0) & ~cover.partial
        faults = {
            "lie partly off the raster of buildings, or on its no-data": cover.partial,
            "have people but no building on the raster": empty & (self.people > 0),
        }
        found = [
            f"{which.sum():,} of the clusters {fault} ({name_rows(self.shapes.index[which])}). They hold "
            f"{self.people[which].sum() / self.people.sum():.1%} of the counted people, and were not "
            "fitted. The model gives no people to cells without buildings."
            for fault, which in faults.items()
            if which.any() and self.people.any()
        ]
        notices += named(self.source, found)
        return ~cover.partial & ~empty, cover.size


def read_clusters(request: FitRequest, labels: Sequence[str], notices: list[str]) -> Clusters:
    source, people, id_column = request.units, request.people, request.id
    table = read_table(
        source,
        numeric=filter(None, [people, request.weights]),
        text=filter(None, [id_column]),
        labels=with_parts(labels),
        optional=with_parts(name for name in labels if ":" in name),
        others="drop",
        options=request.options,
    )
    notices += table.notices
    with about(source):
        frame, crs = table.frame, assumed_crs(request.crs)
        keep_whole_ids(frame, id_column, source, id_column)
        check_ids(frame, id_column)
        require_levels(frame, labels)
        counts = amounts(frame, people)
        if not (surveyed := ~np.isnan(counts)).any():
            raise InputError(f"Column {people!r} is empty in every row. Fill in the clusters' head counts.")
        weights = np.nan_to_num(read_weights(frame, request.weights, surveyed), nan=1)
        shapes = read_shapes(
            frame, table.geometry, id_column, request.boundaries, request.boundary_id, crs, notices
        )
        lacking = surveyed if shapes is None else surveyed & ~(shapely.area(shapes.to_numpy()) > 0)
        if lacking.any():
            raise InputError(
                f"With --rasters, a surveyed cluster needs its polygon, and there is none in "
                f"{name_rows(frame.index[lacking])}. Give a file of polygons, or --boundaries with --id."
            )
    if not surveyed.all():
        notices += named(
            source, [Note(f"{(~surveyed).sum():,} polygons have no head count, and were not used.")]
        )
    return Clusters(source, frame, shapes, counts, weights).take(surveyed)
