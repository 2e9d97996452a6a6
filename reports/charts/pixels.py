"""Marks as a picture, where they are too many to list, and a picture as a PNG file."""

import base64
import math
import struct
import zlib

import numpy as np

from .chart import Choropleth, Dots, Shades, Subplot

Array = np.ndarray
_DPI = 200


def _shape(panel: Subplot) -> tuple[int, int]:
    return max(round(_DPI * panel.box.height), 1), max(round(_DPI * panel.box.width), 1)


def painted_polygons(mark: Choropleth, panel: Subplot) -> Shades:
    found = mark.outlines.at_pixels(panel.x.limits, panel.y.limits, _shape(panel))
    return Shades(mark.colour.palette, np.append(0, mark.colour.index).astype(np.uint8)[found])


def painted_dots(mark: Dots, panel: Subplot) -> Shades:
    (height, width), radius = _shape(panel), max(mark.diameter / 2 * _DPI / 72, 0.75)
    x, y, reach = panel.x.share(mark.x) * width, (1 - panel.y.share(mark.y)) * height, math.ceil(radius)
    shown = np.flatnonzero((x >= 0) & (x < width) & (y >= 0) & (y < height))
    (across, columns), (down, rows) = np.modf(x[shown]), np.modf(y[shown])
    wide = width + 2 * reach
    centres = ((rows + reach) * wide + columns + reach).astype(np.int64)
    # For each pixel: how many dots cover it if they have one colour, or else the last that does.
    covered = np.zeros((height + 2 * reach) * wide, np.int32)
    for row in range(-reach, reach + 1):
        for column in range(-reach, reach + 1):
            within = (row + 0.5 - down) ** 2 + (column + 0.5 - across) ** 2 <= radius**2
            pixels = centres[within] + row * wide + column
            if isinstance(mark.colour, str):
                np.add.at(covered, pixels, np.int32(1))
            else:
                np.maximum.at(covered, pixels, shown[within].astype(np.int32) + 1)
    covered = covered.reshape(-1, wide)[reach:-reach, reach:-reach]
    if not isinstance(mark.colour, str):
        return Shades(mark.colour.palette, np.append(0, mark.colour.index).astype(np.uint8)[covered])
    opacities = np.rint(255 * (1 - (1 - mark.opacity) ** np.arange(16)))
    palette = np.array([[*bytes.fromhex(mark.colour[1:]), opacity] for opacity in opacities], np.uint8)
    return Shades(palette, np.minimum(covered, len(palette) - 1).astype(np.uint8))


def png_address(picture: Shades) -> str:
    """A PNG file with indexed colours, as a data URL. A 0 before each row means that it is not filtered."""
    height, width = picture.index.shape
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE": picture.palette[:, :3].tobytes(),
        b"tRNS": picture.palette[:, 3].tobytes(),
        b"IDAT": zlib.compress(np.pad(picture.index, ((0, 0), (1, 0))).tobytes(), 3),
        b"IEND": b"",
    }
    file = b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )
    return "data:image/png;base64," + base64.b64encode(file).decode("ascii")
