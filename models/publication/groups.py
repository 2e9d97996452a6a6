"""Groups of people, such as age bands by sex, and the names that OCHA and WorldPop give them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, name_some
from .headings import Heading

_OLD = 99
# WorldPop's further rasters: the sexes, the first age, and the first age beyond.
_SUMMARIES = {
    "under1": ("fm", 0, 1),
    "under5": ("fm", 0, 5),
    "under15": ("fm", 0, 15),
    "f15_49": ("f", 15, 50),
}


@dataclass(frozen=True)
class PeopleGroup:
    """`sex` is f, m or fm for an age band, and empty for any other group. An open band has no `end`."""

    name: str
    sex: str = ""
    start: int = 0
    end: int | None = None

    @property
    def ages(self) -> str:
        last = "+" if self.end is None else f"-{self.end}" * (self.end > self.start)
        return f"{self.start}{last}"

    @classmethod
    def joined(cls, groups: Sequence["PeopleGroup"]) -> "PeopleGroup":
        """Of one group, or of bands in order of sex and then of age."""
        first, last = groups[0], groups[-1]
        return cls(first.name, "".join(sorted({group.sex for group in groups})), first.start, last.end)

    @property
    def tags(self) -> dict[str, str]:
        """The metadata of its raster, whose name gives only the first age."""
        if not self.sex:
            return {"GROUP": self.name}
        sex = {"f": "females", "m": "males", "fm": "both sexes"}[self.sex]
        last = {} if self.end is None else {"AGE_TO": str(self.end)}
        return {"GROUP": f"{sex} aged {self.ages}", "SEX": sex, "AGE_FROM": str(self.start), **last}


def age_bands(bands: Mapping[str, Heading]) -> dict[str, PeopleGroup]:
    """By their headings, in order. They must hold every age once, and bands by sex are named as OCHA does.

    A band that spans narrower ones, such as F_15_49, is a subtotal and is left out.
    """
    groups = {}
    for sex in "fm" if any(band.sex for band in bands.values()) else [""]:
        spans = {name: (band.start or 0, band.end) for name, band in bands.items() if band.sex == sex}
        own = sorted(_narrowest(spans), key=lambda name: spans[name][0])
        starts = [spans[name][0] for name in own]
        ends: list[int | None] = [*(following - 1 for following in starts[1:]), None]
        wrong = [
            name
            for name, start, end in zip(own, starts, ends, strict=False)
            if end is not None and (end < start or spans[name][1] not in (None, end))
        ]
        # A last band with an end leaves out the oldest, unless that end is beyond nearly all of them.
        wrong += [name for name in own[-1:] if (spans[name][1] or _OLD) < _OLD]
        if starts[:1] != [0] or wrong:
            whose = {"f": " of females", "m": " of males", "": ""}[sex]
            raise InputError(
                f"The age bands{whose} do not hold every age once"
                f"{f' (see {name_some(wrong)})' * bool(wrong)}. They must start at 0, and neither overlap "
                "nor leave a gap, and the last must be open, like 80+."
            )
        for name, start, end in zip(own, starts, ends, strict=True):
            last = "Plus" if end is None else f"_{end:02d}"
            groups[name] = PeopleGroup(f"{sex.upper()}_{start:02d}{last}" if sex else name, sex, start, end)
    return groups


def _narrowest(spans: Mapping[str, tuple[int, float | None]]) -> list[str]:
    """The names of the spans that have no other inside them."""
    known = {name: (start, start if end is None else end) for name, (start, end) in spans.items()}
    return [
        name
        for name, (start, end) in known.items()
        if not any(
            start <= low and high <= end and (low, high) != (start, end) for low, high in known.values()
        )
    ]


def raster_layers(groups: Sequence[PeopleGroup]) -> dict[str, np.ndarray]:
    """The last word of each raster's name, and the groups that it adds up."""
    if not groups[0].sex:
        words = [re.sub(r"[^a-z0-9]+", "_", group.name.lower()).strip("_")[:40] for group in groups]
        numbered = len(set(words)) < len(words) or not all(words)
        return {f"{at + 1}_" * numbered + word: np.array([at]) for at, word in enumerate(words)}
    layers = {f"{group.sex}{group.start}": np.array([at]) for at, group in enumerate(groups)}
    starts = {(group.sex, group.start) for group in groups}
    for name, (sexes, first, beyond) in _SUMMARIES.items():
        if all((sex, age) in starts for sex in sexes for age in (first, beyond)):
            layers[name] = np.flatnonzero([g.sex in sexes and first <= g.start < beyond for g in groups])
    return layers
