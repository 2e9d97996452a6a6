"""Which total each unit belongs to, at a level named by columns of the table."""

import re
from collections.abc import Container, Iterable, Sequence

import numpy as np
import pandas as pd

from ...errors import name_some
from ...labels import combinations, label_codes
from ...spde.columns import column

ALL, UNNAMED = "all", "(none)"
# Columns that are named like first-level administrative units, and like those below them.
_LARGE = re.compile(
    r"(prov(inc\w{1,2})?|r[eé]gi\w{2}|state|estado|governorate|wilaya|adm(in)?_?1)"
    r"[ _-]?(name|p?code|id|en|fr)?",
    re.IGNORECASE,
)
_SMALL = re.compile(
    r"distri|county|d[eé]part|arrond|comm?un|munic|ward|village|parish|\blga|\bllg|adm\w*[2-5]", re.IGNORECASE
)


def group_columns(group: str, columns: Container[str]) -> tuple[str, ...]:
    """The columns of a group: `a:b` names two, unless a column has that very name."""
    return (group,) if group in columns else tuple(part.strip() for part in group.split(":"))


def has_group(frame: pd.DataFrame, group: str) -> bool:
    """Whether the table has every column of the group."""
    return all(name in frame for name in group_columns(group, frame.columns))


def level_names(frame: pd.DataFrame, level: str) -> tuple[np.ndarray, list[str]]:
    """Each row's total, as a number, and the totals' names. The level `ALL` has one total."""
    return (np.zeros(len(frame), dtype=np.int64), [ALL]) if level == ALL else group_names(frame, level)


def group_names(frame: pd.DataFrame, group: str) -> tuple[np.ndarray, list[str]]:
    """Each row's group, as a number, and the groups' names. `a:b` is b within a."""
    read = [label_codes(column(frame, name)) for name in group_columns(group, frame.columns)]
    codes, first_rows = combinations(read)
    return codes, [" / ".join(spelled[own[row]] or UNNAMED for own, _, spelled in read) for row in first_rows]


def names_in_two_places(frame: pd.DataFrame, levels: Sequence[str]) -> list[str]:
    """A warning for each level that takes two places as one, such as a district Central in two provinces.

    Levels may also cross, as settlement types cross provinces. So one column is taken to lie within another
    only if they are named so, or if four in five of its names occur with a single name of the other.
    """
    plain = [level for level in dict.fromkeys(levels) if level in frame]
    large = [name for name in frame if _LARGE.fullmatch(str(name))]
    notices = []
    for level in plain:
        codes, names = group_names(frame, level)
        for parent in dict.fromkeys(name for name in (*plain, *large) if name != level):
            outer, places = group_names(frame, parent)
            known = (np.array(names) != UNNAMED)[codes] & (np.array(places) != UNNAMED)[outer]
            pairs = np.unique(codes[known] * len(places) + outer[known])
            shared = np.flatnonzero(np.bincount(pairs // len(places)) > 1)
            named_so = parent in large and level not in large and _SMALL.search(level)
            if len(shared) and (named_so or (len(places) < len(names) and 5 * len(shared) <= len(names))):
                notices.append(
                    f"In column {level!r}, the same name occurs in more than one {parent}, and is taken as "
                    f"one place: {name_some(repr(names[code]) for code in shared)}. If they are different "
                    f"places, write {parent}:{level} for {level}."
                )
                break
    return notices


def with_parts(groups: Iterable[str]) -> list[str]:
    """`a:b` is one column or two, and only the table can tell which."""
    return [name for group in groups for name in (group, *(part.strip() for part in group.split(":")))]


def require_levels(frame: pd.DataFrame, levels: Iterable[str]) -> None:
    for level in levels:
        for name in group_columns(level, frame.columns):
            column(frame, name)
