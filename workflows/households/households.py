"""Households and people by age and sex, from census microdata, buildings and projections."""

from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from ...files.output import (
    check_output,
    output_folder,
    separately,
    write_bytes,
    write_run_record,
    write_table,
)
from ...files.tables import unused_flags
from ...models.households import tables, totals
from ...models.households.fit import HouseholdFit, HouseholdSettings, fit_households, require_sampler
from ...models.households.posterior.priors import choose_priors
from ...models.households.projections import projection_notices, projection_table
from ...models.households.rates import Rates
from ...models.households.validation import HouseholdValidation, choose_training, validate
from ...options.calls import takes
from ...options.households import HouseholdsRequest
from .inputs import Reader
from .map import read_map
from .rasters import overview, write_layers
from .result import HouseholdResult
from .split import read_split
from .zones import ZoneMap


@takes(HouseholdsRequest)
def households(request: HouseholdsRequest) -> HouseholdResult:
    """Estimate household sizes and age-sex shares from a roster with one row for each person.

    With `buildings`, `regions`, `region_field` and `projections` it also estimates households per building
    and totals, and writes rasters to `out`. With `split`, it divides the estimates of another command by
    age and sex. docs/households.md gives the model.

    Returns
    -------
    HouseholdResult
        It has one data frame for each table that the command writes; `tables()` gives them all by name.
        `checks` says how well the chains mixed, and `notices` holds the warnings and notes.

    Examples
    --------
    >>> import popspde
    >>> result = popspde.households(
    ...     "persons.csv", household="household", age="age", sex="sex", region="region"
    ... )  # doctest: +SKIP
    """
    require_sampler()
    priors = choose_priors(request.prior)
    settings = HouseholdSettings(request.age_sex_model, priors, request.warmup, request.samples, request.seed)
    check_output(request.out, request.overwrite, request.inputs())

    request.say("Reading the roster")
    reader = Reader(request)
    roster = reader.roster()
    if request.validation:
        choose_training(roster, settings.stream("validation"))  # refuses now what it would after the fit
    zone_map, levels = (None, []) if request.buildings is None else read_map(request, roster.places, reader)
    if zone_map is not None:
        roster = replace(roster, places=zone_map.geography.places)
    split = None if request.split is None else read_split(request, roster.places, reader)
    reader.notices += unused_flags()

    request.say("Sampling four chains")
    fit = fit_households(roster, zone_map.zones if zone_map else None, settings)
    fit.diagnostics.require_usable()
    notices = fit.diagnostics.notices() + reader.notices + reader.rename.notices() + tables.gap_notices(fit)
    found: dict[str, pd.DataFrame] = {}
    held_out = None
    if request.validation:
        request.say("Validating: sampling again with 70% of the roster")
        held_out = validate(roster, settings, fit)
        found["validation"] = held_out.metrics
        notices += held_out.notices
    if zone_map is not None:
        request.say("Adding up")
        found |= _map_tables(fit, levels)
        notices += projection_notices(found["projections"])
    if split is not None:
        request.say("Splitting the estimate")
        found |= split.tables(fit)
    counted = {"persons": len(roster.person_group), "households": len(roster.size)}
    counted["persons_of_unknown_age_or_sex"] = int((roster.person_group < 0).sum())
    result = HouseholdResult(
        tables.size_table(fit),
        tables.age_sex_table(fit),
        tables.parameter_table(fit),
        fit.diagnostics.table,
        fit.diagnostics.summary() | counted | (zone_map.counts() if zone_map else {}),
        notices,
        **found,
    )
    if request.out is not None:
        rescue = partial(_write_tables, result)
        with output_folder(request.out, request.overwrite, request.inputs(), rescue) as folder:
            _write_results(folder, request, result, fit, held_out, zone_map)
            sampler = {library: version(library) for library in ("numpyro", "jax", "arviz")}
            write_run_record(
                folder,
                "households",
                request.recorded(),
                inputs=reader.checksums,
                checks=result.checks,
                notices=notices,
                extra={"priors": priors._asdict(), "sampler": sampler},
            )
    return result


def _map_tables(fit: HouseholdFit, levels: list[totals.MapLevel]) -> dict[str, pd.DataFrame]:
    rates = Rates(fit)
    return {
        "totals": totals.people_totals(rates, levels),
        "totals_households": totals.household_totals(rates, levels),
        "totals_age_sex": totals.age_sex_totals(rates, levels, fit.groups),
        "households_per_building": tables.per_building_table(fit),
        "projections": projection_table(fit),
    }


def _write_tables(result: HouseholdResult, folder: Path) -> None:
    for name, table in result.tables().items():
        write_table(table, folder / f"{name}.csv")


def _write_results(
    folder: Path,
    request: HouseholdsRequest,
    result: HouseholdResult,
    fit: HouseholdFit,
    held_out: HouseholdValidation | None,
    zone_map: ZoneMap | None,
) -> None:
    from ...reports.households.figures import population_map
    from ...reports.households.report import household_report

    _write_tables(result, folder)
    picture = None
    if zone_map is not None:
        rates, groups = Rates(fit), fit.groups.names if request.age_sex_rasters else []
        with separately("the rasters"):
            write_layers(folder, rates, zone_map, groups, request.say)
    request.say("Writing the report")
    with separately("report.html"):
        if zone_map is not None:
            picture = population_map(*overview(rates, zone_map))
        page, pyramids = household_report(
            fit, result.tables(), result.checks, result.notices, held_out, picture
        )
        for name, content in {"report.html": page.html().encode(), **pyramids}.items():
            write_bytes(folder / name, content)
