"""Data frames as plain lists and numeric arrays, for storing."""

from typing import Any

import numpy as np
import pandas as pd


def frame_state(frame: pd.DataFrame) -> dict[str, Any]:
    """A column of text becomes its distinct values, and for each row a number; -1 is missing."""
    columns = []
    for name, column in frame.items():
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            columns.append({"name": name, "values": column.to_numpy()})
        elif pd.api.types.is_numeric_dtype(column):
            columns.append({"name": name, "values": column.to_numpy(dtype=float, na_value=np.nan)})
        else:
            codes, distinct = pd.factorize(column.astype("string"))
            columns.append({"name": name, "codes": codes.astype(np.int32), "labels": distinct.tolist()})
    return {"length": len(frame), "columns": columns}


def frame_from_state(state: dict[str, Any]) -> pd.DataFrame:
    def values(column: dict[str, Any]) -> np.ndarray:
        return (
            column["values"]
            if "values" in column
            else np.array([*column["labels"], None], dtype=object)[column["codes"]]
        )

    return pd.DataFrame(
        {column["name"]: values(column) for column in state["columns"]}, index=range(state["length"])
    )
