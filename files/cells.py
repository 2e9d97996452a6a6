"""A table as its file stores it, before any cell is given a meaning."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass
class Cells:
    """`frame` is indexed by row number and its columns by position; `header` names them."""

    header: list[Any]
    frame: pd.DataFrame
    delimiter: str | None = None
    geometry: Any = None
    # Laid out by people or spreadsheets, so it may have blank rows, footnotes and a row of totals.
    laid_out: bool = False
    notices: list[str] = field(default_factory=list)
    value_labels: dict[int, dict[Any, str]] = field(default_factory=dict)
