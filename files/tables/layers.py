"""GeoPackage, shapefile and GeoJSON layers, through GDAL."""

import io
import json
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ...errors import InputError, name_some
from .. import limits
from ..options import ReadOptions
from ..sources import parts_of
from .decoding import decode, unpacked
from .headers import find_column, name_key

_SHAPES_AT_ONCE = 100_000


def read_layer(
    path: Path, member: str | None, options: ReadOptions, wanted: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    if Path(member or path).suffix.lower() in (".geojson", ".json"):
        return read_geojson(unpacked(path, member), options)
    address, notices = _address(path, member), list[str]()
    with _explained():
        layer = _choose_layer(address, options.layer, wanted, notices)
        info = pyogrio.read_info(address, layer=layer)
        limits.check_limit(info["features"], limits.TABLE_ROWS, "features")
        # A GeoPackage's key is not among its fields, though a GIS shows it as one.
        keyed = name_key(info["fid_column"]) in set(map(name_key, wanted)) - set(
            map(name_key, info["fields"])
        )
        if info["driver"] == "ESRI Shapefile":
            frame = _read_shapefile(address, layer, options.encoding, notices)
        else:
            frame = _read(address, layer=layer, fid_as_index=keyed)
    _check_count(len(frame), info["features"])
    return (frame.rename_axis(info["fid_column"]) if keyed else frame), notices


def read_geojson(data: bytes, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    notices: list[str] = []
    text = decode(data, options.encoding, notices)
    try:
        with _explained():
            frame = _read(io.BytesIO(text.encode()))
    except InputError:
        _count_features(text)
        raise InputError("This is JSON but not GeoJSON. Save it as GeoJSON or CSV.") from None
    if len(frame) < text.count('"geometry"'):  # GDAL passes over a faulty feature in silence.
        _check_count(len(frame), _count_features(text))
    return frame, notices


def _count_features(text: str) -> int:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"It is cut off or damaged at line {error.lineno} ({error.msg}). Export it again."
        ) from None
    return len(content.get("features") or ()) if isinstance(content, dict) else 0


def stream_shapes(path: Path, options: ReadOptions, notices: list[str]) -> Iterator[gpd.GeoSeries]:
    """A layer's shapes in batches, numbered from 1, so that memory never holds them all."""
    address, done = _address(path, None), 0
    with _explained():
        layer = _choose_layer(address, options.layer, (), notices)
        info = pyogrio.read_info(address, layer=layer, force_feature_count=True)
    if info["geometry_type"] is None or not info["features"]:
        raise InputError("It holds no shapes.")
    for start in range(0, info["features"], _SHAPES_AT_ONCE):
        with _explained():
            batch = _read(address, layer=layer, columns=[], skip_features=start, max_features=_SHAPES_AT_ONCE)
        yield batch.geometry.set_axis(np.arange(done + 1, done + len(batch) + 1))
        done += len(batch)
    _check_count(done, info["features"])


@contextmanager
def _explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About dropped heights and measures, and repeated feature ids.
            yield
    except UnicodeDecodeError:
        raise InputError("Its text is not in the encoding expected. Name it with --encoding.") from None
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException) as error:
        cause = str(error).split(";")[0]
        raise InputError(f"It is cut off, damaged or not a map layer ({cause}). Export it again.") from None


def _read(address: Any, **how: Any) -> pd.DataFrame:
    return pyogrio.read_dataframe(address, force_2d=True, on_invalid="fix", **how)


def _check_count(read: int, expected: int) -> None:
    if read < expected:
        raise InputError(f"Only {read:,} of its {expected:,} features can be read. Copy or export it again.")


def _address(path: Path, member: str | None) -> str:
    if path.suffix.lower() == ".shp":
        absent = sorted({".shx", ".dbf"} - {part.suffix.lower() for part in parts_of(path)})
        if absent:
            raise InputError(
                f"A shapefile is several files, and its {' and '.join(absent)} must lie beside it."
            )
        with path.open("rb") as stream:  # GDAL would read the lost shapes as empty ones.
            if 2 * int.from_bytes(stream.read(28)[24:], "big") > path.stat().st_size:
                raise InputError("The shapefile is cut off. Copy or export it again.")
    if path.is_dir() and path.suffix.lower() != ".gdb" and not any(path.glob("*.[sS][hH][pP]")):
        raise InputError("This is a folder. Name the file in it.")
    return f"/vsizip/{{{path.resolve()}}}/{member}" if member else str(path.resolve())


def _read_shapefile(address: str, layer: str, encoding: str | None, notices: list[str]) -> pd.DataFrame:
    """Shapefiles often lose the part that names their encoding. Other text is seldom valid as UTF-8."""
    stored = _read(address, layer=layer, encoding="ISO-8859-1")
    texts = [name for name in stored if pd.api.types.is_string_dtype(stored[name].dtype)]
    lines = stored[texts].fillna("").astype(str).to_numpy().tolist()
    data = "\n".join(" ".join(line).replace("\n", " ") for line in lines).encode("latin-1")
    if data.isascii() and "".join(stored.columns).isascii():
        return stored
    try:
        data.decode()
        encoding = "utf-8"
    except UnicodeDecodeError:
        if encoding is None and pyogrio.read_info(address, layer=layer)["encoding"] == "UTF-8":
            return _read(address, layer=layer)  # It names a code page, which GDAL converts.
        decode(data, encoding, notices)

    def respelt(text: str) -> str:
        return text.encode("latin-1").decode(encoding or "cp1252", errors="replace")

    for name in texts:
        stored[name] = stored[name].map(respelt, na_action="ignore")
    return stored.rename(columns=respelt)


def _choose_layer(address: str, asked: str | None, wanted: Collection[str], notices: list[str]) -> str:
    layers = [str(name) for name, _ in pyogrio.list_layers(address) if name != "layer_styles"]
    if not layers:
        raise InputError("It holds no layer.")
    if len(layers) == 1 and (asked is None or not address.lower().endswith(".gpkg")):
        return layers[0]
    if asked is not None:
        if (layer := find_column(asked, layers)) is None:
            raise InputError(f"There is no layer {asked!r}. Use one of: {name_some(layers, 20)}.")
        return layer
    keys = set(map(name_key, wanted))
    fields = {layer: pyogrio.read_info(address, layer=layer)["fields"] for layer in layers}
    hits = {layer: len(keys.intersection(map(name_key, names))) for layer, names in fields.items()}
    best = [layer for layer in layers if hits[layer] == max(hits.values())]
    if len(best) > 1:
        raise InputError(f"Several layers could be meant: {name_some(best, 20)}. Choose one with --layer.")
    notices.append(f"Layer {best[0]!r} was read, of {len(layers)}. Choose another with --layer.")
    return best[0]
