"""Estimate a population from a T-square survey."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows
from ...files.field.odk import Sheet, read_sheet
from ...files.output import check_output
from ...files.tables import about
from ...models.surveys.fits import fit_tsquare, require_answers
from ...models.surveys.results import EVERYONE, Estimate
from ...models.surveys.tsquare import Distances, area_per_house, randomness_test, tsquare_total
from ...options.calls import takes
from ...options.kinds import listed
from ...options.survey import TSquareRequest
from .counts import MISSING, UNUSED, Houses, meanings_of, read_houses
from .estimates import assemble, write_estimate
from .ground import read_ground
from .notes import Notes, distinct
from .walks import read_walks

_HOUSES = ("first", "second")


@takes(TSquareRequest)
def tsquare(request: TSquareRequest) -> Estimate:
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
    notes, survey, distances = Notes(), request.survey, request.distances
    if not distances:
        distinct(map(",".join, request.stops.values()), "Each of --point, --first and --second")
    check_output(request.out, request.overwrite, [survey, request.roofs, request.area])
    ground, mapped = read_ground(request, notes)
    assert ground is not None
    columns = (request.people, request.status, distances, *request.stops.values())
    sheet = read_sheet(survey, [name for names in columns for name in listed(names)], request.options)
    with about(survey):
        houses = _read_pairs(sheet, request, notes)
        rows = _taped(sheet, distances, notes) if distances else read_walks(sheet, ground, request, notes)
        walked, square_metres = _distances(rows), ground.square_metres(request.earth)
        counts = [house.counts for house in houses]
        fits = fit_tsquare(counts, walked, square_metres, request.replicates, request.seed)
    notes.read(sheet)
    for name, house in zip(_HOUSES, houses, strict=True):
        rows[[f"{name}_people", f"{name}_outcome"]] = house.counts[[EVERYONE]].assign(outcome=house.outcome)
    structures = len(mapped.frame) if mapped else request.structures
    details = _describe(walked, square_metres, structures, request, notes)
    details["people_per_house"] = np.nanmean(rows[["first_people", "second_people"]])
    details["t_rule_broken"] = None if distances else int((~rows["t_rule_kept"]).sum())
    if request.estimator == "tutorial":
        notes.add(
            "The tutorial's estimator is a third too high where houses lie at random, and can be far too "
            "low where they are clumped. Byth's (--estimator byth) gives "
            f"{fits[EVERYONE, 'byth'][0].estimate:,.0f} people."
        )
    result = assemble("tsquare", fits, rows, details, None, request, notes)
    if request.out is not None:
        from ...reports.survey.map import tsquare_map

        walks = None if distances else tsquare_map(ground, rows, mapped.places if mapped else None)
        write_estimate(result, request, notes, walks)
    return result


def _two(names: Sequence[str], flag: str) -> list[str]:
    if len(names) != 2:
        raise InputError(f"{flag} takes two columns, for the first house and the second, not {len(names)}.")
    return distinct(names, flag)


def _read_pairs(sheet: Sheet, request: TSquareRequest, notes: Notes) -> list[Houses]:
    """The first houses and the second. Reserve points that were never used leave the sheet."""
    people = _two(request.people, "--people")
    status = _two(request.status, "--status") if request.status else [None, None]
    subgroups = {name: _two(names, "--subgroup") for name, names in (request.subgroup or {}).items()}
    meanings = meanings_of(request.codes, request.options)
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
        notes.add(Note(f"Unused points were passed over: {name_rows(used.index[~used])}."))
    notes.left_out |= dict.fromkeys(used.index[~used], "not used")
    sheet.frame = sheet.frame[used]
    require_answers(EVERYONE, len(sheet.frame))
    missing = pd.concat([house.outcome[used] == MISSING for house in houses], axis=1)
    if missing.any(axis=None):
        rows = name_rows(missing.index[missing.any(axis=1)])
        notes.add(
            Note(f"A house has no count in {rows}. Its distance was used, and it was not taken as empty.")
        )
    share = missing.to_numpy().mean()
    notes.check(
        "good_response",
        share <= 0.1,
        f"{share:.0%} of the houses gave no count, which may bias the estimate.",
    )
    return [Houses(house.counts[used], house.outcome[used]) for house in houses]


def _taped(sheet: Sheet, names: Sequence[str], notes: Notes) -> pd.DataFrame:
    columns = zip(_HOUSES, _two(names, "--distances"), strict=True)
    rows = pd.DataFrame({f"{house}_distance": sheet.numbers(name) for house, name in columns})
    if (wrong := ~(rows >= 0).all(axis=1)).any():
        raise InputError(
            f"A distance is blank or negative in {name_rows(rows.index[wrong])}. Give it in metres."
        )
    notes.add(Note("Distances were given without coordinates, so the T rule could not be checked."))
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
    walked: Distances, area: float, mapped: int | None, request: TSquareRequest, notes: Notes
) -> dict[str, Any]:
    """The houses implied, set against the mapped roofs and against a random scatter."""
    houses = tsquare_total(walked, area, request.estimator)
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
        "earth": request.earth,
        "area_per_house": area_per_house(walked, request.estimator),
        "houses": houses.estimate,
        "houses_lower": lower,
        "houses_upper": upper,
        "mapped_roofs": mapped,
        "randomness_index": index,
        "randomness_p": p_value,
    }
