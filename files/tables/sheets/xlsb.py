"""Excel's binary workbooks, through calamine."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from .sheet import Cell, Worksheet, check_extent

# Types of record in [MS-XLSB]. A short cell follows the one before it, and so states no column.
_ROW, _CELLS, _SHORT_CELLS, _BLANKS, _ERRORS = 0, range(1, 12), range(12, 19), (1, 12), (3, 11, 14)


def read_sheets(data: bytes, encoding: str | None, notices: list[str]) -> list[Worksheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [name for name in archive.namelist() if name.startswith("xl/worksheets/sheet")]
        errors = sum(_checked_errors(archive.read(name)) for name in parts)
    if errors:
        notices.append(
            f"The workbook has errors such as #DIV/0! in {errors:,} of its cells, which are read as empty. "
            "Save it as xlsx to have them named."
        )
    with _without_panic():
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        Worksheet(sheet.name, partial(_cells, book, sheet.name), sheet.visible == SheetVisibleEnum.Visible)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _cells(book: CalamineWorkbook, name: str) -> Iterator[Cell]:
    with _without_panic():
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    for row, values in enumerate(rows, start=1):
        for column, value in enumerate(values, start=1):
            yield row, column, value


@contextmanager
def _without_panic() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's failures are not Exceptions.
            raise ValueError(str(error)) from None
        raise


def _checked_errors(records: bytes) -> int:
    """Count a sheet's errors. Check its extent too: calamine ends the process if that is more than memory."""
    at = row = column = height = width = errors = 0
    while at < len(records):
        kind, at = _number(records, at)
        size, at = _number(records, at)
        first = int.from_bytes(records[at : at + 4], "little") + 1
        if kind == _ROW:
            row, column = first, 0
        elif kind in _CELLS or kind in _SHORT_CELLS:
            column = first if kind in _CELLS else column + 1
            if kind not in _BLANKS:
                height, width, errors = max(height, row), max(width, column), errors + (kind in _ERRORS)
        at += size
    check_extent(height, width)
    return errors


def _number(records: bytes, at: int) -> tuple[int, int]:
    """Seven bits in each byte, the lowest first. The eighth bit says that another byte follows."""
    number = 0
    for place, byte in enumerate(records[at : at + 4]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number, at + place + 1
    raise ValueError("a record is incomplete")
