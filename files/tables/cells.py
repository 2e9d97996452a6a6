"""A table as its file stores it, before any cell is given a meaning."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

UNCALCULATED = "(formula with no saved result)"
RECALCULATE = "Open the file in Excel or LibreOffice, recalculate every formula, and save it as xlsx."


@dataclass
class RawTable:
    """`frame` is indexed by row number and its columns by position; `header` names them."""

    header: list[Any]
    frame: pd.DataFrame
    delimiter: str | None = None
    geometry: Any = None
    # Laid out by people or spreadsheets, so it may have blank rows, footnotes and a row of totals.
    laid_out: bool = False
    notices: list[str] = field(default_factory=list)
    flags: set[str] = field(default_factory=set)  # The reading flags that apply to this file.
    value_labels: dict[int, dict[Any, str]] = field(default_factory=dict)

    def checksum(self) -> str:
        """For a table that came from no file."""
        digest = hashlib.sha256(repr(self.header).encode())
        for _, column in self.frame.items():
            hashable = column.astype(str) if column.dtype == object else column
            digest.update(pd.util.hash_pandas_object(hashable, index=False).to_numpy().tobytes())
        if self.geometry is not None:
            digest.update(b"".join(filter(None, self.geometry.to_wkb())))
        return digest.hexdigest()
