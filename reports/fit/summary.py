"""A fit or prediction in a few lines, for a terminal and for a notebook."""

from html import escape

import pandas as pd

from ...errors import Note
from ...grids.areas import REACH, REACH_NAMES
from ...models.checks.merged_zones import against_buildings
from ...results.result import Result
from ...spde.inference.check import Check
from ..page import format_value
from .contents import Contents

_MOST_ROWS = 30


def people(value: float) -> str:
    return f"{value:,.0f}" if abs(value) < 1e15 else f"{value:.3g}"


def extent(contents: Contents) -> str:
    if contents.units is None:
        return f"{contents.whole['units']:,} settled cells{contents.when}"
    if not (surveyed := contents.units["surveyed"].sum()) and contents.fit.method.zoning:
        return f"{len(contents.units):,} units"
    whole = " whole" if contents.fit.settings.listed else ""
    return f"{len(contents.units):,} units{contents.when}, {surveyed:,} of them surveyed{whole}"


def ratio_sentences(contents: Contents) -> list[str]:
    if contents.ratio_estimate is None:
        return []
    total, lower, upper = map(people, contents.ratio_estimate)
    weights = "with" if contents.fit.settings.weights else "without"
    return [
        f"Design-based ratio estimate: {total} ({contents.percent} interval {lower} to {upper}).",
        f"It uses the surveyed people per building, {weights} survey weights, and ignores clustering and any "
        "undercount.",
    ]


def _earlier(contents: Contents) -> list[str]:
    rows = [] if contents.by_time is None else contents.by_time.iloc[-2::-1].to_dict("records")
    return [
        f"At {contents.fit.settings.time} {row['time']}: {people(row['mean'])} ({people(row['lower'])} to "
        f"{people(row['upper'])})."
        for row in rows
    ]


def _of_catchments(contents: Contents) -> list[str]:
    rows = contents.levels.get(REACH)
    if rows is None or list(rows["name"]) != REACH_NAMES:
        return []
    none, one, several = map(people, rows["mean"])
    return [f"People in no catchment: {none}. In one: {one}. In several: {several}."]


def _of_zones(contents: Contents) -> list[str]:
    zoning = contents.fit.method.zoning
    return [] if not zoning or zoning.validation is None else [against_buildings(zoning.validation)[1]]


def verdict(check: Check) -> str:
    failed = [name for name, passed in check.flags.items() if not passed]
    return f"Checks that failed: {', '.join(failed)}." if failed else "All checks of the fit passed."


def summary_text(result: Result) -> str:
    contents = Contents(result)
    whole = contents.whole
    return "\n".join(
        [
            f"{contents.model.title}: {extent(contents)}.",
            f"People: {people(whole['mean'])} ({contents.percent} interval {people(whole['lower'])} to "
            f"{people(whole['upper'])}).",
            *map(str, result.projected.values()),
            *[f"Reliability: {whole['reliability']}. {whole['reason']}"] * bool(whole["reason"]),
            *_earlier(contents),
            *ratio_sentences(contents),
            *_of_catchments(contents),
            *_of_zones(contents),
            verdict(result.check),
        ]
    )


def summary_html(result: Result) -> str:
    contents, (first, *rest) = Contents(result), map(escape, summary_text(result).splitlines())
    notes: list[str] = [notice for notice in contents.notices if isinstance(notice, Note)]
    warnings = [notice for notice in contents.notices if notice not in notes]
    parts = [
        f"<p><strong>{first}</strong><br>{'<br>'.join(rest)}</p>",
        _table(contents.totals.drop(columns=[] if contents.reproduces_papers else "plug_in")),
        f"<details><summary>Parameters</summary>{_table(contents.fit.parameters, None)}</details>",
        _folded("Warnings", warnings, opened=True),
        _folded("Notes", notes, opened=False),
    ]
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _folded(title: str, notices: list[str], opened: bool) -> str:
    items = "".join(f"<li>{escape(notice)}</li>" for notice in notices)
    return f"<details{' open' * opened}><summary>{title}</summary><ul>{items}</ul></details>" * bool(items)


def _table(frame: pd.DataFrame, most: int | None = _MOST_ROWS) -> str:
    shown = frame.iloc[:most]
    more = f"<p>and {len(frame) - len(shown):,} more rows</p>" * (len(frame) > len(shown))
    return shown.astype(object).map(format_value).to_html(index=False, border=0, escape=True) + more
