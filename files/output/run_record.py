"""run.json says what a run did, and settings.toml does it again."""

import dataclasses
import json
import math
import os
import platform
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from ... import __version__
from ...options.reading import ReadOptions
from ...options.types import FilePath
from ..sources import checksum, names_a_file
from ..staging import RECORD, write_text
from ..tables.formats import from_frame

RECORD_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "pyarrow", "geopandas", "shapely", "pyproj", "rasterio")
_NOT_SETTINGS = {"overwrite", "progress", "settings", "quiet"}


def write_run_record(
    folder: FilePath,
    command: str,
    settings: Mapping[str, object],
    *,
    inputs: Mapping[str, str] | None = None,
    seed: int | None = None,
    checks: Any = None,
    notices: Iterable[str] = (),
    extra: Mapping[str, Any] | None = None,
) -> None:
    """Write run.json and settings.toml. `command` is as typed: "fit", or "survey roofs".

    `settings` come from `Request.recorded`. Files among them are made absolute and their checksums recorded.
    `inputs` adds checksums by name, for data frames. `notices` are the adjustments made to the input; `extra`
    adds keys to run.json.
    """
    files: dict[str, str] = {}
    given = {name: _located(name, value, files) for name, value in _spread(settings).items()}
    sources = [{"name": name, "path": path, "sha256": checksum(path)} for path, name in files.items()]
    frames = [name for name, value in given.items() if _is_table(value)]
    sources += [
        {"name": name, "sha256": _checksum_of_frame(given[name])}
        for name in frames
        if name not in (inputs or {})
    ]
    known = {source["sha256"] for source in sources}
    sources += [
        {"name": str(name), "sha256": sha} for name, sha in (inputs or {}).items() if sha not in known
    ]
    repeatable = _plain({name: value for name, value in given.items() if name not in frames})
    record = {
        "program": "popspde",
        "format": RECORD_FORMAT,
        "command": command,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": repeatable,
        "seed": repeatable.get("seed") if seed is None else seed,
        "versions": _versions(),
        "inputs": sources,
        "checks": {} if checks is None else checks,
        "adjustments": list(notices),
        **(extra or {}),
    }
    write_text(Path(folder) / RECORD, json.dumps(_plain(record), indent=2, ensure_ascii=False) + "\n")
    write_text(Path(folder) / "settings.toml", _settings_text(command, repeatable, frames))


def _spread(settings: Mapping[str, Any]) -> dict[str, Any]:
    spread: dict[str, Any] = {}
    for name, value in settings.items():
        if isinstance(value, ReadOptions):
            spread |= vars(value)
        elif name not in _NOT_SETTINGS and not callable(value):
            spread[name.replace("-", "_")] = value
    return spread


def _located(name: str, value: Any, files: dict[str, str]) -> Any:
    """The value with its paths made absolute. Input files are added to `files`."""
    if isinstance(value, list | tuple):
        return [_located(name, item, files) for item in value]
    if isinstance(value, Mapping):
        return {key: _located(name, item, files) for key, item in value.items()}
    if not isinstance(value, str | os.PathLike):
        return value
    path = os.path.abspath(os.path.expanduser(value))
    if name == "out":
        return path
    if os.path.exists(path) and (not isinstance(value, str) or (names_a_file(value) and value != ".")):
        if os.path.isfile(path) or os.path.isdir(path):
            files[path] = name
        return path
    label, equals, rest = str(value).partition("=")
    return f"{label}={_located(name, rest, files)}" if equals else os.fspath(value)


def _is_table(value: Any) -> bool:
    return isinstance(value, pd.DataFrame)


def _checksum_of_frame(frame: pd.DataFrame) -> str:
    return from_frame(frame, []).checksum()


def _plain(value: Any) -> Any:
    """What JSON can hold."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = vars(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value if item is not None] if isinstance(value, list) else value


def _settings_text(command: str, settings: dict[str, Any], frames: list[str]) -> str:
    lines = [f"# Repeat this run with: popspde {command} --settings settings.toml --out NEW_FOLDER"]
    lines += [f"# `{name}` was a data frame: save it, and name the file here." for name in frames]
    return "\n".join(lines) + "\n" + tomli_w.dumps({"command": command, **_without_none(settings)})


def _versions() -> dict[str, str]:
    versions = {"popspde": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            continue
    return versions
