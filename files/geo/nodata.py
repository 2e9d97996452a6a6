"""Codes that stand for no-data in a raster that does not declare them.

A usual code is no-data if it stands apart from all the raster's other values. That is decided once for the
whole raster, so that every window is read alike.
"""

from collections.abc import Callable, Collection, Iterable

import numpy as np

from ...labels import label_key

# No measurement is this large. Programs write the largest float or 64-bit integer, rounded in various ways.
_HUGE = 9e18
_LONG_CODES = (
    *(sign * (10**digits - 1) for digits in range(4, 10) for sign in (-1, 1)),
    *(-9999.9, -32768, -32767, 32767, 65534, 65535, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1),
)
_SHORT_CODES = (-999.9, -999, -128, -99, 127, 255, 999)  # often real values, so they need more evidence
_SMALL_CODES = (-9, -1)  # always kept, with a warning if no other value is negative


class UndeclaredCodes:
    """`scan` yields the raster's stored values, part by part. `say` takes a warning.

    For a raster of zones or classes, `named` holds any of its codes that another file names.
    """

    def __init__(
        self,
        dtype: str,
        declared: bool,
        scan: Callable[[], Iterable[np.ndarray]],
        say: Callable[[str], None],
        named: Collection[str] | None = None,
    ) -> None:
        kind = np.dtype(dtype)
        stored = np.float32 if kind == np.float32 else np.float64
        self._short = np.array(_SHORT_CODES, stored).astype(float)
        self._codes = np.union1d(np.array([*_LONG_CODES, *_SMALL_CODES], stored).astype(float), self._short)
        self._limits = (np.iinfo(kind).min, np.iinfo(kind).max) if kind.kind in "iu" else ()
        self._declared, self._scan, self._say = declared, scan, say
        keys = {*map(label_key, named or ())}
        self._is_no_data = {code: False for code in self._codes if label_key(code) in keys}
        # A zone may well be numbered 999. Only a list of the zones can show that none is.
        self._may_be_zones = named is not None and (declared or not keys)

    def mask(self, values: np.ndarray) -> None:
        """Put NaN in place of the codes."""
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if max(-low, high) >= _HUGE:
            self._say("Values beyond 9e18 in size are not declared as no-data, but were taken as such.")
            values[np.abs(values) >= _HUGE] = np.nan
        for code in self._codes[(self._codes >= low) & (self._codes <= high)]:
            if self._is_no_data.get(code, True) and (found := values == code).any():
                if code not in self._is_no_data:
                    self._is_no_data[code] = self._judge(code, values)
                if self._is_no_data[code]:
                    values[found] = np.nan

    def _judge(self, code: float, values: np.ndarray) -> bool:
        short, small, at_limit = code in self._short, code in _SMALL_CODES, code in self._limits
        # Another value this far from 0 shows that the data reach the code.
        near = abs(code) * (0 if small else 0.5 if short else 0.99 if code > 0 else 1)
        reached, varied = (False, True) if at_limit and not short else self._others(code, near, values)
        zone = self._may_be_zones and code > 0 and not at_limit
        if not (reached or small or zone or (short and (self._declared or not varied))):
            mend = " If it is a real value, declare another as no-data (`rio edit-info --nodata` does)."
            self._say(
                f"The value {_shown(code)} is not declared as no-data, but was taken as such.{mend * short}"
            )
            return True
        if at_limit or (varied and not reached):
            self._say(
                f"The value {_shown(code)} often stands for no-data, but was taken as a number. If it is "
                "no-data here, declare it so in the file (`rio edit-info --nodata` does)."
            )
        return False

    def _others(self, code: float, near: float, values: np.ndarray) -> tuple[bool, bool]:
        """Whether any other value comes near the code, and whether any is not 0 (a mask has none)."""
        varied = False
        for parts in ([values], self._scan()):
            for part in parts:
                others = part[(np.abs(part) < _HUGE) & (part != 0)]
                others = others[~np.isin(others, self._codes)]
                if (np.sign(code) * others >= near).any():
                    return True, True
                varied |= len(others) > 0
        return False, varied


def _shown(code: float) -> str:
    return f"{code:.1f}".removesuffix(".0")
