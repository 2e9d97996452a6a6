"""The arguments of a run, as a saved fit and a report keep them."""

import os
from typing import Any

import pandas as pd

from ..options.common import Output
from ..options.request import Request
from ..options.workers import WorkerOptions


def plain_arguments(request: Request) -> dict[str, Any]:
    """What a command line would have to say. A file keeps only its name, as reports are handed on."""
    given = request.changed()
    reading = vars(given.pop("options")) if "options" in given else {}
    return {
        name: _plain(name, value, name in given and request.declared[name].kind.is_file)
        for name, value in (given | reading).items()
        if value is not None and name not in Output.declared | WorkerOptions.declared
    }


def _plain(name: str, value: Any, is_file: bool) -> Any:
    if isinstance(value, dict):
        return [f"{key}={_plain(name, item, is_file)}" for key, item in value.items()]
    if isinstance(value, str | os.PathLike):
        return os.path.basename(os.path.normpath(value)) if is_file else str(value)
    if is_file and not pd.api.types.is_number(value):  # a data frame, a mesh or a shape
        return name.upper()
    return list(value) if isinstance(value, tuple) else value
