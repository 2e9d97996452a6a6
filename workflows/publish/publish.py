"""Turn a fit into a folder that may be put on the web."""

import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, Note, name_some
from ...files.output import check_output, output_folder
from ...files.saved_fit import saved_fit_path
from ...files.staging import other_files
from ...models.publication.microaggregation import CLOSE, MOST_CLOSE, Microaggregated
from ...options.calls import old_takes
from ...options.publish import PUBLISH
from ...options.reading import ReadOptions
from ...options.types import FilePath, Named, TableSource
from ...reports.release.contents import WITHHELD, Imprint, Protection, ReleaseContents
from ..common.output import check_formats
from ..common.results import FitResults
from ..common.units import stated_crs
from ..predict.input import UnitRows
from ..predict.predict import input_files, read_prediction, run_prediction
from .facts import fit_facts
from .folder import write_release
from .grids import ReleaseGrids
from .head_counts import CountProtection
from .ledger import Ledger
from .outlines import shapes_of
from .shares import read_shares
from .tables import groups_frame, release_tables, totals_frame


@dataclass(frozen=True, repr=False)
class Release:
    """The published tables. `notices` are for the publisher: they may name units, and are in no file."""

    totals: pd.DataFrame
    age_sex: pd.DataFrame | None = None
    notices: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        whole, withheld = self.totals.iloc[0], (self.totals["status"] == WITHHELD).sum()
        return (
            f"Release of {whole['people']:,} people (interval {whole['lower']:,} to {whole['upper']:,}), "
            f"with {len(self.totals) - 1:,} areas, of which {withheld:,} are withheld."
        )


@old_takes(PUBLISH)
def publish(
    fit: FitResults | FilePath,
    units: TableSource | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    columns: Named = None,
    boundaries: TableSource | None = None,
    boundary_id: str | None = None,
    at_time: str | float | None = None,
    outside: str = "refuse",
    totals_by: Sequence[str] | None = None,
    polygons: TableSource | None = None,
    polygon_name: Sequence[str] | None = None,
    polygon_layer: str | None = None,
    within: float | None = None,
    overlap: bool = False,
    threshold: float | Sequence[float] | None = None,
    calibrate: TableSource | float | None = None,
    calibrate_by: str | None = None,
    calibrate_total: str | None = None,
    calibrate_sd: str | float | None = None,
    calibrate_cv: str | float | None = None,
    share: FilePath | None = None,
    reach: float | None = None,
    rasters: Named = None,
    group_polygons: Named = None,
    constants: Named = None,
    gaps: str = "refuse",
    draws: int | None = None,
    level: float | None = None,
    seed: int | None = None,
    formats: Sequence[str] = (),
    language: str = "en",
    title: str | None = None,
    publisher: str | None = None,
    country: str | None = None,
    country_name: str | None = None,
    reference_date: str | None = None,
    release_date: str | None = None,
    release_version: str = "1.0",
    licence: str | None = None,
    citation: str | None = None,
    source: Sequence[str] = (),
    codes: Named = None,
    age_sex: TableSource | None = None,
    age_sex_by: str | None = None,
    disclosure_control: bool = True,
    min_people: int = 50,
    min_surveyed: int = 3,
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Release:
    """Make a public release from a fit: tables, grids, a methods note and a page with a map.

    Figures are whole numbers that add up. Head counts enter them only as sums of several units, and small
    areas are withheld. Everything but the tables is made only with `out`.

    Returns
    -------
    Release
        The published tables are in `totals` and `age_sex`. `notices` holds the warnings.

    Examples
    --------
    >>> import popspde
    >>> units = popspde.simulate(size=300).units
    >>> fit = popspde.fit(units, people="people", buildings="buildings", model="bhm")
    >>> totals = popspde.publish(fit, totals_by=["province", "district"], language="fr").totals
    """
    fit = fit if isinstance(fit, FitResults) else saved_fit_path(fit)
    crs, formats = stated_crs(crs), check_formats(formats)
    given = dict(locals())
    _refuse_contradictions(given)
    inputs = [*input_files(given), age_sex]
    check_output(out, overwrite, inputs, ["totals.csv", "index.html"])
    notices: list[str] = []
    # The flags of layout describe the table of units, if there is one.
    reading = ReadOptions(encoding=options.encoding, decimal=options.decimal) if options else None
    tabled = units is not None or isinstance(calibrate, str | os.PathLike)
    shares = None if age_sex is None else read_shares(age_sex, reading if tabled else options, notices)
    fitted, job, ground = read_prediction(given)
    rows = ground if isinstance(ground, UnitRows) else None
    given["reference_date"] = reference_date or job.time
    imprint, counts = (
        Imprint.of(given),
        CountProtection(job, rows, min_surveyed) if rows and disclosure_control else None,
    )
    notices += _unstated(given)
    with ExitStack() as closing:
        spool = None if out is None else closing.enter_context(tempfile.TemporaryFile())
        job.observer = ledger = Ledger(job, rows, given["codes"] or {}, counts, spool)
        outcome = run_prediction(job, ground, given, None)
        job.progress("Rounding")
        tables = release_tables(outcome, ledger, shares, age_sex_by, min_people * disclosure_control, notices)
        protected = counts.protected if counts else None
        notices += _of_head_counts(protected)
        totals = totals_frame(tables.levels, imprint.country)
        by_group = groups_frame(tables.levels, shares, imprint.country) if shares else None
        if out is not None:
            folder = closing.enter_context(output_folder(out, overwrite, inputs))
            groups = shares.groups if shares else []
            grids = ledger.grid and ReleaseGrids(ledger, tables.figures)
            facts = fit_facts(fitted, job, given)
            contents = ReleaseContents(
                imprint=imprint,
                fit=facts,
                protection=_protection(given, protected) if disclosure_control else None,
                tables=tables.levels,
                totals=totals,
                shapes={
                    one.level.name: shapes_of(one.level, outcome, rows, job.cell_zones)
                    for one in tables.levels
                },
                grid=grids.write(folder, imprint, facts.level, groups, job.progress) if grids else None,
                groups=groups,
                shares_by=tables.shares_by,
                shares_modelled=bool(shares and shares.from_households),
            )
            job.progress("Writing the tables and the pages")
            write_release(folder, contents, by_group, "gpkg" in formats, notices)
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
    return Release(totals, by_group, list(dict.fromkeys([*fitted.check.advice, *predicted, *notices])))


def _refuse_contradictions(given: dict[str, Any]) -> None:
    if given["overlap"]:
        raise InputError(
            "Areas that overlap do not add up, and their differences disclose small areas. Leave out "
            "--overlap, so that each place counts in the first polygon that holds it."
        )
    for option in (PUBLISH["min_people"], PUBLISH["min_surveyed"]):
        if not given["disclosure_control"] and given[option.name] != option.default:
            raise InputError(f"Give {option.flag} or --no-disclosure-control, not both.")


def _protection(given: dict[str, Any], draws: Microaggregated | None) -> Protection:
    summed, noisy = (bool(draws.groups.max() >= 0), bool(draws.noise)) if draws else (False, False)
    return Protection(given["min_people"], given["min_surveyed"], summed, noisy)


def _unstated(given: dict[str, Any]) -> list[str]:
    missing = [
        PUBLISH[name].flag for name in ("publisher", "reference_date", "licence", "source") if not given[name]
    ]
    notices = [f"A release should state these, and this one does not: {', '.join(missing)}."] * bool(missing)
    if not given["disclosure_control"]:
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
