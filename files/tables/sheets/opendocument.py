"""OpenDocument spreadsheets: ods, their templates, and flat XML.

calamine is not used: it reads no flat XML, and drops error values and the zeros that a code is shown with.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

from ....errors import InputError
from ..cells import UNCALCULATED
from .sheet import Cell, Worksheet, check_extent, with_text

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text", "style")
)
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_Row = tuple[range, list[tuple[range, Any]]]  # Equal rows, and equal cells in a row, are stored once.


def read_sheets(data: bytes, encoding: str | None, notices: list[str]) -> list[Worksheet]:
    if not data.startswith(b"PK"):
        return list(_sheets(io.BytesIO(data)))
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        manifest = "META-INF/manifest.xml"
        if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
            raise InputError("The workbook has a password. Save a copy without one.")
        return list(_sheets(content))


def _sheets(content: IO[bytes]) -> Iterator[Worksheet]:
    hidden: set[str | None] = set()
    rows: list[_Row] = []
    merged: list[tuple[int, int, int]] = []
    number = 1
    for _, element in iterparse(content):
        if element.tag == f"{_TABLE}table-row":
            numbers = range(number, number + _count(element, "rows-repeated"))
            if cells := _row(element, number, merged):
                rows.append((numbers, cells))
            number = numbers.stop
            element.clear()
        elif element.tag == f"{_TABLE}table":
            visible = element.get(f"{_TABLE}style-name") not in hidden
            yield Worksheet(element.get(f"{_TABLE}name", ""), partial(_cells, rows), visible, merged)
            rows, merged, number = [], [], 1
            element.clear()
        elif element.tag == f"{_STYLE}style" and any(p.get(f"{_TABLE}display") == "false" for p in element):
            hidden.add(element.get(f"{_STYLE}name"))


def _cells(rows: list[_Row]) -> Iterator[Cell]:
    for numbers, cells in rows:
        check_extent(numbers[-1], cells[-1][0][-1])
        for number in numbers:
            yield from ((number, column, value) for columns, value in cells for column in columns)


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


def _row(row: Element, number: int, merged: list[tuple[int, int, int]]) -> list[tuple[range, Any]]:
    cells, column = [], 1
    for cell in row:
        columns = range(column, column + _count(cell, "columns-repeated"))
        column = columns.stop
        if cell.tag == f"{_TABLE}table-cell" and (value := _value(cell)) != "":
            cells.append((columns, value))
            if (span := _count(cell, "rows-spanned")) > 1:
                merged.append((number, number + span - 1, columns.start))
    return cells


def _value(cell: Element) -> Any:
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    paragraphs = cell.findall(f"{_TEXT}p")
    text = "\n".join(map(_text, paragraphs))
    if formula and _ERROR.fullmatch(text):  # The value that is stored with it is 0.
        return text
    if kind in ("float", "percentage", "currency") and (stored := cell.get(f"{_OFFICE}value")):
        return UNCALCULATED if formula and not text and not float(stored) else with_text(float(stored), text)
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
    if formula and not paragraphs and kind != "string":
        return UNCALCULATED
    return text or cell.get(f"{_OFFICE}string-value", "")


def _text(element: Element) -> str:
    if element.tag in _SPACES:
        return _SPACES[element.tag] * min(int(element.get(f"{_TEXT}c", 1)), 100)
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)
