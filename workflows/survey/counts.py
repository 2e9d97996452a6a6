"""Read the people in each house. An empty house is a zero; a refusal is missing."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows
from ...files.field.odk import Sheet
from ...files.tables import read_table
from ...labels import by_key, label_key
from ...models.surveys.results import EVERYONE
from ...options.kinds import choice, listed
from ...options.option import read_as
from ...options.reading import ReadOptions
from .notes import Notes

OCCUPIED, EMPTY, NON_RESIDENTIAL, MISSING, UNUSED = (
    "occupied",
    "empty",
    "non-residential",
    "missing",
    "unused",
)
_WORDS = {
    OCCUPIED: "occupied, inhabited, interviewed, complete, completed, ok, residential, occupé, habité",
    EMPTY: "empty, empty house, vacant, unoccupied, uninhabited, abandoned, destroyed, vide, inhabité",
    NON_RESIDENTIAL: "non residential, nonresidential, not residential, not a dwelling, non résidentiel",
    MISSING: "missing, refused, refusal, refus, declined, no consent, absent, not home, not at home, "
    "no answer, unknown, don't know, dk, na, n/a, #n/a, n.a., nan, null, ., ?",
    UNUSED: "unused, not used",
}
_BLANK = "blank"
_USUAL_CODES = (77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 9998, 9999)
_NUMERAL = r"['=\"(]*[-+\u2212]?[.,]?\d[\d\s.,eE+'\u2019]*[\")]*"


@dataclass(frozen=True)
class Houses:
    """`counts` has a column for everyone and one for each subgroup, NaN where the answer is missing."""

    counts: pd.DataFrame
    outcome: pd.Series


def meanings_of(codes: Mapping[str, Sequence[str]] | None, options: ReadOptions | None) -> dict[str, str]:
    """What each word or code stands for. The user's own come last, and so prevail."""
    meanings = {
        _key(word): meaning for meaning, words in _WORDS.items() for word in listed(words, commas=True)
    }
    meanings |= {_key(code): MISSING for code in (options.missing if options else None) or ()}
    for code, meaning in by_key(codes or {}, "--codes", _key).items():
        name = f"The meaning of {code!r} in --codes"
        meanings[code] = read_as(choice(*_WORDS), ",".join(meaning), name)
    return meanings


def _key(cell: object) -> str:
    return re.sub(r"(?<=\w)[\s_-]+", " ", re.sub(r"^(-\d+)\.0*$", r"\1", label_key(cell)))


def read_houses(
    sheet: Sheet,
    people: Sequence[str],
    subgroups: Mapping[str, Sequence[str]],
    status: str | None,
    meanings: Mapping[str, str],
    notes: Notes,
) -> Houses:
    """One house in each row. Its `people` columns add up, and so do those of each subgroup."""
    if EVERYONE in subgroups:
        raise InputError(f"{EVERYONE!r} names the whole population. Give the subgroup another name.")
    columns = list(dict.fromkeys([*people, *(name for names in subgroups.values() for name in names)]))
    cells = {name: _counts(sheet.text(name), meanings, sheet.options, notes) for name in columns}
    values = pd.DataFrame({name: numbers for name, (numbers, _) in cells.items()})
    words = pd.DataFrame({name: meaning for name, (_, meaning) in cells.items()})
    stated = _status(sheet.text(status), meanings) if status else pd.Series("", values.index, dtype=object)
    outcome = _outcome(values[list(people)], words[list(people)], stated, sheet, meanings, notes)
    unanswered = outcome.isin([MISSING, UNUSED])
    zeros = words.isin([EMPTY, NON_RESIDENTIAL])
    if meanings.get(_BLANK) in (EMPTY, NON_RESIDENTIAL):
        zeros |= values.isna() & (words == "")
    values = values.mask(zeros, 0.0)
    nobody = outcome.isin([EMPTY, NON_RESIDENTIAL])
    values[nobody] = values[nobody].fillna(0.0)
    values[unanswered] = np.nan
    groups = {EVERYONE: people, **subgroups}
    counts = pd.DataFrame(
        {name: values[list(names)].sum(axis=1, skipna=False) for name, names in groups.items()}
    )
    for name in subgroups:
        if (too_many := counts[name] > counts[EVERYONE]).any():
            raise InputError(
                f"Subgroup {name!r} has more people than the whole house in "
                f"{name_rows(counts.index[too_many])}. Correct the counts; --people must take in every "
                "subgroup."
            )
        lacking = counts[name].isna() & counts[EVERYONE].notna()
        if lacking.any():
            notes.add(
                f"Subgroup {name!r} has no count in {name_rows(counts.index[lacking])}; left out of it."
            )
    return Houses(counts, outcome)


