"""The unit square in which meshes are built, so that neither origin nor unit changes the result."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError

# Coordinates and lengths are rounded to this step, which wipes out the noise of a shift or change of unit.
STEP = 2.0**-26
# Nothing smaller than this is drawn.
FINEST = 2.0**-19


@dataclass(frozen=True)
class Frame:
    origin: np.ndarray
    scale: float

    @classmethod
    def around(cls, coordinates: np.ndarray, widest_offset: float, fallback: float) -> "Frame":
        """`fallback` is the size given to a single place, which has none of its own."""
        low, high = np.array([[column.min(), column.max()] for column in coordinates.T]).T
        magnitude = float(np.abs([low, high]).max())
        if magnitude > 1e15:
            raise InputError(
                f"A coordinate is as large as {magnitude:.3g}, which looks like a code for a missing value. "
                "Fill in or remove such points."
            )
        extent = float((high - low).max())
        if extent <= 1e-12 * magnitude or extent < 1e-30:
            extent = fallback
        # The last term keeps the finest detail many roundings wide in the caller's coordinates.
        return cls(low, max(extent, widest_offset / 100, 1e-8 * magnitude))

    def inward(self, coordinates: np.ndarray) -> np.ndarray:
        return np.rint((coordinates - self.origin) / (self.scale * STEP)) * STEP

    def outward(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates * self.scale + self.origin

    def length(self, value: float | None) -> float | None:
        """A length in the frame, rounded down to 24 bits so that an upper limit stays one."""
        return None if value is None else float(np.float32(min(value / self.scale, 1e4) * (1 - 2e-7)))
