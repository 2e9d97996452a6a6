"""index.html: the total, a map and a table, in one file that asks nothing of any server."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models.checks.grades import FAR, MISSED
from .contents import LevelTable, ReleaseContents
from .map_layers import RAMP, class_limits, grid_picture, outlines_in, plane_for
from .templates import asset, render
from .wording import (
    coverage,
    failed_checks,
    file_purposes,
    projection,
    protection_in_brief,
    reading_the_figures,
    where_shares_hold,
)

MOST_AREAS = 40_000  # each takes up to about 100 bytes of the page, without its outline
MOST_GROUPS = 500_000  # figures of groups, which take about 4 bytes each


def licence_of_map_library() -> str:
    return asset("leaflet-licence.txt")


def map_page(contents: ReleaseContents, files: Sequence[str], notices: list[str]) -> str:
    _, whole, purposes = contents.imprint.language, contents.whole, file_purposes(contents)
    shown = _levels_that_fit(contents.tables, 1, MOST_AREAS)
    if left_out := [table.level.name for table in contents.tables if table.level.name not in shown]:
        notices.append(f"The totals by {', '.join(left_out)} are too many for the page. The files have them.")
    tables = [table for table in contents.tables if table.level.name in shown]
    grouped = _levels_that_fit(tables, len(contents.groups), MOST_GROUPS)
    mapped = [table.level.name for table in tables[1:] or tables]
    rough = {name: own for name in mapped if (own := contents.extents.get(name)) is not None}
    shapes = {name: own for name in mapped if (own := contents.shapes[name]) is not None} | rough
    plane = plane_for(shapes, contents.grid)
    outlines, step, bounds = outlines_in(plane, shapes)
    text = _text(contents)
    data = {
        "levels": [
            _level(contents, table, tables, outlines.get(table.level.name))
            | {"rough": table.level.name in rough}
            | {"groups": _by_group(table) if contents.groups and table.level.name in grouped else None}
            for table in tables
        ],
        "groups": _groups(contents),
        "step": step,
        "bounds": bounds,
        "metres": plane is not None,
        "grid": grid_picture(contents.grid, plane) if contents.grid and plane else None,
        "ramp": RAMP,
        "marks": _.marks,
        "grades": contents.grades,
        "bases": contents.bases,
        "text": text,
    }
    return render(
        "index.html",
        imprint=contents.imprint,
        text=text,
        data=data,
        mapped=bool(outlines or data["grid"]),
        total=_.number(whole["people"]),
        interval=_(
            "{level} interval: {lower} to {upper}",
            level=contents.level,
            lower=_.number(whole["lower"]),
            upper=_.number(whole["upper"]),
        ),
        grade=contents.tables[0].grades.iloc[0],
        basis=whole["basis"],
        coverage=" ".join([*projection(contents), coverage(contents)]),
        exact=whole["cv"] == 0,
        reference=_("Reference date: {date}", date=_.date(contents.imprint.reference_date)),
        warnings=failed_checks(contents),
        shares=where_shares_hold(contents) if contents.groups else "",
        notes=[*reading_the_figures(contents), *protection_in_brief(contents)],
        files=[(name, purpose) for name, purpose in purposes.items() if name in files and "/" not in name],
        more_files=any("/" in name and name.endswith(".tif") for name in files),
    )


def _levels_that_fit(tables: list[LevelTable], each: int, most: int) -> list[str]:
    """The names of the levels with the fewest areas, if an area takes `each` of the `most` allowed."""
    by_size = sorted(tables, key=lambda table: len(table.rows))
    sizes = each * np.cumsum([len(table.rows) for table in by_size])
    return [table.level.name for table, size in zip(by_size, sizes, strict=True) if size <= most]


def _level(
    contents: ReleaseContents, table: LevelTable, tables: list[LevelTable], outlines: list[Any] | None
) -> dict[str, Any]:
    """A level's `parent` is its place among `tables`, and an area's is its row there."""
    level, rows, above, parents = table.level, table.rows, 0, np.zeros(len(table.rows), int)
    if level.parent and level.parents is not None:
        above = [one.level.name for one in tables].index(level.parent.name)
        parents = np.append(np.argsort(tables[above].order), -1)[level.parents]
    figures = rows[["people", "lower", "upper", "cv", "basis"]].astype(object)
    columns = [contents.names(level), level.codes, parents.tolist()]
    columns += [*figures.where(figures.notna(), None).to_numpy().T, table.grades.tolist()]
    columns += [outlines or [None] * len(rows), [_reason(text) for text in rows["reason"].fillna("")]]
    return {
        "id": level.name,
        "name": contents.label(level),
        "parent": None if table.depth == 0 else above,
        "limits": class_limits(rows["people"].to_numpy(float, na_value=np.nan)),
        "rows": [[column[at] for column in columns] for at in table.order],
    }


def _reason(reason: str) -> str | None:
    """The key of the page's text that says why a grade was lowered."""
    return (
        "whyMissed" if MISSED in reason else "whyFar" if FAR in reason else "whyChecked" if reason else None
    )