def _counts(
    cells: pd.Series, meanings: Mapping[str, str], options: ReadOptions, notes: Notes
) -> tuple[pd.Series, pd.Series]:
    """A column's numbers, and the meaning of each word or code written in place of one."""
    words = pd.Series([meanings.get(_key(cell), "") for cell in cells], cells.index, dtype=object)
    written = cells.where(words == "")
    _refuse_unknown(cells, written.notna() & ~written.str.fullmatch(_NUMERAL, na=False), "is not a count")
    name = str(cells.name)
    table = read_table(written.to_frame(), numeric=[name], options=ReadOptions(decimal=options.decimal))
    notes.add(*table.notices)
    numbers = table.frame[name]
    _refuse_unknown(cells, (numbers < 0) | (numbers % 1 > 0), "is not a whole number of people")
    usual = numbers[(numbers > 0) & ~numbers.isin(_USUAL_CODES)]
    ceiling = 5 * usual.quantile(0.9) if len(usual) else 50
    odd = (numbers > max(ceiling, 40)) | (numbers.isin(_USUAL_CODES) & (numbers > 2 * usual.max()))
    notes.check(
        "counts_plausible",
        not odd.any(),
        f"Column {name!r} has {numbers[odd].max():.0f} people, far above the rest, in "
        f"{name_rows(cells.index[odd])}. That was counted; if it is a code for no answer, name it with "
        "--missing.",
    )
    return numbers, words


def _status(cells: pd.Series, meanings: Mapping[str, str]) -> pd.Series:
    stated = pd.Series([meanings.get(_key(cell), "") for cell in cells], cells.index, dtype=object)
    _refuse_unknown(cells, cells.notna() & (stated == ""), "has an outcome that is not known")
    return stated


def _refuse_unknown(cells: pd.Series, unknown: pd.Series, fault: str) -> None:
    if unknown.any():
        first = str(cells[unknown].iloc[0])[:60]
        raise InputError(
            f"Column {cells.name!r} {fault} in {name_rows(cells.index[unknown])}: it has {first!r}. Correct "
            f"it, or give its meaning as --codes=CODE=MEANING, the meaning being one of {', '.join(_WORDS)}."
        )


def _outcome(
    values: pd.DataFrame,
    words: pd.DataFrame,
    stated: pd.Series,
    sheet: Sheet,
    meanings: Mapping[str, str],
    notes: Notes,
) -> pd.Series:
    said = {meaning: (words == meaning).any(axis=1) | (stated == meaning) for meaning in _WORDS}
    blank = values.isna() & (words == "")
    if "reserve" in sheet.frame:  # the plan's own field sheet
        said[UNUSED] |= sheet.frame["reserve"].str.casefold().eq("true") & blank.all(axis=1) & (stated == "")
    nobody, somebody = said[EMPTY] | said[NON_RESIDENTIAL], values.sum(axis=1) > 0
    clash = (nobody | said[UNUSED]) & (somebody | (stated == OCCUPIED)) | (
        (stated == MISSING) & (somebody | nobody)
    )
    if clash.any():
        raise InputError(
            f"The outcome and the counts disagree in {name_rows(values.index[clash])}: a house that is "
            "empty, non-residential, unused or without an answer cannot have people. Correct one or the "
            "other."
        )
    unexplained = blank.any(axis=1) & ~(nobody | said[UNUSED] | said[MISSING])
    blank_is_zero = meanings.get(_BLANK) in (EMPTY, NON_RESIDENTIAL)
    # A house known to be lived in is never made empty by its blanks.
    lost = unexplained & ((not blank_is_zero) | (blank.all(axis=1) & (stated == OCCUPIED)))
    notes.check(
        "blanks_explained",
        _BLANK in meanings or not (lost & ~(blank.all(axis=1) & (stated == OCCUPIED))).any(),
        f"A count of {' or '.join(map(repr, values))} is blank in {name_rows(values.index[lost])}, and was "
        "taken as missing, not as zero. If nobody lives there, write 0, give --status, or use --codes "
        "blank=empty.",
    )
    missing = (said[MISSING] & ~nobody) | lost | (words == OCCUPIED).any(axis=1)
    outcomes = {
        UNUSED: said[UNUSED],
        NON_RESIDENTIAL: said[NON_RESIDENTIAL],
        MISSING: missing,
        OCCUPIED: somebody,
    }
    return pd.Series(np.select(list(outcomes.values()), list(outcomes), EMPTY), values.index, dtype=object)
