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
from ...models.draws.levels import ALL
from .contents import LevelTable, ReleaseContents
from .wording import coverage, failed_checks, projection, protection_in_brief, reading_the_figures

_HEADER = Font(bold=True, color="FFFFFF"), PatternFill("solid", start_color="1F4E6B")
_STATED_LEVEL = re.compile(r"(?<![a-z])adm(?:in)?[ _]?(\d)(?!\d)", re.IGNORECASE)


def write_release_workbook(contents: ReleaseContents, path: Path) -> None:
    book = Workbook(write_only=True)
    book.properties.title, book.properties.creator = (
        "".join(filter(str.isprintable, text))
        for text in (contents.imprint.title, contents.imprint.publisher)
    )
    numbers = _admin_numbers(contents.tables)
    # The country's own level, where it is one of the columns, stands for the whole.
    tables = contents.tables[
        any(numbers[one.level.name] == 0 for one in contents.tables[1:2] if len(one.rows) == 1) :
    ]
    sheets = {_sheet_title(contents, table, numbers): table for table in tables}
    _metadata(book.create_sheet("metadata"), contents, sheets)
    for title, table in sheets.items():
        _table(book.create_sheet(title), _columns(contents, table, numbers), table.order)
    packed = io.BytesIO()
    book.save(packed)
    write_bytes(path, packed.getbuffer())


def _admin_numbers(tables: list[LevelTable]) -> dict[str, int | None]:
    """Each level's n in ADMn. It is what its column states, as ADM2_PCODE does, or else the next free one."""
    chain = [table.level for table in tables if table.depth]
    stated = [
        int(found[1]) if (found := _STATED_LEVEL.search(f"{level.source} {level.name}")) else None
        for level in chain
    ]
    numbers: dict[str, int | None] = dict.fromkeys(table.level.name for table in tables)
    last = -1 if stated[:1] == [0] else 0
    numbers[ALL] = None if last else 0
    for at, (level, own) in enumerate(zip(chain, stated, strict=True)):
        number = last + 1 if own is None else own
        if last < number < min((later for later in stated[at + 1 :] if later is not None), default=99):
            numbers[level.name] = last = number
    return numbers


def _sheet_title(contents: ReleaseContents, table: LevelTable, numbers: dict[str, int | None]) -> str:
    country, name = contents.imprint.country.lower(), table.level.name
    own = f"{list(numbers).index(name)}_{name}" if numbers[name] is None else f"adm{numbers[name]}"
    return (f"{country}_" * bool(country) + "admpop_" + re.sub(r"\W+", "_", own))[:31]


def _country_pcode(contents: ReleaseContents) -> str:
    """The letters with which all P-codes start, such as GH in GH01. Failing that, the country's ISO code."""
    levels = [table.level for table in contents.tables if "pcode" in table.level.source.lower()]
    codes = [code for level in levels for code in (level.codes if any(level.codes) else level.names)]
    starts = {found and found[0] for code in codes for found in [re.match(r"[A-Z]{2,3}(?=\d)|\(", code)]}
    return (own.pop() if len(own := starts - {"("}) == 1 else None) or contents.imprint.country


def _columns(
    contents: ReleaseContents, table: LevelTable, numbers: dict[str, int | None]
) -> list[tuple[str, Any, str]]:
    """Each column's name, values and number format."""
    count, whole, rows = len(table.rows), contents.tables[0].level, table.rows
    lineage = table.level.lineage() if table.depth != 0 else []
    columns: list[tuple[str, Any, str]] = [
        ("ADM0_NAME", contents.names(whole) * count, ""),
        ("ADM0_PCODE", [_country_pcode(contents)] * count, ""),
    ] * all(numbers[level.name] != 0 for level, _ in lineage)
    for level, places in lineage:
        stem = level.name.upper() if numbers[level.name] is None else f"ADM{numbers[level.name]}"
        # A level that is only a column of P-codes has them as its names.
        codes = level.names if not any(level.codes) and "pcode" in level.name.lower() else level.codes
        for suffix, labels in (("NAME", contents.names(level)), ("PCODE", codes)):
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
    return [*columns, ("BASIS", rows["basis"].map(contents.bases).fillna(""), "")]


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


def _metadata(sheet: Any, contents: ReleaseContents, sheets: dict[str, LevelTable]) -> None:
    _, imprint = contents.imprint.language, contents.imprint
    limits = _("Limits of the {level} interval", level=contents.level)
    rows = [
        (_("Title"), imprint.title),
        *imprint.entries,
        *((_("Data sources"), source) for source in imprint.sources),
        *(
            (_("How to read the figures"), text)
            for text in (*projection(contents), coverage(contents), *reading_the_figures(contents))
        ),
        *((_("Validation"), text) for text in failed_checks(contents)),
        *((_("Confidentiality"), text) for text in protection_in_brief(contents)),
        *((title, contents.label(table.level)) for title, table in sheets.items()),
        ("ADM1_NAME, ADM1_PCODE", _("Name and code of the area, and of each area that holds it")),
        ("T_TL", _("Estimated population")),
        ("T_TL_LOWER, T_TL_UPPER", limits),
        ("BASIS", _("Basis")),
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
