"""Compressed, tiled GeoTIFFs written window by window."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.env import get_gdal_config, getenv, hasenv, set_gdal_config
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile
from rasterio.windows import Window

from ...options.types import FilePath
from ..staging import atomic_file
from ..write_errors import explained
from .grids import Grid

_TILE = 256
_BASE_CACHE = 16 << 20
_MOST_CACHE = 512 << 20


@contextmanager
def gdal_cache(extra_bytes: int) -> Iterator[None]:
    """Hold GDAL's block cache to what is in use. Left alone it grows to 5% of all memory."""
    before = get_gdal_config("GDAL_CACHEMAX")
    reserved = getenv().get("POPSPDE_CACHE", 0) if hasenv() else 0
    with rasterio.Env(POPSPDE_CACHE=reserved + extra_bytes):
        set_gdal_config("GDAL_CACHEMAX", min(_BASE_CACHE + reserved + extra_bytes, _MOST_CACHE))
        try:
            yield
        finally:
            set_gdal_config("GDAL_CACHEMAX", before)


class RasterWriter:
    """Several single-band files on one grid. Windows that are never written are no-data."""

    def __init__(self, datasets: dict[str, Any], paths: Mapping[str, FilePath]) -> None:
        self._datasets, self._paths = datasets, paths

    def describe(self, tags: Mapping[str, str]) -> None:
        """Add to the metadata of every file."""
        for dataset in self._datasets.values():
            dataset.update_tags(**tags)

    def write(self, name: str, window: Window, values: np.ndarray) -> None:
        """Write one window of one file. NaN becomes no-data."""
        dataset = self._datasets[name]
        filled = np.where(np.isnan(values), dataset.nodata, values)
        with explained(self._paths[name]):
            dataset.write(filled.astype(dataset.dtypes[0]), 1, window=window)


@contextmanager
def write_rasters(
    paths: Mapping[str, FilePath], grid: Grid, dtype: str = "float32"
) -> Iterator[RasterWriter]:
    """Open one GeoTIFF for each name. They appear under their paths only once all are complete."""
    profile = tiled_profile(grid, dtype, _TILE) | {"compress": "deflate", "zlevel": 4}
    with ExitStack() as publishing, gdal_cache(len(paths) << 22), rasterio.Env(GDAL_PAM_ENABLED=True):
        partial = {name: publishing.enter_context(atomic_file(path)) for name, path in paths.items()}
        for path in partial.values():
            publishing.callback(_side_file(path).unlink, missing_ok=True)
        with ExitStack() as closing:
            datasets = {
                name: closing.enter_context(rasterio.open(path, "w", **profile))
                for name, path in partial.items()
            }
            for name, dataset in datasets.items():
                dataset.set_band_description(1, name)
            yield RasterWriter(datasets, paths)
        for name, path in partial.items():
            with explained(paths[name]):
                check_whole(path)
        for name, path in partial.items():
            if _side_file(path).exists():
                os.replace(_side_file(path), _side_file(Path(paths[name]).expanduser()))


def tiled_profile(grid: Grid, dtype: str, tile: int) -> dict[str, Any]:
    """For a file of one band. Its no-data is NaN, or -1, or the largest value of an unsigned type."""
    kind = np.dtype(dtype)
    nodata = np.nan if kind.kind == "f" else -1 if kind.kind == "i" else np.iinfo(kind).max
    profile = {
        **{"driver": "GTiff", "count": 1, "dtype": kind.name, "nodata": nodata, "crs": grid.crs.to_wkt()},
        **{"transform": grid.transform, "width": grid.width, "height": grid.height, "bigtiff": "if_safer"},
        **{"tiled": True, "blockxsize": tile, "blockysize": tile},
    }
    return profile | _keys_that_hold_crs(profile)


def _keys_that_hold_crs(profile: dict[str, Any]) -> dict[str, str]:
    """The standard keys lack some projections, such as Equal Earth. Esri's hold them in the file itself."""
    for choice in ({}, {"geotiff_keys_flavor": "ESRI_PE"}):
        with rasterio.Env(GDAL_PAM_ENABLED=False), MemoryFile() as memory:
            memory.open(**profile | choice | {"width": 1, "height": 1}).close()
            with memory.open() as written:
                if written.crs and (not choice or written.crs == profile["crs"]):
                    return choice
    return {}


def _side_file(path: Path) -> Path:
    """Where GDAL puts a CRS that no keys can hold."""
    return path.with_name(f"{path.name}.aux.xml")


def check_whole(path: Path) -> None:
    """GDAL does not report a write that fails while the file is being closed, so look for every tile."""
    size = path.stat().st_size
    try:
        with rasterio.open(path) as dataset:
            for (row, column), _ in dataset.block_windows(1):
                start, length = (
                    int(dataset.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", bidx=1) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not length or start + length > size:
                    raise RasterioError
    except RasterioError:
        raise OSError("The raster was cut short") from None
