"""What every call to GDAL shares: an address that it cannot misread, and its errors in our words."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError

from ...errors import InputError
from ...machine import raise_if_exhausted


def address_of(path: Path, member: str | None = None) -> str:
    address = os.fspath(path.resolve())
    if member:
        return f"/vsizip/{address}/{member}" if "}" in address else f"/vsizip/{{{address}}}/{member}"
    # pyogrio reads a path as a URL, which ends at these marks, but it leaves GDAL's own addresses alone.
    return f"/vsisubfile/0_0,{address}" if set(address) & set("!;?\t\n") else address


@contextmanager
def explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # About dropped heights, and repeated feature ids.
            yield
    except InputError:
        raise
    except UnicodeDecodeError:
        raise InputError(
            "Its text is not in the encoding that its format requires. Export it again as UTF-8."
        ) from None
    except (DataSourceError, DataLayerError, CRSError, shapely.errors.ShapelyError, ValueError) as error:
        raise_if_exhausted(error)
        cause = str(error).split(";")[0][:200]
        raise InputError(f"It is cut off, damaged or not a map layer ({cause}). Export it again.") from None


def read_features(address: Any, **how: Any) -> pd.DataFrame:
    return pyogrio.read_dataframe(address, force_2d=True, on_invalid="fix", **how)


def check_count(read: int, expected: int) -> None:
    if read < expected:
        raise InputError(f"Only {read:,} of its {expected:,} features can be read. Copy or export it again.")
