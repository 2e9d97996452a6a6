"""Turn a fit into a folder that may be put on the web."""

import re
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, Note, name_some
from ...files.output import check_output, output_folder
from ...files.staging import other_files
from ...files.write_errors import scratch_file
from ...models.publication.noise import CLOSE, MOST_CLOSE, GridNoise
from ...options.calls import takes
from ...options.publish import PublishRequest
from ...reports.fit.summary import verdict
from ...reports.release.contents import WITHHELD, Imprint, Protection, ReleaseContents
from ...results.result import Result
from ...spde.inference.check import Check
from ..common.shares import shares_asked
from ..predict.input import UnitRows
from ..predict.job import Job
from ..predict.stages import estimate, open_fit, read_job, with_fit_path
from .composition import composition
from .facts import fit_facts
from .folder import write_release
from .grids import ReleaseGrids
from .head_counts import HeadCounts
from .ledger import Ledger
from .outlines import extents_of, shapes_of
from .scores import held_out_scores
from .tables import ReleaseTables, groups_frame, release_tables, totals_frame


@dataclass(frozen=True, repr=False)
class Release:
    """The published tables. `notices` are for the publisher: they may name units, and are in no file."""

    totals: pd.DataFrame
    age_sex: pd.DataFrame | None = None
    notices: list[str] = field(default_factory=list)
    check: Check = field(default_factory=Check)

    def __repr__(self) -> str:
        whole, withheld = self.totals.iloc[0], (self.totals["status"] == WITHHELD).sum()
        return (
            f"Release of {whole['people']:,} people (interval {whole['lower']:,} to {whole['upper']:,}), "
            f"with {len(self.totals) - 1:,} areas, of which {withheld:,} are withheld.\n{verdict(self.check)}"
        )


@takes(PublishRequest)
def publish(request: PublishRequest) -> Release:
    """Make a public release from a fit: tables, grids, a methods note and a page with a map.

    Each figure is that of `predict`, in whole numbers that add up. It is withheld if its area is small, or if
    it would give a unit's head count away. Everything but the tables is made only with `out`.

    Returns
    -------
    Release
        The published tables are in `totals` and `age_sex`. `check` and `notices` hold the warnings and notes.

    Examples
    --------
    >>> import popspde
    >>> units = popspde.simulate(size=300).units
    >>> fit = popspde.fit(units, people="people", buildings="buildings", model="bhm")
    >>> totals = popspde.publish(fit, totals_by=["province", "district"], language="fr").totals
    """
    request, out, notices = with_fit_path(request), request.out, list[str]()
    check_output(out, request.overwrite, request.inputs(), ["totals.csv", "index.html"])
    shares, request = shares_asked(request, notices)
    job, ground = read_job(request, open_fit(request))
    rows = ground if isinstance(ground, UnitRows) else None
    request = replace(request, reference_date=request.reference_date or job.time)
    notices += _of_other_year(request.reference_date, job.time)
    imprint, protects = Imprint.of(request), request.disclosure_control
    hides_counts = protects and not request.public_counts
    counts = HeadCounts(job, rows, request.min_surveyed) if rows and hides_counts else None
    held_out = (
        None if request.validation is None else held_out_scores(request.validation, job.fitted, notices)
    )
    _check_labels(job, imprint)
    notices += _unstated(request)
    with ExitStack() as closing:
        spool = None if out is None else closing.enter_context(scratch_file())
        job.observer = ledger = Ledger(job, rows, request.codes or {}, counts, spool)
        ledger.see_result(result := estimate(job, ground, None))
        request.say("Rounding")
        tables = release_tables(
            result, ledger, shares, request.age_sex_by, request.min_people * protects, notices
        )
        totals = totals_frame(tables.levels, imprint.country)
        by_group = groups_frame(tables.levels, shares, imprint.country) if shares else None
        if out is not None:
            folder = closing.enter_context(
                output_folder(out, request.overwrite, request.inputs(), public=True)
            )
            groups, facts = shares.groups if shares else [], fit_facts(job, result, held_out)
            grids = ReleaseGrids(ledger, tables.figures) if ledger.grid else None
            noise = grids.noise if grids else None
            notices += _of_grid(noise) if noise else []
            shapes, extents = _outlines(job, result, rows, tables)
            contents = ReleaseContents(
                imprint=imprint,
                fit=facts,
                protection=_protection(request, tables, noise) if protects else None,
                tables=tables.levels,
                totals=totals,
                composition=composition(result, ledger, tables),
                shapes=shapes,
                extents=extents,
                grid=grids.write(folder, imprint, facts, groups, request.say) if grids else None,
                groups=groups,
                shares_by=tables.shares_by,
                shares_modelled=bool(shares and shares.from_households),
            )
            request.say("Writing the tables and the pages")
            write_release(folder, contents, by_group, request.formats, notices)
    if out is not None and (others := other_files(Path(out))):
        notices.append(
            f"{out} also holds {name_some(others)}, which publish did not write and has not checked. Remove "
            "what is confidential before you put the folder on the web."
        )
    # Areas of one name are no fault where their codes keep them apart.
    coded = tuple(
        f"In column {one.level.name!r}, the same name" for one in tables.levels if any(one.level.codes)
    )
    predicted = [notice for notice in job.notices if not notice.startswith(coded)]
    return Release(
        totals, by_group, list(dict.fromkeys([*result.check.advice, *predicted, *notices])), result.check
    )


