"""Official totals to calibrate to: read them, match them to a level's names, and say what scaling did."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, Note, missing_column, name_rows, name_some
from ...files.sources import about, existing_path, named
from ...files.tables import read_table
from ...files.tables.headers import find_column
from ...grids.areas import OUTSIDE
from ...labels import best_matching, label_keys
from ...models.data.settings import ModelSettings
from ...models.draws.calibration import Scaling, official_errors
from ...models.draws.levels import ALL, UNNAMED, level_names, with_parts
from ...models.draws.summaries import ratio
from ...options.reading import ReadOptions
from ...options.types import TableSource
from ...spde.columns import numbers, refuse

Array = np.ndarray
_FAR = 1.5
_NUMBER = rb'"?(\d+(?:\.\d*)?(?:e[-+]?\d+)?)"?'
_TWO_NUMBERS = re.compile(rb"(?:\xef\xbb\xbf)? *%b *[,;\t] *%b\s*" % (_NUMBER, _NUMBER), re.IGNORECASE)
_EXACT = Note(
    "The estimates are calibrated: every draw is scaled to the official totals, which are taken as exact. "
    "Intervals then show only the uncertainty of how each total is distributed."
)
_UNCERTAIN = Note(
    "The estimates are calibrated: every draw is scaled to a draw of the official totals, so intervals "
    "include their stated uncertainty. The totals' errors are taken as independent. If they share an error, "
    "as projections often do, the intervals of larger areas are too narrow."
)


class Uncertainty(NamedTuple):
    """Of official totals: `stated` is a column of their table, or one number for all."""

    stated: str | float
    relative: bool  # a CV, and not an sd

    @classmethod
    def of(cls, sd: str | float | None, cv: str | float | None) -> "Uncertainty":
        return cls(cv or 0.0, True) if sd is None else cls(sd, False)

    @property
    def columns(self) -> list[str]:
        return [self.stated] if isinstance(self.stated, str) else []

    def cv(self, frame: pd.DataFrame, totals: Array) -> Array:
        name, given = ("CV" if self.relative else "sd"), totals > 0
        mend = "Write a CV as a share, such as 0.05 for 5%." if self.relative else "Give it in people."
        if not isinstance(self.stated, str):
            cv = np.where(given, self.stated if self.relative else ratio(np.array(self.stated), totals), 0)
            if (cv >= 1).any():
                raise InputError(
                    f"The {name} {self.stated:g} is as large as an official total itself. {mend}"
                )
            return cv
        values = numbers(frame, self.stated, may_be_missing=True)
        refuse(frame, self.stated, given & np.isnan(values), "has no value", "Write 0 for an exact total.")
        refuse(frame, self.stated, values < 0, "is negative", "Correct it.")
        cv = np.where(given, values if self.relative else ratio(values, totals), 0)
        refuse(frame, self.stated, cv >= 1, "is as large as the total itself", mend)
        return cv


@dataclass(frozen=True)
class Official:
    source: object
    level: str
    totals: pd.Series  # by name
    cv: pd.Series  # of each total; 0 where it is exact
    codes: pd.Series | None = None  # of the zones, from a second column or the value labels of Stata or SPSS

    def named_as(self, known: Sequence[str]) -> "Official":
        """With the zones under their codes, if more of those than of their labels are `known`."""
        if self.codes is None:
            return self
        names = best_matching([self.totals.index.to_series(), self.codes], list(known)).to_numpy()
        return replace(self, totals=self.totals.set_axis(names), cv=self.cv.set_axis(names))

    def of(self, names: Sequence[str]) -> Array:
        """NaN where a zone has no official total."""
        return _at(self.named_as(names).totals, names)

    def errors(self, names: Sequence[str], settings: ModelSettings) -> Array | None:
        """For each zone and draw, the factor by which the true total differs; None if all are exact."""
        cv = np.nan_to_num(_at(self.named_as(names).cv, names))
        return official_errors(names, cv, settings.draws, settings.seed) if cv.any() else None

    def for_names(self, names: Sequence[str], notices: list[str]) -> Array:
        """As `of`, with the names on either side that have no match refused or reported."""
        official, own = self.of(names), self.named_as(names).totals.index
        spare = list(own[~np.isin(label_keys(list(own)), label_keys(list(names)))])
        lacking = [name for name, total in zip(names, official, strict=True) if np.isnan(total)]
        if spare and (named_ones := [name for name in lacking if name not in (OUTSIDE, UNNAMED)]):
            with about(self.source):
                raise InputError(
                    f"The official totals of {name_some(spare)} match no {self.level}, and "
                    f"{name_some(named_ones)} have none. Spell the names alike, or remove the totals that "
                    "do not belong."
                )
        found = [
            f"The official totals of {name_some(spare)} match no {self.level}, and were not used."
        ] * bool(spare)
        found += [f"There is no official total for {name_some(lacking)}, so no scaling there."] * bool(
            lacking
        )
        notices += named(self.source, found)
        return official

    def describe(self, names: Sequence[str], scaling: Scaling) -> tuple[pd.DataFrame, list[str]]:
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = scaling.official / scaling.modelled
        columns = {
            "level": self.level,
            "name": names,
            "modelled": scaling.modelled,
            "official": scaling.official,
        }
        table = pd.DataFrame(columns | {"factor": factor})
        notices: list[str] = [_EXACT]
        if self.cv.any():
            table["official_sd"], notices = _at(self.named_as(names).cv, names) * self.of(names), [_UNCERTAIN]
        unscaled, stated = table[table["official"].isna()], self.totals.sum()
        if abs((whole := table["official"].fillna(table["modelled"]).sum()) - stated) >= 0.5:
            where = (
                f" {unscaled['modelled'].sum():,.0f} people in {name_some(unscaled['name'])} were not scaled."
            )
            notices.append(
                f"The whole does not meet the official totals: it is {whole:,.0f}, and they add up to "
                f"{stated:,.0f}.{where * bool(len(unscaled))}"
            )
        if len(far := table[_is_far(factor)]):
            shown = name_some(f"{row.name} ({row.factor:.3g} times)" for row in far.itertuples())
            notices.append(
                f"The official total is far from the model's in {shown}. Check that both cover the same "
                "ground."
            )
        of_unsurveyed = np.median(scaling.factors, axis=1)
        if (
            uneven := np.flatnonzero(
                scaling.keeps_counts & (of_unsurveyed > 0) & _is_far(of_unsurveyed) & ~_is_far(factor)
            )
        ).size:
            shown = name_some(f"{names[at]} ({of_unsurveyed[at]:.3g} times)" for at in uneven.tolist())
            notices.append(
                f"The surveyed counts were kept, so the other units take up all the difference in {shown}. "
                "Check that the survey and the official totals are of the same date."
            )
        if len(changed := table["name"][~scaling.keeps_counts]):
            notices.append(
                f"The surveyed counts were scaled too in {name_some(changed, 20)}: they exceed the official "
                "total, or the unsurveyed units are too few or too small to take up the difference."
            )
        return table[table["official"].notna()].reset_index(drop=True), notices


def _at(values: pd.Series, names: Sequence[str]) -> Array:
    return values.set_axis(label_keys(list(values.index))).reindex(label_keys(list(names))).to_numpy()


def _is_far(factors: Array) -> Array:
    return (factors > _FAR) | (factors < 1 / _FAR)


def read_official(
    source: TableSource | float,
    level: str | None,
    total: str | None,
    levels: Sequence[str],
    options: ReadOptions | None,
    notices: list[str],
    uncertainty: Uncertainty,
) -> Official:
    """`source` is one number for the whole, or a table with a column of names and one of totals."""
    if (whole := _as_number(source)) is not None:
        if level not in (None, ALL) or total is not None:
            raise InputError("One number calibrates the whole. For totals by zone, give --calibrate a table.")
        if not (math.isfinite(whole) and whole > 0):
            raise InputError(f"The official total is {whole:g}. Give a number above 0.")
        if uncertainty.columns:
            raise InputError(
                f"The official total is one number, so {uncertainty.stated!r} must be a number too."
            )
        cv = uncertainty.cv(pd.DataFrame(), np.array([whole]))
        return Official(None, ALL, pd.Series({ALL: whole}), pd.Series(cv, [ALL]))
    assert not isinstance(source, int | float)
    return read_official_table(source, level, total, levels, options, notices, uncertainty)


def read_official_table(
    source: TableSource,
    level: str | None,
    total: str | None,
    levels: Sequence[str],
    options: ReadOptions | None,
    notices: list[str],
    uncertainty: Uncertainty,
    exact_names: bool = False,
) -> Official:
    """Without `exact_names`, the first column that can do so names the zones, if none is called so."""
    # Naming the levels lets the reader find the header below any title rows.
    headings = with_parts(name.removesuffix(" (polygons)") for name in levels if name != ALL)
    with about(source):
        cells = _without_header(source, [level or "zone", total or "people"], notices)
        table = read_table(cells, text=headings, optional=headings, others="text", options=options)
        inferred = read_table(cells, text=headings, optional=headings, options=options)
        level = _level(level, [name for name in levels if name != ALL], list(table.frame))
        heading = level.removesuffix(" (polygons)")
        parts = [heading] if table.find(heading) else with_parts([heading])[1:]
        found = [name for name in map(table.find, parts) if name]
        naming = _naming_columns(table.frame, inferred.numeric_columns())
        columns = found if len(found) == len(parts) else naming[:1]
        if exact_names and len(found) < len(parts):
            # Only a column that can be nothing else may stand in: a first column may number the rows.
            taken = {table.find(name) for name in (str(total), *uncertainty.columns)}
            if len(columns := [name for name in table.frame if name not in taken]) != 1:
                raise missing_column(heading, table.frame.columns)
        total = total or _only_total(
            list(table.frame),
            [*columns, *filter(None, map(table.find, uncertainty.columns))],
            inferred.numeric_columns(),
        )
        other = table.frame[naming[1]] if len(naming) > 1 and columns == naming[:1] else None
        table = read_table(
            cells, text=columns, numeric=[total, *uncertainty.columns], others="drop", options=options
        )
        notices += table.notices
        frame, values = table.frame, numbers(table.frame, total, may_be_missing=True)
        refuse(frame, total, values < 0, "is negative", "Correct it.")
        codes, names = level_names(frame, ":".join(columns))
        known, nameless = ~np.isnan(values), frame[columns[-1]].isna().to_numpy()
        if not known.any():
            raise InputError(f"Column {total!r} is empty. Fill in the official totals.")
        # One total without a name may be that of the units which have none. An empty row is no total.
        repeated = np.bincount(codes, known | ~nameless)[codes] > 1
        mend = "Name the zone of each total, or remove a row that is the sum of others."
        refuse(frame, columns[-1], repeated & nameless & known, "is empty", mend)
        refuse(frame, columns[-1], repeated, "repeats a name", "Give each zone one total.")
        cv = uncertainty.cv(frame, values)
    index = np.array(names, dtype=object)[codes][known]
    other = table.codes.get(columns[0], other) if len(columns) == 1 else None
    stored = None if other is None else other.reindex(frame.index)[known]
    return Official(source, level, pd.Series(values[known], index), pd.Series(cv[known], index), stored)


def _naming_columns(frame: pd.DataFrame, numeric: list[str]) -> list[str]:
    """OCHA's tables begin with the year and the country, and then have each zone's name and its code."""
    distinct = [name for name in frame if name not in numeric and frame[name].dropna().is_unique]
    return distinct if len(frame) > 1 and frame.iloc[:, 0].nunique() == 1 and distinct else [frame.columns[0]]


def _without_header(source: TableSource, names: list[str], notices: list[str]) -> TableSource:
    """popRF's table of totals has two columns of numbers, and no names for them. Others are left alone."""
    if not isinstance(source, str | os.PathLike) or not (path := existing_path(source)).is_file():
        return source
    with path.open("rb") as stream:
        if not _TWO_NUMBERS.fullmatch(stream.readline(200)):
            return source
        stream.seek(0)
        rows = {at: _TWO_NUMBERS.fullmatch(line) for at, line in enumerate(stream, start=1) if line.strip()}
    if wrong := [at for at, row in rows.items() if not row]:
        raise InputError(
            f"The table has no header, so each row must be a zone's code, a comma and its people. Correct "
            f"{name_rows(wrong)}, or add a header."
        )
    notices += named(source, [Note("It has no header, and was read as zone codes and their people.")])
    return pd.DataFrame(
        [[row[1].decode(), row[2].decode()] for row in rows.values() if row], list(rows), names
    )


def _as_number(source: object) -> float | None:
    if isinstance(source, Real):
        return float(source)
    if not isinstance(source, str) or os.path.exists(source):
        return None
    if re.fullmatch(r"\d{1,3}([, .']\d{3})+", source):
        raise InputError(f"--calibrate is {source}. Write the number without separators.")
    try:
        return float(source)
    except ValueError:
        return None


def _level(asked: str | None, levels: list[str], columns: list[str]) -> str:
    if asked is not None:
        fitting = list(filter(None, [find_column(asked, levels)]))
    else:
        fitting = levels if len(levels) == 1 else [name for name in levels if find_column(name, columns)]
    if len(fitting) != 1:
        offer = (
            f"one of {name_some(levels, 12)}" if levels else "a level given to --totals-by or --polygon-name"
        )
        raise InputError(f"Say with --calibrate-by what these totals are of: {offer}.")
    return fitting[0]


def _only_total(columns: list[str], names: list[str], numeric: list[str]) -> str:
    others = [name for name in columns if name not in names]
    fitting = others if len(others) == 1 else [name for name in others if name in numeric]
    if len(fitting) != 1:
        raise InputError(
            f"Name the column of official totals with --calibrate-total. There are: {name_some(columns, 12)}."
        )
    return fitting[0]
