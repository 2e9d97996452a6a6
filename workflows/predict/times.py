"""Keep a prediction to one time, where its results could not tell times apart."""

from dataclasses import replace

import numpy as np

from ...errors import InputError, Note, name_some
from ...grids.cells import Layers
from .input import UnitRows
from .job import Job


def choose_time(job: Job, ground: UnitRows | Layers, needed: bool) -> UnitRows | Layers:
    """The rows or cells at the time asked, or at the latest if one is `needed`. It becomes `job.time`."""
    times, asked = job.model.preprocessor.times, job.request.at_time
    if times is None:
        if asked is not None:
            raise InputError("--at-time needs a fit that was made with --time. Leave it out.")
        return ground
    if isinstance(ground, UnitRows) and times.column in ground.frame:
        codes, names = times.numbered(ground.frame)
        if asked is None and not needed and len(names) > 1:
            return ground
        job.time = names[0] if asked is None else times.name(times.value(str(asked)))
        if job.time not in names:
            raise InputError(
                f"No unit has {times.column} {job.time}. Choose one of {name_some(names[::-1], 12)}, or give "
                "a table of the units at that time."
            )
        if len(names) > 1:
            job.notices.append(
                Note(
                    f"Only the units at {times.column} {job.time} are estimated. --at-time chooses the time."
                )
            )
        return _some(ground, np.flatnonzero(codes == names.index(job.time)))
    job.time = times.names[-1] if asked is None else times.name(times.value(str(asked)))
    job.notices.append(Note(f"The estimates are for {times.column} {job.time}. --at-time chooses the time."))
    if isinstance(ground, Layers):
        return replace(ground, constants=ground.constants | {times.column: job.time})
    return replace(ground, frame=ground.frame.assign(**{times.column: job.time}))


def _some(rows: UnitRows, kept: np.ndarray) -> UnitRows:
    places = rows.places and rows.places.take(kept)
    return replace(rows, frame=rows.frame.iloc[kept], ids=rows.ids[kept], places=places, kept=kept)
