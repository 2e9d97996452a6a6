"""The statements that the page, the methods note and the workbook have in common."""

from ...models.draws.reliability import CAUTION_ABOVE, UNRELIABLE_ABOVE
from .contents import ReleaseContents


def reading_the_figures(contents: ReleaseContents) -> list[str]:
    _ = contents.imprint.language
    return [
        _(
            "These figures are estimates from a statistical model, and not census counts. According to the "
            "model, the true number lies between the lower and the upper limit with a probability of "
            "{level}.",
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
    sums = _(
        "Apart from fitting the model, survey counts are used only as sums over at least {units} surveyed "
        "units. The count of a single unit cannot be read from the tables or the grid.",
        units=_.number(protection.fewest_units),
    )
    small = _(
        "The figures of inhabited areas with fewer than {people} people are withheld. So are those of some "
        "other areas, so that none can be found by subtraction. Their people are included in the totals of "
        "larger areas.",
        people=_.number(protection.fewest_people),
    )
    unused = _("Survey counts were used only to fit the model. No figure contains one.")
    counts = [sums if protection.summed else unused]
    return counts * bool(contents.fit.surveyed) + [small] * bool(protection.fewest_people)


def failed_checks(contents: ReleaseContents) -> list[str]:
    _, checks = contents.imprint.language, contents.fit.checks
    warning = _(
        "The model failed {failed} of its {checks} automatic checks. Read the figures with added care.",
        failed=_.number(checks.count(False)),
        checks=_.number(len(checks)),
    )
    return [] if all(checks) else [warning]


def file_purposes(contents: ReleaseContents) -> dict[str, str]:
    _ = contents.imprint.language
    return {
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
