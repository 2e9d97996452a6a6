"""Split every total of a prediction by age and sex, with intervals."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_some
from ...models.draws.groups import Crossing, Parts, split_people
from ...models.draws.levels import ALL
from ...models.draws.totals import Level
from ...models.publication.groups import PeopleGroup
from ...models.publication.hierarchy import AreaLevel
from ...results.result import Result
from ...spde.noise import Stream
from ..common.shares import GroupShares
from .job import Job

Array = np.ndarray
_EXACT = Note(
    "The shares of the groups are taken as exact, and as the same throughout each of their areas. A folder "
    "of `popspde households` also gives their uncertainty."
)


def group_sums(groups: Sequence[PeopleGroup], ages: Sequence[str]) -> pd.DataFrame:
    """(groups, reported groups) of 0 and 1: each group alone, and then both sexes at each of the `ages`."""
    names = [group.name for group in groups]
    sums = pd.DataFrame(np.eye(len(groups)), columns=names)
    starts = sorted({group.start for group in groups})
    for text in ages:
        found = re.fullmatch(r"(\d+)(?:-(\d+)|(\+))?", text.replace(" ", ""))
        first = int(found[1]) if found else -1
        beyond = np.inf if not found or found[3] else int(found[2] or first) + 1
        if len(starts) < 2 or first not in starts or beyond not in (*starts, np.inf) or beyond <= first:
            offer = name_some(dict.fromkeys(group.ages for group in groups), 30) if starts[1:] else "none"
            raise InputError(
                f"--ages: {text!r} is not made of whole age bands. The shares' bands are: {offer}."
            )
        name = f"T_{first:02d}" + ("Plus" if beyond == np.inf else f"_{int(beyond) - 1:02d}")
        sums[name] = [float(first <= group.start < beyond) for group in groups]
    return sums


def age_sex_table(
    job: Job, result: Result, shares: GroupShares, by: str | None, sums: pd.DataFrame
) -> pd.DataFrame:
    """A total that lies in several of the shares' areas mixes their shares by its people in each."""
    crossing, settings = job.crossing, job.sampler.settings
    assert crossing is not None
    overlapping = job.polygons.totalled if job.polygons and job.polygons.areas.overlap else ()
    levels = [level for level in result.levels[1:] if level.name not in overlapping]
    areas = [AreaLevel(level.name, level.name, level.names, [""] * len(level.names)) for level in levels]
    at, rows = shares.match(areas, [level.plug_in for level in levels], by, result.notices)
    random, drawn = Stream(settings.seed, "age and sex").generator(), shares.of_rows(rows)[:, None]
    if shares.sizes is None:
        result.notices.append(_EXACT)
    else:  # Dirichlet draws
        shapes = drawn * shares.sizes[rows, None, None]
        drawn = random.gamma(shapes.repeat(settings.draws, axis=1)) + 1e-300
        drawn /= drawn.sum(axis=2, keepdims=True)
    tables = []
    for level in result.levels:
        known, parts = _parts(crossing, level, ALL if at is None else levels[at].name, len(drawn))
        if not len(known):
            continue
        draws = level.draws[known]
        table = split_people(
            draws.mean(axis=1),
            draws.__getitem__,
            parts,
            drawn,
            random,
            level.interval,
            result.thresholds,
            sums.to_numpy(),
        )
        index = pd.MultiIndex.from_product(
            [np.array(level.names)[known], sums.columns], names=["name", "group"]
        )
        every = pd.MultiIndex.from_product([level.names, sums.columns], names=index.names)
        tables.append(table.set_axis(index).reindex(every).reset_index().assign(level=level.name))
    table = pd.concat(tables, ignore_index=True)
    table = table[["level", *table.columns.drop("level")]]
    return table.assign(time=job.time) if job.time else table


def _parts(crossing: Crossing, level: Level, by: str, areas: int) -> tuple[Array, Parts]:
    """The totals that have an estimate, and their people in each area of `by`."""
    known = np.flatnonzero(~np.isnan(level.draws[:, 0]))
    people = crossing.people[level.name, by][known][:, :areas].tocoo()
    # A total without any place has no people, so any area's shares will do.
    bare = np.setdiff1d(np.arange(len(known)), people.row)
    row, area = np.r_[people.row, bare], np.r_[people.col, np.zeros_like(bare)]
    order = np.argsort(row, kind="stable")
    return known, Parts(row[order], area[order], np.r_[people.data, np.ones(len(bare))][order, None])
