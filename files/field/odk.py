"""Survey sheets as Kobo, ODK Central and Briefcase export them, or as they are typed by hand."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_repeats, name_rows, name_some
from ...labels import label_keys
from ...options.reading import ReadOptions
from ...options.types import TableSource
from ..tables import about, read_table
from ..tables.headers import find_column, name_key, no_such_column

LAT_LON, LON_LAT = "lat-lon", "lon-lat"
_SUBMISSION_KEYS = ("KEY", "_uuid", "meta-instanceID", "meta/instanceID")
_CENTRAL = {
    *("SubmissionDate", "KEY", "PARENT_KEY", "SubmitterID", "SubmitterName", "AttachmentsPresent"),
    *("AttachmentsExpected", "Status", "ReviewState", "DeviceID", "Edits", "FormVersion"),
}
_REVIEWS = {"ReviewState": "rejected", "_validation_status": "not.approved"}
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_LATITUDE, _LONGITUDE = (
    re.compile(rf"(?<![a-z])({axis})(?![a-z])") for axis in ("lat|latitude", "lon|lng|long|longitude")
)


@dataclass(frozen=True)
class CoordinatePairs:
    """Pairs of numbers in the order written. `order` is what the format or the column names claim, if any."""

    pairs: np.ndarray
    order: str | None
    label: str


@dataclass
class Sheet:
    """Every cell as text, so that a code in a column of counts keeps its meaning."""

    source: TableSource
    options: ReadOptions
    frame: pd.DataFrame
    notices: list[str]
    checksum: str
    rejected: dict[Any, str] = field(default_factory=dict)  # by row, the column that rejects it

    def find(self, name: str) -> str | None:
        """The column meant, even where the export has put the question's groups before its name."""
        found = find_column(name, self.frame.columns)
        if found and found not in self._added_by_server():
            return found
        grouped = [column for column in self.frame if name_key(name) in _without_groups(column)]
        if found and (not grouped or (name == found and self.frame[found].notna().any())):
            return found
        if len(grouped) > 1:
            raise InputError(f"{name!r} could be any of {name_some(map(repr, grouped))}. Spell it in full.")
        return grouped[0] if grouped else None

    def _added_by_server(self) -> set[str]:
        """A question named `status` or `index` must not lose to the server's `Status` or `_index`."""
        added = {column for column in self.frame if column.startswith("_")}
        return added | (_CENTRAL if "KEY" in self.frame or "SubmissionDate" in self.frame else set())

    def text(self, name: str) -> pd.Series:
        if (found := self.find(name)) is None:
            raise no_such_column(name, list(self.frame.columns))
        return self.frame[found].rename(name)

    def numbers(self, name: str) -> pd.Series:
        self.text(name)
        found = str(self.find(name))
        table = read_table(self.source, numeric=[found], others="drop", options=self.options)
        self.notices += [notice for notice in table.notices if notice not in self.notices and found in notice]
        return table.frame[found].reindex(self.frame.index).rename(name)

    def coordinates(self, names: Sequence[str]) -> CoordinatePairs:
        """From one column that holds both numbers, from a geopoint split into columns, or from two."""
        label = " and ".join(map(repr, names))
        if len(names) == 1 and self.find(names[0]) is None:
            names = self._split_geopoint(names[0]) or names
        if len(names) == 1:
            return _from_one_column(self.text(names[0]), label)
        if len(names) != 2:
            raise InputError(f"A place is one column or two, not {label or 'none'}.")
        pairs = np.column_stack([_axis(self.text(name)) for name in names])
        first, second = (re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold() for name in names)
        claims = {LAT_LON: (first, second), LON_LAT: (second, first)}
        order = [key for key, (y, x) in claims.items() if _LATITUDE.search(y) and _LONGITUDE.search(x)]
        return CoordinatePairs(pairs, order[0] if order else None, label)

    def _split_geopoint(self, name: str) -> list[str]:
        """ODK writes `gps-Latitude`, and Kobo `_gps_latitude` or `group/_gps_latitude`."""
        group, slash, question = name.rpartition("/")
        for axes in (("latitude", "longitude"), ("lat", "lon"), ("lat", "lng"), ("lat", "long"), ("x", "y")):
            found = [self.find(f"{group}{slash}{question}_{axis}") for axis in axes]
            if all(found):
                return [str(column) for column in found]
        return []

    def geoshapes(self, name: str | None) -> list[np.ndarray]:
        """The outlines in a geoshape or geotrace column, as rows of longitude and latitude."""
        if name is None:
            place = rf"\s*{_NUMBER}(?: +{_NUMBER}){{1,3}}\s*;"
            found = [key for key, cells in self.frame.items() if cells.str.match(place * 2, na=False).any()]
            closed = [key for key in found if all(map(_is_ring, self.geoshapes(key)))]
            if len(closed or found) != 1:
                choice = f"Choose one of {name_some(map(repr, found))} with --area-layer."
                raise InputError(choice if found else "It holds no polygon, track or geoshape.")
            name = (closed or found)[0]
            self.notices.append(Note(f"The area was taken from column {name!r}."))
        outlines = []
        for row, cell in self.text(name).dropna().items():
            corners = [corner for corner in cell.split(";") if corner.strip()] or [cell]
            outlines.append(
                _from_one_column(pd.Series(corners, [row] * len(corners)), repr(name)).pairs[:, ::-1]
            )
        return outlines


