"""The report of a fit or prediction: one page, for a reader who was not there when it was run."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import __version__
from ...errors import name_some
from ...files.output import write_text
from ...models.checks.information import criteria
from ...models.checks.merged_zones import against_buildings
from ...models.data.auxiliary import LISTED
from ...models.data.units import UNDERCOUNT, surveyed_people
from ...models.data.weights import weighted_median
from ...models.draws.levels import ALL
from ...models.draws.reliability import CAUTION_ABOVE, UNRELIABLE_ABOVE
from ...results.result import Result
from ...spde.mesh.barrier import BarrierMesh
from ..page import Page
from ..shell import command_text
from .areas import add_hidden_buildings, add_least_certain
from .contents import Contents
from .figures import Captioned, figures_of
from .summary import extent, people, ratio_sentences
from .zones import add_mismatches, add_validation, zone_sentences

_MOST_ROWS = 2000
_MAPS = ("estimate", "uncertainty", "hidden", "areas", "polygons", "grid")
_WHAT_CHECKS_SHOW = (
    "The checks test the computation, and whether the model agrees with the data. They do not show that "
    "the head counts, the building counts or the boundaries are right, that the table covers the whole "
    "country, or that places without a survey are like those with one."
)
_WHAT_CHECKS_OF_ZONES_SHOW = (
    "The checks test the computation, and whether the zones and their totals match. They do not show that "
    "the totals, the building counts or the boundaries are right."
)
_PLUG_IN = (
    " Plug-in is the estimate as the papers define it, from the posterior mean of the linear predictor; it "
    "has no interval."
)
_POSITIONAL = ("fit", "units")


def _headings(percent: str) -> dict[str, str]:
    return {"mean": "People", "lower": f"Lower {percent}", "upper": f"Upper {percent}"}


def write_report(result: Result, path: Path) -> None:
    page = _page(Contents(result)).html()
    write_text(path, page)


def _page(contents: Contents) -> Page:
    figures, whole, zoning = figures_of(contents), contents.whole, contents.fit.method.zoning
    things = "cells" if contents.units is None else "units"
    page = Page("Population estimates", f"{contents.model.title} · {extent(contents)}")
    page.headline(
        people(whole["mean"]),
        f"people in these {things}{contents.when}"
        + (f", projected from {contents.projected.last_count}" if contents.projected else "")
        + ", calibrated" * (contents.result.calibration is not None),
    )
    if whole["sd"] > 1e-9 * whole["mean"]:
        page.headline(people(whole["lower"]), f"lower end of the {contents.percent} interval")
        page.headline(people(whole["upper"]), "upper end")
    if contents.ratio_estimate:
        total, lower, upper = map(people, contents.ratio_estimate)
        page.headline(total, f"design-based ratio estimate ({lower} to {upper})")
    flags = contents.result.check.flags
    page.headline(f"{sum(flags.values())} of {len(flags)}", "checks of the fit passed")
    if zoning and zoning.validation is not None:
        page.headline(against_buildings(zoning.validation)[0], "against shares by buildings")
    for projected in contents.result.projected.values():
        page.paragraph(str(projected))
    page.warnings(contents.notices)
    page.paragraph(_WHAT_CHECKS_SHOW if len(contents.fit.evidence.counts) else _WHAT_CHECKS_OF_ZONES_SHOW)
    _method(page, contents)
    if zoning:
        add_mismatches(page, zoning, things)
    _totals(page, contents, figures)
    _maps(page, contents, figures)
    if zoning:
        add_validation(page, zoning, contents.fit.settings.level)
    else:
        _validation(page, contents, figures)
    verdicts = [
        (name.replace("_", " ").capitalize(), "passed" if passed else "failed")
        for name, passed in flags.items()
    ]
    page.heading("Checks").table(pd.DataFrame(verdicts, columns=["Check", "Verdict"]), "")
    page.heading("Parameters").table(
        contents.fit.parameters.rename(
            columns=_headings(f"{100 * contents.fit.settings.level:g}%")
            | {"step": "Model of", "name": "Parameter", "mean": "Mean", "sd": "SD"}
        ),
        _parameter_caption(contents),
    )
    for kind in (kind for kind in ("effects", "field") if kind in figures):
        page.chart(*figures[kind]())
    page.notes(contents.notices).heading("What to do next").bullets(_next_steps(contents))
    page.heading("How to repeat this")
    page.paragraph(f"With popspde {__version__} and the input files in the current folder:")
    first = contents.fitted.command
    commands = [_command(first, contents.fitted.arguments)]
    if (arguments := contents.result.arguments) is not None:
        commands.append(_command("predict", arguments | {"fit": f"{first}_results"}))
    page.code("\n\n".join(commands))
    return page.paragraph(
        "A folder of results also holds settings.toml, which --settings takes in place of these flags, and "
        "run.json, with the versions used and the checksums of the inputs."
    )


def _next_steps(contents: Contents) -> list[str]:
    of_survey = not contents.fit.method.zoning
    steps = [
        "Follow the advice at the top of this page, and fit again." * (not contents.result.check.passed),
        "Test the model on areas that it has not seen: popspde validate, with the fit's settings.toml as "
        "--settings, and with --by LEVEL." * of_survey,
        "If some areas are too uncertain, choose more units to survey with popspde plan."
        * (of_survey and not contents.fit.method.on_cells),
        "For other areas, catchments, age and sex, or a grid, use popspde predict.",
        "To hand the figures to the public, use popspde publish."
        + " This folder reveals the head counts, so keep it private."
        * bool(len(contents.fit.evidence.counts)),
    ]
    return list(filter(None, steps))


def _parameter_caption(contents: Contents) -> str:
    steps, scales = contents.fit.method.steps, contents.fit.preprocessor.scales
    logged = [name for name, scale in scales.items() if scale.sign]
    return (
        "Each row has a parameter's posterior mean, standard deviation (SD) and interval. Effects are on "
        "the log scale, for one standard deviation of a covariate: 0.1 means about 10% more. A name that "
        "ends in _sd is the standard deviation of that random effect or error. "
        + f"Skewed covariates ({name_some(logged, 30)}) were logged before they were standardised. "
        * bool(logged)
        + "The model 'empty' is of the logit of the probability that a unit has no people. "
        * ("empty" in steps)
        + "The model 'areas' gives each area an effect on the mean. " * ("areas" in steps)
        + "A proxy's per_person is its count for each person, and noise_cv is how much that varies. "
        * bool(contents.fit.settings.proxies)
        + "The model 'time' is of the change between the surveyed times. " * ("time" in steps)
        + "The range is the distance beyond which units no longer inform each other."
        * bool(contents.fit.mesh)
    )


def _method(page: Page, contents: Contents) -> None:
    fit, settings = contents.fit, contents.fit.settings
    used, count = fit.method.steps["people"].terms.covariates, contents.result.levels[0].draws.shape[1]
    parts = [
        f"covariates, which are measures known for every unit ({name_some(named)})"
        if (named := [name for name in used if name in fit.preprocessor.scales])
        else "",
        f"groups of units that share an effect ({', '.join(settings.groups)})" if settings.groups else "",
        f"the partial counts of {fit.table[LISTED].count():,} units, which hold "
        f"{people(fit.table[LISTED].sum())} counted people"
        if settings.listed
        else "",
        f"proxies, which are counts that follow people ({', '.join(settings.proxies)})"
        if settings.proxies
        else "",
        f"smooth curves of {', '.join(settings.smooth)}" if settings.smooth else "",
        f"effects that are alike in neighbouring areas ({settings.neighbours})"
        if settings.neighbours
        else "",
        "a spatial field, through which neighbouring units inform each other"
        + ", but not across the barrier" * isinstance(fit.mesh, BarrierMesh)
        if fit.mesh
        else "",
    ]
    drawn_on = f" It uses {'; '.join(filter(None, parts))}." if any(parts) else ""
    model = f"{contents.model.description}{drawn_on} {fit.method.remarks}".strip()
    page.paragraph(f"The model was fitted to {_data(contents)}. {model}")
    assumed = (
        f"The intervals {_counts(contents)}, and assume that the surveyed {contents.counted}"
        f"{', with their survey weights,' * settings.weighted} are like the others with the same buildings, "
        "covariates and place."
        + " This model is fitted without the survey weights."
        * (bool(settings.weights) and not settings.weighted)
    )
    page.paragraph(
        f"The model made {count:,} joint draws, each a possible population of every place at once. "
        f"An estimate is the mean of the draws, and its interval holds the middle {contents.percent} of "
        f"them. {zone_sentences(fit.method.zoning) if fit.method.zoning else assumed}"
    )
    if sentences := ratio_sentences(contents):
        page.paragraph(
            f"{' '.join(sentences)} It needs no model: the counted people are added to the unsurveyed "
            "units' buildings times that ratio. It holds only if the survey was a probability sample."
        )


def _data(contents: Contents) -> str:
    fit, settings, zoning = contents.fit, contents.fit.settings, contents.fit.method.zoning
    surveyed = fit.method.head_counts(fit.table)
    if zoning or fit.method.on_cells:
        data = [f"the totals of {len(zoning.totals.names):,} zones ({zoning.totals.level})"] if zoning else []
        counts = f"the {'weighted ' * settings.weighted}head counts of {surveyed:,} {contents.counted}"
        return " and ".join(data + [counts] * bool(surveyed))
    if settings.time:
        return (
            f"{len(fit.frame):,} rows, each a unit (a small area) at one {settings.time}, of which "
            f"{surveyed:,} were surveyed. A unit's count at one time informs its other times"
        )
    counted = surveyed_people(fit.table)
    return (
        f"{len(fit.frame):,} units (small areas, one for each row of the table), of which "
        f"{np.count_nonzero(~np.isnan(counted)):,} were surveyed and hold {people(np.nansum(counted))} "
        "counted people"
    )


def _counts(contents: Contents) -> str:
    settings = contents.fit.settings
    stated, sd = settings.undercount, settings.undercount_sd
    if not stated:
        return "take the head counts as exact"
    if isinstance(stated, float):
        missed = f"{stated:.1%} of people"
    elif isinstance(stated, dict):
        shares = name_some((f"{share:.1%} in {label}" for label, share in stated.items()), 20)
        missed = f"a share of people that differs by {settings.undercount_by} ({shares})"
    else:
        column = contents.fit.table[UNDERCOUNT]
        missed = f"the share of people in column {stated} ({column.min():.1%} to {column.max():.1%})"
    doubt = f", with a standard deviation of {100 * sd:.3g} percentage points" * bool(sd)
    return f"allow for a survey that missed {missed}{doubt}"


def _maps(page: Page, contents: Contents, figures: dict[str, Callable[[], Captioned]]) -> None:
    page.heading("Maps")
    if not figures.keys() & set(_MAPS):
        page.paragraph("There are no maps, because the units have no coordinates or polygons.")
    for kind in sorted(figures.keys() & set(_MAPS), key=list(figures).index):
        page.chart(*figures[kind]())
    add_hidden_buildings(page, contents)
    if contents.fit.method.zoning:
        page.paragraph(
            "Hidden buildings are not made up for. Where the imagery missed some, their people are given to "
            "the rest of the zone."
        )
    elif "estimate" in figures and "hidden" not in figures:
        page.paragraph("This model does not look for hidden settlement. The joint model and TSBHM do.")


def _totals(page: Page, contents: Contents, figures: dict[str, Callable[[], Captioned]]) -> None:
    page.heading("Totals")
    chances = {
        name: f"Probability above {float(name[13:]):,.12g}"
        for name in contents.totals
        if name.startswith("chance_above_")
    }
    counts = {"units": "Cells"} if contents.units is None else {"units": "Units"}
    counts |= {"surveyed_units": "Surveyed"} if contents.totals["surveyed_units"].any() else {}
    plug_in = {"plug_in": "Plug-in"} if contents.reproduces_papers else {}
    ends = _headings(contents.percent)
    headings = {"name": "Name"} | ends | {"cv": "CV", "reliability": "Reliability", "basis": "Basis"} | counts
    headings |= plug_in | chances | ({"reason": "Reason"} if any(contents.result.totals["reason"]) else {})
    page.paragraph(
        "The coefficient of variation (CV) is the standard deviation of the draws divided by the estimate. "
        f"A total is graded reliable up to a CV of {CAUTION_ABOVE:.1%}, to be used with caution up to "
        f"{UNRELIABLE_ABOVE:.1%}, and unreliable above that. A failed check, or distance from the survey, "
        "lowers the grade further, and the table then gives the reason." + _PLUG_IN * bool(plug_in)
    )
    formats = dict.fromkeys(chances.values(), ".0%") | {"CV": ".1%"}
    if contents.totals["mean"].max() < 1e15:
        formats |= dict.fromkeys([*ends.values(), *plug_in.values()], ",.0f")
    if contents.by_time is not None:
        page.table(
            contents.by_time.assign(name=contents.by_time["time"])[list(headings)].rename(columns=headings),
            f"By {contents.fit.settings.time}. The other tables and the maps are of the units"
            f"{contents.when}; totals.csv and units.csv have every time.",
            formats=formats,
        )
    for level, rows in (contents.levels or {"": contents.totals.iloc[:0]}).items():
        shown = pd.concat([_by_name(rows).iloc[:_MOST_ROWS], contents.totals.iloc[:1].assign(name="All")])
        some = f" These are the first {_MOST_ROWS:,}; totals.csv has all {len(rows):,}." * (
            len(rows) > _MOST_ROWS
        )
        caption = f"By {level}. Estimates add up; the ends of intervals do not.{some}" if level else ""
        page.table(shown[list(headings)].rename(columns=headings), caption, formats=formats)
    add_least_certain(page, contents)
    if "totals" in figures:
        page.chart(*figures["totals"]())
    if (by_age := contents.result.age_sex) is not None:
        table = by_age[by_age["level"] == ALL][["group", *ends]].rename(columns=ends | {"group": "Group"})
        page.table(table, "The whole by age and sex. age_sex.csv has every area.", formats=formats)
    if contents.result.calibration is not None:
        table = (
            contents.result.calibration.drop(columns="level").iloc[:_MOST_ROWS].rename(columns=str.capitalize)
        )
        page.table(table, "The model's totals before calibration, and the official ones.")


def _by_name(rows: pd.DataFrame) -> pd.DataFrame:
    """Numbers in names sort as numbers, and the bracketed leftovers come last."""
    keys = [
        (name.startswith("("), re.sub(r"\d+", lambda run: run[0].zfill(20), name.casefold()))
        for name in rows["name"]
    ]
    return rows.iloc[sorted(range(len(keys)), key=keys.__getitem__)]


def _validation(page: Page, contents: Contents, figures: dict[str, Callable[[], Captioned]]) -> None:
    pointwise = contents.fitted.pointwise
    weights = pointwise["weight"].to_numpy() if "weight" in pointwise else None
    scores, counted = criteria(pointwise), pointwise["people"].to_numpy()
    mean = float(np.average(counted, weights=weights))
    page.heading("Validation").paragraph(
        f"Each of the {len(pointwise):,} surveyed {contents.counted} with people was predicted as if it "
        "had not been counted. "
        f"The prediction misses by {people(scores['loo_mae'])} people on average, where a unit "
        f"holds {people(mean)}, and the 95% intervals hold {scores['pit_coverage']:.1%} of the "
        "counts. Units far from any surveyed one are harder to predict; the command popspde validate tests "
        "that, and compares the models."
        + " The scores, except WAIC and DIC, are weighted to stand for the unsurveyed units."
        * (weights is not None)
    )
    page.chart(*figures["validation"]())
    rows = {
        "Mean absolute error, in people": scores["loo_mae"],
        "The same for guessing the median count": np.average(
            np.abs(counted - weighted_median(counted, weights)), weights=weights
        ),
        "People predicted for each one counted": np.average(pointwise["loo_mean"], weights=weights) / mean,
        "Log score": scores["log_score"],
        "WAIC": scores["waic"],
        "DIC": scores["dic"],
    }
    page.table(
        pd.DataFrame({"Score": list(rows), "Value": list(rows.values())}),
        "The log score is minus the mean log density that the predictions gave to the real counts. The "
        "Watanabe-Akaike and deviance information criteria (WAIC and DIC) weigh fit against complexity. All "
        "three serve only to compare models on the same survey, and lower is better.",
    )


def _command(name: str, arguments: dict[str, Any]) -> str:
    words = [str(arguments[key]) for key in _POSITIONAL if key in arguments]
    lines = [["popspde", name, *words]]
    for key, value in arguments.items():
        empty = value == [] and key not in ("building_groups", "building_covariates")
        if key not in _POSITIONAL and not empty:
            lines.append(_flag(key.replace("_", "-"), value))
    from_settings = f"popspde {name} --settings {name.upper()}_FOLDER\\settings.toml --out {name}_results"
    return command_text([*lines, ["--out", f"{name}_results"]], from_settings)


def _flag(name: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [f"--{name}" if value else f"--no-{name}"]
    items = value if isinstance(value, list) else [value]
    text = ",".join(f"{item:.12g}" if isinstance(item, float) else str(item) for item in items)
    return [f"--{name}={text}"] if text.startswith("-") or not text else [f"--{name}", text]
