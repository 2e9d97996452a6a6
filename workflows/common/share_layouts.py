"""Bring a table of people by area and group, however it is laid out, to one row for each area."""

import re

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows, name_some
from ...files.tables.headers import find_column
from ...labels import label_codes, label_key
from ...models.publication.headings import EVERYBODY, read_heading, sex_of
from ...models.publication.hierarchy import names_a_code

FORMS = (
    "Give a column of areas, and then either one column of numbers for each group, or the columns group "
    "(or sex and age) and share (or people)."
)
_VALUES = ("share", "proportion", "percent", "people", "population", "count", "mean", "value", "pop", "total")
_SEXES = ("sex", "gender", "sexe", "sexo")
_FIRST_AGES, _LAST_AGES = ("age_from", "min_age", "age_min"), ("age_to", "max_age", "age_max")
_AGES = ("age_from", "age_group", "age_band", "age_range", "age", "edad", "idade", *_FIRST_AGES)
_NUMBER = r"-?[\d.,\s]+(?:[eE][+-]?\d+)?%?"
_YEAR = re.compile(r"(reference.?)?year|ann[eé]e|a[nñ]o")
# Columns of numbers that tables of areas carry, and that are not people.
_MEASURE = re.compile(
    rf"{_YEAR.pattern}|.*(km2|sqkm|density|ratio)|shape.(area|leng.*)|households?|hhs?|objectid|fid|column_\d+"
    r"|lat(itude)?|lon(gitude)?|adm(in)?.?level"
)


