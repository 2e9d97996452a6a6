"""Estimate a population from a T-square survey."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows
from ...files.field.odk import Sheet, read_sheet
from ...files.output import check_output
from ...files.tables import about
from ...models.surveys.fits import fit_tsquare, require_answers
from ...models.surveys.results import EVERYONE, Estimate
from ...models.surveys.tsquare import (
    Distances,
    area_per_house,
    randomness_test,
    tsquare_total,
)
from ...options.calls import old_takes
from ...options.kinds import listed
from ...options.reading import ReadOptions
from ...options.survey import TSQUARE
from ...options.types import FilePath, TableSource
from .counts import MISSING, UNUSED, Houses, meanings_of, read_houses
from .estimates import assemble, write_estimate
from .ground import GroundFiles
from .settings import (
    Names,
    Notes,
    Pairs,
    Progress,
    distinct,
)
from .walks import read_walks

_HOUSES = ("first", "second")


@old_takes(TSQUARE)
def tsquare(
    survey: TableSource,
    *,
    area: TableSource,
    people: Names,
    point: Names | None = None,
    first: Names | None = None,
    second: Names | None = None,
    distances: Names | None = None,
    subgroup: Pairs | None = None,
    status: Names | None = None,
    codes: Pairs | None = None,
    estimator: str = "tutorial",
    roofs: TableSource | None = None,
    structures: int | None = None,
    earth: str = "wgs84",
    axis_order: str | None = None,
    area_layer: str | None = None,
    max_gap: float | None = None,
    crs: Any = None,
    interval: str = "design",
    level: float = 0.95,
    replicates: int = 2000,
    seed: int = 1,
    save_replicates: bool = False,
    title: str | None = None,
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> Estimate:
    """Estimate a population from a T-square survey.

    The distances from each random point to the nearest house, and from that house to its neighbour beyond
    the T, give the density of houses. The estimate is that density, times the area, times the mean number
    of people in a house.

    Returns
    -------
    Estimate
        `estimate`, `lower` and `upper` give the total and its interval, and `groups` those of each
        subgroup.

    Examples
    --------
    >>> import popspde
    >>> result = popspde.survey.tsquare(
    ...     "walks.csv", area="camp.gpx", people=["people_1", "people_2"], distances=["d1", "d2"]
    ... )  # doctest: +SKIP
    """
    settings, notes = dict(locals()), Notes()
    stops = {name: listed(settings[name]) for name in ("point", *_HOUSES)}
    _check(settings, stops)
    check_output(out, overwrite, [survey, roofs, area])
    ground, mapped = GroundFiles(area, roofs, crs, area_layer, max_gap, options).read(notes)
    assert ground is not None
    wanted = [name for names in (people, status, distances, *stops.values()) for name in listed(names)]
    sheet = read_sheet(survey, wanted, options)
    with about(survey):
        houses = _read_pairs(sheet, settings, notes)
        rows = (
            _taped(sheet, listed(distances), notes)
            if distances
            else read_walks(sheet, stops, ground, settings, notes)
        )
        walked, square_metres = _distances(rows), ground.square_metres(earth)
        fits = fit_tsquare([house.counts for house in houses], walked, square_metres, replicates, seed)
    notes.add(*sheet.notices)
    notes.checksums["survey"] = sheet.checksum
    for name, house in zip(_HOUSES, houses, strict=True):
        rows[[f"{name}_people", f"{name}_outcome"]] = house.counts[[EVERYONE]].assign(outcome=house.outcome)
    details = _describe(walked, square_metres, len(mapped.frame) if mapped else structures, settings, notes)
    details["people_per_house"] = np.nanmean(rows[["first_people", "second_people"]])
    details["t_rule_broken"] = None if distances else int((~rows["t_rule_kept"]).sum())
    if estimator == "tutorial":
        notes.add(
            "The tutorial's estimator is a third too high where houses lie at random, and can be far too "
            "low where they are clumped. Byth's (--estimator byth) gives "
            f"{fits[EVERYONE, 'byth'][0].estimate:,.0f} people."
        )
    result = assemble("tsquare", fits, rows, details, None, settings, notes)
    if out is not None:
        from ...reports.survey.map import tsquare_map

        walks = None if distances else tsquare_map(ground, rows, mapped.places if mapped else None)
        write_estimate(result, settings, notes, walks)
    return result


def _check(settings: Mapping[str, Any], stops: Mapping[str, list[str]]) -> None:
    if any(stops.values()) if settings["distances"] else not all(stops.values()):
        raise InputError("Give either all of --point, --first and --second, or --distances.")
    if not settings["distances"]:
        distinct(map(",".join, stops.values()), "Each of --point, --first and --second")


def _two(names: Names | None, flag: str) -> list[str]:
    if len(columns := listed(names)) != 2:
        raise InputError(f"{flag} takes two columns, for the first house and the second, not {len(columns)}.")
    return distinct(columns, flag)


def _read_pairs(sheet: Sheet, settings: Mapping[str, Any], notes: Notes) -> list[Houses]:
    """The first houses and the second. Reserve points that were never used leave the sheet."""
    people = _two(settings["people"], "--people")
    status = _two(settings["status"], "--status") if settings["status"] else [None, None]
    subgroups = {name: _two(names, "--subgroup") for name, names in (settings["subgroup"] or {}).items()}
    meanings = meanings_of(settings["codes"], settings["options"])
    houses = [
        read_houses(
            sheet,
            [people[at]],
            {name: [pair[at]] for name, pair in subgroups.items()},
            status[at],
            meanings,
            notes,
        )
        for at in (0, 1)
    ]
    used = (houses[0].outcome != UNUSED) | (houses[1].outcome != UNUSED)
    if not used.all():
        notes.add(f"Unused points were passed over: {name_rows(used.index[~used])}.")
    sheet.frame = sheet.frame[used]
    require_answers(EVERYONE, len(sheet.frame))
    missing = pd.concat([house.outcome[used] == MISSING for house in houses], axis=1)
    if missing.any(axis=None):
        rows = name_rows(missing.index[missing.any(axis=1)])
        notes.add(f"A house has no count in {rows}. Its distance was used, and it was not taken as empty.")
    share = missing.to_numpy().mean()
    notes.check(
        "good_response",
        share <= 0.1,
        f"{share:.0%} of the houses gave no count, which may bias the estimate.",
    )
    return [Houses(house.counts[used], house.outcome[used]) for house in houses]


def _taped(sheet: Sheet, names: list[str], notes: Notes) -> pd.DataFrame:
    columns = zip(_HOUSES, _two(names, "--distances"), strict=True)
    rows = pd.DataFrame({f"{house}_distance": sheet.numbers(name) for house, name in columns})
    if (wrong := ~(rows >= 0).all(axis=1)).any():
        raise InputError(
            f"A distance is blank or negative in {name_rows(rows.index[wrong])}. Give it in metres."
        )
    notes.add("Distances were given without coordinates, so the T rule could not be checked.")
    return rows


def _distances(rows: pd.DataFrame) -> Distances:
    if (same := rows["second_distance"] == 0).any():
        raise InputError(
            f"The two houses are at the same place in {name_rows(rows.index[same])}. Measure again."
        )
    if (rows["first_distance"] == 0).mean() > 0.5:
        raise InputError(
            "Most points are exactly at their first house. T-square needs random points, not roofs."
        )
    return Distances(rows["first_distance"].to_numpy(), rows["second_distance"].to_numpy())


def _describe(
    walked: Distances, area: float, mapped: int | None, settings: Mapping[str, Any], notes: Notes
) -> dict[str, Any]:
    """The houses implied, set against the mapped roofs and against a random scatter."""
    houses = tsquare_total(walked, area, settings["estimator"])
    lower, upper = houses.design_interval(0.95)
    index, p_value = randomness_test(walked)
    notes.check(
        "houses_at_random",
        p_value >= 0.05,
        f"The houses are {'clumped' if index > 0.5 else 'evenly spaced'}, not scattered at random (index "
        f"{index:.2f}, p = {p_value:.2g}). That biases a T-square estimate, and its interval does not allow "
        "for the bias. Sample roofs if they can be mapped.",
    )
    if mapped:
        notes.check(
            "houses_match_roofs",
            lower <= mapped <= upper,
            f"The distances imply {houses.estimate:,.0f} houses (95% interval {lower:,.0f} to "
            f"{upper:,.0f}), but {mapped:,} roofs are mapped. Do not rely on this estimate until the two "
            "are reconciled.",
        )
    else:
        notes.add(
            f"The distances imply {houses.estimate:,.0f} houses. Check that with --roofs or --structures."
        )
    return {
        "area_m2": area,
        "earth": settings["earth"],
        "area_per_house": area_per_house(walked, settings["estimator"]),
        "houses": houses.estimate,
        "houses_lower": lower,
        "houses_upper": upper,
        "mapped_roofs": mapped,
        "randomness_index": index,
        "randomness_p": p_value,
    }
