"""The two failures a caller is expected to handle, and the wording that messages and notices share."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, Self


class InputError(ValueError):
    """The input cannot be used. The message names the place, the cause and the mend. Exit status 2."""


class ConvergenceError(RuntimeError):
    """A fit found no usable optimum. Exit status 3."""


class Note(str):
    """A notice of a routine step, which calls for no action. Every other notice is a warning."""

    def __new__(cls, text: str) -> Self:  # `str` has no signature for editors and the reference to show.
        return super().__new__(cls, text)


def name_some(items: Iterable[object], most: int = 5) -> str:
    """List the first few items and count the rest: `3, 8, 9 and 40 more`."""
    listed = list(items)
    shown = ", ".join(str(item) for item in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def name_rows(labels: Iterable[object]) -> str:
    """Name rows by their index labels, which for a table read from a file are its line numbers."""
    listed = list(labels)
    return f"row{'' if len(listed) == 1 else 's'} {name_some(listed)}"


def name_repeats(values: Any, keys: Iterable[object]) -> str:
    """Name each repeated value of a Series with its own rows: `'A' in rows 2, 3; 'B' in rows 16, 27`."""
    places: dict[object, list[int]] = {}
    for place, key in enumerate(keys):
        places.setdefault(key, []).append(place)
    groups = [group for group in places.values() if len(group) > 1]
    shown = "; ".join(f"{str(values.iloc[at[0]])!r} in {name_rows(values.index[at])}" for at in groups[:3])
    return shown if len(groups) <= 3 else f"{shown}; and {len(groups) - 3:,} more"


def missing_column(name: str, columns: Iterable[object]) -> InputError:
    """The error for a column that is not there, with the nearest names that are."""
    known = [str(column) for column in columns]
    close = get_close_matches(name, known, n=3)
    hint = (
        f"Did you mean {' or '.join(map(repr, close))}?" if close else f"Use one of: {name_some(known, 20)}."
    )
    return InputError(f"There is no column {name!r}. {hint}")
