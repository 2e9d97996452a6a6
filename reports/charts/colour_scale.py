"""From values to colours, and the key that shows how."""

from dataclasses import dataclass

import numpy as np

from ..colours import VIRIDIS
from .axis import Axis, short_number
from .chart import Bitmap, Box, Shades, Subplot

Array = np.ndarray
BLANK, _NO_VALUE, _FIRST = 0, 1, 2  # places in a palette
_STEPS = 256 - _FIRST


def _percent(value: float) -> str:
    return f"{value:,.0%}"


@dataclass(frozen=True)
class Colouring:
    """A colour scale, once its limits are known."""

    axis: Axis
    palette: Array

    def shades(self, values: Array) -> Shades:
        share = np.nan_to_num(self.axis.share(np.clip(values, *self.axis.limits)))
        index = np.where(np.isnan(values), _NO_VALUE, _FIRST + np.rint(share * (_STEPS - 1)))
        return Shades(self.palette, index.astype(np.uint8))

    def key(self, box: Box) -> Subplot:
        steps, across = np.arange(_FIRST, 256, dtype=np.uint8), Axis((0, 1), intervals=0)
        if box.height > box.width:
            return Subplot(
                box, across, self.axis, [Bitmap(Shades(self.palette, steps[::-1, None]))], is_key=True
            )
        return Subplot(box, self.axis, across, [Bitmap(Shades(self.palette, steps[None]))], is_key=True)


@dataclass(frozen=True)
class ColourScale:
    """Colours for values. Without `limits`, the outer hundredths share the end colours."""

    label: str
    colours: str = VIRIDIS  # to pass through, each as six hexadecimal digits
    log: bool = False
    limits: tuple[float, float] | None = None
    percent: bool = False
    intervals: int = 6
    missing: str = "#cfcfcf"  # the colour of NaN

    def fitted(self, values: Array) -> Colouring:
        known = values[np.isfinite(values) & ((values > 0) | (not self.log))]
        low, high = self.limits or (
            np.quantile(known, [0.01, 0.99] if len(known) > 100 else [0, 1]) if len(known) else (1, 1)
        )
        low, high = (low, high) if high > 1.001 * low else (low / 2, 2 * high or 1)
        low, high = (0, max(high, 1)) if self.percent else (low, high)
        text = _percent if self.percent else short_number
        axis = Axis((low, high), self.label, self.log and high > 5 * low, intervals=self.intervals, text=text)
        stops = np.frombuffer(bytes.fromhex(self.colours), np.uint8).reshape(-1, 3)
        along = np.linspace(0, len(stops) - 1, _STEPS)
        ramp = [np.interp(along, np.arange(len(stops)), channel) for channel in stops.T]
        missing = *bytes.fromhex(self.missing[1:]), 255
        palette = np.vstack([(255, 255, 255, 0), missing, np.transpose([*ramp, 255 + 0 * along])])
        return Colouring(axis, np.rint(palette).astype(np.uint8))