def read_sheet(source: TableSource, wanted: Sequence[str], options: ReadOptions | None = None) -> Sheet:
    """`wanted` helps to find the header and the sheet. Submissions that a reviewer rejected are left out."""
    options = options or ReadOptions()
    table = read_table(source, hints=wanted, others="text", options=replace(options, missing=()))
    sheet = Sheet(source, options, table.frame, table.notices, table.checksum)
    for name, verdict in _REVIEWS.items():
        if (
            name in sheet.frame
            and (rejected := sheet.frame[name].str.contains(verdict, case=False, na=False)).any()
        ):
            rows = name_rows(sheet.frame.index[rejected])
            sheet.notices.append(
                Note(f"Submissions that column {name!r} marks as rejected were left out: {rows}.")
            )
            sheet.rejected |= dict.fromkeys(sheet.frame.index[rejected], name)
            sheet.frame = sheet.frame[~rejected]
    with about(source):
        for name in set(_SUBMISSION_KEYS).intersection(sheet.frame.columns):
            refuse_repeats(sheet.frame[name])
    return sheet


def refuse_repeats(names: pd.Series) -> None:
    keys = pd.Series(label_keys(names), names.index)
    if (repeated := keys.duplicated(keep=False) & (keys != "")).any():
        raise InputError(
            f"Column {names.name!r} repeats {name_repeats(names[repeated], keys[repeated])}. "
            "Keep one row for each visit, with all its households added up."
        )


def _without_groups(column: str) -> set[str]:
    return {name_key(column[mark.end() :]) for mark in re.finditer(r"[/:-]", column)}


def _is_ring(places: np.ndarray) -> bool:
    return len(places) > 3 and np.array_equal(places[0], places[-1])


def _axis(cells: pd.Series) -> np.ndarray:
    values = pd.to_numeric(
        cells.str.replace(",", ".").str.replace("\u2212", "-").str.rstrip("°"), errors="coerce"
    )
    _refuse_unread(cells, ~np.isfinite(values.to_numpy(float)), repr(cells.name))
    return values.to_numpy(float)


def _from_one_column(cells: pd.Series, label: str) -> CoordinatePairs:
    parsed = [_place(cell) if isinstance(cell, str) else None for cell in cells]
    _refuse_unread(cells, np.array([place is None for place in parsed]), label)
    places = [place for place in parsed if place]
    orders = {order for _, order in places}
    return CoordinatePairs(
        np.array([pair for pair, _ in places]), orders.pop() if len(orders) == 1 else None, label
    )


def _place(cell: str) -> tuple[list[float], str | None] | None:
    text, order = cell.replace("\u2212", "-").replace("°", ""), None
    if point := re.fullmatch(r"(?:SRID=\d+;)?POINT\s*Z?\s*\((.*)\)", text, re.IGNORECASE):
        text, order = point[1], LON_LAT
    fields = re.split(r"\s*;\s*|,?\s+", text.strip("()[] "))
    if len(fields) > 1 and all(re.fullmatch(r"[-+]?\d+(,\d+)?", part) for part in fields):
        fields = [part.replace(",", ".") for part in fields]
    else:
        fields = re.split(r"[\s;,]+", text.strip("()[] "))
        if "." not in text and len(fields) > 2:  # 11,14,26,20 could be two numbers or four
            return None
    if not 2 <= len(fields) <= 4 or not all(re.fullmatch(_NUMBER, part) for part in fields):
        return None
    if any(math.isinf(float(part)) for part in fields):
        return None
    return [float(part) for part in fields[:2]], order or (LAT_LON if len(fields) == 4 else None)


def _refuse_unread(cells: pd.Series, unread: np.ndarray, label: str) -> None:
    if unread.any():
        first = cells[unread].iloc[0]
        raise InputError(
            f"Column {label} has no coordinates in {name_rows(cells.index[unread].unique())}: it "
            f"{'is empty' if pd.isna(first) else f'has {first[:60]!r}'}. Write them in decimal degrees, "
            "such as 11.1477 26.2042, or delete the row."
        )
