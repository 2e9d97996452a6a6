"""The methods note, written from the fit and from what was published."""

from collections.abc import Mapping

from ... import __version__
from ...models.draws.levels import ALL
from ...models.publication.microaggregation import DOMINANCE
from .contents import WITHHELD, ReleaseContents
from .templates import render
from .wording import failed_checks, file_purposes, protection_in_brief, reading_the_figures


def methods_note(contents: ReleaseContents, checksums: Mapping[str, str]) -> str:
    _, purposes = contents.imprint.language, file_purposes(contents)
    sections = [
        (_("Data sources"), _sources(contents)),
        (_("Method"), _method(contents)),
        (_("How to read the figures"), reading_the_figures(contents)),
        (_("Grid"), _grid(contents)),
        (_("Age and sex") if any(g.sex for g in contents.groups) else _("Groups"), _groups(contents)),
        (_("Validation"), _validation(contents)),
        (_("Confidentiality"), [*protection_in_brief(contents), *_protection(contents)]),
        (_("Limitations"), _limits(contents)),
    ]
    return render(
        "methods.html",
        imprint=contents.imprint,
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


def _sources(contents: ReleaseContents) -> list[str]:
    _, fit = contents.imprint.language, contents.fit
    units = _(
        "The model was fitted to {units} small areas, called units. People were counted in {surveyed} of "
        "them.",
        units=_.number(fit.units),
        surveyed=_.number(fit.surveyed),
    )
    covariates = _(
        "It uses these covariates, which are measures known for every place: {names}.",
        names=_.series(fit.covariates),
    )
    sources = contents.imprint.sources or [_("The publisher has not named the sources of the data.")]
    zones = _(
        "The official totals of {zones} zones were shared among their parts.", zones=_.number(fit.zones)
    )
    clusters = _("People were counted in {surveyed} surveyed clusters.", surveyed=_.number(fit.surveyed))
    time = _("The model uses data of several times. These figures are for {time}.", time=fit.time)
    data = [
        zones * bool(fit.zones),
        units if fit.units else clusters * bool(fit.surveyed),
        covariates * bool(fit.covariates),
        time * bool(fit.time),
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
        _("Units share an effect within each of these groupings: {names}.", names=_.series(fit.groups))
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
    return [f"{size} {system}", f"{how} {sums}"]


def _groups(contents: ReleaseContents) -> list[str]:
    _ = contents.imprint.language
    if not contents.groups:
        return []
    origin = (
        _("The shares of the groups come from a model of a household survey.")
        if contents.shares_modelled
        else _("The shares of the groups come from a table given by the publisher.")
    )
    where = (
        _("The same shares were used everywhere.")
        if contents.shares_by == ALL
        else _("They are the same throughout each area of the level “{level}”.", level=contents.shares_by)
    )
    caution = _(
        "The groups add up to each total. They have no intervals, and are less certain than the totals. A "
        "small figure is a share of an estimate, and not a count of persons."
    )
    return [f"{origin} {where} {caution}"]


def _validation(contents: ReleaseContents) -> list[str]:
    _, fit = contents.imprint.language, contents.fit
    checks = _(
        "The model passed {passed} of {checks} automatic checks. They test the computation and the agreement "
        "with the data. They do not show that the data are right.",
        passed=_.number(sum(fit.checks)),
        checks=_.number(len(fit.checks)),
    )
    if (scores := fit.scores) is None:
        return [_("There are no scores of validation for this model."), checks, *failed_checks(contents)]
    left_out = _(
        "Each of {units} surveyed units was predicted as if it had not been counted. The mean absolute error "
        "is {error} of the mean count, and the bias is {bias}. The {level} intervals hold {coverage} of the "
        "counts.",
        units=_.number(scores.units),
        error=_.percent(scores.error),
        bias=_.percent(round(scores.bias, 3) + 0.0),
        level=_.percent(scores.level),
        coverage=_.percent(scores.coverage),
    )
    merged = _(
        "The {zones} zones were merged in pairs, and the model shared the merged totals out again. The mean "
        "absolute error is {error} of the mean total, and the {level} intervals hold {coverage} of the "
        "totals. The errors of smaller areas are larger.",
        zones=_.number(scores.units),
        error=_.percent(scores.error),
        level=_.percent(scores.level),
        coverage=_.percent(scores.coverage),
    )
    return [merged if fit.zones else left_out, checks, *failed_checks(contents)]


def _protection(contents: ReleaseContents) -> list[str]:
    _, protection = contents.imprint.language, contents.protection
    if protection is None:
        return []
    sums = _(
        "Each sum is shared among its units as the model would predict them, whatever was counted in each. "
        "An area that holds only a part of a sum has the uncertainty of that sharing in its interval."
    )
    dominance = _(
        "In each sum, the counts other than the two largest add up to at least {share} of the largest.",
        share=_.percent(DOMINANCE),
    )
    noise = _("Random noise was added to these shares.")
    counts = [sums, *[dominance] * (protection.fewest_units > 2), *[noise] * protection.noise]
    number = int((contents.totals["status"] == WITHHELD).sum())
    withheld = [_("Number of areas withheld: {areas}.", areas=_.number(number))]
    if number and contents.grid:
        withheld.append(
            _(
                "In the grid, withheld areas are merged, and their people are spread by buildings alone. "
                "Those cells have no interval."
            )
        )
    unprotected = _(
        "What is not protected: the sums themselves, the combined total of the withheld areas, and which "
        "places were surveyed. Adding up cells gives a rough estimate for any place, however small. Releases "
        "of the same survey with other areas or settings, if compared, may disclose more than each alone."
    )
    return [*[" ".join(counts)] * protection.summed, " ".join(withheld), unprotected]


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
