"""Excel workbooks up to 2003. xlrd gives their number formats and error values, which calamine drops."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import xlrd
from xlrd.compdoc import SIGNATURE, CompDoc

from ....errors import InputError
from .sheet import Cell, Worksheet, with_format


def read_sheets(data: bytes, encoding: str | None, notices: list[str]) -> list[Worksheet]:
    try:
        book = xlrd.open_workbook(
            file_contents=_records(data),
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            encoding_override=encoding,
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError("The workbook has a password. Save a copy without one.") from None
        raise
    return [
        Worksheet(
            sheet.name,
            partial(_cells, book, sheet),
            sheet.visibility == 0,
            [(top + 1, bottom, left + 1) for top, bottom, left, _ in sheet.merged_cells],
        )
        for sheet in book.sheets()
    ]


class _Container(CompDoc):
    """A compound file stores each stream as a chain of sectors. xlrd would follow a damaged one for ever."""

    def _get_stream(
        self, data: bytes, base: int, chain: Any, size: int, first: int, *rest: Any, **more: Any
    ) -> bytes:
        sector = first
        for _ in range(len(chain) + 1):
            if sector < 0:
                return super()._get_stream(data, base, chain, size, first, *rest, **more)
            sector = chain[sector]
        raise ValueError("its sectors form a loop")


def _records(data: bytes) -> bytes:
    if not data.startswith(SIGNATURE):  # Excel 4 and earlier had no container.
        return data
    container = _Container(data, logfile=io.StringIO())
    for name in ("Workbook", "Book"):
        content, start, length = container.locate_named_stream(name)
        if content:
            return content[start : start + length]
    raise xlrd.XLRDError("it is an Office file with no workbook in it")


def _cells(book: Any, sheet: Any) -> Iterator[Cell]:
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            yield row + 1, column + 1, _value(book, cell)


def _value(book: Any, cell: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return with_format(cell.value, style and style.format_str)
    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, book.datemode) if 0 <= cell.value < 2.9e6 else "#VALUE!"
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