def _check_labels(job: Job, imprint: Imprint) -> None:
    model, levels = job.model, job.polygons.levels if job.polygons else ()
    columns = *model.preprocessor.scales, *model.settings.groups, *model.settings.proxies
    known = dict.fromkeys([*job.totals_by, *levels, *columns])
    if unknown := [name for name in imprint.labels if name not in known]:
        raise InputError(
            f"--labels: {unknown[0]!r} is not a level, a covariate or a group of this release. Use any of: "
            f"{name_some(known, 30) or 'none'}."
        )


def _outlines(
    job: Job, result: Result, rows: UnitRows | None, tables: ReleaseTables
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each level's shapes, and the extents of those that are points. The whole is drawn only if alone."""
    levels = [table.level for table in tables.levels]
    shapes = {level.name: shapes_of(level, result, rows, job.cell_zones) for level in levels}
    return shapes, {one.name: extents_of(one, shapes[one.name], result, rows) for one in levels[1:] or levels}


def _protection(request: PublishRequest, tables: ReleaseTables, noise: GridNoise | None) -> Protection:
    return Protection(
        fewest_people=request.min_people,
        fewest_units=request.min_surveyed,
        hides_counts=tables.counts is not None,
        public_counts=request.public_counts,
        noise=bool(noise and noise.sd),
    )


def _of_other_year(reference_date: str | None, time: str | None) -> list[str]:
    stated, own = (re.match(r"(19|20)\d\d", text or "") for text in (reference_date, time))
    if not stated or not own or stated[0] == own[0]:
        return []
    return [
        f"--reference-date is {reference_date}, but the figures are for {time}. That flag changes no figure. "
        "Correct it, or carry the figures to another year with --at-time and --growth."
    ]


def _unstated(request: PublishRequest) -> list[str]:
    missing = [
        request.declared[name].flag
        for name in ("publisher", "reference_date", "licence", "source")
        if not request.values()[name]
    ]
    notices = [f"A release should state these, and this one does not: {', '.join(missing)}."] * bool(missing)
    if not request.disclosure_control:
        notices.append(
            "Disclosure control is off. The release may give away the head counts of single units."
        )
    return notices


def _of_grid(noise: GridNoise) -> list[str]:
    added = f" The model follows the counts closely, so noise of sd {noise.sd:.0%} was added to its shares."
    said = (
        "In the grid, the model shares each published total as if no unit had been counted."
        f"{added * bool(noise.sd)} Of the counted units, {noise.close:.1%} still lie within {CLOSE:.0%} of "
        "their own figure."
    )
    return [Note(said) if noise.close <= MOST_CLOSE else said]
