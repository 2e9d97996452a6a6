"""index.html: the total, a map and a table, in one file that asks nothing of any server."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .contents import LevelTable, ReleaseContents
from .map_layers import RAMP, class_limits, grid_picture, outlines_in, plane_for
from .templates import asset, render
from .wording import failed_checks, file_purposes, protection_in_brief, reading_the_figures

MOST_AREAS = 40_000  # each takes up to about 100 bytes of the page, without its outline


def licence_of_map_library() -> str:
    return asset("leaflet-licence.txt")


def map_page(contents: ReleaseContents, files: Sequence[str], notices: list[str]) -> str:
    _, whole, purposes = contents.imprint.language, contents.whole, file_purposes(contents)
    shown, left_out = _levels_that_fit(contents.tables[1:] or contents.tables)
    if left_out:
        notices.append(f"The totals by {', '.join(left_out)} are too many for the page. The files have them.")
    shapes = {one.level.name: own for one in shown if (own := contents.shapes[one.level.name]) is not None}
    plane = plane_for(shapes, contents.grid)
    outlines, step, bounds = outlines_in(plane, shapes)
    text = _text(contents)
    data = {
        "levels": [_level(contents, table, outlines.get(table.level.name)) for table in shown],
        "step": step,
        "bounds": bounds,
        "metres": plane is not None,
        "grid": grid_picture(contents.grid, plane) if contents.grid and plane else None,
        "ramp": RAMP,
        "marks": _.marks,
        "grades": contents.grades,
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
        exact=whole["cv"] == 0,
        reference=_("Reference date: {date}", date=_.date(contents.imprint.reference_date)),
        warnings=failed_checks(contents),
        groups=_groups(contents),
        notes=[*reading_the_figures(contents), *protection_in_brief(contents)],
        files=[(name, purpose) for name, purpose in purposes.items() if name in files],
        more_files=any("/" in name and name.endswith(".tif") for name in files),
    )


def _levels_that_fit(tables: list[LevelTable]) -> tuple[list[LevelTable], list[str]]:
    sizes = np.array([len(table.rows) for table in tables])
    order = np.argsort(sizes, kind="stable")
    beyond = set(order[np.cumsum(sizes[order]) > MOST_AREAS])
    return [t for at, t in enumerate(tables) if at not in beyond], [
        tables[at].level.name for at in sorted(beyond)
    ]


def _level(contents: ReleaseContents, table: LevelTable, outlines: list[Any] | None) -> dict[str, Any]:
    level, rows = table.level, table.rows
    parents = [""] * len(rows)
    if level.parent and level.parents is not None:
        parents = np.array([*contents.names(level.parent), ""])[level.parents].tolist()
    figures = rows[["people", "lower", "upper", "cv"]].astype(object)
    columns = [
        contents.names(level),
        level.codes,
        parents,
        *figures.where(figures.notna(), None).to_numpy().T,
    ]
    columns += [table.grades.tolist(), outlines or [None] * len(rows)]
    return {
        "name": contents.names(level)[0] if table.depth == 0 else level.name,
        "limits": class_limits(rows["people"].to_numpy(float, na_value=np.nan)),
        "rows": [[column[at] for column in columns] for at in table.order],
    }


def _groups(contents: ReleaseContents) -> dict[str, Any] | None:
    """The whole by group, as rows of a label and of bars. Bands that both sexes share make a pyramid."""
    _, groups, people = contents.imprint.language, contents.groups, contents.tables[0].by_group[0]
    if not groups:
        return None
    bars = [(_.number(count), round(100 * count / max(people.max(), 1), 1)) for count in people]
    females, males = ([group.ages for group in groups if group.sex == sex] for sex in "fm")
    if females and females == males:
        rows = [(ages, [bars[at], bars[at + len(females)]]) for at, ages in enumerate(females)][::-1]
        return {"heading": _("Age and sex"), "columns": [_("Age"), _("Females"), _("Males")], "rows": rows}
    rows = [(group.name, [bar]) for group, bar in zip(groups, bars, strict=True)]
    return {"heading": _("Groups"), "columns": [_("Group"), _("People")], "rows": rows}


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
