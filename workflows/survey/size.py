"""Work out how many roofs to visit."""

import math
from typing import Any

from ...errors import InputError
from ...files.tables import about
from ...models.surveys.fits import require_answers
from ...models.surveys.results import EVERYONE, SampleSize
from ...models.surveys.roofs import relative_spread
from ...models.surveys.sample_size import size_for_precision
from ...options.calls import old_takes
from ...options.reading import ReadOptions
from ...options.survey import SIZE
from ...options.types import TableSource
from .ground import GroundFiles
from .settings import Names, Notes, Pairs
from .visits import read_visits

_FEW = 30


@old_takes(SIZE)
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
    """Find the number of roofs that gives an interval of the total plus or minus `precision` of it.

    How much roofs differ comes from a pilot `survey`, or from `cv`. With `roof_area`, the size is that for
    the rooftop-area estimator.

    Returns
    -------
    SampleSize
        `size` is the number of answers needed, and `visits` the number of roofs to visit for them.

    Examples
    --------
    >>> import popspde
    >>> visits = popspde.survey.size(cv=0.8, precision=0.1, structures=2000).visits
    """
    settings, notes = dict(locals()), Notes()
    if (survey is None) == (cv is None):
        raise InputError(
            "Give either a pilot survey with --people, or --cv (sd over mean of people per roof)."
        )
    if cv is None:
        with about(survey):
            cv = _pilot_spread(settings, notes)
    if mapped := GroundFiles(None, roofs, options=options).read(notes)[1]:
        structures = SIZE["structures"].read(len(mapped.frame), "The number of roofs")
    answers = size_for_precision(cv, precision, structures, level)
    visits = math.ceil(round(answers / response_rate, 6))
    if structures and visits > structures:
        notes.add(f"At this response rate even all {structures:,} roofs will not give {answers:,} answers.")
    return SampleSize(
        answers, min(visits, structures or visits), precision, level, cv, structures, notes.final()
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
