"""Which of a table's columns hold everybody once. Published tables have totals and subtotals beside them."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from .groups import PeopleGroup, age_bands
from .headings import EVERYBODY, Heading, apart_from_sex, read_heading

Array = np.ndarray
_TOLERANCE = 0.02
_MOST_SEARCHED = 12  # groups, among which every subset is tried
_ONCE = "The groups must hold everybody once."


def choose_groups(table: pd.DataFrame, notices: list[str]) -> tuple[list[PeopleGroup], Array]:
    """The groups, and their (rows, groups) shares. They are checked against every total that is stated."""
    headings = {name: heading for name in table if (heading := read_heading(name))}
    others = [name for name in table if name not in headings]
    if bands := {name: heading for name, heading in headings.items() if heading.is_band}:
        if others:
            raise InputError(
                f"{name_some(map(repr, others))} cannot be read as a sex and an age band, as the other "
                "groups can. Remove it, or write it like f_0_4 or m_80_plus."
            )
    elif not others and any(heading.end is not None for heading in headings.values()):
        bands = {name: heading for name, heading in headings.items() if heading.start is not None}
    if bands:
        groups = age_bands(bands)
        _check_subtotals(table, groups, headings)
    else:
        groups = {name: PeopleGroup(name) for name in _other_groups(table, headings, notices)}
    unknown = [name for name, heading in headings.items() if heading.unknown and name not in groups]
    if unknown:
        notices.append(f"The people of {name_some(unknown)} were taken to be like the rest, in age and sex.")
    if totals := [name for name in headings if name not in (*groups, *unknown)]:
        notices.append(Note(f"Taken as totals, and not as groups: {name_some(totals)}."))
    return list(groups.values()), _shares(table[list(groups)], whole=not unknown)


def _scale(values: Array) -> int:
    """1 for shares, 100 for percentages, and 0 for numbers of people, which may add up to anything."""
    return 1 if values.max() <= 1 else 100 if abs(np.median(values.sum(axis=1)) - 100) <= 2 else 0


def _shares(parts: pd.DataFrame, whole: bool) -> Array:
    """Unless the parts are the `whole`, some people are in none, so shares need not add up."""
    values = parts.to_numpy(float)
    sums, scale = values.sum(axis=1), _scale(values)
    if (sums == 0).any():
        raise InputError(f"Every group is 0 in {name_rows(parts.index[sums == 0])}. Fill in the shares.")
    if whole and scale and (off := np.abs(sums / scale - 1) > _TOLERANCE).any():
        raise InputError(
            f"The shares add up to {sums[off][0]:.4g}, and not to {scale}, in {name_rows(parts.index[off])}. "
            f"{_ONCE}"
        )
    return values / sums[:, None]


def _misses(parts: pd.DataFrame, total: pd.Series, tolerance: float) -> Array:
    """The rows in which the parts differ from a stated total by more than that share and their rounding."""
    rounding = parts.shape[1] / 2 if (parts % 1 == 0).all(axis=None) else 0.005 * total
    return ((parts.sum(axis=1) - total).abs() > tolerance * total + rounding).to_numpy()


def _check_total(parts: pd.DataFrame, total: pd.Series) -> None:
    if (off := _misses(parts, total, _TOLERANCE)).any():
        raise InputError(
            f"{name_some(parts)} add up to {parts[off].iloc[0].sum():,.10g}, but {total.name!r} is "
            f"{total[off].iloc[0]:,.10g}, in {name_rows(parts.index[off])}. {_ONCE} Add those that are "
            "missing and remove those that overlap, or remove that total if it is of other people."
        )


def _comparable(parts: pd.DataFrame, total: pd.Series) -> bool:
    """Shares cannot be checked against a number of people beside them."""
    scale = _scale(parts.to_numpy())
    return not scale or bool((total <= (1 + _TOLERANCE) * scale).all())


def _check_subtotals(
    table: pd.DataFrame, groups: dict[str, PeopleGroup], headings: dict[str, Heading]
) -> None:
    """Such as `T_TL`, `F_TL`, `T_00_04` or `F_15_49`, wherever the bands can add up to them."""
    for name, (sex, start, end, unknown) in headings.items():
        if name in groups or unknown or (start is not None and end is None):
            continue
        first, last = (0, np.inf) if start is None or end is None else (start, end)
        spans = {
            part: (group.start, np.inf if group.end is None else group.end)
            for part, group in groups.items()
            if sex in ("", group.sex)
        }
        within = [part for part, (low, high) in spans.items() if low <= last and high >= first]
        if not within or any(spans[part][0] < first or spans[part][1] > last for part in within):
            continue
        if start is None:
            within += _unknown_among(headings, sex)
        if _comparable(table[list(groups)], table[name]):
            _check_total(table[within], table[name])


def _unknown_among(headings: dict[str, Heading], sex: str) -> list[str]:
    """Where each sex has its people of unknown age, a column for both sexes is their sum."""
    unknown = {name: heading.sex for name, heading in headings.items() if heading.unknown}
    by_sex = [name for name, own in unknown.items() if own and sex in ("", own)]
    return by_sex or [name for name in unknown if not sex]


def _other_groups(table: pd.DataFrame, headings: dict[str, Heading], notices: list[str]) -> list[str]:
    totals = [name for name in headings if headings[name] == EVERYBODY]
    sexes = [name for name in headings if headings[name] in (Heading("f"), Heading("m"))]
    names = _less_sums_of_sexes(table, [name for name in table if name not in totals])
    if len(names) < 2:
        return names
    rest = [name for name in names if name not in sexes]
    totals = [name for name in totals if _comparable(table[rest or names], table[name])]
    if totals:
        chosen = _adding_up(table, [names, rest, sexes], table[totals[0]])
        for total in totals:
            _check_total(table[chosen], table[total])
    elif len(sexes) == 2 and len(rest) > 1 and not _misses(table[rest], table[sexes].sum(axis=1), 0).any():
        chosen = rest
    else:
        chosen = names
        _refuse_shared_ages(headings)
        _refuse_overlaps(table[names], sexes if any(name not in headings for name in rest) else [])
    if spare := [name for name in names if name not in (*chosen, *headings)]:
        notices.append(
            f"{name_some(chosen, 10)} hold everybody, so {name_some(spare, 10)} were not used. To publish "
            "those instead, remove the others."
        )
    return chosen


def _less_sums_of_sexes(table: pd.DataFrame, names: list[str]) -> list[str]:
    """Beside `nomads_f` and `nomads_m`, `nomads` is their sum."""
    parts, kept = {apart_from_sex(name): name for name in names}, []
    for name in names:
        sex, rest = apart_from_sex(name)
        if rest and not sex and ("f", rest) in parts and ("m", rest) in parts:
            _check_total(table[[parts["f", rest], parts["m", rest]]], table[name])
        else:
            kept.append(name)
    return kept


def _adding_up(table: pd.DataFrame, likely: list[list[str]], total: pd.Series) -> list[str]:
    """One of the `likely` sets that adds up to the total, or else the longest run of columns that does."""
    names = likely[0]
    ends = sorted(combinations(range(len(names) + 1), 2), key=lambda pair: pair[0] - pair[1])
    tried = [(own, 0.0) for own in likely[:2]] + [(names[first:last], 0.0) for first, last in ends]
    tried += [(own, _TOLERANCE) for own in likely]
    fitting = (own for own, slack in tried if len(own) > 1 and not _misses(table[own], total, slack).any())
    return next(fitting, names)


def _refuse_shared_ages(headings: dict[str, Heading]) -> None:
    spans = {name: (own.start or 0, own.end) for name, own in headings.items() if own.end is not None}
    for one, other in combinations(spans, 2):
        if max(spans[one][0], spans[other][0]) <= min(spans[one][1], spans[other][1]):
            raise InputError(f"The ages of {one!r} and {other!r} overlap. {_ONCE} Remove one.")


def _refuse_overlaps(parts: pd.DataFrame, sexes: Sequence[str]) -> None:
    """With no total to go by, the numbers themselves must not show that somebody is in two groups."""
    values, names = parts.to_numpy(float), np.array(parts.columns)
    if _scale(values):
        return
    mend = "Keep one set of groups. If nobody is in two of them, add a column `total` with their sum."
    whole = np.isclose(2 * values, values.sum(axis=1)[:, None], rtol=0.005).all(axis=0)
    if len(names) > 2 and whole.any():
        raise InputError(f"{str(names[whole.argmax()])!r} is the sum of the other groups. {mend}")
    if len(sexes) == 2:
        raise InputError(f"{' and '.join(sexes)} hold everybody, and there are other groups too. {mend}")
    for one, other in _sets_to_compare(values):
        if not _misses(parts[names[one]], parts[names[other]].sum(axis=1), 0).any():
            raise InputError(
                f"In every row, {' + '.join(names[one])} is the same as {' + '.join(names[other])}, so those "
                f"people seem to be in two groups. {mend}"
            )


def _sets_to_compare(values: Array) -> Iterator[tuple[Array, Array]]:
    """Pairs of sets of columns that would seldom have the same sum by chance."""
    used = np.flatnonzero(values.any(axis=0))
    sums, count = values[:, used].sum(axis=0), len(used)
    if not 3 <= count <= _MOST_SEARCHED or np.median(values[:, used]) < 20 or not np.ptp(sums):
        return
    # Two ways to divide the people usually stand side by side.
    for first, middle, last in combinations(range(count + 1), 3):
        if min(middle - first, last - middle) > 1:
            yield used[first:middle], used[middle:last]
    # Round numbers agree in some of the many other sets, unless there are several different rows.
    step = np.gcd.reduce(values.round().astype(np.int64), axis=None)
    if 3**count * (step / np.median(values.sum(axis=1))) ** np.linalg.matrix_rank(values) < 0.1:
        seen: dict[bytes, Array] = {}
        for own in ((np.arange(1, 2**count)[:, None] >> np.arange(count)) & 1).astype(bool):
            earlier = seen.setdefault(values[:, used[own]].sum(axis=1).round(6).tobytes(), own)
            if (earlier ^ own).sum() > 2:
                yield used[own & ~earlier], used[earlier & ~own]
