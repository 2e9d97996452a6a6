"""Which levels of totals lie within which, and which of them is only the code of another."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import InputError, name_some

Array = np.ndarray
_CODE = re.compile(r"(p?code|codigo|código|(?<![a-z])(id|cod|key|no|num|iso\d?))$|^(code?|id)(?![a-z])")
_NAME = re.compile(r"(name|(?<![a-z])(nom|nombre|nome|en|fr|es|pt))$|^(name|nom|nombre|nome)(?![a-z])")


@dataclass(frozen=True)
class AreaLevel:
    """`source` is the level of totals that has these areas; it is the level of codes, if there is one."""

    name: str
    source: str
    names: list[str]
    codes: list[str]
    parent: "AreaLevel | None" = None
    parents: Array | None = None  # each area's place in `parent`, or -1 if it is not known

    @property
    def depth(self) -> int:
        return 1 + (self.parent.depth if self.parent else 0)

    def lineage(self) -> list[tuple["AreaLevel", Array]]:
        """The levels from the largest areas down to these, and each of these areas' place in each."""
        own = (self, np.arange(len(self.names)))
        if self.parent is None or self.parents is None:
            return [own]
        above = [(level, np.append(places, -1)[self.parents]) for level, places in self.parent.lineage()]
        return [*above, own]


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """The distinct rows of an array of whole numbers from -1 up, and each row's place among them."""
    places = np.zeros(len(table), dtype=np.int64)
    for column in table.T:
        places = pd.factorize(places * (column.max(initial=0) + 2) + column + 1)[0]
    return table[np.unique(places, return_index=True)[1]], places


def containing(inner: Array, outer: Array, count: int) -> Array | None:
    """For each of `count` inner areas the outer one that holds it, or None if one of them lies in two."""
    known = (inner >= 0) & (outer >= 0)
    found = np.full(count, -1)
    found[inner[known]] = outer[known]
    return found if (found[inner[known]] == outer[known]).all() else None


def build_hierarchy(
    names: Mapping[str, list[str]], areas: Mapping[str, Array], coded_by: Mapping[str, str]
) -> tuple[list[AreaLevel], int]:
    """The levels, with the longest chain of nested ones first, and the length of that chain.

    `areas` has, for each level, the area of each piece of ground, or -1. `coded_by` pairs a level of names
    with its level of codes; other such pairs are recognised.
    """
    pairs = _codes_of(names, areas, coded_by)
    flat = []
    for name in (name for name in names if name not in pairs.values()):
        source = pairs.get(name, name)
        own = containing(areas[source], areas[name], len(names[source]))
        if own is None:
            raise InputError(
                f"--codes: a value of {source!r} goes with more than one {name!r}, so it is not a code of "
                "those areas. Correct the spelling of the names, or write NAME=CODE in that order."
            )
        codes = names[source] if name in pairs else [""] * len(own)
        flat.append(AreaLevel(name, source, [names[name][at] for at in own], codes))
    levels: list[AreaLevel] = []
    for level in sorted(flat, key=lambda level: len(level.names)):
        for outer in sorted(levels, key=lambda outer: (outer.depth, len(outer.names)), reverse=True):
            if (
                parents := containing(areas[level.source], areas[outer.source], len(level.names))
            ) is not None:
                level = replace(level, parent=outer, parents=parents)
                break
        levels.append(level)
    if not levels:
        return [], 0
    chain = [level for level, _ in max(levels, key=lambda level: (level.depth, len(level.names))).lineage()]
    nested = {level.name for level in chain}
    return [*chain, *(level for level in levels if level.name not in nested)], len(chain)


def _codes_of(
    names: Mapping[str, list[str]], areas: Mapping[str, Array], given: Mapping[str, str]
) -> dict[str, str]:
    """A code is named like one, and either has the same areas as the names or differs only in that word."""
    used = [*given, *given.values()]
    if unknown := [name for name in used if name not in names or used.count(name) > 1]:
        raise InputError(
            f"--codes: {unknown[0]!r} is not a level of the totals, or is given twice. Name both columns in "
            f"--totals-by or --polygon-name. The levels are: {name_some(names, 20) or 'none'}."
        )
    pairs = dict(given)
    codes = [name for name in names if names_a_code(name)]
    for same_stem in (True, False):
        for code in codes:
            for name in names:
                if name in codes or {name, code} & {*pairs, *pairs.values()}:
                    continue
                alike = _stem(name) == _stem(code) if same_stem else len(names[name]) == len(names[code])
                if alike and containing(areas[code], areas[name], len(names[code])) is not None:
                    pairs[name] = code
    return pairs


def names_a_code(column: str) -> bool:
    return bool(_CODE.search(column.lower()))


def _stem(name: str) -> str:
    return _NAME.sub("", _CODE.sub("", name.lower())).strip("_-. ")


def nearly_nested(levels: list[AreaLevel], areas: Mapping[str, Array]) -> list[str]:
    """A warning for each level that lies within another but for a few of its areas."""
    notices = []
    for inner in levels:
        above = {level.name for level, _ in inner.lineage()}
        for outer in (one for one in levels if one.name not in above and len(one.names) < len(inner.names)):
            pairs = distinct_rows(np.column_stack([areas[inner.source], areas[outer.source]]))[0]
            split = np.flatnonzero(np.bincount(pairs[(pairs >= 0).all(axis=1), 0]) > 1)
            if 0 < 5 * len(split) <= len(inner.names):
                notices.append(
                    f"{inner.name} {name_some(inner.names[at] for at in split)} lies in more than one "
                    f"{outer.name}, so the release gives no {inner.name} a parent there. Correct the labels, "
                    f"give the codes too, or total by {outer.name}:{inner.name}."
                )
    return notices