class Layout:
    """Which columns name the group of a row, if any do, and which hold the `numbers`."""

    def __init__(self, texts: pd.DataFrame) -> None:
        def find(*names: str) -> str | None:
            return next(filter(None, (find_column(name, texts.columns) for name in names)), None)

        self.sex, self.age, self.group = find(*_SEXES), find(*_AGES), find("group")
        if not (self.group or self.sex or self.age):
            self.group = find("population_group")
        self.last_age = find(*_LAST_AGES) if self.age == find(*_FIRST_AGES) else None
        self.keys = [self.group] if self.group else [name for name in (self.sex, self.age) if name]
        headed = {
            name: heading for name in texts if name not in self.keys and (heading := read_heading(name))
        }
        # A table may have the ages down and the sexes across, or the other way round.
        self.crossed = len(self.keys) == 1 and sum(own != EVERYBODY for own in headed.values()) > 1
        self.totals: list[str] = []  # of each row's area, in a long table
        if self.crossed or (not self.keys and any(own.is_band for own in headed.values())):
            self.numbers = list(headed)
        elif not self.keys:
            self.numbers = _columns_of_groups(texts)
        elif value := find(*_VALUES):
            self.numbers = [value]
            self.totals = [
                name for name in _numbered(texts) if name != value and headed.get(name) == EVERYBODY
            ]
        else:
            raise InputError(
                f"There is a column {self.keys[0]!r}, but none of shares among {name_some(texts, 12)}. "
                + FORMS
            )

    def widened(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """For each area, the columns that may name it, and its numbers by group."""
        if (bad := ~(np.isfinite(frame[self.numbers]) & (frame[self.numbers] >= 0))).any(axis=None):
            column = bad.any().idxmax()
            raise InputError(
                f"Column {column!r} is empty or negative in {name_rows(frame.index[bad[column]])}. Fill it "
                "in, with 0 for a group without people."
            )
        labels = frame.drop(columns=self.numbers).fillna("")
        if not self.keys:
            return labels, frame[self.numbers]
        groups = self._group_names(frame)
        rows, columns, names, labels = _places(labels.drop(columns=self.keys), groups)
        firsts = np.unique(rows, return_index=True)[1]
        table = np.full((len(firsts), len(names), len(self.numbers)), np.nan)
        table[rows, columns] = frame[self.numbers]
        if np.isnan(table).any():
            row, column, _ = np.argwhere(np.isnan(table))[0]
            raise InputError(
                f"The area of {name_rows(labels.index[firsts[[row]]])} lacks the group {names[column]!r}. "
                "Add it, with 0 if it has no people."
            )
        if self.crossed:
            names = [f"{name} {across}" for name in names for across in self.numbers]
        wide = pd.DataFrame(table.reshape(len(firsts), -1), labels.index[firsts], names)
        totals = frame[[name for name in self.totals if name in labels and name not in wide]].iloc[firsts]
        return labels.iloc[firsts], wide.join(totals)

    def _group_names(self, frame: pd.DataFrame) -> pd.Series:
        keys = frame[self.keys].copy()
        if self.last_age and self.age in keys:  # An open band has no last age, and a total has neither.
            first, last = (frame[name].map(label_key) for name in (self.age, self.last_age))
            keys[self.age] = (first + "-" + last).where(last != "", first + "+").where(first != "", "all")
        for name in keys:
            if (empty := keys[name].isna()).any():
                raise InputError(f"Column {name!r} is empty in {name_rows(keys.index[empty])}. Fill it in.")
        if self.age in keys:
            ages = keys[self.age].map(label_key)
            keys[self.age] = keys[self.age].where(~ages.str.isdecimal(), ages)
        if len(self.keys) == 1 and not (self.crossed and self.sex in keys):
            return keys.iloc[:, 0]
        sexes = keys[self.sex].map(sex_of)
        if (odd := sexes.isna()).any():
            raise InputError(
                f"Column {self.sex!r} has {keys[self.sex][odd].iloc[0]!r} in {name_rows(keys.index[odd])}. "
                "Write female, male or all."
            )
        return sexes + "_" + keys[self.age] if self.age in keys else sexes


def _numbered(texts: pd.DataFrame) -> list[str]:
    """One number is enough, so that a mistyped one is refused and does not turn its group into a label."""
    return [name for name in texts if texts[name].fillna("").str.fullmatch(_NUMBER).any()]


def _columns_of_groups(texts: pd.DataFrame) -> list[str]:
    numbered = _numbered(texts)
    measures = [name for name in texts if _MEASURE.fullmatch(label_key(name))]
    labels = [name for name in texts if name not in numbered or names_a_code(name)]
    if len(texts) > 1 and not labels:  # Something must name the areas.
        labels = [name for name in texts if name not in measures][:1]
    return [name for name in numbered if name not in (*labels, *measures)]


def _spelt_alike(labels: pd.Series) -> pd.Series:
    codes, _, spellings = label_codes(labels)
    return pd.Series(np.array(spellings)[codes], labels.index)


def _places(
    labels: pd.DataFrame, groups: pd.Series
) -> tuple[np.ndarray, np.ndarray, list[str], pd.DataFrame]:
    """Each row's area and group, as numbers; the groups' names; and the columns that tell areas apart."""
    columns, _, names = label_codes(groups)
    labels = labels.apply(_spelt_alike) if labels.shape[1] else labels

    def names_areas(column: pd.Series) -> bool:
        """It does not if it describes the group, or changes within an area, as a margin of error does."""
        of_group = column.nunique() > 1 and column.groupby(columns).nunique().max() == 1
        return not of_group and column.nunique() * len(names) <= len(labels) + len(names)

    labels = labels[[name for name in labels if names_areas(labels[name])]]
    rows = labels.groupby(list(labels), sort=False).ngroup().to_numpy() if labels.shape[1] else 0 * columns
    if (repeated := pd.Index(rows * len(names) + columns).duplicated()).any():
        empty = [name for name in labels if (labels[name] == "").all()]
        mend = (
            f"Column {empty[0]!r} is empty: fill it in if it names the areas." if empty else "Give each once."
        )
        raise InputError(
            f"An area has the same group again in {name_rows(labels.index[repeated])} "
            f"({groups[repeated].iloc[0]!r}). {mend}"
        )
    return rows, columns, names, labels
