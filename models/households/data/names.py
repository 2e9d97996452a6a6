"""Match the names of places between files."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from ....errors import InputError, Note, name_some
from ....labels import label_key

_KINDS_OF_PLACE = {"region", "province", "district", "state", "county", "department"}


def _loose_key(name: str) -> str:
    """A name without its accents, punctuation and words like "Region"."""
    letters = unicodedata.normalize("NFKD", label_key(name))
    words = re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", letters))
    kept = [word for word in words if word not in _KINDS_OF_PLACE] or words
    # Numbers stay apart, or 1.12 would be 11.2.
    return "".join(f" {label_key(word)} " if word.isdecimal() else word for word in kept)


def _unclaimed(known: Sequence[str], found: np.ndarray) -> list[int]:
    return sorted(set(range(len(known))).difference(found))


def find_names(names: Sequence[str], known: Sequence[str]) -> np.ndarray:
    """The place of each name in `known`, or -1. A loose match must be the only one on both sides."""
    exact = {label_key(name): place for place, name in enumerate(known)}
    found = np.array([exact.get(label_key(name), -1) for name in names], dtype=np.int64)
    spare: dict[str, list[int]] = {}
    for place in _unclaimed(known, found):
        spare.setdefault(_loose_key(known[place]), []).append(place)
    wanted = {item: _loose_key(names[item]) for item in np.flatnonzero(found < 0).tolist()}
    keys = list(wanted.values())
    for item, key in wanted.items():
        if len(spare.get(key, ())) == 1 and keys.count(key) == 1:
            found[item] = spare[key][0]
    return found


def match_names(
    names: Sequence[str], known: Sequence[str], what: str, where: str
) -> tuple[np.ndarray, list[str]]:
    """Like `find_names`, but every name must be found, and loose matches get a notice."""
    found = find_names(names, known)
    if (found < 0).any():
        spare = [known[place] for place in _unclaimed(known, found)]
        missing = [names[item] for item in np.flatnonzero(found < 0).tolist()]
        nearest = get_close_matches(missing[0].title(), spare or known, n=1, cutoff=0)
        left = f" Left unmatched there: {name_some(map(repr, spare), 10)}." if spare else ""
        raise InputError(
            f"{len(missing):,} of {len(names):,} {what} are not in {where}: "
            f"{name_some(map(repr, missing), 10)}.{left} Correct the spelling, or pair the names with "
            f'--rename "{missing[0]}={nearest[0]}".'
        )
    pairs = [(name, known[place]) for name, place in zip(names, found, strict=True)]
    loose = [f"{name!r} as {other!r}" for name, other in pairs if label_key(name) != label_key(other)]
    notice = f"{len(loose):,} of the {what} are spelled otherwise in {where}. Read {name_some(loose, 10)}."
    return found, [notice] if loose else []


class Renamer:
    """The user's own pairs of names, applied to every file."""

    def __init__(self, pairs: Mapping[str, str] | None = None) -> None:
        self._pairs = {label_key(old): (old, new) for old, new in (pairs or {}).items()}
        self._used: set[str] = set()

    def __call__(self, names: Sequence[str]) -> list[str]:
        keys = [label_key(name) for name in names]
        self._used.update(keys)
        return [self._pairs.get(key, (name, name))[1] for key, name in zip(keys, names, strict=True)]

    def notices(self) -> list[str]:
        return [
            Note(f"The name {old!r} was read as {new!r}, as asked.")
            if key in self._used
            else f"No file has the name {old!r}, so it was not renamed."
            for key, (old, new) in self._pairs.items()
        ]
