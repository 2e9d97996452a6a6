"""The methods note, written from the fit and from what was published."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from ... import __version__
from ...models.publication.sensitivity import DOMINANCE
from .checks import check_name
from .contents import WITHHELD, HeldOutScores, ReleaseContents, Scores
from .language import Language
from .templates import render
from .wording import (
    coverage,
    failed_checks,
    file_purposes,
    projection,
    protection_in_brief,
    reading_the_figures,
    where_shares_hold,
)

_MOST_FAR = 0.1  # of the people; above it, the survey is said to have left them far away
_MOST_MISSED = 0.2  # of the unsurveyed units; a small random sample may leave gaps that hold as many


class Table(NamedTuple):
    kind: str  # its class in the style sheet; the last column of "checks" holds codes
    columns: list[str]
    rows: list[list[str]]


def methods_note(contents: ReleaseContents, checksums: Mapping[str, str]) -> str:
    _, purposes = contents.imprint.language, file_purposes(contents)
    sections = [
        (
            _("What the total is made of"),
            [*projection(contents), coverage(contents), *_composition(contents)],
        ),
        (_("Data sources"), _sources(contents)),
        (_("Method"), _method(contents)),
        (_("How to read the figures"), reading_the_figures(contents)),
        (_("Grid"), _grid(contents)),
        (_("Age and sex") if any(g.sex for g in contents.groups) else _("Groups"), _groups(contents)),
        (_("Validation"), [*_validation(contents), *_reach(contents)]),
        (_("Checks"), _checks(contents)),
        (_("Confidentiality"), [*protection_in_brief(contents), *_protection(contents)]),
        (_("Limitations"), _limits(contents)),
    ]
    return render(
        "methods.html",
        imprint=contents.imprint,
        warnings=failed_checks(contents),
        sections=[(heading, paragraphs) for heading, paragraphs in sections if paragraphs],
        files=[(name, purposes.get(name, ""), digest) for name, digest in checksums.items()],
        text={
            "heading": _("Methods note"),
            "back": _("Back to the results"),
            "files": _("Files"),
            "checksums": _("Each file is listed with its SHA-256 checksum. SHA256SUMS covers the pages too."),
            "translated": _(
                "The standard text of this release was translated from English by a language model."
            )
            * (_.code != "en"),
        },
    )


def _composition(contents: ReleaseContents) -> list[str | Table]:
    _, fit = contents.imprint.language, contents.fit
    parts = {"counted": _("Counted"), "modelled": _("Modelled")}
    parts |= {"undercount": _("Added for undercount")} if fit.undercount else {}
    parts |= {"calibration": _("Changed by calibration")} if fit.calibrated or fit.zones else {}
    rows = []
    for own in contents.composition:
        names, figures = contents.names(own.table.level), own.table.rows
        for at in own.table.order:
            people, shares = figures["people"][at], own.shares.loc[at, list(parts)]
            whole = contents.grades[figures["status"][at]] if pd.isna(people) else _.number(people)
            written = ["-" if pd.isna(share) else _.percent(share, 0) for share in shares]
            rows.append([names[at], whole, *written, contents.bases.get(figures["basis"][at], "")])
    said = _(
        "The table gives each part as a share of the area's people. A dash stands where there are none, or "
        "where the shares could disclose a count."
    )
    unadjusted = [
        _("Nothing was added for undercount.") * (not fit.undercount),
        _("Nothing was changed by calibration.") * ("calibration" not in parts),
        _("Growth since the last count is in the modelled part.") * bool(fit.projected),
    ]
    table = Table("figures", [_("Area"), _("People"), *parts.values(), _("Basis")], rows)
    return [" ".join(filter(None, [said, *unadjusted])), table] if rows else []


def _sources(contents: ReleaseContents) -> list[str]:
    _, fit = contents.imprint.language, contents.fit
    units = _(
        "The model was fitted to {units} small areas, called units. People were counted in {surveyed} of "
        "them.",
        units=_.number(fit.units),
        surveyed=_.number(fit.surveyed),
    )
    if fit.surveyed_by_time:
        counts = [
            _("{units} in {time}", units=_.number(number), time=time)
            for time, number in fit.surveyed_by_time.items()
        ]
        units = _(
            "People were counted in this many small areas, called units: {counts}.", counts=_.series(counts)
        )
    redrawn = _("The boundaries of some units changed between those times, and the model allows for that.")
    covariates = _(
        "It uses these covariates, which are measures known for every place: {names}.",
        names=_.series(list(map(contents.imprint.label, fit.covariates))),
    )
    sources = contents.imprint.sources or [_("The publisher has not named the sources of the data.")]
    zones = _(
        "The official totals of {zones} zones were shared among their parts.", zones=_.number(fit.zones)
    )
    clusters = _("People were counted in {surveyed} surveyed clusters.", surveyed=_.number(fit.surveyed))
    time = _("The model uses data of several times. These figures are for {time}.", time=fit.time)
    listed = _("In {units} units, only a known part was counted.", units=_.number(fit.listed))
    proxies = _(
        "It also uses these counts, which follow people and are known in some units: {names}.",
        names=_.series(list(map(contents.imprint.label, fit.proxies))),
    )
    data = [
        zones * bool(fit.zones),
        units if fit.units else clusters * bool(fit.surveyed),
        redrawn * fit.redrawn,
        listed * bool(fit.listed),
        covariates * bool(fit.covariates),
        proxies * bool(fit.proxies),
        time * bool(fit.time and not fit.projected),
    ]
    return [*sources, " ".join(filter(None, data))]


def _method(contents: ReleaseContents) -> list[str]:
    _, fit = contents.imprint.language, contents.fit
    model = [
        _(
            "The estimates come from a Bayesian model (popspde {version}, model “{model}”).",
            version=__version__,
            model=fit.model,
        ),
        _("It learns how the number of people depends on the number of buildings.") * fit.uses_buildings,
        _("It allows for buildings that the imagery missed.") * fit.corrects_buildings,
        _(
            "Units share an effect within each of these groupings: {names}.",
            names=_.series(list(map(contents.imprint.label, fit.groups))),
        )
        * bool(fit.groups),
        _("A spatial field lets neighbouring units inform each other.") * fit.spatial,
        _("The survey's sampling weights were used.") * fit.weighted,
        _("The figures include an allowance for people whom the survey missed.") * fit.undercount,
    ]
    draws = _(
        "The model made {draws} draws, each a possible population of all places at once. An estimate is the "
        "mean of the draws, and its interval holds the middle {level} of them.",
        draws=_.number(fit.draws),
        level=contents.level,
    )
    scaled = _("The estimates were scaled to agree with official totals.")
    return [" ".join(filter(None, model)), draws, *[scaled] * fit.calibrated]


def _grid(contents: ReleaseContents) -> list[str]:
    _, facts = contents.imprint.language, contents.grid
    if facts is None:
        return []
    grid, missing = facts.grid, round(contents.whole["people"] - facts.people)
    sides = [abs(grid.transform.a), abs(grid.transform.e)]
    unit = 3600 if grid.crs.is_geographic else grid.crs.axis_info[0].unit_conversion_factor
    width, height = (_.number(side * unit, 2) for side in sides)
    size = (
        _("Cells measure {width} by {height} arc-seconds.", width=width, height=height)
        if grid.crs.is_geographic
        else _("Cells measure {width} by {height} metres.", width=width, height=height)
    )
    system = _(
        "The rasters are cloud-optimised GeoTIFFs in the coordinate system {crs}. Unsettled cells have no "
        "value. In the mask, 1 marks a cell with an estimate, and 0 a cell without buildings.",
        crs=":".join(grid.crs.to_authority() or [grid.crs.name]),
    )
    how = (
        _("Each cell was predicted from its own buildings and covariates.")
        if contents.fit.cells_predicted
        else _(
            "Each unit's people were shared among its cells in proportion to their buildings. A cell's "
            "interval leaves out the uncertainty of that sharing, so it is too narrow."
        )
    )
    sums = (
        _("People who are in the tables but lie beyond the grid: {people}.", people=_.number(missing))
        if missing > 0
        else _("The cells add up to the published total.")
    )
    adding = _("The rasters have no overviews. To make a coarser grid of people, add up the cells.")
    return [f"{size} {system} {adding}", f"{how} {sums}"]


def _groups(contents: ReleaseContents) -> list[str]:
    _ = contents.imprint.language
    if not contents.groups:
        return []
    origin = (
        _("The shares of the groups come from a model of a household survey.")
        if contents.shares_modelled
        else _("The shares of the groups come from a table given by the publisher.")
    )
    caution = _(
        "The groups add up to each total. They have no intervals, and are less certain than the totals. A "
        "small figure is a share of an estimate, and not a count of persons."
    )
    shifted = _(
        "The groups of some published areas are withheld, since they would disclose a withheld part. In the "
        "rasters, they are approximate there."
    )
    some = any((pd.isna(one.by_group[:, 0]) & one.rows["people"].notna()).any() for one in contents.tables)
    return [f"{origin} {where_shares_hold(contents)} {caution}", *[shifted] * some]


def _fields(_: Language, scores: Scores) -> dict[str, str]:
    shares = {"error": scores.error, "level": scores.level, "coverage": scores.coverage}
    return {"number": _.number(scores.number), **{name: _.percent(share) for name, share in shares.items()}}


def _validation(contents: ReleaseContents) -> list[str]:
    _, fit = contents.imprint.language, contents.fit
    if fit.held_out:
        return _held_out(contents, fit.held_out)
    if fit.scores is None:
        return [_("There are no scores of validation for this model.")]
    left_out = _(
        "Each of {number} surveyed units with people was predicted from the others, without fitting the "
        "model again. The mean absolute error of these estimates is {error} of the mean count, and the "
        "{level} intervals hold {coverage} of the counts. This does not test for bias.",
        **_fields(_, fit.scores),
    )
    merged = _(
        "The {number} zones were merged in pairs, and the model shared the merged totals out again. The mean "
        "absolute error is {error} of the mean total, and the {level} intervals hold {coverage} of the "
        "totals. The errors of smaller areas are larger.",
        **_fields(_, fit.scores),
    )
    return [merged if fit.zones else left_out]


def _held_out(contents: ReleaseContents, scores: HeldOutScores) -> list[str]:
    _ = contents.imprint.language
    how = (
        _("Whole areas were held out in turn, and the model was fitted again without their counts.")
        if scores.of_areas
        else _("Sets of units were held out in turn, and the model was fitted again without their counts.")
    )
    units = _(
        "For the {number} units that were held out, the mean absolute error of the estimates is {error} of "
        "the mean count, and the bias of their sum is {bias}. The {level} intervals hold {coverage} of the "
        "counts.",
        bias=_.percent(round(scores.bias, 3) + 0.0),
        **_fields(_, scores.units),
    )
    totals = [
        _(
            "The units that were held out together were also added up by “{name}”. For these {number} sums, "
            "the mean absolute error is {error} of the mean sum, and the {level} intervals hold {coverage} "
            "of them.",
            name=contents.label(table.level),
            **_fields(_, own),
        )
        for table in contents.tables
        if (own := scores.totals.get(table.level.source) or scores.totals.get(table.level.name))
    ]
    return [f"{how} {units}", *totals]


def _reach(contents: ReleaseContents) -> list[str]:
    """Whether the survey was clustered, which units that are left out one by one do not show."""
    _, fit = contents.imprint.language, contents.fit
    said = [
        _(
            "The survey was clustered, or some places were out of its reach. It missed {missed} of the "
            "{areas} areas of the level “{level}”, each of which a random sample would almost surely have "
            "reached.",
            missed=_.number(missed),
            areas=_.number(len(table.rows)),
            level=contents.label(table.level),
        )
        for table in contents.tables
        # One area in a hundred may be missed by chance.
        if (missed := fit.missed.get(table.level.source, 0)) > len(table.rows) / 100
    ]
    if fit.widened_for > (0 if said else _MOST_MISSED):
        said = said or [_("The survey was clustered. It left larger gaps than a random sample would.")]
        said.append(_("The intervals were widened for this, by how much the surveyed areas differ."))
    elif said:
        said.append(_("The intervals were not widened for this, so they may be too narrow."))
    far = _(
        "About {share} of the people live far from the survey, or in places unlike any that were surveyed.",
        share=_.percent(fit.far, 0),
    )
    said += [far] * (fit.far > _MOST_FAR and bool(fit.surveyed) and not fit.zones)
    flattered = _(
        "A unit that is left out still has surveyed neighbours, so the errors above understate those of the "
        "places that the survey did not reach."
    )
    of_units = not fit.held_out.of_areas if fit.held_out else bool(fit.scores)
    return [" ".join([*said, *[flattered] * of_units])] if said else []


def _checks(contents: ReleaseContents) -> list[str | Table]:
    _, checks = contents.imprint.language, contents.fit.checks
    said = _(
        "The model passed {passed} of {checks} automatic checks. They test the computation and the agreement "
        "with the data. They do not show that the data are right.",
        passed=_.number(sum(checks.values())),
        checks=_.number(len(checks)),
    )
    rows = [
        [check_name(_, name), _("Passed") if checks[name] else _("Failed"), name]
        for name in sorted(checks, key=checks.__getitem__)
    ]
    return [said, Table("checks", [_("Check"), _("Verdict"), _("Code")], rows)]


def _protection(contents: ReleaseContents) -> list[str]:
    _, protection = contents.imprint.language, contents.protection
    if protection is None:
        return []
    rule = _(
        "A figure is published only if it leaves a doubt of at least {share} about its largest count. The "
        "doubt comes from its other counts, if there are at least {units} in all, and from the uncertainty "
        "of its estimated units.",
        share=_.percent(DOMINANCE),
        units=_.number(protection.fewest_units),
    )
    cells = _(
        "In the grid, the people of each published area are shared among its units as the model would "
        "predict them, whatever was counted in each."
    )
    noise = _("Random noise was added to these shares.")
    counts = [rule, *[cells] * bool(contents.grid), *[noise] * protection.noise]
    number = int((contents.totals["status"] == WITHHELD).sum())
    withheld = [_("Number of areas withheld: {areas}.", areas=_.number(number))]
    if number and contents.grid:
        withheld.append(
            _(
                "In the grid, withheld areas are merged, and their people are spread by buildings alone. "
                "Those cells have no interval."
            )
        )
    unprotected = [
        _(
            "What is not protected: the combined total of the withheld areas, and which places were surveyed "
            "or are empty."
        ),
        _("Adding up cells gives a rough estimate for any place, however small.") * bool(contents.grid),
        _(
            "Releases of the same survey with other areas or settings, if compared, may disclose more than "
            "each alone."
        ),
    ]
    return [
        *[" ".join(counts)] * protection.hides_counts,
        " ".join(withheld),
        " ".join(filter(None, unprotected)),
    ]


def _limits(contents: ReleaseContents) -> list[str]:
    _, fit = contents.imprint.language, contents.fit
    limits = [
        _(
            "The model assumes that places without a count are like the counted places that have the same "
            "characteristics. The intervals do not cover a failure of that assumption, wrong boundaries, or "
            "changes since the data were collected."
        ),
        _("The survey's counts are taken as exact. People whom it missed are not included.")
        * (bool(fit.surveyed) and not fit.undercount),
        _("Any error in the official totals carries over to every figure.")
        * bool(fit.zones or fit.calibrated),
        _("Settlements that the imagery missed altogether may be underestimated.") * fit.uses_buildings,
        _("The smaller the area, the larger the relative error. Do not rely on a single cell or village."),
    ]
    return list(filter(None, limits))
