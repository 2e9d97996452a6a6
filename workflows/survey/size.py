"""Work out how many roofs to visit."""

import math

from ...errors import InputError
from ...files.tables import about
from ...models.surveys.fits import require_answers
from ...models.surveys.results import EVERYONE, SampleSize
from ...models.surveys.roofs import relative_spread
from ...models.surveys.sample_size import size_for_precision
from ...options.calls import takes
from ...options.survey import Ground, SizeRequest
from .ground import read_ground
from .notes import Notes
from .visits import read_visits

_FEW = 30


@takes(SizeRequest)
def size(request: SizeRequest) -> SampleSize:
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
    notes, structures = Notes(), request.structures
    cv = request.cv or _pilot_spread(request, notes)
    if mapped := read_ground(Ground(roofs=request.roofs, options=request.options), notes)[1]:
        structures = request.declared["structures"].read(len(mapped.frame), "The number of roofs")
    answers = size_for_precision(cv, request.precision, structures, request.level)
    visits = math.ceil(round(answers / request.response_rate, 6))
    if structures and visits > structures:
        notes.add(f"At this response rate even all {structures:,} roofs will not give {answers:,} answers.")
    return SampleSize(
        answers,
        min(visits, structures or visits),
        request.precision,
        request.level,
        cv,
        structures,
        notes.final(),
    )


def _pilot_spread(request: SizeRequest, notes: Notes) -> float:
    assert request.survey is not None
    with about(request.survey):
        houses, areas = read_visits(request.survey, request, notes)
        people = houses.counts[EVERYONE].dropna()
        require_answers(EVERYONE, len(people))
        cv = relative_spread(people.to_numpy(), None if areas is None else areas[people.index].to_numpy())
        if not cv > 0:
            raise InputError(
                "The pilot's counts do not vary, so they say nothing of the size needed. Give --cv."
            )
    if len(people) < _FEW:
        notes.add(f"A pilot of {len(people)} roofs gives only a rough idea of how much roofs differ.")
    return cv
