"""Work out how many roofs to visit."""

import math
from typing import Any

from ...errors import InputError
from ...files.tables import ReadOptions, TableSource, about
from ...models.surveys.fits import require_answers
from ...models.surveys.results import EVERYONE, SampleSize
from ...models.surveys.roofs import relative_spread
from ...models.surveys.sample_size import size_for_precision
from .ground import GroundFiles
from .settings import Names, Notes, Pairs, check_positive, check_share, check_whole
from .visits import read_visits

_FEW = 30


def size(
    survey: TableSource | None = None,
    *,
    precision: float = 0.1,
    people: Names | None = None,
    roof_area: str | None = None,
    status: str | None = None,
    codes: Pairs | None = None,
    cv: float | None = None,
    roofs: TableSource | None = None,
    structures: int | None = None,
    response_rate: float = 1.0,
    level: float = 0.95,
    options: ReadOptions | None = None,
) -> SampleSize:
    """The sample whose interval is the total plus or minus `precision` of it.

    How much roofs differ comes from a pilot `survey`, or from `cv`: the sd of people per roof over the mean.
    With `roof_area` the size is that for the rooftop-area estimator.
    """
    settings, notes = dict(locals()), Notes()
    check_share("--precision", precision)
    check_share("--level", level)
    check_share("--response-rate", response_rate, whole=True)
    check_positive("--cv", cv)
    check_whole("--structures", structures, 2, 10**12)
    if (survey is None) == (cv is None):
        raise InputError(
            "Give either a pilot survey with --people, or --cv (sd over mean of people per roof)."
        )
    if roofs is not None and structures is not None:
        raise InputError("Give --roofs or --structures, not both.")
    if cv is None:
        with about(survey):
            cv = _pilot_spread(settings, notes)
    if mapped := GroundFiles(None, roofs, options=options).read(notes)[1]:
        structures = len(mapped.frame)
        check_whole("The number of roofs", structures, 2)
    answers = size_for_precision(cv, precision, structures, level)
    visits = math.ceil(round(answers / response_rate, 6))
    if structures and visits > structures:
        notes.add(f"At this response rate even all {structures:,} roofs will not give {answers:,} answers.")
    return SampleSize(
        answers, min(visits, structures or visits), precision, level, cv, structures, notes.notices
    )


def _pilot_spread(settings: dict[str, Any], notes: Notes) -> float:
    houses, areas = read_visits(settings, notes)
    people = houses.counts[EVERYONE].dropna()
    require_answers(EVERYONE, len(people))
    cv = relative_spread(people.to_numpy(), None if areas is None else areas[people.index].to_numpy())
    if not cv > 0:
        raise InputError("The pilot's counts do not vary, so they say nothing of the size needed. Give --cv.")
    if len(people) < _FEW:
        notes.add(f"A pilot of {len(people)} roofs gives only a rough idea of how much roofs differ.")
    return cv
