"""Stata and SPSS files, whose codes carry labels."""

import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...labels import label_key
from .. import limits
from .cells import RawTable
from .decoding import recoded, recoding
from .text import spelling

# Labels for no answer, in lower case and without accents, in English, French, Spanish and Portuguese.
_NO_ANSWER = re.compile(
    r"refus|recus|rechaz|rehus|declin|missing|manquant|unknown|inconnu|desconoc|desconhec|ignorad"
    r"|inconsisten|incoheren|\b(do ?n.?t|does ?n.?t|do not|does not|not) know|ne sait pas|n(o|ao) sabe"
    r"|\b(no|not|non|sans|sin|sem|nao)[ -]?(answer|repon|resp[ou]|stated|declar|report|ap+lic|asked)"
    r"|^\W*(dk|nsp|nr|ns|nd|na|n/a|niu)\b"
)
_USUAL_CODE = re.compile(r"-\d+|9+[4-9]|88+|77+")


def read_stata(data: bytes, encoding: str | None) -> RawTable:
    notices: list[str] = []
    with _explained("Stata"), pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        names = list(reader.variable_labels())
        _check_size(reader._nobs, len(names))
        frame = reader.read(convert_categoricals=False)
        sets = reader.value_labels()
        labels = [sets.get(name, {}) for name in reader._lbllist]
        for name, shown in zip(names, reader._fmtlist, strict=True):
            if shown.startswith("%ty"):  # A year, which pandas gives as its first day.
                frame[name] = pd.to_datetime(frame[name]).dt.year
        widths = [re.fullmatch(r"%0(\d\d?)\.0f", shown) for shown in reader._fmtlist]
        if reader._format_version < 118:  # Stata 14 was the first to write UTF-8.
            frame = recoded(frame, encoding, notices)
            mend = recoding((text for texts in labels for text in texts.values()), encoding, notices)
            labels = [{code: mend(text) for code, text in texts.items()} for texts in labels]
    return _table(frame, labels, widths, notices)


def read_spss(data: bytes, encoding: str | None, portable: bool) -> RawTable:
    """Values that the file declares as missing are missing."""
    import pyreadstat

    read: Any = pyreadstat.read_por if portable else pyreadstat.read_sav
    how = {} if portable or encoding is None else {"encoding": encoding}
    with _explained("SPSS"):
        _, about = read(io.BytesIO(data), metadataonly=True, **how)
        words = sum(max(1, -(-width // 8)) for width in about.variable_storage_width.values())
        _check_size(about.number_rows or 0, words)
        frame, about = read(io.BytesIO(data), **how)
    labels = [about.variable_value_labels.get(name, {}) for name in frame]
    widths = [
        re.fullmatch(r"N(\d\d?)(\.0)?", about.original_variable_types.get(name) or "") for name in frame
    ]
    return _table(frame, labels, widths, [])


@contextmanager
def _explained(program: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries fail in every possible way on a damaged file.
        if "encoding" in str(error) or "character set" in str(error) or isinstance(error, UnicodeError):
            raise InputError("Its text is not in the encoding expected. Name it with --encoding.") from None
        raise InputError(
            f"The {program} file is cut off or damaged ({str(error)[:200]}). Save it again."
        ) from None


def _check_size(rows: int, columns: int) -> None:
    limits.check_limit(rows, limits.TABLE_ROWS, "rows")
    limits.check_limit(rows * columns, limits.TABLE_CELLS, "cells")


def _table(
    frame: pd.DataFrame, labels: list[dict[Any, str]], widths: list[re.Match[str] | None], notices: list[str]
) -> RawTable:
    """`widths` are the numbers of digits of columns that are shown with leading zeros."""
    cells = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(np.arange(1, len(frame) + 1))
    for place, width in enumerate(widths):
        if width and not labels[place] and pd.api.types.is_numeric_dtype(cells[place].dtype):
            codes = {
                code: str(spelling(code)).zfill(int(width[1])) for code in cells[place].dropna().unique()
            }
            cells[place] = cells[place].map(codes)
    value_labels = {place: texts for place, texts in enumerate(labels) if texts}
    return RawTable(
        list(frame.columns), cells, notices=notices, flags={"encoding"}, value_labels=value_labels
    )


def _plain(label: str) -> str:
    return unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode().lower()


def as_labels(column: pd.Series, labels: Mapping[Any, str], name: str, notices: list[str]) -> pd.Series:
    """Each code as its label. Two codes with one label, as two towns may have, are kept apart."""
    used = {code: labels[code] for code in column.dropna().unique() if labels.get(code, "").strip()}
    shared = Counter(label_key(text) for text in used.values() if not _NO_ANSWER.search(_plain(text)))
    twins = {code: f"{text} ({spelling(code)})" for code, text in used.items() if shared[label_key(text)] > 1}
    if twins:
        notices.append(
            Note(f"Column {name!r} has one label for several codes; read as {name_some(twins.values())}.")
        )
    return column.map(used | twins).astype(object).fillna(column.astype(object))


def as_quantities(column: pd.Series, labels: Mapping[Any, str], name: str, notices: list[str]) -> pd.Series:
    """The codes as numbers, less those that stand for no answer."""
    present = pd.to_numeric(column, errors="coerce").dropna().unique()
    used = {code: labels[code] for code in column.dropna().unique() if code in labels}
    ordinary = [value for value in present if not _USUAL_CODE.fullmatch(str(spelling(value)))]
    low, high = min(ordinary, default=np.inf), max(ordinary, default=-np.inf)
    unexplained = []
    for code, label in used.items():
        written = str(spelling(code))
        words = re.sub(rf"^\W*{re.escape(written)}\s*[.:=)\]]\s*", "", _plain(label))  # As in "99. Other".
        states_number = re.search(r"\d", words) or written == "0"
        apart = _USUAL_CODE.fullmatch(written) and not low <= float(written) <= high
        if _NO_ANSWER.search(words) or (apart and not states_number):
            rows = name_rows(column.index[column == code])
            notices.append(
                f"Column {name!r} has {written}, labelled {label!r}, in {rows}, taken as missing. "
                "If it is a real number, remove the label."
            )
            column = column.mask(column == code)
        elif not states_number:
            unexplained.append(f"{written} ({label!r})")
    if unexplained:
        notices.append(
            f"Column {name!r} has labelled codes, read as numbers: {name_some(unexplained)}. "
            "Name any that stands for a missing value with --missing."
        )
    return column
