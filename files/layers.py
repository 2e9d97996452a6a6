"""GeoPackage, shapefile and GeoJSON layers, through GDAL."""

import io
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ..errors import InputError, name_some
from . import limits
from .decoding import decode, unpacked
from .headers import find_column, name_key
from .options import ReadOptions
from .sources import parts_of


def read_layer(
    path: Path, member: str | None, options: ReadOptions, wanted: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    if Path(member or path).suffix.lower() in (".geojson", ".json"):
        return read_geojson(unpacked(path, member), options)
    if path.suffix.lower() == ".shp":
        absent = {".shx", ".dbf"} - {part.suffix.lower() for part in parts_of(path)}
        if absent:
            raise InputError(
                f"A shapefile is several files, and its {' and '.join(sorted(absent))} must lie beside it."
            )
    if path.is_dir() and path.suffix.lower() != ".gdb" and not any(path.glob("*.[sS][hH][pP]")):
        raise InputError("This is a folder. Name the file in it.")
    address = f"/vsizip/{{{path.resolve()}}}/{member}" if member else str(path.resolve())
    return _read(address, options, wanted, [])


def read_geojson(data: bytes, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    notices: list[str] = []
    return _read(decode(data, options.encoding, notices).encode(), ReadOptions(), (), notices)


def _read(
    address: str | bytes, options: ReadOptions, wanted: Collection[str], notices: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    def opened() -> Any:
        return io.BytesIO(address) if isinstance(address, bytes) else address

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About dropped heights and measures, and repeated feature ids.
            layer = (
                0 if isinstance(address, bytes) else _choose_layer(address, options.layer, wanted, notices)
            )
            info = pyogrio.read_info(opened(), layer=layer)
            limits.check_limit(info["features"], limits.TABLE_ROWS, "features")
            # A GeoPackage's key is not among its fields, though a GIS shows it as one.
            keyed = name_key(info["fid_column"]) in set(map(name_key, wanted)) - set(
                map(name_key, info["fields"])
            )
            frame = pyogrio.read_dataframe(
                opened(),
                layer=layer,
                encoding=options.encoding if info["driver"] == "ESRI Shapefile" else None,
                force_2d=True,
                on_invalid="fix",
                fid_as_index=keyed,
            )
    except UnicodeDecodeError:
        raise InputError("Its text is not in the encoding it declares. Name one with --encoding.") from None
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException) as error:
        cause = str(error).split(";")[0]
        raise InputError(f"It is cut off, damaged or not a map layer ({cause}). Export it again.") from None
    if len(frame) < info["features"]:
        raise InputError(f"Only {len(frame):,} of {info['features']:,} features can be read. Copy it again.")
    return (frame.rename_axis(info["fid_column"]) if keyed else frame), notices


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
