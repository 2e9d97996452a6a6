"""The one way in for tables, whatever their format and however they were saved."""

from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from ...cores import thread_count
from ...errors import InputError, name_rows, name_some
from ...labels import best_matching
from ...options.reading import ReadOptions
from ...options.types import TableSource
from ...spde.threads import background
from .. import limits
from ..sources import about, checksum, existing_path, named
from .cells import RECALCULATE, UNCALCULATED, RawTable
from .flags import note_flags_used, with_flags_asked_for
from .formats import from_frame, read_cells
from .headers import distinct_names, find_column, name_key, no_such_column, tidy_name
from .labelled import as_labels, as_quantities
from .margins import trim_margins
from .numbers import AmbiguousNumbers, NumberStyle, proven_decimal, share_of_numbers, to_numbers
from .text import may_have_leading_zeros, to_labels, to_text, trimmed, trimmed_chunks

_ROWS_FOR_THREADS = 100_000
_SAMPLED_ROWS = 2000


@dataclass
class Table:
    """A table as read. The index of `frame`, and of `geometry` if there is one, is the file's row numbers."""

    frame: pd.DataFrame
    notices: list[str]
    checksum: str
    geometry: Any = None
    # Columns not asked for that look like numbers but were left as text, each with the reason.
    number_errors: dict[str, InputError] = field(default_factory=dict)
    # For each column of text that Stata or SPSS stores as labelled numbers, those numbers as text.
    codes: dict[str, pd.Series] = field(default_factory=dict)

    def matching(self, name: str, known: ArrayLike) -> pd.Series:
        """A column of text; or the codes behind its labels, if more of those are among the `known` names."""
        forms = [self.frame[name], *([self.codes[name]] if name in self.codes else [])]
        return best_matching(forms, known).rename(name)

    def find(self, *names: str) -> str | None:
        """The first of these columns that the table has, whatever its case or spacing."""
        return next(filter(None, (find_column(name, self.frame.columns) for name in names)), None)

    def refuse_ambiguity(self) -> None:
        """Stop if any column, asked for or not, holds numbers that can be read in two ways."""
        for error in self.number_errors.values():
            if isinstance(error, AmbiguousNumbers):
                raise error

    def numeric_columns(self) -> list[str]:
        """The columns that hold numbers. Those that nearly do are named in `notices`."""
        for name, reason in self.number_errors.items():
            if (notice := f"Column {name!r} was not used as numbers. {reason}") not in self.notices:
                self.notices.append(notice)
        return [name for name, column in self.frame.select_dtypes("number").items() if column.notna().any()]


def read_table(
    source: TableSource,
    *,
    numeric: Iterable[str] = (),
    text: Iterable[str] = (),
    labels: Iterable[str] = (),
    optional: Collection[str] = (),
    hints: Collection[str] = (),
    others: Literal["infer", "text", "drop"] = "infer",
    options: ReadOptions | None = None,
) -> Table:
    """Read a file or take a data frame. Columns asked for come back under the spelling asked for.

    `numeric` columns become floats and `text` columns trimmed strings, both with NaN for missing.
    `labels` are text in which every spelling of one label is made the same. A column named twice is
    numeric before text, and text before labels, but labels such as 04
    stay so. Those also in `optional` may be absent. The `others`
    become floats where every cell is a number and none a code such as 007, and text otherwise.
    `hints` are optional text columns that keep the table's own spelling.
    """
    kinds = dict.fromkeys(labels, "labels") | dict.fromkeys(text, "text")
    kinds |= {
        name: "numeric codes" if kinds.get(name) == "labels" else "numeric" for name in dict.fromkeys(numeric)
    }

    def read(options: ReadOptions) -> Table:
        cells, digest = _load(source, options, [*kinds, *hints])
        reader = _Columns(cells, options)
        frame = reader.convert(dict.fromkeys(reader.spelt(hints), "text") | kinds, optional, others)
        note_flags_used(options, {"decimal", "missing", *cells.flags})
        geometry = None if cells.geometry is None else cells.geometry.rename("geometry")
        return Table(
            frame, named(source, cells.notices), digest, geometry, reader.number_errors, reader.codes
        )

    with about(source):
        try:
            return with_flags_asked_for(read, source, options or ReadOptions())
        except UnicodeEncodeError as error:
            raise InputError(
                f"The text {error.object[:60]!a} holds half of a character. Correct it."
            ) from None


