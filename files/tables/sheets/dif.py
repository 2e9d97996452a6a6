"""The Data Interchange Format. Each value takes two lines: its type and number, then its text."""

import re

from ..decoding import decode
from .sheet import Cell, Worksheet

_START = re.compile(r'\nDATA\n0,0\n"[^\n]*\n')
_VALUE = re.compile(r'(-1|0|1),([^\n]*)\n(?:"(.*?)"|([^\n]*))(?:\n(?=(?:-1|0|1),)|\s*\Z)', re.DOTALL)
_MARKS = {"NA": "#N/A", "ERROR": "#VALUE!", "TRUE": True, "FALSE": False}


def read_sheets(data: bytes, encoding: str | None, notices: list[str]) -> list[Worksheet]:
    text = re.sub(r"\r+\n?", "\n", decode(data, encoding, notices)).rstrip("\x1a")
    cells: list[Cell] = []
    row = column = 0
    found = _START.search(text)
    while found and (found := _VALUE.match(text, found.end())):
        kind, number, quoted, word = found.groups()
        if kind != "-1":
            column += 1
            # A number is written with the decimal mark of the computer that saved it, so it stays text here.
            value = _MARKS.get(word, number) if kind == "0" else word or (quoted or "").replace('""', '"')
            cells.append((row, column, value))
        elif (word or "").strip() == "EOD":
            return [Worksheet("1", cells.__iter__)]
        else:
            row, column = row + 1, 0
    raise ValueError(f"it stops in row {row}")
