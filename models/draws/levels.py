"""Which total each unit belongs to, at a level named by columns of the table."""

from collections.abc import Container

import numpy as np
import pandas as pd

from ...labels import combinations, label_codes
from ...spde.columns import column

ALL, UNNAMED = "all", "(none)"


def group_columns(group: str, columns: Container[str]) -> tuple[str, ...]:
    """The columns of a group: `a:b` names two, unless a column has that very name."""
    return (group,) if group in columns else tuple(part.strip() for part in group.split(":"))


def level_names(frame: pd.DataFrame, level: str) -> tuple[np.ndarray, list[str]]:
    """Each row's total, as a number, and the totals' names. The level `ALL` has one total."""
    return (np.zeros(len(frame), dtype=np.int64), [ALL]) if level == ALL else group_names(frame, level)


def group_names(frame: pd.DataFrame, group: str) -> tuple[np.ndarray, list[str]]:
    """Each row's group, as a number, and the groups' names. `a:b` is b within a."""
    read = [label_codes(column(frame, name)) for name in group_columns(group, frame.columns)]
    codes, first_rows = combinations(read)
    return codes, [" / ".join(spelled[own[row]] or UNNAMED for own, _, spelled in read) for row in first_rows]
