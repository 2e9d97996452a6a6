"""The short HTML report of a field survey, and of a sweep of sample sizes."""

import pandas as pd

from ...models.surveys.results import EVERYONE, Estimate, Sweep
from ..charts.chart import Chart
from ..page import Page
from .figures import ESTIMATOR_NAMES, precision_figure

_INTERVAL_NAMES = {"design": "Design-based", "bootstrap": "Bootstrap", "poisson": "Poisson"}
_PEOPLE = dict.fromkeys(("Estimate", "Lower", "Upper", "Mean", "Standard error"), ",.0f")


def survey_report(result: Estimate, source: str, walks: Chart | None = None) -> str:
    level = f"{100 * result.level:g}%"
    page = Page(
        "Population estimate", f"{'Random roofs' if result.method == 'roofs' else 'T-square'}: {source}"
    )
    biased = result.method == "tsquare" and result.estimator == "tutorial"
    page.headline(
        round(result.estimate), "people" + ", by an estimator that may be a third too high" * biased
    )
    kind = _INTERVAL_NAMES[result.interval]
    page.headline(f"{result.lower:,.0f} to {result.upper:,.0f}", f"{kind} {level} interval")
    page.warnings(result.notices).paragraph(_method(result))
    if len(result.groups) > 1:
        groups = result.groups.reset_index().rename(columns={"size": "answers", "se": "standard error"})
        page.table(
            groups.rename(columns=str.capitalize), f"By group, with {level} intervals", formats=_PEOPLE
        )
    _add_rows(page, result)
    if walks is not None:
        page.chart(walks, "Each random point, joined to its first house and then its second.")
    page.heading("Precision").paragraph(_advice(result))
    page.chart(precision_figure(result), "The counts, and the margin that they imply at other sample sizes.")
    caption = (
        "By every estimator and interval. The Poisson interval ignores sampling error and is too narrow."
    )
    page.table(_alternatives(result), caption, formats=_PEOPLE | {"Level": ".0%"})
    return page.notes(result.notices).html()


def _add_rows(page: Page, result: Estimate) -> None:
    facts, left_out = result.details, result.left_out
    page.paragraph(
        f"Rows of the survey: {facts['rows_read']:,} read, {facts['rows_used']:,} used and "
        f"{len(left_out):,} left out."
    )
    page.bullets(
        f"{str(reason)[0].upper()}{str(reason)[1:]}: row{'s' * (len(rows) > 1)} {', '.join(map(str, rows))}."
        for reason, rows in left_out.groupby("reason", sort=False)["row"]
    )


def sweep_report(sweep: Sweep, source: str, chart: Chart) -> str:
    page = Page("Precision against sample size", f"Mock surveys of {source}")
    page.headline(round(sweep.true_total), "people counted").headline(
        sweep.structures, "structures sampled from"
    )
    page.warnings(sweep.notices)
    page.chart(
        chart,
        f"Population bootstrap ({sweep.scheme}, {len(sweep.replicates):,} replicates, seed {sweep.seed}). "
        "The lines are the design-based widths, from the variance of the whole count.",
    )
    for row in sweep.comparison.dropna().itertuples():
        page.paragraph(
            f"The occupancy estimator's {row.level:.0%} intervals are {row.width_ratio:.2f} times as wide "
            f"as the rooftop-area estimator's (paired t = {row.t:.2f} over {row.sizes} sizes, p = "
            f"{row.p_value:.2g})."
        )
    table = sweep.table.drop(columns=["sd", "width_50"]).replace({"estimator": ESTIMATOR_NAMES})
    table.columns = [name.replace("_", " ").capitalize() + "%" * name[-1].isdigit() for name in table.columns]
    page.table(table, "People", formats=dict.fromkeys(table.columns[1:], ",.0f"))
    return page.notes(sweep.notices).html()


def _method(result: Estimate) -> str:
    facts = result.details
    if result.method == "tsquare":
        return (
            f"{facts['size']:,} random points in {facts['area_m2']:,.0f} m² give "
            f"{facts['area_per_house']:,.0f} m² a house by "
            f"{'Byth' if result.estimator == 'byth' else 'the tutorial'}'s estimator, so "
            f"{facts['houses']:,.0f} houses, with {facts['people_per_house']:.2f} people in each. The index "
            f"of spatial randomness is {facts['randomness_index']:.2f} (0.5 if random; p = "
            f"{facts['randomness_p']:.2g})."
        )
    found = f"{facts['size']:,} roofs gave a count, {facts['empty']:,} of them with nobody."
    kind = "residential " if facts["scale"] == "residential" else ""
    if result.estimator == "area":
        rate = result.estimate / facts["total_roof_area"]
        whole = f"{facts['total_roof_area']:,.0f} m² of {kind}roof"
        return f"{found} The estimate is {rate:.3g} people per m² times {whole}."
    return (
        f"{found} The estimate is {facts['people_per_house']:.2f} people a roof times "
        f"{facts['structures']:,.0f} {kind}structures."
    )


def _advice(result: Estimate) -> str:
    unit = "roofs" if result.method == "roofs" else "points"
    needs = [f"{size:,} for ±{float(margin):.0%}" for margin, size in result.details["size_needed"].items()]
    if not needs:
        return "The interval has no width, so the survey says nothing about other sample sizes."
    return f"A survey like this one needs this many {unit}: {', '.join(needs)}."


def _alternatives(result: Estimate) -> pd.DataFrame:
    rows = result.intervals
    wanted = (rows["level"] == result.level) | (rows["interval"] == "bootstrap")
    rows = rows.loc[
        wanted & (rows["group"] == EVERYONE), ["estimator", "interval", "level", "estimate", "lower", "upper"]
    ]
    return rows.replace({"estimator": ESTIMATOR_NAMES, "interval": _INTERVAL_NAMES}).rename(
        columns=str.capitalize
    )
