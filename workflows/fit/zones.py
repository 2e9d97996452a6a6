"""Read the totals of zones, and their polygons."""

import numpy as np

from ...errors import InputError, name_rows, name_some
from ...files.geo.zones import Overlaps, read_zones
from ...files.sources import about, named
from ...grids.zones import CellZones
from ...models.draws.levels import ALL, UNNAMED, group_names, require_levels, with_parts
from ...models.draws.zones import ZoneTotals, positions
from ...options.disaggregate import DisaggregateRequest
from ...options.reading import ReadOptions
from ..common.units import assumed_crs
from ..predict.official import Official, Uncertainty, read_official_table

Array = np.ndarray


def read_totals(request: DisaggregateRequest, notices: list[str]) -> Official:
    zone, people, options = request.zone, request.people, request.options
    source = request.zones if request.totals is None else request.totals
    if source is None or (request.totals is None and str(source)[-5:].lower().endswith((".tif", ".tiff"))):
        raise InputError("Give the zones' totals with --totals: a table with one row for each zone.")
    if zone == ALL:
        raise InputError(
            f"{ALL!r} is the name of the whole, so it cannot name the zones. Rename that column."
        )
    if options is not None and request.units is not None:  # The layout flags then describe the units.
        options = ReadOptions(encoding=options.encoding, decimal=options.decimal, missing=options.missing)
    uncertainty = Uncertainty.of(request.total_sd, request.total_cv)
    official = read_official_table(
        source, zone, people, [zone], options, notices, uncertainty, exact_names=True
    )
    if UNNAMED in official.totals.index:
        with about(source):
            raise InputError(
                f"A total has no {zone}. Name its zone, or remove it if it is the sum of the others."
            )
    return official


def matched_totals(official: Official, names: list[str]) -> ZoneTotals:
    """`names` are the zones on the ground."""
    official = official.named_as(names)
    people, cv = official.totals.to_numpy(), official.cv.to_numpy()
    totals = ZoneTotals(official.level, list(official.totals.index), people, cv)
    spare = positions(totals.names, names) < 0
    if spare.all():
        raise InputError(
            f"No total matches a zone. The totals are of {name_some(totals.names)}, and the zones are "
            f"{name_some(names)}. Name with --zone a column that has the same codes in both."
        )
    whole = spare & (totals.people > 0) & np.isclose(totals.people, totals.people[~spare].sum(), rtol=1e-3)
    if whole.any():
        raise InputError(
            f"The total of {totals.names[whole.argmax()]!r} matches no zone, and is the sum of the others, "
            "so those people would be counted twice. Remove that row from the totals."
        )
    return totals


def read_cell_zones(request: DisaggregateRequest, official: Official, notices: list[str]) -> CellZones:
    source, zone = request.zones, request.zone
    assert source is not None
    layer = read_zones(
        source,
        labels=with_parts([zone]),
        optional=with_parts([zone] * (":" in zone)),
        others="drop",
        crs=assumed_crs(request.crs),
        known=list(official.totals.index if official.codes is None else official.codes),
    )
    with about(source):
        require_levels(layer.frame, [zone])
        codes, names = group_names(layer.frame, zone)
        if UNNAMED in names:
            rows = name_rows(layer.frame.index[codes == names.index(UNNAMED)])
            raise InputError(f"Column {zone!r} has no value in {rows}. Give every polygon its zone.")
    notices += layer.notices
    if pairs := Overlaps(layer.geometry).pairs(np.array(names, dtype=object)[codes]):
        notices += named(source, [f"Zones overlap: {pairs}. A cell in several belongs to the first of them."])
    return CellZones(zone, layer.geometry.reset_index(drop=True), codes, names, request.within or 0.0)
