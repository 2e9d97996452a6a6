"""The method and the validation of a fit to sums, as its report states them."""

from ...errors import name_some
from ...models.sums.population import SumsPopulation
from ...models.sums.regressors import LOG_BUILDINGS
from ...models.sums.spread import ASSUMED, GIVEN, OF_SURVEY, OF_TOTALS
from ...models.sums.validation import FEWEST_ZONES, METHODS, validation_scores
from ..page import Page
from .figures import merged_zones_figure

_MOST_ROWS = 200
_SOURCES = {
    OF_SURVEY: "It was estimated from the head counts, each predicted as if it had not been counted.",
    OF_TOTALS: "It was estimated from the zones' totals alone, by how much more the small zones vary than "
    "the large ones. That is weak evidence, so the intervals within a zone are rough. Head counts of a few "
    "dozen places would settle it.",
    ASSUMED: "It is mainly assumed, since so few totals say little of it, and so the intervals within a zone "
    "are rough. Head counts of a few dozen places would settle it.",
    GIVEN: "It was given with --spread.",
}


def spread_sentences(fit: SumsPopulation) -> str:
    spread = fit.method.spread
    what = f"a patch of cells with about {spread.size:,.0f} buildings" if fit.on_cells else "a typical unit"
    return (
        f"The spread of {what} about the model is a coefficient of variation of {spread.cv:.2f}, and the "
        f"noise of small numbers is added to it. {_SOURCES[spread.source]}"
    )


def add_method(page: Page, fit: SumsPopulation, draws: int) -> None:
    zoning, scales = fit.zoning, fit.preprocessor.scales
    things, counted = ("cell", "clusters") if fit.on_cells else ("unit", "units")
    data = [f"the totals of {len(zoning.totals.names):,} zones ({zoning.totals.level})"] if zoning else []
    data += [f"the head counts of {fit.surveyed_sums:,} {counted}"] * bool(fit.surveyed_sums)
    columns = fit.method.step.terms.covariates
    terms = [f"the {things}'s number of buildings"] * (LOG_BUILDINGS in columns)
    terms += [f"covariates ({name_some(scales)})"] * bool(scales)
    terms += [f"groups that share an effect ({', '.join(fit.settings.groups)})"] * bool(fit.settings.groups)
    terms += ["a spatial field, through which neighbouring places inform each other"] * bool(fit.mesh)
    page.paragraph(
        f"The model was fitted to {' and '.join(data)}. {fit.entry.description} People per building depend "
        f"on {'; '.join(terms)}."
        + " Among the parameters, a bend changes a slope at one value of its covariate."
        * any(each.knots for each in fit.method.regressors.regressors)
    )
    added = ""
    if zoning and zoning.totals.cv.any():
        added = (
            " In every draw, each zone adds up to a draw of its official total, which has the stated "
            "uncertainty. The totals' errors are taken as independent."
        )
    elif zoning:
        added = (
            " In every draw, each zone adds up to its official total, which is taken as exact. So the "
            "intervals show only where within a zone its people live."
        )
    page.paragraph(
        f"The model made {draws:,} joint draws, each a possible population of every place at once. An "
        f"estimate is the mean of the draws.{added} {spread_sentences(fit)}"
    )
    if zoning and len(zoning.mismatches):
        headings = {
            "kind": "Mismatch",
            "zone": "Zone",
            "total": "Official total",
            "units": f"{things.title()}s",
        }
        page.heading("Zones and totals that do not match").table(
            zoning.mismatches.iloc[:_MOST_ROWS].rename(columns=headings | {"buildings": "Buildings"}),
            f"mismatches.csv has all {len(zoning.mismatches):,}.",
        )


def add_validation(page: Page, fit: SumsPopulation) -> None:
    if not fit.zoning:
        return
    page.heading("Validation")
    if (zones := fit.zoning.validation) is None:
        page.paragraph(
            f"The model was not validated. That needs at least {FEWEST_ZONES} zones with people and "
            "buildings, and is turned off by --no-validate."
        )
        return
    scores = validation_scores(zones)
    page.paragraph(
        f"The {len(zones):,} zones were merged with their nearest neighbours into "
        f"{zones['merged_zone'].max():,}. The model was fitted again to those totals alone, and shared them "
        "among the original zones. Two simpler methods did the same. The model's "
        f"{100 * fit.settings.level:g}% intervals held {scores['coverage'][0]:.0%} of the known totals. This "
        "tests how people are shared among areas as large as a zone; the errors of smaller areas are larger."
    )
    headings = {"method": "Method", "mae": "Mean absolute error", "relative_mae": "Share of the mean total"}
    table = scores.assign(method=scores["method"].map(METHODS))[list(headings)].rename(columns=headings)
    page.table(table, formats={headings["relative_mae"]: ".1%"})
    page.chart(*merged_zones_figure(zones))
