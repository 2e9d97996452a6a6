"""Text whose columns are lined up with spaces, as in Excel's Formatted Text (.prn)."""

import re
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...options.reading import ReadOptions
from .cells import RawTable
from .decoding import decode
from .headers import SEARCHED_ROWS, find_header
from .sheets.sheet import Worksheet, check_extent, to_table

_MEND = "Save it as xlsx or CSV."


def read_aligned(data: bytes, options: ReadOptions, wanted: Collection[str]) -> RawTable:
    """Each word of the header starts a column."""
    notices: list[str] = []
    lines = re.split(r"\r\n|\r|\n", decode(data, options.encoding, notices).rstrip("\x1a"))
    header = options.header_row or find_header([line.split() for line in lines[:SEARCHED_ROWS]], wanted) + 1
    body = [line.rstrip() for line in lines[header - 1 :]]
    names = [word.span() for word in re.finditer(r"\S+", "".join(body[:1]))]
    check_extent(len(body), len(names))
    cuts = [0, *(_cut(body, header, end, start) for (_, end), (start, _) in pairwise(names)), None]
    cells = [(row, 1, line.strip()) for row, line in enumerate(lines[: header - 1], start=1)]
    for row, line in enumerate(body, start=header):
        cells += [(row, column, line[a:b].strip()) for column, (a, b) in enumerate(pairwise(cuts), start=1)]
    notices.append(f"The columns were found from the spaces of row {header}. If that is wrong: {_MEND}")
    table = to_table(Worksheet("1", cells.__iter__), header, wanted, notices)
    table.flags.add("encoding")
    return table


def _cut(lines: list[str], first_row: int, end: int, start: int) -> int:
    """Where two columns part: between their names, as far right as cuts no word of any row."""
    pairs = [line[start - 1 : start + 1] for line in lines]
    # A number is set to the right of its column, so it touches a word in the next one.
    touching = [bool(re.fullmatch(r"\S\S", pair)) for pair in pairs]
    if any(touching) and all(re.fullmatch(r"\d[^\W\d]", pairs[at]) for at in np.flatnonzero(touching)):
        return start
    for place in range(start, end - 1, -1):
        if not any(re.fullmatch(r"\S\S", line[place - 1 : place + 1]) for line in lines):
            return place
    raise InputError(
        f"In row {first_row + touching.index(True)} two columns run together, so they cannot be told "
        f"apart. {_MEND}"
    )
