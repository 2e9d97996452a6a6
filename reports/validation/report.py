"""The page that `popspde validate` writes."""

import pandas as pd

from ...models.validation import Validation
from ..page import Page, format_value, without_noise
from . import figures

_HEADINGS = {
    "model": "Method",
    "crps": "CRPS",
    "mae": "MAE",
    "rmse": "RMSE",
    "width": "Interval width",
    "total_error": "Error of the total",
    "relative_error": "Error as a share",
    "waic": "WAIC",
    "dic": "DIC",
    "waic_parameters": "WAIC parameters",
    "dic_parameters": "DIC parameters",
    "pit_coverage": "PIT coverage",
    "loo_mae": "Leave-one-out MAE",
    "crps_over_best": "CRPS minus the best method's",
    "crps_over_baseline": "CRPS minus the best baseline's",
    "mae_over_baseline": "MAE minus the best baseline's",
}
_FORMATS = {
    "coverage": ".1%",
    "pit_coverage": ".1%",
    "total_error": "+,.1%",
    "relative_error": ",.1%",
    "correlation": ".2f",
    "log_score": ".3f",
}
_SCORES = ["crps", "mae", "rmse", "bias", "correlation", "coverage"]
_GAPS = ["crps_over_best", "crps_over_baseline", "mae_over_baseline"]


def validation_page(result: Validation, source: str = "") -> Page:
    page = Page("Model validation", f"{source}{': ' * bool(source)}{result.scheme}")
    if result.recommended:
        page.headline(result.recommended, "model to use")
        chosen = result.comparison.set_index("model").loc[result.recommended]
        page.headline(chosen["mae"], "people: its mean error in a held-out unit")
        page.headline(
            f"{chosen['coverage']:.0%}", f"of held-out counts lie in its {_percent(result)} intervals"
        )
    page.paragraph(result.advice).warnings(result.notices)
    if result.repeats["split"].max() > 1:
        table, caption = paper_table(result)
        page.heading("All splits").table(table, f"{caption} The rest of this page is of the first split.")
    _comparison(page, result)
    _totals(page, result)
    _residuals(page, result)
    _criteria(page, result)
    page.heading("Each fold")
    folds = result.folds[["model", "fold", "units", "crps", "mae", "coverage", "total_error"]]
    notes = result.folds["failure"].where(result.folds["failure"] != "", result.folds["covariates"])
    _table(page, folds.assign(covariates_or_failure=notes), "Covariates are those of the model of people.")
    return page.notes(result.notices)


def paper_table(result: Validation) -> tuple[pd.DataFrame, str]:
    """Each method's scores as text, and a caption."""
    splits, table = result.repeats["split"].max(), {}
    for name in (*_SCORES, "total_error"):
        scores = result.repeats.groupby("model", sort=False)[name].agg(["mean", "std"])
        spec = _FORMATS.get(name, ",.1f").replace(".2f", ".3f")
        table[_heading(name)] = [
            "" if pd.isna(mean) else format(mean, spec) + f" ± {sd:{spec.lstrip('+')}}" * bool(pd.notna(sd))
            for mean, sd in scores.to_numpy()
        ]
    spread = f" Each is the mean ± the standard deviation over {splits} splits." * bool(splits > 1)
    caption = f"Scores of held-out units ({result.scheme}). Bias is prediction less count.{spread}"
    caption += f" {result._estimator}" * bool(result._estimator)
    return pd.DataFrame(table, scores.index.rename("Method")).reset_index(), caption


def _percent(result: Validation) -> str:
    return f"{100 * result._level:g}%"


def _heading(name: str) -> str:
    return _HEADINGS.get(name, name.replace("_", " ").capitalize())


def _table(page: Page, table: pd.DataFrame, caption: str) -> None:
    formats = {_heading(name): spec for name, spec in _FORMATS.items()}
    page.table(table.rename(columns=_heading), caption, formats=formats)