def _load(source: TableSource, options: ReadOptions, wanted: list[str]) -> tuple[RawTable, str]:
    if isinstance(source, pd.DataFrame):
        cells = from_frame(source, [])
        digest = cells.checksum()
    else:
        path = existing_path(source)
        with background() as start:
            summed = start(lambda: checksum(path) if path.is_file() or path.is_dir() else "")
            cells, digest = read_cells(path, options, wanted), summed()
    limits.check_limit(len(cells.header), limits.TABLE_COLUMNS, "columns")
    if cells.laid_out:
        trim_margins(cells)
    if not len(cells.frame):
        mend = " If it has, see --delimiter and --header-row." if cells.delimiter else ""
        raise InputError(f"The table has no rows of data.{mend}")
    return cells, digest


def _holds_codes(text: pa.ChunkedArray) -> bool:
    """Whether a float would lose a leading zero or the last digits of any cell, or make 1.10 of 1.1."""
    # A regular expression is slow, so it is tried only on the cells that could match.
    long = pc.greater(pc.binary_length(text), 15)
    if pc.any(long).as_py() and pc.any(pc.ascii_is_decimal(text.filter(long))).as_py():
        return True
    if may_have_leading_zeros(text):
        zeros = text.filter(pc.starts_with(text, "0"))
        if pc.any(pc.match_substring_regex(zeros, r"^0\d+(\.\d+)?$")).as_py():
            return True
    for part in (text[:100], text):
        if not pc.all(pc.match_substring_regex(part, r"^([1-9]\d*\.[1-9]\d?)?$")).as_py():
            return False
    distinct = set(pc.unique(text).drop_null().to_pylist())
    return any(f"{code}0" in distinct for code in distinct)


def _is_nameless(name: object) -> bool:
    return not tidy_name(name) or str(name).startswith("Unnamed: ")


