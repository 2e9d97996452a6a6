"""Groups of people, such as age bands by sex, and the names that OCHA and WorldPop give them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...errors import InputError, name_some

_SEX = r"(?P<sex>f|females?|women|m|males?|men)"
_AGES = r"(?P<start>\d{1,3})(?:(?:[\s_\u2013-]+|\s*to\s*)(?P<end>\d{1,3})|[\s_]*(?P<open>\+|plus))?"
_BANDS = [re.compile(form, re.I | re.A) for form in (rf"{_SEX}[\s_.-]*{_AGES}", rf"{_AGES}[\s_.-]*{_SEX}")]
_TOTAL = re.compile(r"[fmt]_tl|t_\d.*|total|all", re.I)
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
    """`sex` is f or m for an age band, and empty for any other group. An open band has no `end`."""

    name: str
    sex: str = ""
    start: int = 0
    end: int | None = None

    @property
    def ages(self) -> str:
        last = "+" if self.end is None else f"-{self.end}" * (self.end > self.start)
        return f"{self.start}{last}"


def is_band(name: str) -> bool:
    return any(form.fullmatch(name) for form in _BANDS)


def is_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name))


def recognise_groups(names: Sequence[str]) -> tuple[list[PeopleGroup], list[int]]:
    """The groups, and each one's place in `names`. Totals are left out.

    Age bands by sex are put in order and named as OCHA does. They must hold everybody once.
    """
    kept = [at for at, name in enumerate(names) if not is_total(name)]
    found = {at: _BANDS[0].fullmatch(names[at]) or _BANDS[1].fullmatch(names[at]) for at in kept}
    if not any(found.values()):
        return [PeopleGroup(names[at]) for at in kept], kept
    bands = {at: match for at, match in found.items() if match}
    if others := [names[at] for at in kept if at not in bands]:
        raise InputError(
            f"{name_some(map(repr, others))} cannot be read as a sex and an age band, as the other groups "
            "can. Remove it, or write it like f_0_4 or m_80_plus."
        )
    groups, places = [], []
    for sex in "fm":
        own = [at for at, match in bands.items() if (match["sex"][0].lower() == "m") == (sex == "m")]
        own.sort(key=lambda at: int(bands[at]["start"]))
        starts = [int(bands[at]["start"]) for at in own]
        ends: list[int | None] = [*(following - 1 for _, following in pairwise(starts)), None]
        wrong = [
            names[at]
            for at, start, end in zip(own, starts, ends, strict=False)
            if end is not None and (end < start or bands[at]["open"] or int(bands[at]["end"] or end) != end)
        ]
        # A last band with an end leaves out the oldest, unless that end is beyond nearly all of them.
        wrong += [names[at] for at in own[-1:] if int(bands[at]["end"] or _OLD) < _OLD]
        if starts[:1] != [0] or wrong:
            raise InputError(
                f"The age bands of {'females' if sex == 'f' else 'males'} do not hold every age once"
                f"{f' (see {name_some(wrong)})' * bool(wrong)}. They must start at 0, and neither overlap "
                "nor leave a gap, and the last must be open, like 80+."
            )
        for start, end in zip(starts, ends, strict=True):
            last = "Plus" if end is None else f"_{end:02d}"
            groups.append(PeopleGroup(f"{sex.upper()}_{start:02d}{last}", sex, start, end))
        places += own
    return groups, places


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
