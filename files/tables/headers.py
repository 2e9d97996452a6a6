"""Find the header among title rows, tidy its names, and match the names a caller asks for."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from statistics import multimode
from typing import Any

from ...errors import InputError, Note, missing_column, name_some

SEARCHED_ROWS = 100
SHAPE_COLUMNS = ("geometry", "wkt", "geom", "thegeom", "wkb", "wkbgeometry", "geometrywkt")
_NUMBER = re.compile(r"[-+]?[\d.,]+")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def tidy_name(name: object) -> str:
    text = "" if name is None else unicodedata.normalize("NFC", str(name)).translate(_INVISIBLE)
    return " ".join(text.split())


def name_key(name: object) -> str:
    """Names that differ only in case, or in spaces, hyphens and underscores, are the same name."""
    return re.sub(r"[\s_-]+", "", tidy_name(name).casefold())


def find_header(rows: Sequence[Sequence[object]], wanted: Collection[str]) -> int:
    """The place of the header among the first rows of a table.

    It is the row that holds most of the wanted names; failing that, the first that is about as wide
    as the rows of data, which titles are not.
    """
    filled = [[name for cell in row if (name := tidy_name(cell))] for row in rows]
    if not any(filled):
        raise InputError("The table is empty.")
    widths = [len(names) for names in filled]
    usual = max(multimode(filter(None, widths[-20:] if any(widths[-20:]) else widths)))
    keys = {name_key(name) for name in wanted}
    hits = [len(keys.intersection(map(name_key, names))) for names in filled]
    wide = [place for place, width in enumerate(widths) if width > usual / 2 and width >= min(usual, 2)]
    if any(hits[place] for place in wide):
        return max(wide, key=lambda place: hits[place])
    # R gives no heading to its row names, so the header of a single column of values looks like a title.
    if wide[0] == 1 and usual == len(rows[0]) == 2 and not tidy_name(rows[0][0]) and filled[0]:
        return 0 if _NUMBER.fullmatch(filled[1][-1]) else 1
    for place in wide:
        comment = filled[place][0].startswith("#") and widths[place] != usual
        widest = widths[place] >= max(widths[place : place + 5]) - 1
        if widest and not comment:
            return place if not all(map(_NUMBER.fullmatch, filled[place])) else wide[0]
    return wide[0]


def header_notice(row: int) -> str:
    return Note(
        f"Row {row} was taken as the header and the text above it passed over. "
        "If that is wrong, use --header-row."
    )


def distinct_names(header: Iterable[object]) -> tuple[list[str], dict[str, list[str]]]:
    """Tidy names, with blanks and repeats numbered; and for each repeated name, its numbered copies."""
    tidy = [tidy_name(name) for name in header]
    taken = set(tidy)
    names: list[str] = []
    copies: dict[str, list[str]] = {}
    seen: set[str] = set()
    for place, name in enumerate(tidy, start=1):
        unique = name
        if not name or name in seen:
            unique = f"{name or 'column'}_{place}"
            while unique in taken:
                unique += "_"
            taken.add(unique)
            if name:
                copies.setdefault(name, []).append(unique)
        seen.add(name)
        names.append(unique)
    return names, copies


def find_column(name: str, columns: Iterable[str]) -> str | None:
    """The column that `name` means: spelt exactly so, else apart from case, else apart from spacing too."""
    known = list(columns)
    for key in (tidy_name, lambda text: tidy_name(text).casefold(), name_key):
        wanted = key(name)
        matches = [column for column in known if key(column) == wanted]
        if len(matches) > 1:
            raise InputError(f"{name!r} could be any of {name_some(map(repr, matches))}. Spell it exactly.")
        if matches:
            return matches[0]
    return None


def find_named(kind: str, asked: str, names: Collection[str]) -> str:
    """The sheet or layer that was asked for. `kind` says which."""
    if (found := find_column(str(asked), names)) is None:
        raise InputError(f"There is no {kind} {asked!r}. Use one of: {name_some(names, 20)}.")
    return found


def most_likely(kind: str, scores: Mapping[str, Any], notices: list[str]) -> str:
    """The one sheet or layer with the highest score."""
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"Several {kind}s could be meant: {name_some(best, 20)}. Choose one with --{kind}.")
    notices.append(f"{kind.title()} {best[0]!r} was read, of {len(scores)}. Choose another with --{kind}.")
    return best[0]


def no_such_column(name: str, columns: Sequence[str]) -> InputError:
    error = missing_column(name, columns)
    if sum(bool(_NUMBER.fullmatch(column)) for column in columns) > len(columns) / 3:
        return InputError(f"{error} These look like data: add a header, or name its row with --header-row.")
    if len(columns) == 1:
        return InputError(f"{error} Only one column was found: see --delimiter and --header-row.")
    return error
