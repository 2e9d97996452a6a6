"""Take out what people put round their data: blank rows, repeated headers, footnotes and a row of totals."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ...errors import Note, name_rows
from .cells import RawTable
from .headers import tidy_name
from .numbers import share_of_numbers
from .text import may_hold, spelling, trimmed, trimmed_chunks

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totaux|totale|sum|ensemble)( g[ée]n[ée]ral| geral)?:?", re.I)
_NOTE = re.compile(r"[#*(]|[^:]+: ")


def trim_margins(cells: RawTable) -> None:
    frame = cells.frame
    frame = _without(frame, _rows_equal_to(frame, [""] * frame.shape[1]))
    repeats = _rows_equal_to(frame, [tidy_name(name) for name in cells.header])
    if len(repeats):
        cells.notices.append(
            Note(f"The header is repeated in {name_rows(frame.index[repeats])}; passed over.")
        )
    frame = _without_footer(_without_units(_without(frame, repeats), cells.notices), cells.notices)
    _note_subtotals(frame, cells.notices)
    kept = [
        place
        for place, name in enumerate(cells.header)
        if tidy_name(name) or pc.any(pc.not_equal(trimmed(frame[place]), "")).as_py()
    ]
    cells.header = [cells.header[place] for place in kept]
    cells.frame = frame[kept]


def _without(frame: pd.DataFrame, places: np.ndarray) -> pd.DataFrame:
    return frame.drop(frame.index[places]) if len(places) else frame


def _rows_equal_to(frame: pd.DataFrame, texts: list[str]) -> np.ndarray:
    places = np.arange(len(frame))
    for column, text in zip(frame, texts, strict=True):
        if not len(places):
            break
        cells = trimmed_chunks(frame[column] if len(places) == len(frame) else frame[column].iloc[places])
        same = pc.equal(cells, text).fill_null(not text)
        places = places[same.to_numpy(zero_copy_only=False)]
    return places


def _without_units(frame: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    """Under the header there may be a row of units, or of the hashtags that aid agencies add."""
    if len(frame) < 3:
        return frame
    first = {place: text for place, cell in frame.iloc[0].items() if (text := tidy_name(spelling(cell)))}
    if len(first) < 2 or any(re.fullmatch(r"[-+(]?[\d., ]+[)%]?", text) for text in first.values()):
        return frame
    marked = all(re.fullmatch(r"#[a-z].*|\(.*\)|\[.*\]", text) for text in first.values())
    if marked or all(share_of_numbers(trimmed(frame[place].iloc[1:50])) == 1 for place in first):
        notices.append(Note(f"Row {frame.index[0]} holds units or tags, not data, and was passed over."))
        return frame.iloc[1:]
    return frame


def _note_subtotals(frame: pd.DataFrame, notices: list[str]) -> None:
    for place in frame.columns[:2]:
        if not may_hold(text := trimmed_chunks(frame[place]), "Ll"):
            continue
        sums = pc.match_substring_regex(text, r"^(?i:(grand |sub-?|sous-)?total)\b")
        if pc.any(sums).as_py():
            rows = frame.index[sums.fill_null(False).to_numpy(zero_copy_only=False)]
            notices.append(
                f"What looks like a sum in {name_rows(rows)} was read as data. If it is one, remove it."
            )


def _without_footer(frame: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    def filled(place: int) -> list[str]:
        return [text for cell in frame.iloc[place] if (text := tidy_name(spelling(cell)))]

    end = len(frame)
    while end > max(1, len(frame) - 30) and len(filled(end - 1)) == 1:
        end -= 1
    # A lone cell under fuller rows is a note if a gap sets it apart or it reads like one.
    while end < len(frame):
        apart = frame.index[end] - frame.index[end - 1] > 1 and not filled(end)[0].isdigit()
        worded = _NOTE.match(filled(end)[0]) or (frame.shape[1] > 2 and len(filled(end)[0].split()) > 3)
        if len(filled(end - 1)) > 1 and (apart or worded):
            notices.append(
                Note(
                    f"Passed over as notes under the table: {name_rows(frame.index[end:])} "
                    f"({filled(end)[0][:60]!r})."
                )
            )
            break
        end += 1
    if end > 2 and _TOTAL.fullmatch(label := filled(end - 1)[0]):
        column = next(place for place in frame if tidy_name(spelling(frame[place].iloc[end - 1])))
        if pc.sum(pc.equal(trimmed(frame[column]), label)).as_py() == 1:
            end -= 1
            notices.append(
                Note(f"Row {frame.index[end]} is marked {label!r}, so it was left out as a row of sums.")
            )
    return frame.iloc[:end]
