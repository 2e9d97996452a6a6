"""Keep a prediction to one time, where its results could not tell times apart."""

from dataclasses import replace

import numpy as np

from ...errors import InputError, Note, name_rows, name_some
from ...grids.cells import Layers
from ...models.data.times import Times
from ...models.time.growth import Projected
from .growth import newer_buildings
from .input import UnitRows
from .job import Job


def choose_time(job: Job, ground: UnitRows | Layers, needed: bool) -> UnitRows | Layers:
    """The rows or cells at the time asked, or at the latest if one is `needed`. It becomes `job.time`.

    Those that are to grow are at the time of the last count instead.
    """
    times, asked = job.model.preprocessor.times, job.request.at_time
    if times is None:
        if asked is not None and job.request.from_time is None:
            raise InputError(
                "--at-time needs a fit that was made with --time, or the year of its counts in --from-time."
            )
        job.time = None if asked is None else str(asked)
        return ground
    job.time = None if asked is None else times.name(times.value(str(asked)))
    drawn_at = job.projected.last_count if job.projected else job.time
    if isinstance(ground, UnitRows) and times.column in ground.frame:
        names = times.numbered(ground.frame)[1]
        if asked is None and not needed and len(names) > 1:
            return ground
        job.time = job.time or names[0]
        ground = _rows_at(job, ground, times, drawn_at or job.time)
    else:
        job.time = job.time or times.names[-1]
        job.notices.append(
            Note(f"The estimates are for {times.column} {job.time}. --at-time chooses the time.")
        )
        column = {times.column: drawn_at or job.time}
        if isinstance(ground, Layers):
            ground = replace(ground, constants=ground.constants | column)
        else:
            ground = replace(ground, frame=ground.frame.assign(**column))
            job.notices += _undated_counts(job, ground, times)
    if job.growth and isinstance(ground, UnitRows) and ground.new:
        job.notices += newer_buildings(job, ground.checked(job.model))
    job.projected = job.projected or Projected.at(job.time, times, job.model.counted_times)
    return ground


def _undated_counts(job: Job, rows: UnitRows, times: Times) -> list[str]:
    people = job.model.settings.people
    if job.growth or people not in rows.frame or times.value(str(job.time)) in job.model.counted_times:
        return []
    return [
        f"The table has no column {times.column!r}, so its head counts were taken to be of {job.time}. If "
        "they are older, leave them out, or add --growth."
    ] * bool(rows.frame[people].count())


def _rows_at(job: Job, rows: UnitRows, times: Times, time: str) -> UnitRows:
    """A table that lacks the time of the last count grows from its rows at the time asked."""
    codes, names = times.numbered(rows.frame)
    if (chosen := time if time in names else job.time) not in names:
        raise InputError(
            f"No unit has {times.column} {job.time}. Choose one of {name_some(names[::-1], 12)}, give a "
            "table of the units at that time, or carry the last count on with --growth."
        )
    if len(names) > 1 and not job.growth:
        job.notices.append(
            Note(f"Only the units at {times.column} {chosen} are estimated. --at-time chooses the time.")
        )
    kept = np.flatnonzero(codes == names.index(str(chosen)))
    frame, places = rows.frame.iloc[kept], rows.places and rows.places.take(kept)
    if chosen != time:
        people = job.model.settings.people
        if people in frame and (counted := frame[people].notna()).any():
            raise InputError(
                f"There are head counts at {times.column} {chosen} ({name_rows(frame.index[counted])}), "
                "which must not grow. Fit again with those rows, or leave out --growth."
            )
        frame = frame.assign(**{times.column: time})
    return replace(rows, frame=frame, ids=rows.ids[kept], places=places, kept=kept)
