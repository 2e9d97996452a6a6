"""Excel workbooks, read as the person who made them sees them."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection
from itertools import islice
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.utils import range_boundaries

from ...errors import InputError, name_some
from .. import limits
from ..options import ReadOptions
from .cells import RawTable
from .headers import SEARCHED_ROWS, find_column, find_header, name_key

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NEVER_CALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError, EOFError, OSError, TypeError, ValueError)


def read_workbook(data: bytes, options: ReadOptions, wanted: Collection[str]) -> RawTable:
    notices: list[str] = []
    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            warnings.simplefilter("ignore", UserWarning)  # About styles and other things we do not read.
            size = sum(member.file_size for member in archive.infolist())
            limits.check_limit(size, limits.TABLE_BYTES, "bytes unpacked", "Save it as CSV or Parquet.")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet = _choose_sheet(book, options.sheet, wanted, notices)
            markup = archive.read(sheet._worksheet_path)
            rows = _rows(sheet, limits.SHEET_ROWS)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"The workbook is cut off or damaged ({error}). Save it again from Excel.") from None
    place = _header_place(rows, options.header_row, wanted, notices)
    _fill_merged(rows, markup, place)
    _mark_uncalculated(rows, markup)
    frame = pd.DataFrame(rows[place + 1 :], columns=range(len(rows[place])), dtype=object)
    frame.index = np.arange(place + 2, len(rows) + 1)
    return RawTable(rows[place], frame, laid_out=True, notices=notices)


def _rows(sheet: Any, most: int) -> list[list[Any]]:
    sheet.reset_dimensions()  # Many programs record the wrong extent.
    rows = [[_shown(cell) for cell in row] for row in islice(sheet.iter_rows(), most)]
    for row in rows:
        while row and row[-1] is None:
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    limits.check_limit(
        len(rows) * width, limits.SHEET_CELLS, "cells", "Look for a stray cell far from the table."
    )
    return [row + [None] * (width - len(row)) for row in rows]


def _shown(cell: Any) -> Any:
    """A code stored as 7 and shown as 007 is 007."""
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value


def _choose_sheet(book: Any, asked: str | None, wanted: Collection[str], notices: list[str]) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if asked is not None:
        title = find_column(str(asked), sheets)
        if title is None and str(asked).isdecimal() and 1 <= int(asked) <= len(sheets):
            title = list(sheets)[int(asked) - 1]
        if title is None:
            raise InputError(f"There is no sheet {asked!r}. Use one of: {name_some(sheets, 20)}.")
        return sheets[title]
    if len(sheets) == 1:
        return book.worksheets[0]
    keys = set(map(name_key, wanted))
    scores = {title: _promise(sheet, keys) for title, sheet in sheets.items()}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"Several sheets could be meant: {name_some(best, 20)}. Choose one with --sheet.")
    notices.append(f"Sheet {best[0]!r} was read, of {len(sheets)}. Choose another with --sheet.")
    return sheets[best[0]]


def _promise(sheet: Any, keys: set[str]) -> tuple[int, bool, bool]:
    rows = _rows(sheet, SEARCHED_ROWS)
    hits = max((len(keys.intersection(map(name_key, row))) for row in rows), default=0)
    tabular = sum(sum(cell is not None for cell in row) > 1 for row in rows) > 1
    return hits, tabular, sheet.sheet_state == "visible"


def _header_place(rows: list[list[Any]], row: int | None, wanted: Collection[str], notices: list[str]) -> int:
    if row is not None:
        if row > len(rows) or all(cell is None for cell in rows[row - 1]):
            raise InputError(f"--header-row is {row}, but that row is empty or past the end.")
        return row - 1
    place = find_header(rows[:SEARCHED_ROWS], wanted)
    if any(cell is not None for above in rows[:place] for cell in above):
        notices.append(
            f"Row {place + 1} was taken as the header and the text above it passed over. "
            "If that is wrong, use --header-row."
        )
    return place


def _fill_merged(rows: list[list[Any]], markup: bytes, header: int) -> None:
    """A name merged down several rows belongs to each. A merged number does not: it would count twice."""
    for reference in _MERGED.findall(markup):
        left, top, _, bottom = range_boundaries(reference.decode())
        if bottom <= header or top > len(rows) or left > len(rows[0]):
            continue
        value = rows[top - 1][left - 1]
        last = header + 1 if top <= header + 1 else bottom
        for row in rows[top:last]:
            row[left - 1] = value if isinstance(value, str | None) else f"{value} (merged cell)"


def _mark_uncalculated(rows: list[list[Any]], markup: bytes) -> None:
    """A formula saved without its result would otherwise pass for an empty cell."""
    for reference in _NEVER_CALCULATED.findall(markup) if b"<f" in markup else ():
        column, row, _, _ = range_boundaries(reference.decode())
        if row <= len(rows) and column <= len(rows[0]):
            rows[row - 1][column - 1] = "(formula with no saved result: save it from Excel)"
