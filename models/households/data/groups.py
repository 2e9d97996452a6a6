"""Age-sex groups: every age band for females, then every band for males."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....errors import InputError

SEXES = ("female", "male")
OLDEST = 120
PAPER_AGES = (0, 1, *range(5, 85, 5))


@dataclass(frozen=True)
class Groups:
    starts: tuple[int, ...] = PAPER_AGES  # the first age of each band; the last band is open

    def __len__(self) -> int:
        return len(SEXES) * len(self.starts)

    def band(self, ages: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, ages, side="right") - 1

    @property
    def bands(self) -> list[str]:
        """`0`, `1-4`, ..., `80+`."""
        ends = [start - 1 for start in self.starts[1:]]
        closed = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(self.starts, ends, strict=False)]
        return [*closed, f"{self.starts[-1]}+"]

    @property
    def names(self) -> list[str]:
        """`female_0`, `female_1_4`, ..., `male_80_plus`: safe in file names and spreadsheets."""
        bands = [band.replace("-", "_").replace("+", "_plus") for band in self.bands]
        return [f"{sex}_{band}" for sex in SEXES for band in bands]

    def table(self) -> pd.DataFrame:
        sexes = np.repeat(SEXES, len(self.starts))
        return pd.DataFrame({"group": self.names, "sex": sexes, "age_from": self.starts * len(SEXES)})


def choose_groups(starts: Sequence[int | str] | None) -> Groups:
    if starts is None:
        return Groups()
    mend = "Give the first age of each group as rising whole numbers from 0, such as 0,5,15,65."
    words = [str(start).strip() for start in starts]
    ages = [int(word) for word in words if word.isdecimal()]
    if len(ages) < len(words) or ages[:1] != [0] or ages != sorted(set(ages)) or ages[-1] > OLDEST:
        raise InputError(f"The age groups {','.join(words)!r} cannot be used. {mend}")
    return Groups(tuple(ages))
