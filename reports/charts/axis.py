"""An axis of a chart: its scale, its ticks and their labels."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

Array = np.ndarray


def short_number(value: float) -> str:
    """12,000 and 1.5M, in place of powers of ten."""
    for size, suffix in ((1e9, "bn"), (1e6, "M")):
        if size <= abs(value) < 1e13:
            return f"{value / size:,g}{suffix}"
    return f"{value + 0.0:,g}"


def percent(share: float) -> str:
    return f"{100 * share:,g}%"


def shortened(name: str, letters: int = 28) -> str:
    return name if len(name) <= letters else f"{name[: letters - 1]}…"


def _even_ticks(low: float, high: float, intervals: int) -> list[float]:
    least = (high - low) / intervals
    power = 10.0 ** math.floor(math.log10(least))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if size * power >= least * (1 - 1e-9))
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [step * count for count in counts] if len(counts) > 1 else _even_ticks(low, high, intervals + 1)


def _log_ticks(low: float, high: float, intervals: int) -> list[float]:
    if high < 5 * low:
        return _even_ticks(low, high, intervals)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for sizes in ((1, 2, 5), (1, 3), (1,)):
        ticks = [tick for power in powers for size in sizes if low <= (tick := size * 10.0**power) <= high]
        if len(ticks) <= intervals + 1:
            break
    return ticks[:: -(-len(ticks) // (intervals + 1))]


@dataclass(frozen=True)
class Axis:
    """With `log`, x lies at log(x + shift). `names` label the ticks at `places`, or at 0, 1, 2 and so on."""

    limits: tuple[float, float]
    label: str = ""
    log: bool = False
    shift: float = 0.0
    intervals: int = 5  # at most, between ticks; 0 for no ticks
    text: Callable[[float], str] = short_number
    names: Sequence[str] | None = None
    plain_names: Sequence[str] = ()  # stand in for `names` where a font lacks their letters
    grid: bool = False
    places: Sequence[float] | None = None  # of the ticks, if they are not to be round numbers
    whole: bool = False  # It counts things, so it has no tick at a fraction.

    @classmethod
    def of_names(cls, names: Iterable[str], label: str = "") -> "Axis":
        shown = list(map(shortened, names))
        return cls((-0.6, len(shown) - 0.4), label, names=shown)

    @classmethod
    def from_zero(cls, *values: Any, **options: Any) -> "Axis":
        axis = cls.around(0, *values, **options)
        return replace(axis, limits=(0, axis.limits[1]))

    @classmethod
    def around(cls, *values: Any, **options: Any) -> "Axis":
        """With limits a little beyond the values that it can show."""
        axis = cls((0, 1), **options)
        places = axis.transformed(np.concatenate([np.ravel(part) for part in values]))
        places = places[np.isfinite(places)]
        low, high = (places.min(), places.max()) if len(places) else (0.0, 0.0)
        margin = (high - low) / 20 if high - low > 1e-12 * abs(high) else max(abs(high) / 20, 0.05)
        ends = np.array([low - margin, high + margin])
        return replace(axis, limits=tuple(np.exp(ends) - axis.shift if axis.log else ends))

    def transformed(self, values: Any) -> Array:
        numbers = np.asarray(values, dtype=np.float64)
        with np.errstate(all="ignore"):
            return np.log(np.maximum(numbers + self.shift, 0)) if self.log else numbers

    def share(self, values: Any) -> Array:
        """How far along the axis the values lie, from 0 to 1."""
        low, high = self.transformed(self.limits)
        return (self.transformed(values) - low) / (high - low)

    def ticks(self) -> list[float]:
        low, high = sorted(self.limits)
        if self.places is not None:
            return list(self.places)
        if self.names is not None:
            return list(range(len(self.names)))
        if not self.intervals or not 0 < high - low < math.inf:
            return []
        if not self.log or high < self.shift or high + self.shift < 5 * (low + self.shift):
            return [tick for tick in _even_ticks(low, high, self.intervals) if not (self.whole and tick % 1)]
        # Ticks far below the shift would lie on top of each other.
        ticks = _log_ticks(max(low, self.shift / 2), high, self.intervals)
        return [0.0, *ticks] if low <= 0 else ticks

    def labelled_ticks(self) -> list[tuple[float, str]]:
        ticks = self.ticks()
        return list(zip(ticks, map(self.text, ticks) if self.names is None else self.names, strict=True))
