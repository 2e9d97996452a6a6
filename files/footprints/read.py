"""The footprints of one file, a batch at a time where its format allows."""

import json
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj

from ...options.reading import ReadOptions
from ...options.types import TableSource
from ..geo.vectors import checked_batches, read_vector
from ..sources import about, existing_path, named, refusing
from ..tables import parquet
from ..tables.decoding import DAMAGE, packer_of, unpacked
from ..tables.gdal import address_of, explained
from ..tables.headers import SHAPE_COLUMNS, name_key
from ..tables.layers import stream_shapes
from ..tables.written_shapes import from_binary
from .lines import line_layout, read_lines
from .osm import read_osm, read_overpass
from .tags import tag_columns
from .tiles import LAYER_SUFFIXES, OSM_SUFFIXES, choose, is_tile

Batches = Iterator[gpd.GeoDataFrame]
_DAMAGED = "It is cut off or damaged ({error}). Copy or download it again."
_ROWS_AT_ONCE = 100_000
_HEAD_BYTES = 1 << 20
_NO_FEATURES = re.compile(rb'\s*(?:{[^\[]{0,500}"features"\s*:\s*\[\s*\]\s*})?\s*')


def tile_parts(source: TableSource, layer: str | None, notices: list[str]) -> list[str | None]:
    """The members of a zip archive that hold footprints. None stands for the whole source."""
    if not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() != ".zip":
        return [None]
    found: list[str] = []
    with about(source), refusing(_DAMAGED, *DAMAGE), zipfile.ZipFile(existing_path(source)) as archive:
        names = list(filter(is_tile, archive.namelist()))
        chosen = choose(names, layer, found) if names else []
    notices += named(source, found)
    return [*chosen] or [None]


def read_tile(
    source: TableSource, member: str | None, layer: str | None, crs: Any, notices: list[str]
) -> Batches:
    """Mended shapes, with the file's `tag_columns`, indexed by row. An empty tile gives none."""
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    found: list[str] = []
    with about(source):
        if isinstance(source, str | os.PathLike):
            batches = _streamed(Path(source).expanduser(), member, layer, found)
        else:
            batches = None if len(source) else iter(())
        if batches is not None:
            yield from map(_with_tags, checked_batches(batches, crs, found))
    if batches is None:
        whole = read_vector(source, crs=crs, options=ReadOptions(layer=member or layer))
        notices += whole.notices
        yield _with_tags(whole.frame)
    notices += named(source, found)


def _with_tags(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    tags = tag_columns(frame.columns)
    return frame[[*tags, "geometry"]].rename(columns=tags)


def _streamed(path: Path, member: str | None, layer: str | None, notices: list[str]) -> Batches | None:
    """None for a layout that is read whole, as any other table is."""
    suffix = PurePosixPath(member or path.name).suffix.lower()
    if suffix in LAYER_SUFFIXES:
        return _numbered(_layers(existing_path(path), member, layer, notices))
    if suffix in OSM_SUFFIXES:
        return _numbered(read_osm(address_of(existing_path(path), member)))
    with _opened(existing_path(path), member) as stream:
        head = stream.read(_HEAD_BYTES)
    if _NO_FEATURES.fullmatch(head) and len(head) < _HEAD_BYTES:
        return iter(())
    if head.startswith(b"PAR1") and member is None:
        return _parquet(path)
    if re.match(rb"\s*(?:<\?xml[^>]*>\s*)?<osm[\s>]", head):
        return _numbered(read_osm(unpacked(path, member)))
    if re.match(rb'\s*{[^\[]{0,2000}"elements"\s*:\s*\[', head):
        return _numbered([read_overpass(unpacked(path, member))])
    return None if (columns := line_layout(head)) is None else _lines(path, member, columns)


def _numbered(batches: Iterable[pd.DataFrame]) -> Batches:
    """With the rows counted from 1, across all the batches."""
    done = 0
    for batch in batches:
        yield batch.set_axis(np.arange(done + 1, done + len(batch) + 1))
        done += len(batch)


@contextmanager
def _opened(path: Path, member: str | None) -> Iterator[IO[bytes]]:
    with ExitStack() as closing, refusing(_DAMAGED, *DAMAGE):
        stream: Any = closing.enter_context(path.open("rb"))
        if member is not None:
            stream = closing.enter_context(zipfile.ZipFile(stream).open(member))
        packer = packer_of(stream.peek(8))
        yield stream if packer is None else closing.enter_context(packer.open(stream))


def _lines(path: Path, member: str | None, columns: list[str]) -> Batches:
    with _opened(path, member) as stream:
        yield from read_lines(stream, columns)


def _layers(path: Path, member: str | None, layer: str | None, notices: list[str]) -> Batches:
    chosen: list[Any] = [layer]
    if layer is None and not (member or path.name).lower().endswith(".shp"):
        with explained():
            names = [str(name) for name, kind in pyogrio.list_layers(address_of(path, member)) if kind]
        chosen = choose(names, None, notices) if names else chosen
    for name in chosen:
        yield from stream_shapes(path, member, ReadOptions(layer=name), tag_columns, notices)


def _parquet(path: Path) -> Batches | None:
    """Only the shapes and the tags are read: Overture's other columns are nested, and many times larger."""
    with _parquet_file(path) as file:
        schema = file.schema_arrow
        described = json.loads((file.metadata.metadata or {}).get(b"geo", "{}"))
        name = described.get("primary_column") or next(
            (n for n in schema.names if name_key(n) in SHAPE_COLUMNS), None
        )
        if name is None or schema.field(name).type not in (pa.binary(), pa.large_binary()):
            return None
        crs = described["columns"][name].get("crs", 4326) if described else None
        tags = list(tag_columns(schema.names))
        return _parquet_batches(path, name, tags, crs and pyproj.CRS.from_user_input(crs))


def _parquet_batches(path: Path, name: str, tags: list[str], crs: Any) -> Batches:
    with _parquet_file(path) as file:
        batches = file.iter_batches(_ROWS_AT_ONCE, columns=[name, *tags])
        for cells in _numbered(pd.DataFrame(batch.to_pydict(), dtype=object) for batch in batches):
            shapes = from_binary(cells.pop(name))
            yield gpd.GeoDataFrame(
                cells, geometry=shapes.set_crs(crs, allow_override=True) if crs else shapes
            )


@contextmanager
def _parquet_file(path: Path) -> Iterator[pq.ParquetFile]:
    with refusing(parquet.DAMAGED, *parquet.FAILURES, pyproj.exceptions.CRSError), path.open("rb") as stream:
        yield pq.ParquetFile(stream)
