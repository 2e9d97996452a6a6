"""The arguments of a run, as a saved fit and a report keep them."""

import os
from typing import Any

import pandas as pd

from ..options.request import INPUTS, Request
from ..options.workers import WorkerOptions


def plain_arguments(request: Request) -> dict[str, Any]:
    """What a command line would have to say. A file keeps only its name, as reports are handed on."""
    given = request.changed()
    given |= vars(given.pop("options")) if "options" in given else {}
    unsaid = ("out", "overwrite", "progress", *WorkerOptions.declared)
    return {
        name: _plain(name, value) for name, value in given.items() if value is not None and name not in unsaid
    }


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, pd.DataFrame) or (
        name in ("mesh", "barrier") and not isinstance(value, str | os.PathLike)
    ):
        return name.upper()
    if isinstance(value, dict):
        return [f"{key}={_plain(name, item)}" for key, item in value.items()]
    if isinstance(value, str | os.PathLike):
        return os.path.basename(os.path.normpath(value)) if name in INPUTS else str(value)
    return [_plain(name, item) for item in value] if pd.api.types.is_list_like(value) else value
