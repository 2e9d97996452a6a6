"""Households and people by age and sex, from census microdata, buildings and projections."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...files.output import (
    atomic_file,
    check_output,
    output_folder,
    separately,
    write_run_record,
    write_table,
)
from ...files.tables import unused_flags
from ...models.households import tables, totals
from ...models.households.data.groups import choose_groups
from ...models.households.data.names import Renamer
from ...models.households.data.roster import Columns
from ...models.households.fit import HouseholdFit, HouseholdSettings, fit_households, require_sampler
from ...models.households.posterior.priors import choose_priors
from ...models.households.projections import projection_notices, projection_table
from ...models.households.rates import Rates
from ...models.households.validation import HouseholdValidation, choose_training, validate
from ...options.calls import old_takes
from ...options.households import HOUSEHOLDS
from ...options.kinds import listed
from ...options.reading import ReadOptions
from ...options.types import FilePath, TableSource
from .inputs import Pairs, Reader
from .map import MapInputs, read_map
from .rasters import overview, write_layers
from .result import HouseholdResult
from .split import read_split, split_estimate
from .zones import ZoneMap

Codes = Sequence[str | int] | str | int | None


@old_takes(HOUSEHOLDS)
def households(
    persons: TableSource,
    *,
    household: str | Sequence[str],
    age: str,
    sex: str,
    region: str,
    area: str | None = None,
    settlement: str | None = None,
    weight: str | None = None,
    cluster: str | None = None,
    female: Codes = None,
    male: Codes = None,
    unknown_ages: Codes = None,
    age_groups: Codes = None,
    rename: Pairs = None,
    buildings: FilePath | None = None,
    regions: TableSource | None = None,
    region_field: str | None = None,
    areas: TableSource | None = None,
    area_field: str | None = None,
    projections: TableSource | None = None,
    projection_name: str | None = None,
    projection_people: str | None = None,
    projection_units: TableSource | None = None,
    projection_field: str | None = None,
    settlement_raster: FilePath | None = None,
    settlement_codes: Pairs = None,
    polygons: TableSource | None = None,
    polygon_name: str | None = None,
    within: float = 0.0,
    crs: Any = None,
    age_sex_rasters: bool = True,
    split: FilePath | None = None,
    split_places: TableSource | None = None,
    split_id: str | None = None,
    split_region: str | None = None,
    split_settlement: str | None = None,
    age_sex_model: str = "hierarchical",
    prior: Pairs = None,
    warmup: int = HouseholdSettings.warmup,
    samples: int = HouseholdSettings.samples,
    validation: bool = True,
    seed: int = HouseholdSettings.seed,
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> HouseholdResult:
    """Estimate household sizes and age-sex shares from a roster with one row for each person.

    With `buildings`, `regions`, `region_field` and `projections` it also estimates households per building
    and totals, and writes rasters to `out`. With `split`, it divides the estimates of a bottom-up fit by
    age and sex. docs/households.md gives the model.

    Returns
    -------
    HouseholdResult
        It has one data frame for each table that the command writes; `tables()` gives them all by name.
        `checks` says how well the chains mixed, and `notices` holds the warnings.

    Examples
    --------
    >>> import popspde
    >>> result = popspde.households(
    ...     "persons.csv", household="household", age="age", sex="sex", region="region"
    ... )  # doctest: +SKIP
    """
    given = dict(locals())
    say = progress or (lambda message: None)
    require_sampler()
    if area is not None and buildings is not None and area_field is None:
        raise InputError("To map areas, name their polygons with --areas and --area-field.")
    settings = HouseholdSettings(age_sex_model, choose_priors(given["prior"]), warmup, samples, seed)
    groups = choose_groups(None if age_groups is None else listed(age_groups))
    ids, codes = listed(household), (listed(female), listed(male), listed(unknown_ages))
    columns = Columns(ids, age, sex, region, area, settlement, weight, cluster, *codes)
    inputs = [persons, buildings, regions, areas, projections, projection_units, settlement_raster, polygons]
    inputs += [split, split_places]
    check_output(out, overwrite, inputs)

    say("Reading the roster")
    reader = Reader(options, crs, Renamer(given["rename"] or {}))
    roster = reader.roster(persons, columns, groups)
    if validation:
        choose_training(roster, settings.stream("validation"))  # refuses now what it would after the fit
    zone_map = None
    levels: list[totals.MapLevel] = []
    if buildings is not None:
        zone_map, levels = read_map(MapInputs.among(given), roster.places, reader, say)
        roster = replace(roster, places=zone_map.geography.places)
    estimate = None
    if split is not None:
        names = split_id or "id", split_region or region, split_settlement
        estimate = read_split(Path(split), split_places, *names, roster.places, reader)

    reader.notices += unused_flags()

    say("Sampling four chains")
    fit = fit_households(roster, zone_map.zones if zone_map else None, settings)
    fit.diagnostics.require_usable()
    notices = fit.diagnostics.notices() + reader.notices + reader.rename.notices() + tables.gap_notices(fit)
    found: dict[str, Any] = {}
    held_out = None
    if validation:
        say("Validating: sampling again with 70% of the roster")
        held_out = validate(roster, settings, fit)
        found["validation"] = held_out.metrics
        notices += held_out.notices
    if zone_map is not None:
        say("Adding up")
        found |= _map_tables(fit, levels)
        notices += projection_notices(found["projections"])
    if estimate is not None:
        found["split_units"], found["split_totals"] = split_estimate(fit, estimate, say)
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
    if out is not None:
        with output_folder(out, overwrite, inputs, partial(_write_tables, result)) as folder:
            _write_results(folder, result, fit, held_out, zone_map, age_sex_rasters, say)
            _write_record(folder, given, result, settings, reader.checksums)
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
    result: HouseholdResult,
    fit: HouseholdFit,
    held_out: HouseholdValidation | None,
    zone_map: ZoneMap | None,
    age_sex_rasters: bool,
    say: Callable[[str], None],
) -> None:
    from ...reports.households.figures import population_map
    from ...reports.households.report import household_report

    _write_tables(result, folder)
    picture = None
    if zone_map is not None:
        rates = Rates(fit)
        with separately("the rasters"):
            write_layers(folder, rates, zone_map, fit.groups.names if age_sex_rasters else [], say)
    say("Writing the report")
    with separately("report.html"):
        if zone_map is not None:
            picture = population_map(*overview(rates, zone_map))
        page, pyramids = household_report(
            fit, result.tables(), result.checks, result.notices, held_out, picture
        )
        for name, content in {"report.html": page.html().encode(), **pyramids}.items():
            with atomic_file(folder / name) as path:
                path.write_bytes(content)


def _write_record(
    folder: Path,
    given: dict[str, Any],
    result: HouseholdResult,
    settings: HouseholdSettings,
    sums: Mapping[str, str],
) -> None:
    write_run_record(
        folder,
        "households",
        given,
        inputs=sums,
        checks=result.checks,
        notices=result.notices,
        extra={
            "priors": settings.priors._asdict(),
            "sampler": {library: version(library) for library in ("numpyro", "jax", "arviz")},
        },
    )
