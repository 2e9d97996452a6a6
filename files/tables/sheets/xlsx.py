"""Excel workbooks and templates since 2007, with or without macros, and their Strict variant."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from typing import Any
from xml.etree.ElementTree import Element

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from ..cells import UNCALCULATED
from .sheet import Cell, Worksheet, with_format

_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")


def read_sheets(data: bytes, encoding: str | None, notices: list[str]) -> list[Worksheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        settings = b"".join(map(archive.read, filter(re.compile(r"xl/[^/]*book").match, archive.namelist())))
        stream = _without_strict(archive) if _STRICT in settings else io.BytesIO(data)
    book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    # Programs that cannot calculate ask Excel to do so on opening, and save 0 in the meantime.
    placeholders = bool(_NOT_CALCULATED.search(settings))
    sheets = []
    for worksheet in book.worksheets:
        merged: list[tuple[int, int, int]] = []
        cells = partial(_cells, worksheet, placeholders, merged)
        sheets.append(Worksheet(worksheet.title, cells, worksheet.sheet_state == "visible", merged))
    return sheets


def _without_strict(archive: zipfile.ZipFile) -> io.BytesIO:
    """Strict Open XML differs in the names of its namespaces, which openpyxl does not know."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as usual:
        for name in archive.namelist():
            usual.writestr(name, re.sub(re.escape(_STRICT) + rb"(\w+)/", _USUAL, archive.read(name)))
    return stream


class _Parser(WorkSheetParser):
    """openpyxl's public reader pads each row to its last cell, and gives a formula or its result only."""

    def parse_cell(self, element: Element) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        cell["formula"] = element.find(FORMULA_TAG) is not None and element.get("t") != "str"
        return cell


def _cells(sheet: Any, placeholders: bool, merged: list[tuple[int, int, int]]) -> Iterator[Cell]:
    book = sheet.parent
    format_of = cache(lambda style: ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format)
    with sheet._get_source() as source:
        dates = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
        parser = _Parser(source, sheet._shared_strings, data_only=True, epoch=book.epoch, **dates)
        for _, cells in parser.parse():
            for cell in cells:
                value = cell["value"]
                if cell["formula"] and (value is None or (placeholders and value == 0)):
                    value = UNCALCULATED
                elif isinstance(value, str):
                    value = unescape(value)  # A carriage return is stored as _x000D_.
                elif cell["style_id"] and value is not None:
                    value = with_format(value, format_of(cell["style_id"]))
                yield cell["row"], cell["column"], value
    ranges = parser.merged_cells.mergeCell if parser.merged_cells else ()
    merged[:] = [(cells.min_row, cells.max_row, cells.min_col) for cells in ranges]
