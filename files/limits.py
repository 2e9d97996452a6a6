"""Sizes past which a file is refused before it can exhaust the machine."""

from ..errors import InputError

TABLE_BYTES = 2 * 1024**3 - 1
TABLE_ROWS = 50_000_000
TABLE_COLUMNS = 16_384
GEOPACKAGE_COLUMNS = 1998
SHEET_ROWS = 1_048_576
TABLE_CELLS = TABLE_BYTES // 8
SHEET_CELLS = 100_000_000
RASTER_CELLS = 20_000_000_000
ZONE_PIECES = 2_000_000
FOOTPRINTS = 200_000_000
LINE_BYTES = 64 * 1024**2
RASTER_SIDE = 2_000_000
RASTER_BLOCK_BYTES = 1024**3


def check_limit(count: int, limit: int, what: str, mend: str = "Split it into parts.") -> None:
    if count > limit:
        raise InputError(f"It holds more than {limit:,} {what}, which is the limit. {mend}")
