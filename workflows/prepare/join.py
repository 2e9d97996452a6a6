"""Join a survey to boundaries by a code, and account for everything on both sides that finds no partner."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...files.geo.longitudes import in_one_piece
from ...files.tables.headers import find_column
from ...labels import label_keys


def one_row_per_unit(units: gpd.GeoDataFrame, id: str, notices: list[str]) -> gpd.GeoDataFrame:
    """Features that share a code and all else are parts of one unit, as islands often are."""
    if units[id].isna().any():
        raise InputError(
            f"Column {id!r} is empty in {name_rows(units.index[units[id].isna()])}. Give every unit a code."
        )
    repeated = units[units[id].duplicated(keep=False)]
    if repeated.empty:
        return units
    units = units.copy()
    for code, parts in repeated.groupby(id, sort=False):
        differing = [name for name in parts if name != "geometry" and parts[name].nunique(dropna=False) > 1]
        if differing:
            raise InputError(
                f"The code {code!r} is in {name_rows(parts.index)}, which differ in {differing[0]!r}. "
                "Choose an --id that no two units share, or merge the features."
            )
        units.loc[parts.index[0], "geometry"] = parts.geometry.union_all()
    notices.append(
        Note(f"Features that share a code were merged into one unit: {name_some(repeated[id].unique())}.")
    )
    units = units[~units[id].duplicated()]
    return units.set_geometry(in_one_piece(units.geometry))


def match(units: pd.Series, survey: pd.Series) -> np.ndarray:
    """The position of each survey row's unit, or -1. An exact code wins over a respelt one."""
    positions = pd.Index(units).get_indexer(survey)
    keys = pd.Series(np.arange(len(units)), index=label_keys(units))
    keys = keys[~keys.index.duplicated(keep=False)]
    loose = keys.reindex(label_keys(survey)).fillna(-1).to_numpy(dtype=np.int64)
    positions = np.where(positions >= 0, positions, loose)
    if (positions < 0).all():
        raise InputError(
            f"No code in column {survey.name!r} ({name_some(survey.dropna().unique()[:3])}) is in "
            f"the boundaries ({name_some(units.iloc[:3])}). Check --id and --survey-id."
        )
    return positions


def by_unit(
    survey: pd.DataFrame, positions: np.ndarray, id: str, add_up: Sequence[str], notices: list[str]
) -> pd.DataFrame:
    """The matched rows, one for each unit and indexed by its position."""
    rows, positions = survey[positions >= 0], positions[positions >= 0]
    if add_up:
        return _added_up(rows, positions, id, add_up, notices)
    repeated = pd.Index(positions).duplicated(keep=False)
    if repeated.any():
        same = positions == positions[repeated][0]
        raise InputError(
            f"The code {rows[id][same].iloc[0]!r} is in {name_rows(rows.index[same])}. Keep one row for each "
            "unit or, if the rows are households, name the columns to sum with --add-up."
        )
    return rows.drop(columns=id).set_axis(positions)


def _added_up(
    rows: pd.DataFrame, positions: np.ndarray, id: str, add_up: Sequence[str], notices: list[str]
) -> pd.DataFrame:
    groups = rows.drop(columns=id).groupby(positions)
    varying = [name for name, most in groups.nunique().max().items() if most > 1 and name not in add_up]
    if varying:
        notices.append(
            f"Left out, as they vary within a unit and are not in --add-up: {name_some(varying, 20)}."
        )
    units = groups.first().drop(columns=varying)
    for name in add_up:
        units[name] = groups[name].sum().where(groups[name].count() == groups.size())
        if rows[name].isna().any():
            notices.append(
                f"Column {name!r} is empty in {name_rows(rows.index[rows[name].isna()])}, so its sum is left "
                "empty in those units. Fill the cells, with 0 if nobody lives there."
            )
    return units.assign(survey_rows=groups.size())


def mismatches(
    units: pd.Series, survey: pd.Series, positions: np.ndarray, notices: list[str]
) -> pd.DataFrame:
    """The survey rows with no boundary and the boundaries with no survey row, by row number and code."""
    lost, unsurveyed = survey[positions < 0], units[~np.isin(np.arange(len(units)), positions)]
    if len(lost):
        notices.append(
            f"{len(lost):,} of {len(survey):,} survey rows match no boundary and are left out of the units: "
            f"{name_rows(lost.index)} ({name_some(lost.fillna('no code'))}). See unmatched.csv."
        )
    if len(unsurveyed):
        notices.append(
            Note(
                f"{len(unsurveyed):,} of {len(units):,} units have no survey row, so count as not surveyed: "
                f"{name_some(unsurveyed)}. See unmatched.csv."
            )
        )
    sides = {"survey": lost, "boundaries": unsurveyed}
    listed = [(side, row, code) for side, codes in sides.items() for row, code in codes.items()]
    return pd.DataFrame(listed, columns=["only_in", "row", "id"])


def add_columns(units: pd.DataFrame, new: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    """Add columns under their own names. One already there is kept under another, unless it says the same."""
    for name in new:
        old = find_column(name, units.columns)
        if old is None:
            continue
        known = new[name].notna()
        if known.any() and (label_keys(units[old][known]) == label_keys(new[name][known])).all():
            new = new.drop(columns=name)
            continue
        spare = f"{old}_given"
        while find_column(spare, [*units.columns, *new.columns]):
            spare += "_again"
        units = units.rename(columns={old: spare})
        notices.append(
            Note(f"The result has a new column {name!r}, so the earlier {old!r} is now {spare!r}.")
        )
    return pd.concat([units, new], axis=1)
