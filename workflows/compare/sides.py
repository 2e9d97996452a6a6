"""Read either side of a comparison."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...files.saved_fit import FILE_NAME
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
    if not (path / "totals.gpkg").is_file():
        return _side(totals)
    import pyogrio

    layers = pyogrio.list_layers(path / "totals.gpkg")[:, 0]
    shapes = [pyogrio.read_dataframe(path / "totals.gpkg", layer=layer) for layer in layers]
    return _side(totals, shapes=pd.concat([own.to_crs(4326) for own in shapes]))


def _side(totals: pd.DataFrame, result: Result | None = None, shapes: Any = None) -> Side:
    time = str(totals["time"].iloc[0]) if "time" in totals else None
    totals = totals[totals["time"] == time] if time else totals
    if is_release := "people" in totals:
        people = totals["people"].to_numpy(float, na_value=np.nan)
        totals = totals.assign(people=people, sd=people * totals["cv"].to_numpy(float, na_value=np.nan))
    else:
        totals = totals.rename(columns={"mean": "people"})
    totals = totals.reindex(columns=_COLUMNS).reset_index(drop=True)
    return Side(totals.assign(code=totals["code"].fillna("").astype(str)), time, is_release, result, shapes)