def _comparison(page: Page, result: Validation) -> None:
    table = without_noise(result.comparison)
    page.heading("Held-out units")
    page.paragraph(
        "Each unit was predicted by a fit that had not seen its head count. CRPS judges the whole predictive "
        "distribution, in people, and lower is better. MAE is of the median; RMSE, bias and correlation are "
        f"of the mean. Coverage should be near {_percent(result)}. These are naive baselines: "
        f"{', '.join(table['model'][table['baseline']])}. A model that cannot beat them adds nothing."
        + " The scores, the baselines and the PIT histograms use the survey weights, so that they stand for "
        "the unsurveyed units." * ("weight" in result.units)
    )
    failures = ["units", "failed_folds"] if table["failed_folds"].any() else []
    caption = (
        "Best first."
        + " A method that failed in a fold is scored on the others, and comes last." * bool(failures)
    )
    _table(page, table[["model", *_SCORES, "width", "total_error", *failures]], caption)
    gaps = {name: list(map(_with_error, table[name], table[f"{name}_se"])) for name in _GAPS}
    _table(
        page,
        table[["model"]].assign(**gaps, against_baseline=table["against_baseline"]),
        "Differences paired by unit, ± one standard error. Below zero is better. Where whole blocks or "
        "groups were held out, the errors are clustered by them.",
    )
    page.chart(
        figures.predicted_and_counted(result),
        "Held-out counts against their predictive medians.",
        "predictions",
    )
    page.chart(
        figures.pit_histograms(result),
        "Where each held-out count falls among its draws (PIT). Calibrated predictions give a flat "
        "histogram. A U shape means that the intervals are too narrow, a peak that they are too wide, and a "
        "slope that the model is biased.",
        "pit",
    )


def _with_error(gap: float, error: float) -> str:
    if pd.isna(gap) or gap == error == 0:
        return ""
    return f"{'+' * (gap > 0)}{format_value(gap)} ± {format_value(error)}"


def _totals(page: Page, result: Validation) -> None:
    page.heading("Held-out totals")
    page.paragraph(
        "A total here is the sum of the units that were held out together, and its interval comes from their "
        "joint draws. Level 'all' is a whole fold. With few totals, coverage is a rough figure."
        + " Counts and draws are summed with the units' weights, which have a mean of 1."
        * ("weight" in result.units)
    )
    scores = result.total_scores[["level", "model", "totals", *_SCORES, "relative_error"]]
    _table(page, scores, "The last column is the summed absolute error divided by the people counted.")
    page.chart(
        figures.fold_totals(result),
        f"Each fold's predicted total and its {_percent(result)} interval, as a multiple of the people "
        "counted in the fold.",
        "totals",
    )


def _residuals(page: Page, result: Validation) -> None:
    page.heading("Residuals by place")
    if result._places is None:
        page.paragraph("The units have no coordinates, so there is no map and no variogram.")
        return
    page.chart(
        figures.residual_maps(result),
        "Held-out counts divided by their predictive medians, with one person added to each. Red is more "
        "people than predicted. Patches of one colour show something that the model lacks. Units that "
        "overlap on the map are averaged.",
        "residuals",
    )
    if len(result.variogram):
        page.chart(
            figures.variograms(result),
            "Semivariogram of the held-out residuals, as normal scores. The band holds 95% of what shuffled "
            "residuals give. Points below it at short distances mean that neighbours share their errors. "
            "That is expected when whole blocks or groups are held out; with random folds it suggests a "
            "missing or too coarse spatial field.",
            "variogram",
        )


def _criteria(page: Page, result: Validation) -> None:
    page.heading("WAIC, DIC and CPO")
    _table(
        page,
        result.criteria,
        "From one fit to every surveyed unit, over those with people. Lower is better. The log score is the "
        "mean of -log CPO. These are approximations, and they judge units beside surveyed neighbours: where "
        "they disagree with the held-out scores, trust those."
        + " WAIC and DIC are not weighted; the other scores are."
        * ("weight" in result.units),
    )