class _Columns:
    """Gives each column of one table its meaning."""

    def __init__(self, cells: RawTable, options: ReadOptions) -> None:
        self.cells, self.options = cells, options
        names, self.copies = distinct_names(cells.header)
        self.places = dict(zip(names, cells.frame.columns, strict=True))
        self.style = NumberStyle(
            options.decimal, cells.delimiter, options.missing or (), cache(self._evidence)
        )
        self.number_errors: dict[str, InputError] = {}
        self.codes: dict[str, pd.Series] = {}
        self.nameless = {new for new, old in zip(names, cells.header, strict=True) if _is_nameless(old)}

    def convert(self, kinds: dict[str, str], optional: Collection[str], others: str) -> pd.DataFrame:
        asked: dict[str, list[str]] = {}
        for name in kinds:
            if (found := self._find(name, name in optional)) is not None:
                asked.setdefault(found, []).append(name)
        for name, copies in self.copies.items():
            self.cells.notices.append(
                f"Several columns are named {name!r}; the later are read as {name_some(copies)}."
            )

        def converted(stored: str) -> tuple[dict[str, pd.Series], list[str]]:
            own, notices = {}, list[str]()
            for name in asked.get(stored, ()):
                self._refuse_uncalculated(stored)
                own[name] = self._as(kinds[name], stored, notices)
            if stored not in asked and stored not in kinds and others != "drop":
                own[stored] = (
                    self._inferred(stored, notices) if others == "infer" else self._text(stored, notices)
                )
            if self.places[stored] in self.cells.value_labels:
                self.codes |= dict.fromkeys(own, to_text(self._stored(stored), stored, (), False, []))
            return own, notices

        columns: dict[str, pd.Series] = {}
        threads = thread_count() if len(self.cells.frame) > _ROWS_FOR_THREADS else 1
        with ThreadPoolExecutor(threads) as pool:
            for own, notices in (pool.map if threads > 1 else map)(converted, self.places):
                columns |= own
                self.cells.notices += notices
        self.number_errors = {
            name: self.number_errors[name] for name in columns if name in self.number_errors
        }
        return pd.DataFrame(columns, index=self.cells.frame.index, copy=False)

    def spelt(self, names: Iterable[str]) -> list[str]:
        return [found for name in names if (found := find_column(name, self.places))]

    def _stored(self, name: str) -> pd.Series:
        return self.cells.frame[self.places[name]]

    def _find(self, name: str, optional: bool) -> str | None:
        found = find_column(name, self.places)
        if found is None and not optional:
            raise no_such_column(name, list(self.places))
        if found and found.startswith("_") and not name.startswith("_"):
            grouped = [column for column in self.places if name_key(column).endswith(f"/{name_key(name)}")]
            if grouped:  # Kobo's own `_id`, and a question `id` in a group.
                raise InputError(f"{name!r} could be {found!r} or {grouped[0]!r}. Spell it in full.")
        copies: Sequence[str] = self.copies.get(found or "", ())
        if found and any(not self._stored(copy).equals(self._stored(found)) for copy in copies):
            raise InputError(f"{len(copies) + 1} columns are named {found!r}, and they differ. Rename one.")
        return found

    def _refuse_uncalculated(self, name: str) -> None:
        column = self._stored(name)
        if (
            self.cells.laid_out
            and (formulas := (column == UNCALCULATED).to_numpy(bool, na_value=False)).any()
        ):
            raise InputError(
                f"Column {name!r} has no value in {name_rows(column.index[formulas])}, only a formula "
                f"saved without its result. {RECALCULATE}"
            )

    def _text(self, name: str, notices: list[str]) -> pd.Series:
        """A column that was not asked for. Only the notices of its value labels are kept."""
        return self._as("text", name, notices, quietly=True)

    def _as(self, kind: str, name: str, notices: list[str], quietly: bool = False) -> pd.Series:
        column = self._stored(name)
        value_labels = self.cells.value_labels.get(self.places[name])
        if kind == "numeric codes":
            digits = trimmed_chunks(column)
            kind = (
                "labels"
                if pc.all(pc.ascii_is_decimal(digits)).as_py() and _holds_codes(digits)
                else "numeric"
            )
        if kind == "numeric":
            column = as_quantities(column, value_labels, name, notices) if value_labels else column
            return pd.Series(to_numbers(column, name, self.style, notices), index=column.index, copy=False)
        if value_labels:
            column = as_labels(column, value_labels, name, notices)
        notices = [] if quietly else notices
        text = to_text(column, name, self.options.missing, self.cells.delimiter is not None, notices)
        return to_labels(text, name, notices) if kind == "labels" else text

    def _inferred(self, name: str, notices: list[str]) -> pd.Series:
        column = self._stored(name)
        # A column with no name is most often the row numbers that R or pandas added.
        if self.places[name] in self.cells.value_labels or name in self.nameless:
            return self._text(name, notices)
        if not pd.api.types.is_float_dtype(column.dtype):
            if share_of_numbers(trimmed(column.iloc[:_SAMPLED_ROWS])) <= 0.5:
                return self._text(name, notices)
            if _holds_codes(trimmed_chunks(column)):
                return self._text(name, notices)
        try:
            return self._as("numeric", name, notices)
        except InputError as error:
            self.number_errors[name] = error
            return self._text(name, notices)

    def _evidence(self) -> set[str]:
        sample = self.cells.frame.iloc[:: 1 + len(self.cells.frame) // _SAMPLED_ROWS]
        written = (column[[isinstance(cell, str) for cell in column]] for _, column in sample.items())
        return {mark for column in written if len(column) and (mark := proven_decimal(trimmed(column)))}
