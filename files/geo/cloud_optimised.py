"""Cloud-optimised GeoTIFFs: tiled, compressed, and readable in parts over the web.

They have no overviews. GDAL would read those in place of the cells when it coarsens a grid, and so add up
means.
"""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.windows import Window

from ..write_errors import explained
from .geotiff import check_whole, gdal_cache, tiled_profile
from .grids import WINDOW_SIDE, Grid


def write_cloud_optimised(
    path: Path,
    grid: Grid,
    windows: Iterable[tuple[Window, np.ndarray]],
    description: str,
    tags: Mapping[str, str],
    mask: bool = False,
) -> None:
    """NaN, and any window that is not given, is no-data. A `mask` holds only 0 and 1.

    `path` must lie in a staged folder, since it is written in place.
    """
    dtype = "uint8" if mask else "float32"
    profile = tiled_profile(grid, dtype, WINDOW_SIDE)
    path.parent.mkdir(parents=True, exist_ok=True)
    # GDAL can lay out such a file only as a copy of a finished one.
    with explained(path), tempfile.TemporaryDirectory(dir=path.parent) as scratch, gdal_cache(64 << 20):
        draft, written = Path(scratch) / "draft.tif", 0
        with rasterio.Env(GDAL_PAM_ENABLED=True):
            with rasterio.open(draft, "w", sparse_ok=True, **profile) as raster:
                raster.set_band_description(1, description)
                raster.update_tags(**tags)
                for window, values in windows:
                    known = ~np.isnan(values)
                    raster.write(np.where(known, values, raster.nodata).astype(dtype), 1, window=window)
                    written += int(known.sum())
            if draft.stat().st_size < written * np.dtype(dtype).itemsize:
                raise OSError("The raster was cut short")
            options = {"compress": "deflate", "level": 4, "bigtiff": "if_safer", "overviews": "none"}
            with explained(path, Exception):  # GDAL's errors here have no public class.
                rasterio.shutil.copy(draft, path, driver="COG", **options)
        check_whole(path)