def _by_group(table: LevelTable) -> list[list[int] | None]:
    return [None if np.isnan(own[0]) else own.astype(int).tolist() for own in table.by_group[table.order]]


def _groups(contents: ReleaseContents) -> dict[str, Any] | None:
    """Each row has a label, and for each column the groups that it adds up. Like bands make a pyramid."""
    _, groups = contents.imprint.language, contents.groups
    if not groups:
        return None
    females, males = ([group.ages for group in groups if group.sex == sex] for sex in "fm")
    if not females or females != males:
        rows = [(group.name, [[at]]) for at, group in enumerate(groups)]
        return {"heading": _("Groups"), "columns": [_("Group"), _("People")], "rows": rows}
    size = len(females)
    bands = [(ages, [at]) for at, ages in enumerate(females)] + [(_("All ages"), list(range(size)))]
    return {
        "heading": _("Age and sex"),
        "columns": [_("Age"), _("Females"), _("Males"), _("Both sexes")],
        "rows": [(ages, [own, (men := [at + size for at in own]), own + men]) for ages, own in bands],
    }


def _text(contents: ReleaseContents) -> dict[str, str]:
    """The page's script fills in any fields."""
    _ = contents.imprint.language
    return {
        "estimated": _("Estimated population"),
        "areas": _("Estimates by area"),
        "level": _("Level"),
        "colour": _("Colour the map by"),
        "people": _("People"),
        "reliability": _("Reliability"),
        "cells": _("People per cell"),
        "search": _("Find an area"),
        "placeholder": _("Name or code"),
        "map": _("Map. Use the arrow keys to move it, and plus or minus to zoom."),
        "hint": _("Choose an area on the map, in the table or by search to see its figures."),
        "zoomIn": _("Zoom in"),
        "zoomOut": _("Zoom out"),
        "whyMissed": _("The grade was lowered, because the survey missed this area."),
        "whyFar": _("The grade was lowered, because some of its people live far from the survey."),
        "whyChecked": _("The grade was lowered, because a check of the model or of the counts failed."),
        "reset": _("Reset the map"),
        "rough": _(
            "The outlines are rough. They are drawn around the units' places, and are not boundaries."
        ),
        "matches": _("Matches shown: {shown} of {total}. Type more to narrow them."),
        "within": _("{level} in {area}"),
        "everywhere": _("Show all areas of this level"),
        "parts": _("Its parts"),
        "basis": _("Basis"),
        "whyWithheld": _(
            "This figure could disclose a small population or a count, here or in another area."
        ),
        "rowKeys": _("Use the up and down arrow keys to move between the areas."),
        "inFiles": _("The groups of this level are too many for the page. The files below have them."),
        "noMatch": _("No area matches."),
        "name": _("Area"),
        "code": _("Code"),
        "parent": _("Part of"),
        "lower": _("Lower limit"),
        "upper": _("Upper limit"),
        "cv": _("CV"),
        "interval": _("{level} interval: {lower} to {upper}").replace("{level}", contents.level),
        "under": _("Under {number}"),
        "between": _("{lower} to {upper}"),
        "over": _("{number} or more"),
        "shown": _("Rows shown: {shown} of {total}"),
        "more": _("Show more"),
        "save": _("Download this table (CSV)"),
        "noScript": _("The map and the table need JavaScript. The files below hold the same figures."),
        "reading": _("How to read the figures"),
        "downloads": _("Downloads"),
        "moreFiles": _("The rasters of each group are listed in the methods note."),
        "methods": _("Methods note"),
        "about": _("About this release"),
        "library": _("The map is drawn with Leaflet, under its own licence."),
    }
