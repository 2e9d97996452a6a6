"""The statements that the page, the methods note and the workbook have in common."""

from ...models.checks.grades import COUNTED, MODELLED, OFFICIAL, PROJECTED
from ...models.draws.levels import ALL
from ...models.draws.reliability import CAUTION_ABOVE, UNRELIABLE_ABOVE
from .checks import check_name
from .contents import ReleaseContents


def coverage(contents: ReleaseContents) -> str:
    _, fit = contents.imprint.language, contents.fit
    if fit.cells_predicted:
        return _(
            "The total covers {cells} settled cells of a grid, and no other place.",
            cells=_.number(fit.estimated),
        )
    return _(
        "The total covers {units} small areas, called units, and no other place. If they are only a sample "
        "of a country or region, it is not the population of that country or region.",
        units=_.number(fit.estimated),
    )


def projection(contents: ReleaseContents) -> list[str]:
    """Nothing, if people were counted at the time that the figures are for."""
    _, projected = contents.imprint.language, contents.fit.projected
    if projected is None:
        return []
    times, growth = {"time": projected.time, "last": projected.last_count}, projected.growth
    said = [_("These figures are projected to {time}. People were counted in {last}.", **times)]
    if projected.next_count:
        said.append(_("The figures lie between that count and the one of {next}.", next=projected.next_count))
    elif growth is None or not (growth.rate or growth.sd):
        said.append(_("No growth is assumed, except where more buildings were given."))
    elif isinstance(growth.rate, float):
        said.append(_("A yearly growth of {rate} is assumed.", rate=_.percent(growth.rate, 2)))
    else:
        said.append(_("Each unit is assumed to grow at a rate that the publisher gave."))
    if growth and growth.sd:
        said.append(_("The intervals include the uncertainty of the rate."))
    elif growth and growth.rate:
        said.append(_("The intervals leave out the uncertainty of the rate."))
    return [" ".join(said)]


def _bases(contents: ReleaseContents) -> str:
    """The meaning of each basis that the release has."""
    _, present = contents.imprint.language, set(contents.totals["basis"])
    meanings = {
        COUNTED: _("“Counted” means that people were counted in every part of the area."),
        MODELLED: _("“Modelled” means that a statistical model estimated the parts that were not counted."),
        OFFICIAL: _("“Official total” means that totals given by the publisher fix the figure."),
        PROJECTED: _("“Projected” means that nobody was counted at the date that the figure is for."),
    }
    return " ".join(
        [_("Each figure has a basis."), *(text for key, text in meanings.items() if key in present)]
    )


def reading_the_figures(contents: ReleaseContents) -> list[str]:
    _ = contents.imprint.language
    return [
        _bases(contents),
        _(
            "According to the model, the true number lies between the lower and the upper limit with a "
            "probability of {level}.",
            level=contents.level,
        ),
        _(
            "The coefficient of variation (CV) is the standard deviation of an estimate divided by the "
            "estimate. A figure is reliable up to a CV of {caution}, is to be used with caution up to "
            "{unreliable}, and is unreliable above that.",
            caution=_.percent(CAUTION_ABOVE),
            unreliable=_.percent(UNRELIABLE_ABOVE),
        ),
        _(
            "The grade is lower where a check of the model failed, or where the survey did not reach. The "
            "file totals.csv gives the reason."
        ),
        _(
            "Estimates are rounded to whole people so that they add up exactly from each level to the next, "
            "except where a figure is withheld. The limits of intervals do not add up."
        ),
    ]


def protection_in_brief(contents: ReleaseContents) -> list[str]:
    _, protection = contents.imprint.language, contents.protection
    if protection is None:
        return [_("No disclosure control was applied. The counts of surveyed units may be readable here.")]
    rule = _("Each figure in the tables is the estimate itself, or it is withheld. None was altered.")
    small = _(
        "Inhabited areas with fewer than {people} people are withheld.",
        people=_.number(protection.fewest_people),
    )
    counts = _("An area is withheld if its figure would give away the count of a single unit.")
    others = _(
        "Some other areas are withheld so that none can be found by subtraction. Their people are included "
        "in the totals of larger areas."
    )
    said = [rule, small * bool(protection.fewest_people), counts * protection.hides_counts]
    said.append(others * (bool(protection.fewest_people) or protection.hides_counts))
    if protection.public_counts:
        said.append(_("The publisher states that the counts of units are public, so they are not protected."))
    elif contents.fit.surveyed and not protection.hides_counts:
        said.append(_("Survey counts were used only to fit the model. No figure contains one."))
    return [" ".join(filter(None, said))]


def failed_checks(contents: ReleaseContents) -> list[str]:
    """A warning, and then a line for each check that failed."""
    _, checks = contents.imprint.language, contents.fit.checks
    failed = [
        _("Failed: {check}", check=check_name(_, name)) for name, passed in checks.items() if not passed
    ]
    warning = _(
        "The model failed {failed} of its {checks} automatic checks. Read the figures with added care.",
        failed=_.number(len(failed)),
        checks=_.number(len(checks)),
    )
    return [warning, *failed] if failed else []


def where_shares_hold(contents: ReleaseContents) -> str:
    _ = contents.imprint.language
    if contents.shares_by == ALL:
        return _("The same shares were used everywhere, so the groups show no difference between areas.")
    level = next(table.level for table in contents.tables if table.level.name == contents.shares_by)
    return _(
        "The shares of the groups are the same throughout each area of the level “{level}”.",
        level=contents.label(level),
    )


def file_purposes(contents: ReleaseContents) -> dict[str, str]:
    _, groups = contents.imprint.language, contents.grid.groups if contents.grid else {}
    sexes = {"f": _("Females"), "m": _("Males"), "fm": _("Both sexes")}
    return {
        **{
            name: _("{sex}, aged {ages}", sex=sexes[group.sex], ages=group.ages) if group.sex else group.name
            for name, group in groups.items()
        },
        "totals.xlsx": _("All tables, as a workbook"),
        "totals.csv": _("Totals of all areas"),
        "totals.gpkg": _("Totals with their boundaries"),
        "age_sex.csv": _("People by age and sex"),
        "groups.csv": _("People by group"),
        "population.tif": _("People in each grid cell"),
        "population_lower.tif": _("Lower limit for each cell"),
        "population_upper.tif": _("Upper limit for each cell"),
        "population_cv.tif": _("CV of each cell"),
        "mastergrid.tif": _("Mask of the settled cells"),
    }
