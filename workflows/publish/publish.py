"""Turn a fit into a folder that may be put on the web."""

import os
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from ...errors import Note, name_some
from ...files.output import check_output, output_folder
from ...files.staging import other_files
from ...files.write_errors import scratch_file
from ...models.publication.microaggregation import CLOSE, MOST_CLOSE, Microaggregated
from ...options.calls import takes
from ...options.publish import PublishRequest
from ...options.reading import ReadOptions
from ...reports.fit.summary import verdict
from ...reports.release.contents import WITHHELD, Imprint, Protection, ReleaseContents
from ...spde.inference.check import Check
from ..predict.input import UnitRows
from ..predict.stages import estimate, open_fit, read_job, with_fit_path
from .facts import fit_facts
from .folder import write_release
from .grids import ReleaseGrids
from .head_counts import CountProtection
from .ledger import Ledger
from .outlines import shapes_of
from .shares import GroupShares, read_shares
from .tables import groups_frame, release_tables, totals_frame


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

    Figures are whole numbers that add up. Head counts enter them only as sums of several units, and small
    areas are withheld. Everything but the tables is made only with `out`.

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
    shares = _shares(request, notices)
    job, ground = read_job(request, open_fit(request))
    rows = ground if isinstance(ground, UnitRows) else None
    request = replace(request, reference_date=request.reference_date or job.time)
    imprint, protects = Imprint.of(request), request.disclosure_control
    counts = CountProtection(job, rows, request.min_surveyed) if rows and protects else None
    notices += _unstated(request)
    with ExitStack() as closing:
        spool = None if out is None else closing.enter_context(scratch_file())
        job.observer = ledger = Ledger(job, rows, request.codes or {}, counts, spool)
        result = estimate(job, ground, None)
        request.say("Rounding")
        tables = release_tables(
            result, ledger, shares, request.age_sex_by, request.min_people * protects, notices
        )
        protected = counts.protected if counts else None
        notices += _of_head_counts(protected)
        totals = totals_frame(tables.levels, imprint.country)
        by_group = groups_frame(tables.levels, shares, imprint.country) if shares else None
        if out is not None:
            folder = closing.enter_context(
                output_folder(out, request.overwrite, request.inputs(), public=True)
            )
            groups = shares.groups if shares else []
            grids = ledger.grid and ReleaseGrids(ledger, tables.figures)
            facts = fit_facts(job, result.check)
            contents = ReleaseContents(
                imprint=imprint,
                fit=facts,
                protection=_protection(request, protected) if protects else None,
                tables=tables.levels,
                totals=totals,
                shapes={
                    one.level.name: shapes_of(one.level, result, rows, job.cell_zones)
                    for one in tables.levels
                },
                grid=grids.write(folder, imprint, facts.level, groups, request.say) if grids else None,
                groups=groups,
                shares_by=tables.shares_by,
                shares_modelled=bool(shares and shares.from_households),
            )
            request.say("Writing the tables and the pages")
            write_release(folder, contents, by_group, "gpkg" in request.formats, notices)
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


def _shares(request: PublishRequest, notices: list[str]) -> GroupShares | None:
    options = request.options
    # The flags of layout describe the table of units, if there is one.
    if options and (request.units is not None or isinstance(request.calibrate, str | os.PathLike)):
        options = ReadOptions(encoding=options.encoding, decimal=options.decimal)
    return None if request.age_sex is None else read_shares(request.age_sex, options, notices)


def _protection(request: PublishRequest, draws: Microaggregated | None) -> Protection:
    summed, noisy = (bool(draws.groups.max() >= 0), bool(draws.noise)) if draws else (False, False)
    return Protection(request.min_people, request.min_surveyed, summed, noisy)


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


def _of_head_counts(draws: Microaggregated | None) -> list[str]:
    if draws is None:
        return []
    groups, unused = draws.groups.max() + 1, (draws.held & (draws.groups < 0)).sum()
    unsafe = [
        f"The head counts of {unused:,} units are too few, or one is too large, for even their total to be "
        "safe. The release has the model's estimates for them, so its total differs from the fit's."
    ] * bool(unused)
    if not groups:
        return unsafe
    noise = (
        f" The model follows the counts closely, so noise of sd {draws.noise:.0%} was added to its shares."
    )
    said = (
        f"The {(draws.groups >= 0).sum():,} head counts enter the release only as {groups:,} sums. An "
        f"area that holds a part of a sum differs a little from the fit's total.{noise * bool(draws.noise)} "
        f"{draws.close:.1%} of those units still lie within {CLOSE:.0%} of their count."
    )
    return [*unsafe, Note(said) if draws.close <= MOST_CLOSE else said]
