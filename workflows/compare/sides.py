"""Read either side of a comparison."""

import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...files.saved_fit import FILE_NAME
from ...files.sources import about
from ...files.tables import read_table
from ...options.reading import ReadOptions
from ...results.fitted import Fitted
from ...results.result import Result
from ..views import ResultView

_COLUMNS = ["level", "name", "code", "people", "sd", "reliability"]


@dataclass(frozen=True)
class Side:
    """`totals` are of the latest time. A release has no `result`, and the folder of a prediction has none."""

    totals: pd.DataFrame
    time: str | None
    is_release: bool
    result: Result | None = None
    settings: dict[str, Any] | None = None  # of the fit, or of the prediction from it
    shapes: Any = None  # a GeoDataFrame with `level` and `name`


def read_side(source: Any) -> Side:
    if isinstance(source, ResultView):
        return _side(source.totals, source._result)
    if hasattr(source, "totals"):
        return _side(source.totals)
    path = Path(source).expanduser()
    if (path / FILE_NAME).is_file() or not (path / "totals.csv").is_file():
        result = Result.of_fit(Fitted.load(source))
        return _side(result.totals, result)
    text, numeric = ["level", "name", "reliability", "code", "time"], ["cv", "people", "mean", "sd"]
    optional, options = ["code", "time", "people", "mean", "sd"], ReadOptions(missing=())
    totals = read_table(
        path / "totals.csv", text=text, numeric=numeric, optional=optional, options=options
    ).frame
    side, recorded = _side(totals), path / "settings.toml"
    if recorded.is_file():
        with about(recorded):
            try:
                side = replace(side, settings=tomllib.loads(recorded.read_text("utf-8")))
            except ValueError as error:
                raise InputError(f"It was changed, and is no longer TOML ({error}). Remove it.") from None
    if not (path / "totals.gpkg").is_file():
        return side
    import pyogrio

    layers = pyogrio.list_layers(path / "totals.gpkg")[:, 0]
    shapes = [pyogrio.read_dataframe(path / "totals.gpkg", layer=layer) for layer in layers]
    return replace(side, shapes=pd.concat([own.to_crs(4326) for own in shapes]))


def _side(totals: pd.DataFrame, result: Result | None = None) -> Side:
    time = str(totals["time"].iloc[0]) if "time" in totals else None
    totals = totals[totals["time"] == time] if time else totals
    if is_release := "people" in totals:
        people = totals["people"].to_numpy(float, na_value=np.nan)
        totals = totals.assign(people=people, sd=people * totals["cv"].to_numpy(float, na_value=np.nan))
    else:
        totals = totals.rename(columns={"mean": "people"})
    settings = result.fitted.arguments | (result.arguments or {}) if result else None
    totals = totals.reindex(columns=_COLUMNS).reset_index(drop=True)
    return Side(totals.assign(code=totals["code"].fillna("").astype(str)), time, is_release, result, settings)
