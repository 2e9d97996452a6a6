"""What changed between two estimates: their totals, their data and their settings."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...labels import label_keys
from ...models.draws.levels import group_columns, has_group, level_names
from ...models.draws.summaries import ratio
from ...results.result import Result
from .sides import Side

Array = np.ndarray
_ROUNDING = 1.0  # people
KEPT, ADDED, REMOVED, NO_FIGURE = "both", "only new", "only old", "no figure"


def changed_totals(old: Side, new: Side, level: float) -> pd.DataFrame:
    """Areas are paired by their codes where both sides have those, and otherwise by their names.

    The two estimates share most of their data, so their errors are far from independent. If one only has
    more data, the variance of the change is the difference of their variances. The larger one bounds that.
    """
    coded = set.intersection(*(set(side.totals["level"][side.totals["code"] != ""]) for side in (old, new)))
    sides = []
    for totals in (new.totals, old.totals):
        by_code = totals["level"].isin(coded) & (totals["code"] != "")
        keyed = totals.assign(key=label_keys(totals["code"].where(by_code, totals["name"])), present=True)
        sides.append(keyed.set_index(["level", "key", keyed.groupby(["level", "key"]).cumcount()]))
    index = sides[0].index.append(sides[1].index.difference(sides[0].index, sort=False))
    after, before = (side.reindex(index).reset_index(drop=True) for side in sides)
    change, sd = after["people"] - before["people"], np.maximum(after["sd"], before["sd"])
    absent = [before["present"].isna(), after["present"].isna(), change.isna()]
    return pd.DataFrame(
        {
            "level": index.get_level_values("level"),
            "name": after["name"].fillna(before["name"]),
            "old": before["people"],
            "new": after["people"],
            "change": change,
            "relative_change": ratio(change.to_numpy(), before["people"].to_numpy(), np.nan),
            "sd": sd,
            "flagged": change.abs() > ndtri((1 + level) / 2) * sd + _ROUNDING,
            "status": np.select(absent, [ADDED, REMOVED, NO_FIGURE], KEPT),
            "old_reliability": before["reliability"],
            "new_reliability": after["reliability"],
        }
    )


def changed_settings(before: dict[str, Any], after: dict[str, Any]) -> pd.DataFrame:
    """An empty cell is the default."""
    names = [
        name for name in before | after if name not in ("fit", "out") and before.get(name) != after.get(name)
    ]
    rows = [(name, _as_text(before.get(name)), _as_text(after.get(name))) for name in names]
    return pd.DataFrame(rows, columns=["setting", "old", "new"])


def _as_text(value: object) -> str:
    return "" if value is None else ",".join(map(str, value)) if isinstance(value, list) else str(value)


def changed_data(old: Result, new: Result) -> tuple[pd.DataFrame, Array]:
    """For each column, the units that gained, lost or changed a value; and which new rows have any such."""
    by_time = all(side.fitted.model.settings.time for side in (old, new))
    (before, old_keys), (after, new_keys) = _units(old, by_time), _units(new, by_time)
    places = old_keys.get_indexer(new_keys)
    touched, paired = places < 0, np.flatnonzero(places >= 0)
    rows = [("(units)", int(touched.sum()), len(before) - len(paired), 0)]
    for name in (name for name in after if name in before):
        first, second = before[name].iloc[places[paired]], after[name].iloc[paired]
        if all(map(pd.api.types.is_numeric_dtype, (first, second))):
            was, now = (own.to_numpy(float, na_value=np.nan) for own in (first, second))
            differs = ~np.isclose(was, now, rtol=1e-9, atol=0, equal_nan=True)
        else:
            differs = label_keys(first) != label_keys(second)
        gained, lost = (differs & own.isna().to_numpy() for own in (first, second))
        touched[paired] |= differs
        rows += [(name, gained.sum(), lost.sum(), (differs & ~gained & ~lost).sum())]
    table = pd.DataFrame(rows, columns=["column", "gained", "lost", "changed"])
    return table[table.iloc[:, 1:].any(axis=1)].reset_index(drop=True), touched


def _units(result: Result, by_time: bool) -> tuple[pd.DataFrame, pd.Index]:
    """The columns that the fit used, and each row's key."""
    model = result.fitted.model
    levels = [part for level in result.fitted.totals_by for part in group_columns(level, model.frame.columns)]
    groups = [name for names in model.preprocessor.groups.values() for name in names]
    used = dict.fromkeys([*model.settings.role_columns, *model.preprocessor.scales, *groups, *levels])
    keys, times = [label_keys(pd.Series(model.ids))], model.times_of(model.frame)
    keys.append(
        np.array(times[1], dtype=object)[times[0]] if times else np.full(len(model.ids), "", dtype=object)
    )
    if times and not by_time:  # The latest time is then that of the other fit.
        keys[1][times[0] == 0] = ""
    return model.frame.filter(list(used)), pd.MultiIndex.from_arrays(keys)


def units_changed_by_area(totals: pd.DataFrame, frame: pd.DataFrame, touched: Array) -> pd.Series:
    """For each row of `totals`, how many of its units in the new `frame` have other data than before."""
    counts = pd.Series(np.nan, totals.index)
    for level, own in totals.groupby("level", sort=False):
        if level == totals["level"].iloc[0] or has_group(frame, str(level)):
            codes, names = level_names(frame, str(level))
            counts.loc[own.index] = own["name"].map(
                dict(zip(names, np.bincount(codes, touched), strict=True))
            )
    return counts.astype("Int64")
