"""The choice of Cholesky back end."""

import os
from importlib.util import find_spec

import numpy as np

from ...errors import InputError
from .cholesky import Cholesky


def available_backends() -> list[str]:
    return ["embedded", "cholmod"] if find_spec("sksparse") else ["embedded"]


def analyse(rows: np.ndarray, columns: np.ndarray, size: int) -> Cholesky:
    """Prepare to factorise a pattern: the diagonal and one of each off-diagonal pair, each listed once.

    Without `POPSPDE_CHOLESKY` the embedded one is used, as it is the faster.
    """
    name = os.environ.get("POPSPDE_CHOLESKY") or "embedded"
    rows, columns = np.asarray(rows, dtype=np.int32), np.asarray(columns, dtype=np.int32)
    if name == "embedded":
        return Cholesky(rows, columns, size)
    if name != "cholmod":
        raise InputError(f"There is no Cholesky back end {name!r}. Use 'embedded' or 'cholmod'.")
    if name not in available_backends():
        raise InputError(
            "The 'cholmod' back end needs scikit-sparse. Run `pip install \".[cholmod]\"` in the checkout, "
            "or use the 'embedded' back end."
        )
    from .cholmod import CholmodCholesky

    return CholmodCholesky(rows, columns, size)
