"""Excel's XML Spreadsheet 2003, which many web sites hand out under the suffix .xls."""

import datetime
import io
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from ..cells import UNCALCULATED
from .sheet import Cell, Worksheet, with_format

_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"


def read_sheets(data: bytes, encoding: str | None, notices: list[str]) -> list[Worksheet]:
    sheets, row = [], 0
    formats: dict[str | None, str | None] = {}
    cells: list[Cell] = []
    merged: list[tuple[int, int, int]] = []
    for _, element in iterparse(io.BytesIO(data.lstrip())):
        if element.tag == f"{_SS}Style" and (shown := element.find(f"{_SS}NumberFormat")) is not None:
            formats[element.get(f"{_SS}ID")] = shown.get(f"{_SS}Format")
        elif element.tag == f"{_SS}Row":
            row, column = _number(element, "Index", row + 1), 0
            for cell in element.iterfind(f"{_SS}Cell"):
                column = _number(cell, "Index", column + 1)
                cells.append((row, column, with_format(_value(cell), formats.get(cell.get(f"{_SS}StyleID")))))
                if below := _number(cell, "MergeDown", 0):
                    merged.append((row, row + below, column))
                column += _number(cell, "MergeAcross", 0)
            row += _number(element, "Span", 0)
            element.clear()
        elif element.tag == f"{_SS}Worksheet":
            visible = element.find("./{*}WorksheetOptions/{*}Visible") is None
            sheets.append(Worksheet(element.get(f"{_SS}Name", ""), cells.__iter__, visible, merged))
            cells, merged, row = [], [], 0
    return sheets


def _number(element: Element, name: str, default: int) -> int:
    return int(element.get(_SS + name) or element.get(name) or default)


def _value(cell: Element) -> Any:
    data = cell.find(f"{_SS}Data")
    text = "" if data is None else "".join(data.itertext())
    kind = None if data is None else data.get(f"{_SS}Type") or data.get("Type")
    if not text:
        return UNCALCULATED if cell.get(f"{_SS}Formula") and kind != "String" else None
    if kind == "Number":
        return int(text) if text.isdecimal() else float(text)
    if kind == "DateTime":
        return datetime.datetime.fromisoformat(text)
    return text == "1" if kind == "Boolean" else text
