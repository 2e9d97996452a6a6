"""Read the estimate in a folder that `fit`, `predict` or `disaggregate` wrote, with draws of its people."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows
from ...files.saved_fit import FILE_NAME
from ...files.sources import about, checksum
from ...files.staging import RECORD
from ...files.tables import read_table
from ...labels import label_keys
from ...models.draws.levels import ALL
from ...models.draws.rebuilt import rebuilt_from
from ...models.draws.summaries import SUMMARY_COLUMNS
from ...options.reading import ReadOptions
from ..fit.result import Fit, load_fit
from .inputs import Reader

Array = np.ndarray


@dataclass(frozen=True)
class SavedEstimate:
    """If the estimate has times, both tables have the column `time`."""

    units: pd.DataFrame | None  # An estimate on rasters has none.
    totals: pd.DataFrame
    time_column: str | None  # as the fitted table names it
    fit: Fit | None  # if its draws are those behind the tables
    level: float | None  # of the tables' bounds, if it is known

    def total_draws(self, rows: pd.DataFrame) -> Callable[[Array], Array] | None:
        """The joint draws of some rows of `totals`, by their positions, if the fit holds them all."""
        levels = rows["level"].unique()
        if self.fit is None or not set(levels) <= set(self.fit.totals["level"]):
            return None
        index = self.totals.index[self.totals["level"].isin(levels)]
        draws = np.vstack([self.fit.total_draws(level).to_numpy().T for level in levels])
        return draws[index.get_indexer(rows.index)].__getitem__


def read_estimate(folder: Path, reader: Reader) -> SavedEstimate:
    missing = [name for name in ("units.csv", "totals.csv") if not (folder / name).is_file()]
    if "totals.csv" in missing:
        raise InputError(
            f"{folder} has no {' or '.join(missing)}. Give --split a folder written by `popspde fit`, "
            "`predict` or `disaggregate`."
        )
    totals = _read(folder / "totals.csv", ["level", "name"], ["units"], reader)
    units = time_column = None
    if not missing:
        units = _read(folder / "units.csv", ["id"], [], reader)
        if "time" in totals:
            with about(folder / "units.csv"):
                time_column, times = _times(units, totals[totals["level"] == ALL])
        units = units[["id", *SUMMARY_COLUMNS]].assign(**{"time": times} if "time" in totals else {})
    (fit, fault), level = _saved_fit(folder, units, totals), _recorded_level(folder)
    if fault:
        reader.notices.append(
            Note(f"{fault}, so the estimates' uncertainty was rebuilt from their {rebuilt_from(level)}.")
        )
    return SavedEstimate(units, totals, time_column, fit, level)


def _read(path: Path, text: list[str], counts: list[str], reader: Reader) -> pd.DataFrame:
    numeric = [*SUMMARY_COLUMNS, *counts]
    table = read_table(path, text=text, numeric=numeric, others="text", options=ReadOptions(missing=()))
    reader.checksums[f"split {path.name}"] = table.checksum
    values = table.frame[SUMMARY_COLUMNS]
    if "level" in text:  # The total of an area that a raster does not show is left empty.
        values = values[values.notna().any(axis=1) | (table.frame["level"] == ALL)]
    sound = (np.isfinite(values) & (values >= 0) & (values < 1e15)).all(axis=1)
    if (bad := ~sound | (values["lower"] > values["median"]) | (values["median"] > values["upper"])).any():
        with about(path):
            raise InputError(
                f"The estimate is empty, out of range or out of order in {name_rows(values.index[bad])}. "
                "Run `popspde fit` again, and read its warnings."
            )
    return table.frame


def _times(units: pd.DataFrame, wholes: pd.DataFrame) -> tuple[str | None, Array]:
    """The column by which the units add up to the whole at each time, and each unit's time."""
    names = wholes["time"].to_numpy()
    for column in units.columns[::-1]:  # It is written last, unless it is also a level.
        time = pd.Index(label_keys(names)).get_indexer(label_keys(units[column]))
        if (time >= 0).all() and np.allclose(
            np.bincount(time, units["mean"], len(names)), wholes["mean"], 1e-3
        ):
            return column, names[time]
    if len(names) == 1:
        return None, names.repeat(len(units))
    raise InputError(
        "No column gives the units' times so that they add up to the totals in totals.csv. Give --split the "
        "folder as it was written."
    )


def _saved_fit(folder: Path, units: pd.DataFrame | None, totals: pd.DataFrame) -> tuple[Fit | None, str]:
    """The folder's fit, or else why there is none to use."""
    if not (folder / FILE_NAME).is_file():
        return None, f"{folder} has no {FILE_NAME}"
    fit, fault = load_fit(folder), f"in {folder} are not the estimates of {FILE_NAME} there"
    if units is not None and not _same(fit.units, units, "id"):
        return None, f"The rows of units.csv {fault}"
    # A saved fit to units lacks the totals of polygons.
    own, written = fit.totals, totals[totals["level"].isin(fit.totals["level"])]
    if not _same(own[own["level"].isin(totals["level"])], written, "name"):
        return None, f"The rows of totals.csv {fault}"
    return fit, ""


def _same(own: pd.DataFrame | None, written: pd.DataFrame, key: str) -> bool:
    return (
        own is not None
        and np.array_equal(label_keys(own[key]), label_keys(written[key]))
        and np.allclose(own["median"], written["median"], rtol=1e-3, atol=0.01, equal_nan=True)
    )


def _recorded_level(folder: Path) -> float | None:
    """An earlier release recorded no level for a prediction that had that of its fit."""
    with suppress(OSError, ValueError, LookupError, TypeError, InputError):
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        settings = record["settings"]
        if "level" not in settings or settings["level"] is not None:
            return float(settings.get("level", 0.95))  # The first release had no other.
        if checksum(settings["fit"]) in (source["sha256"] for source in record["inputs"]):
            return load_fit(settings["fit"])._fitted.model.settings.level
    return None
