"""Ages and sexes as rosters write them. A person of unknown age or sex gets -1, and is counted."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....errors import InputError, name_rows, name_some
from ....labels import label_codes, label_key
from .groups import OLDEST, Groups

UNKNOWN = -1
_MOST_UNKNOWN = 0.2

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_YEARS = r"(?: ?(?:years?|yrs?|y|ans?|años?|anos?)(?: old)?)?"
_EXACT = re.compile(_NUMBER + _YEARS)
_MONTHS = re.compile(_NUMBER + r" ?(?:months?|mos?|mois|meses|mes)")
_UNDER = re.compile(r"(?:<|under|less than) ?" + _NUMBER + _YEARS)
_OVER = re.compile(_NUMBER + _YEARS + r" ?(?:\+|(?:and|or) (?:over|more|older|above))" + _YEARS)
_BETWEEN = re.compile(_NUMBER + r" ?(?:-|\u2013|to) ?" + _NUMBER + _YEARS)

_FEMALE = {"female", "f", "woman", "girl", "femme", "féminin", "feminin", "mujer", "femenino", "feminino"}
_MALE = {"male", "m", "man", "boy", "homme", "masculin", "hombre", "masculino"}
_NOT_STATED = {"", "9", "99", "na", "n/a", "nan", "?", ".", "-", "unknown", "missing", "not stated", "other"}


def age_bands(ages: pd.Series, groups: Groups, unknown: Sequence[object]) -> tuple[np.ndarray, list[str]]:
    """Each person's age band, and notices."""
    codes, keys, spellings = label_codes(ages)
    excluded = {label_key(code) for code in unknown}
    spans = np.array([(np.nan, np.nan) if key in excluded else _span(key) for key in keys])
    first, last = groups.band(spans[:, 0]), groups.band(spans[:, 1])
    known = spans[:, 0] <= OLDEST
    if (astride := known & (first != last)).any():
        raise InputError(
            f"In column {ages.name!r}, {_name_values(astride, codes, spellings)} could fall in more than one "
            f"age group ({name_rows(ages.index[astride[codes]])}). Choose groups that fit with --age-groups."
        )
    notices = _count_unknown(ages, "age", ~known, codes, spellings, "Give ages in completed years.")
    counts = dict(zip(keys, np.bincount(codes) * known, strict=True))
    for code in ("98", "99"):
        if counts.get(code, 0) > 5 + 2 * (counts.get("96", 0) + counts.get("97", 0)):
            notices.append(
                f"{counts[code]:,} persons are aged {code}, far more than are 96 or 97. It was taken as an "
                f"age. If it stands for an unknown age, give --unknown-ages {code}."
            )
    return np.where(known, first, UNKNOWN)[codes], notices


def _span(key: str) -> tuple[float, float]:
    """The least and greatest age that a value allows."""
    for pattern in (_EXACT, _MONTHS, _UNDER, _OVER, _BETWEEN):
        if match := pattern.fullmatch(key):
            first, *rest = (float(number.replace(",", ".")) for number in match.groups())
            if pattern is _MONTHS:
                return first / 12, first / 12
            if pattern is _UNDER:
                return 0, max(first - 1, 0)
            return first, OLDEST if pattern is _OVER else max([first, *rest])
    return np.nan, np.nan


def sex_codes(
    sexes: pd.Series, female: Sequence[object], male: Sequence[object]
) -> tuple[np.ndarray, list[str]]:
    """0 for each female and 1 for each male, and notices."""
    codes, keys, spellings = label_codes(sexes)
    mend = "Say which codes are which with --female and --male; any other then counts as unknown."
    notices = []
    if female or male:
        females, males = ({label_key(code) for code in given} for given in (female, male))
        if not females or not males or females & males:
            raise InputError("Give both --female and --male, with no code in both.")
    else:
        females, males = _FEMALE, _MALE
        if {"1", "2"} <= set(keys):
            females, males = females | {"2"}, males | {"1"}
            notices.append(
                f"In column {sexes.name!r}, 1 was read as male and 2 as female, as in ISO 5218 and most "
                "censuses. If it is the other way round, give --female 1 --male 2."
            )
        unfamiliar = np.array([key not in females | males | _NOT_STATED for key in keys])
        if unfamiliar.any():
            raise InputError(
                f"Column {sexes.name!r} has unfamiliar sex codes: "
                f"{_name_values(unfamiliar, codes, spellings)}, in "
                f"{name_rows(sexes.index[unfamiliar[codes]])}. {mend}"
            )
    meaning = np.array([0 if key in females else 1 if key in males else UNKNOWN for key in keys])
    notices += _count_unknown(sexes, "sex", meaning == UNKNOWN, codes, spellings, mend)
    if not {0, 1} <= set(meaning):
        raise InputError(
            f"Column {sexes.name!r} does not hold both sexes: only {name_some(spellings)}. {mend}"
        )
    return meaning[codes], notices


def _name_values(marked: np.ndarray, codes: np.ndarray, spellings: list[str]) -> str:
    counts = np.bincount(codes)
    order = sorted(np.flatnonzero(marked), key=lambda value: -counts[value])
    return name_some(f"{repr(spellings[v]) if spellings[v] else 'empty'} ({counts[v]:,})" for v in order)


def _count_unknown(
    column: pd.Series, what: str, unknown: np.ndarray, codes: np.ndarray, spellings: list[str], mend: str
) -> list[str]:
    rows = column.index[unknown[codes]]
    if not len(rows):
        return []
    found = (
        f"Column {column.name!r} gives no usable {what} for {len(rows):,} of {len(column):,} persons: "
        f"{_name_values(unknown, codes, spellings)}, in {name_rows(rows)}."
    )
    if len(rows) > _MOST_UNKNOWN * len(column):
        raise InputError(f"{found} That is too many to leave out. {mend}")
    return [f"{found} They count towards household size and not towards the age-sex shares."]
