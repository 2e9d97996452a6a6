"""GeoPackage, shapefile, MapInfo and other layers, through GDAL."""

import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from ...errors import InputError, Note
from ...options.reading import ReadOptions
from .. import limits
from ..sources import parts_of
from .decoding import DAMAGE, recoded
from .gdal import address_of, check_count, explained, read_features
from .headers import find_named, most_likely, name_key

_SHAPES_AT_ONCE = 100_000
_SHAPEFILE = "ESRI Shapefile"
_UNCHANGED = "ISO-8859-1"  # Gives each byte as one character.
_COMPANIONS = {
    ".shp": ("A shapefile", {".shx", ".dbf"}),
    ".tab": ("A MapInfo table", {".map", ".id"}),
    ".mif": ("A MapInfo export", {".mid"}),
}


def read_layer(
    path: Path, member: str | None, options: ReadOptions, wanted: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    address, notices = _address(path, member), list[str]()
    with explained():
        layer = _choose_layer(address, options.layer, wanted, notices)
        info = pyogrio.read_info(address, layer=layer, encoding=_UNCHANGED if _is_mapinfo(address) else None)
        limits.check_limit(info["features"], limits.TABLE_ROWS, "features")
        # A GeoPackage's key is not among its fields, though a GIS shows it as one.
        absent = set(map(name_key, wanted)) - set(map(name_key, info["fields"]))
        keyed = name_key(info["fid_column"]) in absent
        if options.layer and name_key(options.layer) not in name_key(f"{member} {layer}"):
            notices.append(f"It has no layer {options.layer!r}, so its only one, {layer!r}, was read.")
        if info["driver"] == _SHAPEFILE:
            frame = _read_shapefile(address, layer, options.encoding, notices)
        elif _is_mapinfo(address):
            frame = recoded(_read_table(address, layer, encoding=_UNCHANGED), options.encoding, notices)
        else:
            frame = _read_table(address, layer, fid_as_index=keyed)
    _check_all_read(len(frame), info, path, member, notices)
    return (frame.rename_axis(info["fid_column"]) if keyed else frame), notices


def stream_shapes(
    path: Path,
    member: str | None,
    options: ReadOptions,
    pick: Callable[[Any], Iterable[str]],
    notices: list[str],
) -> Iterator[gpd.GeoDataFrame]:
    """A layer's shapes and the columns that `pick` chooses from its fields, in batches."""
    address, start, done = _address(path, member), 0, 0
    with explained():
        layer = _choose_layer(address, options.layer, (), notices)
        info = pyogrio.read_info(address, layer=layer, force_feature_count=True)
    if info["geometry_type"] is None:
        raise InputError("It holds no shapes.")
    how: dict[str, Any] = {"columns": list(pick(info["fields"]))}
    how |= {"encoding": _UNCHANGED} if info["driver"] == _SHAPEFILE else {}
    while start < info["features"]:
        with explained():
            window = {"skip_features": start, "max_features": _SHAPES_AT_ONCE}
            batch = read_features(address, layer=layer, fid_as_index=True, **how, **window)
        if not len(batch):
            break
        yield batch
        done += len(batch)
        # A shapefile's deleted records take a place but are not read.
        start = int(batch.index[-1]) + 1 if info["driver"] == _SHAPEFILE else done
    _check_all_read(done, info, path, member, notices)


def _is_mapinfo(address: str) -> bool:
    return address.lower().endswith((".tab", ".mif"))


def _read_table(address: str, layer: str, **how: Any) -> pd.DataFrame:
    """Whole numbers beside an empty cell come as floats, which round a long code. Arrow keeps them."""
    frame = read_features(address, layer=layer, **how)
    floats = frame.select_dtypes("float64")
    for name in floats.columns[(floats.abs() >= 2**53).any() & floats.isna().any()]:
        place = list(frame.columns).index(name)
        whole = pyogrio.read_arrow(address, layer=layer, read_geometry=False, encoding=how.get("encoding"))[1]
        frame[name] = pd.array(whole.column(place).to_pylist(), dtype=object)
    return frame


def _check_all_read(
    read: int, info: dict[str, Any], path: Path, member: str | None, notices: list[str]
) -> None:
    deleted = 0
    if read < info["features"] and info["driver"] == _SHAPEFILE:
        deleted = _deleted_records(path / f"{info['layer_name']}.shp" if path.is_dir() else path, member)
    check_count(read, info["features"] - deleted)
    if deleted:
        notices.append(
            Note(f"It marks {deleted:,} of its {info['features']:,} records as deleted; passed over.")
        )


def _deleted_records(path: Path, member: str | None) -> int:
    """A dBase record that starts with * was deleted in a GIS. It stays until the file is packed."""
    with ExitStack() as closing:
        try:
            if member is None:
                stream: Any = next(p for p in parts_of(path) if p.suffix.lower() == ".dbf").open("rb")
            else:
                archive = closing.enter_context(zipfile.ZipFile(path))
                table = str(PurePosixPath(member).with_suffix(".dbf")).lower()
                stream = archive.open(next(name for name in archive.namelist() if name.lower() == table))
            head = closing.enter_context(stream).read(12)
            stream.seek(int.from_bytes(head[8:10], "little"))
            length, deleted = max(int.from_bytes(head[10:12], "little"), 1), 0
            while block := stream.read(length * 4096):
                deleted += block[::length].count(b"*")
        except (StopIteration, *DAMAGE):
            return 0
    return deleted


def _address(path: Path, member: str | None) -> str:
    beside = {part.suffix.lower() for part in parts_of(path)}
    what, needed = _COMPANIONS.get(path.suffix.lower(), ("", set()))
    if absent := sorted(needed - beside):
        raise InputError(f"{what} is several files, and its {' and '.join(absent)} must lie beside it.")
    if path.suffix.lower() == ".shp":
        with path.open("rb") as stream:  # GDAL would read the lost shapes as empty ones.
            if 2 * int.from_bytes(stream.read(28)[24:], "big") > path.stat().st_size:
                raise InputError("The shapefile is cut off. Copy or export it again.")
    if path.is_dir() and path.suffix.lower() != ".gdb" and not any(path.glob("*.[sS][hH][pP]")):
        raise InputError("This is a folder. Name the file in it.")
    return address_of(path, member)


def _read_shapefile(address: str, layer: str, encoding: str | None, notices: list[str]) -> pd.DataFrame:
    """Shapefiles often lose the part that names their encoding."""
    stored = _read_table(address, layer, encoding=_UNCHANGED)
    if encoding is None and pyogrio.read_info(address, layer=layer)["encoding"] == "UTF-8":
        try:
            return recoded(stored, "utf-8", notices)
        except InputError:
            return _read_table(address, layer)  # It names a code page, which GDAL converts.
    return recoded(stored, encoding, notices)


def _choose_layer(address: str, asked: str | None, wanted: Collection[str], notices: list[str]) -> str:
    layers = [str(name) for name, _ in pyogrio.list_layers(address) if name != "layer_styles"]
    if not layers:
        raise InputError("It holds no layer.")
    if len(layers) == 1 and (asked is None or not address.lower().endswith(".gpkg")):
        return layers[0]
    if asked is not None:
        return find_named("layer", asked, layers)
    keys = set(map(name_key, wanted))
    fields = {layer: pyogrio.read_info(address, layer=layer)["fields"] for layer in layers}
    hits = {layer: len(keys.intersection(map(name_key, names))) for layer, names in fields.items()}
    return most_likely("layer", hits, notices)
