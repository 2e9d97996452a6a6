"""What all spreadsheet formats share: from a sheet's filled cells to a table."""

import re
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError, name_rows
from ... import limits
from ..cells import RECALCULATE, UNCALCULATED, RawTable
from ..headers import (
    SEARCHED_ROWS,
    find_column,
    find_header,
    find_named,
    header_notice,
    most_likely,
    name_key,
)

Cell = tuple[int, int, Any]  # Row and column, both from 1, and the value.
_Rows = dict[int, dict[int, Any]]


@dataclass
class Worksheet:
    """`cells` gives the cells row by row. Once it has, `merged` holds (first row, last row, column)."""

    name: str
    cells: Callable[[], Iterable[Cell]]
    visible: bool = True
    merged: list[tuple[int, int, int]] = field(default_factory=list)


def with_format(value: Any, number_format: str | None) -> Any:
    """A code stored as 7 and shown as 007, or stored as 102 and shown as 01-02, is what is shown."""
    if type(value) not in (int, float) or not (pattern := _code_pattern(number_format)):
        return value
    if value < 0 or value % 1 != 0:
        return value
    digits = list(str(int(value)).zfill(pattern.count("0")))
    shown = [digits.pop() if mark == "0" else mark for mark in reversed(pattern)]
    return "".join([*digits, *reversed(shown)])


@lru_cache(maxsize=256)
def _code_pattern(number_format: str | None) -> str | None:
    pattern = re.sub(r'["\\]', "", (number_format or "").split(";")[0])
    return pattern if re.fullmatch("00+|0+(-0+)+", pattern) else None


def with_text(value: float, text: str) -> Any:
    """As `with_format`, for a format that stores the text that was shown."""
    code = re.fullmatch(r"0\d{1,30}|\d{1,15}(-\d{1,15}){1,9}", text)
    return text if code and int(text.replace("-", "")) == value else value


def choose_sheet(
    listed: Sequence[Worksheet], asked: str | None, wanted: Collection[str], notices: list[str]
) -> Worksheet:
    sheets = {sheet.name: sheet for sheet in listed}
    if not sheets:
        raise InputError("It holds no sheet. Save the table as xlsx or CSV.")
    if asked is not None:
        by_place = str(asked).isdecimal() and 1 <= int(asked) <= len(sheets)
        if by_place and find_column(str(asked), sheets) is None:
            return list(sheets.values())[int(asked) - 1]
        return sheets[find_named("sheet", asked, sheets)]
    if len(sheets) == 1:
        return listed[0]
    keys = set(map(name_key, wanted))
    scores = {title: _likelihood(sheet, keys) for title, sheet in sheets.items()}
    return sheets[most_likely("sheet", scores, notices)]


def _likelihood(sheet: Worksheet, keys: set[str]) -> tuple[int, bool, bool]:
    rows = _filled(sheet, SEARCHED_ROWS).values()
    hits = max((len(keys.intersection(map(name_key, row.values()))) for row in rows), default=0)
    return hits, sum(len(row) > 1 for row in rows) > 1, sheet.visible


def _filled(sheet: Worksheet, last_row: int | None = None) -> _Rows:
    """Empty cells take no room, and the limits are checked as the others arrive."""
    rows: _Rows = {}
    height = width = characters = 0
    for row, column, value in sheet.cells():
        if last_row is not None and row > last_row:
            break
        if value is None or value == "":
            continue
        if row > height or column > width:
            height, width = max(row, height), max(column, width)
            check_extent(height, width)
        if isinstance(value, str):
            characters += len(value)
            limits.check_limit(characters, limits.TABLE_BYTES, "characters")
        rows.setdefault(row, {})[column] = value
    return dict(sorted(rows.items()))


def check_extent(height: int, width: int) -> None:
    mend = "Look for a stray cell far from the table."
    limits.check_limit(height * width, limits.SHEET_CELLS, "cells", mend)
    limits.check_limit(width, limits.TABLE_COLUMNS, "columns", mend)
    limits.check_limit(height, limits.TABLE_ROWS, "rows", mend)


def to_table(
    sheet: Worksheet, header_row: int | None, wanted: Collection[str], notices: list[str]
) -> RawTable:
    rows = _filled(sheet)
    numbers = list(rows)
    if header_row is None:
        place = find_header([list(rows[number].values()) for number in numbers[:SEARCHED_ROWS]], wanted)
        header_row = numbers[place]
        notices += [header_notice(header_row)] if place else []
    elif header_row not in rows:
        raise InputError(f"--header-row is {header_row}, but that row is empty or past the end.")
    _fill_merged(rows, sheet.merged, header_row)
    numbers = numbers[numbers.index(header_row) :]
    columns = sorted(set().union(*(rows[number] for number in numbers)))
    if uncalculated := [number for number in numbers if UNCALCULATED in rows[number].values()]:
        notices.append(f"Formulas in {name_rows(uncalculated)} were saved without results. {RECALCULATE}")
    header, *body = (list(map(rows.pop(number).get, columns)) for number in numbers)
    frame = pd.DataFrame(body, np.array(numbers[1:], np.int64), range(len(columns)), dtype=object)
    return RawTable(header, frame, laid_out=True, notices=notices, flags={"header_row"})


def _fill_merged(rows: _Rows, merged: Iterable[tuple[int, int, int]], header: int) -> None:
    """A name merged down several rows belongs to each. A merged number does not: it would count twice."""
    numbers = list(rows)
    for top, bottom, column in merged:
        if bottom < header or (value := rows.get(top, {}).get(column)) is None:
            continue
        last = header if top <= header else bottom
        for number in numbers[bisect_right(numbers, top) : bisect_right(numbers, last)]:
            rows[number][column] = value if isinstance(value, str) else f"{value} (merged cell)"
