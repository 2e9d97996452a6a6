"""The report of `popspde households`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...models.households.data.roster import EVERYWHERE
from ...models.households.fit import HouseholdFit
from ...models.households.posterior.size_distribution import size_profile
from ...models.households.validation import HouseholdValidation
from ..charts.chart import Chart
from ..charts.figure import as_file
from ..page import Page
from . import figures

Tables = Mapping[str, pd.DataFrame]

_MOST_ROWS = 40
_PANELS_A_FIGURE, _MOST_FIGURES_SHOWN = 12, 4
_QUANTITIES = {
    "household_size": "Size of one household",
    "single_person_share": "Share living alone",
    "other_members": "Members besides the head",
    "people_per_household": "People per household",
    "age_sex_share": "Age-sex share",
    "unit_population": "People in a unit",
}
_SCORES = {
    "bias_relative": "bias",
    "imprecision_relative": "imprecision",
    "inaccuracy_relative": "inaccuracy",
    "r_squared": "r²",
    "coverage_95": "in 95%",
    "coverage_50": "in 50%",
}


def household_report(
    fit: HouseholdFit,
    tables: Tables,
    checks: Mapping[str, float],
    notices: list[str],
    validation: HouseholdValidation | None,
    population_map: Chart | None,
) -> tuple[Page, dict[str, bytes]]:
    """The page, and the pyramids as PNG files by name."""
    subtitle = f"From a roster of {checks['persons']:,} persons in {checks['households']:,} households"
    page = Page("Households, age and sex", subtitle)
    for name, what in (("totals", "people"), ("totals_households", "households")):
        if name in tables:
            whole = tables[name].iloc[0]
            page.headline(
                whole["mean"], f"{what} (95% interval {whole['lower']:,.0f} to {whole['upper']:,.0f})"
            )
    page.headline("Passed" if checks["passed"] else "Failed", "the convergence checks").warnings(notices)
    if population_map is not None:
        _population(page, tables, population_map, checks["cells_outside"] > 0)
    pyramids = _age_and_sex(page, fit, tables)
    _sizes(page, fit, tables["household_size"])
    if "projections" in tables:
        _projections(page, tables)
    if validation is not None:
        _validation(page, validation, fit.settings.age_sex_model)
    _convergence(page, fit, tables)
    return page.notes(notices), pyramids


def _first_rows(page: Page, table: pd.DataFrame, caption: str, file: str) -> None:
    more = (
        f" The first {_MOST_ROWS} of {len(table):,} rows; {file} has all." if len(table) > _MOST_ROWS else ""
    )
    page.table(table.head(_MOST_ROWS), caption + more)


def _population(page: Page, tables: Tables, chart: Chart, outside: bool) -> None:
    page.heading("Population")
    red = " Red marks settled cells outside the polygons, which have no estimate." if outside else ""
    page.chart(chart, f"Expected people.{red}")
    totals = tables["totals"][["level", "name", "mean", "lower", "upper"]].rename(columns={"mean": "people"})
    totals["households"] = tables["totals_households"]["mean"]
    _first_rows(page, totals, "People, with 95% predictive intervals.", "totals.csv")


def _age_and_sex(page: Page, fit: HouseholdFit, tables: Tables) -> dict[str, bytes]:
    page.heading("Age and sex")
    files = {}
    for name, whose in (("totals_age_sex", "map"), ("split_totals", "bottom-up estimate")):
        if name in tables and len(whole := tables[name].query("level == 'all'")):
            if "time" in whole:
                latest = whole["time"].iloc[0]
                whole, whose = whole[whole["time"] == latest], f"{whose} of {latest}"
            chart = figures.pyramids({"": whole}, fit.groups.bands, shares=False)
            files[f"pyramids/{'population' if whose == 'map' else 'split'}.png"] = as_file(chart)
            page.chart(chart, f"The people of the whole {whose}, with 95% intervals.")
    strata = tables["age_sex"].groupby(["region", "settlement"], sort=False)
    panels = [
        (region if kind == EVERYWHERE else f"{region}, {kind}", strata.get_group((region, kind)))
        for region in fit.places.regions
        for kind in fit.places.settlements
    ]
    for number, start in enumerate(range(0, len(panels), _PANELS_A_FIGURE), 1):
        chart = figures.pyramids(dict(panels[start : start + _PANELS_A_FIGURE]), fit.groups.bands)
        files[f"pyramids/regions_{number}.png"] = as_file(chart)
        if number <= _MOST_FIGURES_SHOWN:
            page.chart(chart, "Each group's share of the people, with 95% intervals.")
    if len(panels) > _MOST_FIGURES_SHOWN * _PANELS_A_FIGURE:
        page.paragraph("The folder pyramids holds the other regions.")
    page.paragraph("A bar is a whole group, so one that spans fewer years is shorter.")
    return files


def _sizes(page: Page, fit: HouseholdFit, sizes: pd.DataFrame) -> None:
    page.heading("Household size")
    people = sizes[sizes["quantity"] == "people_per_household"]
    page.chart(figures.by_place(people, "area", "People per household"), "Medians and 95% intervals.")
    types, tallies = len(fit.places.settlements), fit.tallies
    largest = int(min(tallies.sizes.max(), 3 * np.nanmax(people["observed"]) + 2))
    alone = tallies.single.means
    seen = np.zeros((len(alone), tallies.sizes.max()))
    seen[:, :1], seen[:, tallies.sizes - 1] = alone, (1 - alone) * tallies.size_shares
    alpha, mu, sigma = (fit.thinned(name, 100) for name in ("alpha", "mu", "sigma"))
    fitted = size_profile(alpha, mu, sigma, largest)
    weight = tallies.single.weight.reshape(types, -1, 1)
    observed, expected = (
        (weight * shares.reshape(types, -1, largest)).sum(1) / np.maximum(weight.sum(1), 1e-300)
        for shares in (seen[:, :largest], fitted)
    )
    chart = figures.size_distributions(fit.places.settlements, observed, expected)
    page.chart(chart, "The roster's household sizes beside the fitted hurdle model.")


def _projections(page: Page, tables: Tables) -> None:
    page.heading("Buildings and projections")
    page.paragraph(
        "Each projection is treated as an observation with error. It is marked as disputed if its two-sided "
        "tail probability is below 1%, given the unit's buildings and the other units' households per "
        "building."
    )
    page.chart(figures.projections(tables["projections"]), "Medians and 95% intervals by projection unit.")
    ranked = tables["projections"].sort_values("tail_probability")
    shown = ranked[["unit", "buildings", "projection", "mean", "expected", "tail_probability", "disputed"]]
    shown = shown.rename(columns={"mean": "modelled", "tail_probability": "chance"})
    _first_rows(page, shown, "The least likely projections come first.", "projections.csv")
    chart = figures.by_place(tables["households_per_building"], "unit", "Households per building")
    page.chart(chart, "Medians and 95% intervals.")


def _validation(page: Page, validation: HouseholdValidation, age_sex_model: str) -> None:
    page.heading("Validation")
    page.paragraph(
        "The model was fitted again to 70% of the roster, to predict the other 30%. Bias, imprecision and "
        "inaccuracy are the mean, sd and mean size of the residuals, as shares of the prediction. The last "
        "two columns give the share of values inside the prediction intervals. The row 'flat, shares only' "
        "leaves out the sampling error of the held-out persons."
    )
    scores = validation.metrics[["quantity", "model", "count", *_SCORES]].rename(columns=_SCORES)
    scores["quantity"] = scores["quantity"].map(_QUANTITIES)
    page.table(scores, formats=dict.fromkeys(_SCORES.values(), ".1%") | {"r²": ".2f"})
    points = validation.points[validation.points["model"].isin(["hurdle", age_sex_model])]
    names = ("single_person_share", "other_members", "age_sex_share")
    panels = {_QUANTITIES[name]: points[points["quantity"] == name] for name in names}
    page.chart(figures.held_out(panels), "Predictions and their 95% intervals against held-out values.")


def _convergence(page: Page, fit: HouseholdFit, tables: Tables) -> None:
    diagnostics = fit.diagnostics
    page.heading("Convergence")
    page.paragraph(
        f"{diagnostics.chains} chains of NUTS gave {diagnostics.draws:,} draws, with "
        f"{diagnostics.divergences:,} divergences. A fit passes with none, every R-hat below 1.01 and every "
        "effective sample size from 400 up."
    )
    page.table(tables["diagnostics"], "The worst of each kind of parameter.", formats={"rhat": ".3f"})
    page.table(tables["parameters"], "What the areas, regions and units share, with 95% intervals.")
