"""Read what is asked of a later year: the time of the counts, and the growth since."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_some
from ...labels import label_codes, label_keys
from ...models.data.dates import as_years, check_dates
from ...models.data.units import BUILDINGS, TIME, UNIT
from ...models.draws.levels import with_parts
from ...models.draws.totals import Level, gather, members_of
from ...models.draws.units import SomeRows
from ...models.time.growth import Growth, Projected
from ...options.rates import FASTEST_GROWTH, OBSERVED
from .job import Job

_MOST_YEARS = 100
_RATE_CHANGE_SD = 0.005  # assumed, between the yearly rate that was observed and that of the years after it
_MOST_NEW_BUILDINGS = 1.02


def read_growth(job: Job) -> Projected | None:
    """None unless the estimates at the last count are to be carried to another time."""
    request = job.request
    if request.growth is None and request.from_time is None:
        return None
    start, end, years = _span_of_fit(job) if job.model.preprocessor.times else _span_given(job)
    if abs(years) > _MOST_YEARS:
        raise InputError(
            f"The counts are of {start} and --at-time is {end}, which is {abs(years):,.0f} years away. Write "
            "both as whole years, such as 2030, or as dates."
        )
    if not years:
        job.notices += [f"--growth had no effect: the counts are of {end} too."] * bool(request.growth)
        return None
    rate, sd = request.growth or 0.0, request.growth_sd
    if rate == OBSERVED:
        rate, error = _observed_rate(job)
        sd = float(np.hypot(error, _RATE_CHANGE_SD)) if sd is None else sd
    elif sd is None:
        job.notices.append(
            "The intervals leave out the uncertainty of growth, so they are too narrow. "
            + ("Give the yearly rate with --growth, and" if request.growth is None else "Give")
            + " its standard deviation with --growth-sd."
        )
    if isinstance(rate, Mapping) and len(set(label_keys(list(rate)))) < len(rate):
        raise InputError("--growth has two spellings of one label. Give each label one rate.")
    by = (request.growth_by or _column_of(job, rate)) if isinstance(rate, Mapping) else None
    return Projected(end, start, Growth(years, rate, sd or 0.0, by))


def _span_of_fit(job: Job) -> tuple[str, str, float]:
    times = job.model.preprocessor.times
    assert times is not None
    last, asked = job.model.counted_times[-1], times.value(str(job.request.at_time))
    if job.request.from_time is not None:
        raise InputError(
            f"This fit has its own times, and its last count is of {times.name(last)}. Leave out --from-time."
        )
    if not times.numeric:
        raise InputError(
            f"--growth is yearly, and the times in column {times.column!r} are not years or dates. Fit again "
            "with years there."
        )
    if asked < last:
        raise InputError(
            f"--growth carries on from the last count, of {times.name(last)}, and --at-time is earlier. "
            "Leave out --growth: the fit estimates earlier times itself."
        )
    return times.name(last), times.name(asked), float(asked - last)


def _span_given(job: Job) -> tuple[str, str, float]:
    request = job.request
    if request.growth == OBSERVED:
        raise InputError(
            "--growth observed needs a fit that was made with --time. Give a yearly rate, such as 0.025."
        )
    if request.from_time is None:
        raise InputError("This fit has no times, so --growth needs the year of its counts. Add --from-time.")
    start, end = names = [str(request.from_time), str(request.at_time)]
    job.notices += check_dates("--from-time and --at-time", names)
    if np.isnan(values := as_years(names)).any():
        raise InputError(
            f"--from-time is {start!r} and --at-time is {end!r}. Give each as a year, or as a date such as "
            "2020-03-31."
        )
    return start, end, float(values[1] - values[0])


def _column_of(job: Job, rates: Mapping[str, float]) -> str:
    """The one column of the fit or the totals that has these labels."""
    model, keys = job.model, set(label_keys(list(rates)))
    named = [*model.settings.groups, *job.fitted.totals_by, *job.fitted.arguments.get("keep", [])]
    found = [
        name
        for name in dict.fromkeys(with_parts([*named, *job.totals_by, *job.model.settings.role_columns]))
        if name in model.frame and keys <= set(label_codes(model.frame[name])[1])
    ]
    if len(found) != 1:
        where = f"Several columns ({name_some(found)}) have" if found else "No column of the fit's groups has"
        raise InputError(
            f"{where} the labels of --growth: {name_some(rates)}. Check them, and name their column with "
            "--growth-by."
        )
    return found[0]


def _observed_rate(job: Job) -> tuple[float, float]:
    """The yearly growth between the last two counts, and its posterior sd, on the ground that both cover."""
    model, times = job.model, job.model.preprocessor.times
    assert times is not None
    if len(pair := model.counted_times[-2:]) < 2:
        raise InputError(
            f"--growth observed needs counts at two times, and this fit has them only at "
            f"{times.name(pair[0])}. Give a yearly rate, such as 0.025."
        )
    rows = model.method.common_ground(model.table, *pair)
    later, totals = (
        model.table[TIME].to_numpy()[rows] == pair[1],
        Level.empty("", ["", ""], model.settings.draws),
    )
    gather(SomeRows(model.unit_draws, rows), [(totals, members_of(later.astype(np.int64), 2))])
    (before, after), root = totals.draws, 1 / (pair[1] - pair[0])
    rate = float((after.mean() / before.mean()) ** root - 1)
    seen = (
        f"In the {later.sum():,} units whose ground is in the table at both times, {before.mean():,.0f} "
        f"people at {times.name(pair[0])} became {after.mean():,.0f} at {times.name(pair[1])}. That is "
        f"{rate:.2%} a year."
    )
    if not abs(rate) <= FASTEST_GROWTH:
        raise InputError(
            f"{seen} It is too fast to carry on. Check that the times are years, or give a rate."
        )
    job.notices.append(Note(seen))
    return rate, float(((after / before) ** root).std(ddof=1))


def newer_buildings(job: Job, table: pd.DataFrame) -> list[str]:
    """A warning if the rows of a checked table have gained buildings since the last count."""
    if UNIT not in table:
        return []
    fitted = job.model.table[job.model.table[TIME] == job.model.counted_times[-1]]
    sides = (side[[UNIT, BUILDINGS]].dropna().drop_duplicates(UNIT, keep=False) for side in (fitted, table))
    before, now = pd.merge(*sides, on=UNIT).drop(columns=UNIT).sum()
    return [
        f"These units have {now:,.0f} buildings, and had {before:,.0f} at the last count. The new buildings "
        "add people before --growth does, so growth is counted twice. Give the buildings of the last count, "
        "or leave out --growth."
    ] * bool(now > _MOST_NEW_BUILDINGS * before)
