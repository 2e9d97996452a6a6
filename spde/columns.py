"""Columns of a data frame, read with errors that name the rows at fault."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ..errors import InputError, missing_column, name_rows, name_some
from ..labels import label_codes, label_key
from .expression import Expression

_YES_OR_NO = (
    {"": np.nan}
    | dict.fromkeys(["1", "true", "yes", "y"], 1.0)
    | dict.fromkeys(["0", "false", "no", "n"], 0.0)
)


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    if isinstance(name, Expression):
        return name.evaluate(frame, lambda source: numbers(frame, source, may_be_missing=True))
    if not isinstance(name, Hashable):
        raise InputError(
            f"A column is given by its name, not as a {type(name).__name__}. Put the values in a column "
            "of the data, and name that."
        )
    if name not in frame.columns:
        raise missing_column(str(name), frame.columns)
    found = frame[name]
    if isinstance(found, pd.DataFrame):
        raise InputError(f"There are {found.shape[1]} columns named {name!r}. Rename all but one.")
    return found


def refuse(frame: pd.DataFrame, name: str, bad: np.ndarray, problem: str, mend: str) -> None:
    """Raise if any row is `bad`."""
    if bad.any():
        shown = name_some(column(frame, name)[bad].iloc[:5].dropna().astype(str).unique())
        values = f" ({shown})" if shown.strip() else ""
        raise InputError(f"Column {name!r} {problem} in {name_rows(frame.index[bad])}{values}. {mend}")


def numbers(frame: pd.DataFrame, name: str, *, may_be_missing: bool = False) -> np.ndarray:
    source = column(frame, name)
    if source.dtype.kind in "mM":
        raise InputError(
            f"Column {name!r} holds dates or durations. Turn them into numbers, such as years or days."
        )
    values = pd.to_numeric(source, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    if np.isfinite(values).all():
        return values
    missing = np.isnan(values)
    if not pd.api.types.is_numeric_dtype(source):
        written = source.notna().to_numpy() & (source.astype(str).str.strip() != "").to_numpy()
        refuse(frame, name, missing & written, "holds text", "Replace it with numbers.")
    refuse(frame, name, np.isinf(values), "is infinite", "Put the right number there.")
    if not may_be_missing:
        refuse(frame, name, missing, "has no value", "Fill it in: a row that is removed is in no total.")
    return values


def labels(frame: pd.DataFrame, name: str) -> tuple[np.ndarray, list[str], list[str]]:
    """As `label_codes`, for a column in which every row needs a label."""
    codes, keys, spellings = label_codes(column(frame, name))
    if "" in keys:
        refuse(
            frame, name, codes == keys.index(""), "has no value", "Give those rows a label, such as 'other'."
        )
    return codes, keys, spellings


def yes_or_no(frame: pd.DataFrame, name: str, yes: str = "yes", no: str = "no") -> np.ndarray:
    """1 for yes, 0 for no and NaN for an empty cell. An error calls the two values `yes` and `no`."""
    codes, keys, _ = label_codes(column(frame, name))
    flags = np.array([_YES_OR_NO.get(key, -1.0) for key in keys])[codes]
    mend = f"Write 1 for {yes}, 0 for {no}, or leave it empty."
    refuse(frame, name, flags < 0, "is neither yes nor no", mend)
    return flags


def numbers_by_label(frame: pd.DataFrame, name: str, values: Mapping[str, float]) -> np.ndarray:
    """The value of each row's label, or NaN if it has none."""
    codes, keys, _ = labels(frame, name)
    stated = {label_key(label): value for label, value in values.items()}
    return np.array([stated.get(key, np.nan) for key in keys])[codes]
