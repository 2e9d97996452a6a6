"""From the totals of zones to the people in every unit or cell."""

from dataclasses import replace

import numpy as np

from ..files.sources import about
from ..models.data.sums import GivenSums
from ..models.draws.levels import ALL, UNNAMED, group_columns, level_names
from ..models.registry import TOP_DOWN
from ..options.calls import takes
from ..options.disaggregate import DisaggregateRequest
from ..results.fitted import Fitted
from .common.output import check_formats
from .common.units import read_units
from .fit.cells import GivenZones, fit_cells
from .fit.result import Disaggregation
from .fit.stages import check_request, finish, fit_units
from .fit.zones import matched_totals, read_cell_zones, read_totals
from .predict.official import Official


@takes(DisaggregateRequest)
def disaggregate(request: DisaggregateRequest) -> Disaggregation:
    """Share the totals of zones among their units, or among the cells of rasters, with intervals.

    A Bayesian model learns from the totals, and from any surveyed units, how people per building vary. Every
    draw adds up to each zone's total. Rasters are written only to `out`.

    Returns
    -------
    Disaggregation
        It has all that a `Fit` has; `units` is in input order, and is None for rasters. `validation` scores
        the model beside two peers, and `mismatches` lists the zones and totals that do not match.

    Examples
    --------
    >>> import popspde
    >>> country = popspde.simulate(size=300)
    >>> units = country.units.drop(columns="people")
    >>> totals = units.assign(people=country.truth["true_people"]).groupby("district")[["people"]].sum()
    >>> result = popspde.disaggregate(units, totals.reset_index(), zone="district", x="lon", y="lat")
    >>> estimates = result.units[["mean", "lower", "upper"]]
    """
    request, notices = check_request(request, TOP_DOWN), list[str]()
    official = read_totals(request, notices)
    levels = list(dict.fromkeys([request.zone, *(name for name in request.totals_by if name != ALL)]))
    if request.rasters:
        zones = read_cell_zones(request, official, notices)
        totals = matched_totals(official, zones.names)
        check_formats(request.formats, placed=request.polygons is not None)
        fitted = fit_cells(
            request, levels, GivenZones(zones, totals, request.spread, request.validate), notices
        )
    else:
        fitted = _fit_units(request, official)
        fitted.notices[:0] = notices
    fitted.arguments |= {"zone": request.zone, "totals_by": levels}
    fitted.notices += _cautions(request, fitted)
    result = Disaggregation(fitted)
    finish(request, result, request)
    return result


def _fit_units(request: DisaggregateRequest, official: Official) -> Fitted:
    """The column of people may be absent, and a unit may lack a zone."""
    request.say("Reading the units")
    zone, people = request.zone, request.people
    zoned = replace(request, groups=[zone, *request.groups])
    read = read_units(zoned, TOP_DOWN, [*request.totals_by, *request.keep], optional=[people])
    frame = read.frame if people in read.frame else read.frame.assign(**{people: np.nan})
    labels = {name: frame[name].astype(object).fillna(UNNAMED) for name in group_columns(zone, frame.columns)}
    read.frame = frame.assign(**labels)
    with about(request.units):
        totals = matched_totals(official, level_names(read.frame, zone)[1])
        sums = GivenSums.of_units(read.frame, read.settings, totals, request.spread, request.validate)
    return fit_units(request, read, sums)


def _cautions(request: DisaggregateRequest, fitted: Fitted) -> list[str]:
    model, notices = fitted.model, []
    within_zones = set(fitted.totals_by) - {request.zone, *request.groups}
    if not model.mesh and (request.polygons is not None or within_zones):
        notices.append(
            "With no spatial field, the errors of neighbouring places are taken as independent, so the "
            "intervals of totals within a zone are too narrow. Give coordinates, or add those areas to "
            "--groups."
        )
    if request.weights and not model.method.head_counts(model.table):
        notices.append("--weights had no effect. They belong to head counts, and there are none.")
    return notices
