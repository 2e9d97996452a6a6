"""The tables as a workbook, laid out as OCHA's common operational datasets of population are."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from ...files.output import write_bytes
from ...files.output.writers import check_sheet_rows, sheet_cell
from .contents import LevelTable, ReleaseContents
from .wording import failed_checks, protection_in_brief, reading_the_figures

_HEADER = Font(bold=True, color="FFFFFF"), PatternFill("solid", start_color="1F4E6B")


def write_release_workbook(contents: ReleaseContents, path: Path) -> None:
    book = Workbook(write_only=True)
    book.properties.title, book.properties.creator = (
        "".join(filter(str.isprintable, text))
        for text in (contents.imprint.title, contents.imprint.publisher)
    )
    titles = [_sheet_title(contents, table, number) for number, table in enumerate(contents.tables)]
    _metadata(book.create_sheet("metadata"), contents, titles)
    for title, table in zip(titles, contents.tables, strict=True):
        _table(book.create_sheet(title), _columns(contents, table), table.order)
    packed = io.BytesIO()
    book.save(packed)
    write_bytes(path, packed.getbuffer())


def _sheet_title(contents: ReleaseContents, table: LevelTable, number: int) -> str:
    country = contents.imprint.country.lower()
    own = f"adm{table.depth}" if table.depth is not None else f"{number}_{table.level.name}"
    return (f"{country}_" * bool(country) + "admpop_" + re.sub(r"\W+", "_", own))[:31]


def _columns(contents: ReleaseContents, table: LevelTable) -> list[tuple[str, Any, str]]:
    """Each column's name, values and number format."""
    count, whole, rows = len(table.rows), contents.tables[0].level, table.rows
    depths = {one.level.name: one.depth for one in contents.tables}
    columns: list[tuple[str, Any, str]] = [
        ("ADM0_NAME", contents.names(whole) * count, ""),
        ("ADM0_PCODE", [contents.imprint.country] * count, ""),
    ]
    for level, places in table.level.lineage() if table.depth != 0 else ():
        stem = level.name.upper() if depths[level.name] is None else f"ADM{depths[level.name]}"
        for suffix, labels in (("NAME", contents.names(level)), ("PCODE", level.codes)):
            columns.append((f"{stem}_{suffix}", np.array([*labels, ""], dtype=object)[places], ""))
    people, sexes = "#,##0", np.array([group.sex for group in contents.groups], dtype=str)
    banded = any(sexes)
    columns += [
        (f"{sex.upper()}_TL", table.by_group[:, sexes == sex].sum(1), people) for sex in "fm" * banded
    ]
    columns += [
        ("T_TL", rows["people"], people),
        ("T_TL_LOWER", rows["lower"], people),
        ("T_TL_UPPER", rows["upper"], people),
        ("CV", rows["cv"], "0.0%"),
        ("RELIABILITY", table.grades.map(contents.grades), ""),
    ]
    columns += [(name.upper(), rows[name], "0%") for name in rows if name.startswith("chance_above_")]
    columns += [(group.name, table.by_group[:, at], people) for at, group in enumerate(contents.groups)]
    females, males = ([g.name[1:] for g in contents.groups if g.sex == sex] for sex in "fm")
    if banded and females == males:
        both = table.by_group[:, sexes == "f"] + table.by_group[:, sexes == "m"]
        columns += [(f"T{band}", both[:, at], people) for at, band in enumerate(females)]
    return columns


def _table(sheet: Any, columns: list[tuple[str, Any, str]], order: np.ndarray) -> None:
    check_sheet_rows(len(order))
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(order) + 1}"
    values = [np.array(list(column), dtype=object)[order] for _, column, _ in columns]
    for place, ((name, _, form), column) in enumerate(zip(columns, values, strict=True), start=1):
        longest = 10 if form else min(max(map(len, column)), 40)
        sheet.column_dimensions[get_column_letter(place)].width = max(longest, len(name) + 2) + 3
    header = [sheet_cell(sheet, name) for name, _, _ in columns]
    for cell in header:
        cell.font, cell.fill = _HEADER
    sheet.append(header)
    for row in zip(*values, strict=True):
        sheet.append([_cell(sheet, value, form) for value, (_, _, form) in zip(row, columns, strict=True)])


def _cell(sheet: Any, value: Any, form: str) -> Any:
    if pd.isna(value) or value == "":
        return None
    if not form:
        return sheet_cell(sheet, value)
    cell = WriteOnlyCell(sheet, float(value))
    cell.number_format = form
    return cell


def _metadata(sheet: Any, contents: ReleaseContents, titles: list[str]) -> None:
    _, imprint = contents.imprint.language, contents.imprint
    levels = [_("Whole area"), *(table.level.name for table in contents.tables[1:])]
    limits = _("Limits of the {level} interval", level=contents.level)
    rows = [
        (_("Title"), imprint.title),
        *imprint.entries,
        *((_("Data sources"), source) for source in imprint.sources),
        *((_("How to read the figures"), text) for text in reading_the_figures(contents)),
        *((_("Validation"), text) for text in failed_checks(contents)),
        *((_("Confidentiality"), text) for text in protection_in_brief(contents)),
        *zip(titles, levels, strict=True),
        ("ADM1_NAME, ADM1_PCODE", _("Name and code of the area, and of each area that holds it")),
        ("T_TL", _("Estimated population")),
        ("T_TL_LOWER, T_TL_UPPER", limits),
    ]
    if any(group.sex for group in contents.groups):
        rows.append(("F_, M_, T_", _("Females, males and both, in total (TL) and by age")))
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 30, 100
    for number, row in enumerate(rows, start=1):
        label, text = (sheet_cell(sheet, part or " ") for part in row)
        label.font = Font(bold=True)
        label.alignment = text.alignment = Alignment(wrap_text=True, vertical="top")
        sheet.row_dimensions[number].height = 15 * (1 + len(row[1]) // 100)
        sheet.append([label, text])
