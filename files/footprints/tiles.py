"""Which files, members of an archive or layers hold the footprints."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any

import geopandas as gpd
import pandas as pd

from ...errors import InputError, Note, name_some
from ...options.types import TableSource
from ..sources import about, existing_path, named

LAYER_SUFFIXES = (".gpkg", ".shp", ".fgb", ".gdb")
OSM_SUFFIXES = (".osm", ".pbf")
TEXT_SUFFIXES = (".csv", ".gz", ".bz2", ".xz", ".geojson", ".geojsonl", ".geojsons", ".geojsonseq", ".jsonl")
_SUFFIXES = (*LAYER_SUFFIXES, *OSM_SUFFIXES, *TEXT_SUFFIXES, ".ndjson", ".parquet", ".geoparquet", ".zip")
_OF_BUILDINGS = re.compile(r"building(?!s?[ _:-]?parts?(?![a-z]))", re.IGNORECASE)


def list_tiles(given: Any, layer: str | None, notices: list[str]) -> list[TableSource]:
    """From one source or several. A path may be a folder, a pattern with *, or paths between commas."""
    tiles: dict[object, TableSource] = {}
    for item in given if isinstance(given, list | tuple | Iterator) else [given]:
        if not isinstance(item, str | os.PathLike | pd.DataFrame | gpd.GeoSeries):
            raise InputError(
                f"The footprints cannot be a {type(item).__name__}. Give files, or a GeoDataFrame."
            )
        for tile in _files(item, layer, notices) if isinstance(item, str | os.PathLike) else [item]:
            key = Path(tile).expanduser().resolve() if isinstance(tile, str | os.PathLike) else id(tile)
            if key in tiles:
                notices += named(tile, [Note("It is named twice among the footprints, and was read once.")])
            tiles.setdefault(key, tile)
    if not tiles:
        raise InputError("--footprints names no file. Check the list, or its pattern.")
    return list(tiles.values())


def _files(item: Any, layer: str | None, notices: list[str]) -> list[Any]:
    text = os.path.expanduser(item)
    if not os.path.exists(text):
        if "," in text:
            parts = filter(None, map(str.strip, text.split(",")))
            return [file for part in parts for file in _files(part, layer, notices)]
        if "*" in text and (matches := sorted(glob.glob(text, recursive=True))):
            return [name for name in matches if is_tile(name)] or matches
    with about(item):
        path = Path(text) if os.path.isfile(text) else existing_path(item)
        if not path.is_dir() or path.suffix.lower() == ".gdb":
            return [item]
        names = sorted(file.relative_to(path).as_posix() for file in path.rglob("*"))
        if not (names := list(filter(is_tile, names))):
            raise InputError("The folder holds no file of footprints. Name the file, or another folder.")
        found: list[str] = []
        chosen = choose(names, layer, found)
    notices += named(item, found)
    return [path / name for name in chosen]


def is_tile(name: str) -> bool:
    path = PurePath(name)
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "_"))


def choose(names: Sequence[str], layer: str | None, notices: list[str]) -> list[str]:
    """The one asked for; else those named after buildings; else all, if they differ only in a tile's code."""
    if asked := [name for name in names if layer in (name, PurePath(name).name, PurePath(name).stem)]:
        return asked
    chosen = list(filter(_OF_BUILDINGS.search, names))
    if not chosen and len({re.sub(r"[\W\d_a-f]", "", PurePath(name).name.lower()) for name in names}) > 1:
        raise InputError(
            f"The footprints could be any of {name_some(names, 20)}. Choose one with --footprint-layer, or "
            "list the files."
        )
    chosen = chosen or list(names)
    if len(chosen) < len(names):
        others = [name for name in names if name not in set(chosen)]
        notices.append(
            f"The footprints were read from {name_some(chosen, 3)}, not from {name_some(others, 3)}."
        )
    return chosen
